"""What all parties agree on for each round: its batch of samples, and the rule for its step."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import torch

from .._support.streams import chosen_trial, stream
from ..data import Dataset
from ..learning.restrictions import check_batch_size
from ..settings import Settings

MOMENTUM = 0.9

Rows = slice | np.ndarray


def batches(data: Dataset, settings: Settings, trial: int | None = None) -> Iterator[Rows]:
    """Yield the training rows of each round. Every party derives them from the seed.

    With a `batch_size`, each pass through the data shuffles it anew, and leaves out the few
    samples that do not fill a batch. `trial` is by default that of the running sweep, or else 0.

    >>> from vflcran_lib import Settings, load_dataset
    >>> [len(rows) for rows in batches(load_dataset("sample"), Settings(batch_size=8, rounds=3))]
    [8, 8, 8]
    """
    check_batch_size(settings, data)
    if settings.batch_size is None:
        return itertools.repeat(slice(None), settings.rounds)
    shuffled = _shuffled_batches(
        len(data.train_labels), settings.batch_size, settings.seed, chosen_trial(trial)
    )
    return itertools.islice(shuffled, settings.rounds)


def _shuffled_batches(samples: int, size: int, seed: int, trial: int) -> Iterator[np.ndarray]:
    for data_pass in itertools.count():
        order = stream(seed, trial, "batches", data_pass).permutation(samples)
        for start in range(0, samples - size + 1, size):
            yield order[start : start + size]


class Optimizer:
    """torch's optimiser that `settings` name, with their step, schedule and penalty λ‖w‖².

    All three optimisers treat each weight by itself. So one of them over the weights of all
    devices takes the same steps as one on each device.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], settings: Settings) -> None:
        self._settings = settings
        step = settings.learning_rate
        decay = 2 * settings.regularization  # torch adds decay × w to the gradient
        self._optimizer: torch.optim.Optimizer
        if settings.optimizer == "adam":
            self._optimizer = torch.optim.Adam(parameters, step, weight_decay=decay, fused=True)
        else:
            momentum = MOMENTUM if settings.optimizer == "momentum" else 0
            self._optimizer = torch.optim.SGD(parameters, step, momentum, weight_decay=decay)

    def step(self, t: int) -> None:
        """Take the step of round `t` along the parameters' gradients, and clear those."""
        if self._settings.schedule == "linear":
            share_left = 1 - t / self._settings.rounds
            self._optimizer.param_groups[0]["lr"] = self._settings.learning_rate * share_left
        self._optimizer.step()
        for parameter in self._optimizer.param_groups[0]["params"]:
            parameter.grad = None
