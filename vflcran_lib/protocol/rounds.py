"""What all parties agree on for each round: its batch of samples, and the rule for its step."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import torch
from torch.optim.adam import adam
from torch.optim.sgd import sgd

from .._support.streams import chosen_trial, stream
from ..data import Dataset
from ..learning.restrictions import check_batch_size
from ..settings import Settings
from .isolation import note_tensors

MOMENTUM = 0.9
ADAM: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "amsgrad": False}

Rows = slice | np.ndarray
Tensors = list[torch.Tensor]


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
    devices takes the same steps as one on each device. It calls torch's functions, because the
    class Adam starts CUDA wherever there is a GPU.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], settings: Settings) -> None:
        self._settings = settings
        self._parameters = list(parameters)
        self._state: dict[torch.Tensor, Any] = {}  # the velocity, or Adam's moments and count
        self._adam_constants = dict(ADAM)  # the book's studies tune beta1
        self._clear_gradients()  # such as those that pretraining has left

    @torch.no_grad()
    def step(self, t: int) -> None:
        """Take the step of round `t` along the parameters' gradients, and clear those."""
        settings = self._settings
        share_left = 1 - t / settings.rounds if settings.schedule == "linear" else 1
        gradients = {
            weight: weight.grad.to_dense()  # λ acts on every row of a sparse embedding
            for weight in self._parameters
            if weight.grad is not None
        }
        note_tensors(gradients)
        rule = self._adam if settings.optimizer == "adam" else self._sgd
        if gradients:
            rule(
                list(gradients),
                list(gradients.values()),
                lr=settings.learning_rate * share_left,
                weight_decay=2 * settings.regularization,  # torch adds this × w to the gradient
                maximize=False,
            )
        self._clear_gradients()

    def _sgd(self, weights: Tensors, gradients: Tensors, **options: Any) -> None:
        momentum = MOMENTUM if self._settings.optimizer == "momentum" else 0
        velocities = [self._state.get(weight) for weight in weights]
        options |= {"momentum": momentum, "dampening": 0, "nesterov": False}
        sgd(weights, gradients, velocities, **options)
        self._state.update(zip(weights, velocities, strict=True))

    def _adam(self, weights: Tensors, gradients: Tensors, **options: Any) -> None:
        for weight in weights:
            if weight not in self._state:
                count = torch.zeros((), dtype=torch.float32, device=weight.device)
                self._state[weight] = torch.zeros_like(weight), torch.zeros_like(weight), count
        states = (self._state[weight] for weight in weights)
        means, squares, counts = map(list, zip(*states, strict=True))
        # The fused kernel walks through memory, and would scramble a slice of a larger tensor.
        fused = all(x.is_contiguous() and x.is_floating_point() for x in (*weights, *gradients))
        options |= self._adam_constants
        adam(weights, gradients, means, squares, [], counts, fused=fused, **options)

    def _clear_gradients(self) -> None:
        for parameter in self._parameters:
            parameter.grad = None
