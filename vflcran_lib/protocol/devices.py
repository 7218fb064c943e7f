"""The devices. Each holds only its own columns of the features, and its sub-model g_k."""

import itertools
import warnings
from contextlib import AbstractContextManager, nullcontext

import numpy as np
import torch

from .._support import checks
from .._support.process import fork_safe_torch
from .._support.streams import chosen_trial, stream
from ..data import Dataset, for_loss
from ..errors import DivergenceError, InputError, RunWarning
from ..learning.losses import LOSSES
from ..learning.restrictions import device_columns
from ..schemes import check_sub_model
from ..settings import Settings
from .isolation import drawing_from, seeded_generator, seeded_torch
from .rounds import Optimizer, Rows
from .sub_models import (
    Alone,
    Group,
    Modes,
    SubModelMaker,
    Together,
    first_parameter,
    named_sub_model,
)

_EVALUATED_AT_ONCE = 2**13  # devices × samples, so that the hidden layers stay in the cache


class Device:
    """One device of Algorithm 1 as printed, with a full batch and plain steps, to run by hand."""

    @fork_safe_torch()
    def __init__(self, features: np.ndarray, sub_model: torch.nn.Module) -> None:
        weight = first_parameter(sub_model)
        self.sub_model = sub_model
        self._modes = Modes([sub_model])
        self.features = torch.tensor(features).to(weight.device, weight.dtype)

    @fork_safe_torch()
    def predict(self) -> np.ndarray:
        """Return the uplink message g_k(w_k, x_ik), (samples, classes)."""
        self._modes.switch(training=True)
        self._outputs = self.sub_model(self.features)
        return self._outputs.numpy(force=True).astype(float)

    @fork_safe_torch()
    def update(self, feedback: np.ndarray, learning_rate: float, regularization: float) -> None:
        """Finish the chain rule (4) with the received G, and take the step (5)."""
        self.sub_model.zero_grad()
        self._outputs.backward(torch.tensor(feedback / len(feedback)).to(self._outputs))
        with torch.no_grad():
            for weight in self.sub_model.parameters():
                if weight.grad is not None:
                    gradient = weight.grad.to_dense() + 2 * regularization * weight
                    weight.sub_(learning_rate * gradient)


class Devices:
    """All devices side by side, with the sub-models and the optimiser that `settings` name.

    Parameters
    ----------
    trial : int, optional
        Seeds the first weights. By default that of the running sweep, or else 0.
    scores : int, optional
        How many numbers a device sends for each sample. By default as many as the loss takes.
    sub_model : function, optional
        Called as ``sub_model(features, scores)`` for each device, in place of the named sub-model.
        The module's first weights and its draws, such as dropout's, follow the seed and the trial.

    Attributes
    ----------
    sub_models : a torch module for each device, which follows the training
    columns : a slice of the features for each device

    Examples
    --------
    >>> from vflcran_lib import Settings, load_dataset
    >>> devices = Devices(load_dataset("sample"), Settings(devices=4, sub_model="mlp"))
    >>> devices.predict(np.arange(100)).shape
    (4, 100, 10)
    """

    @fork_safe_torch()
    def __init__(
        self,
        data: Dataset,
        settings: Settings,
        trial: int | None = None,
        *,
        scores: int | None = None,
        sub_model: SubModelMaker | None = None,
    ) -> None:
        data = for_loss(data, settings.loss)
        if settings.label_epsilon < data.label_epsilon:
            warnings.warn(
                f"label_epsilon is {settings.label_epsilon:g}, but the labels of {data.name} were "
                "not randomised with it; train on protocol.randomize_labels(data, settings)",
                RunWarning,
                stacklevel=2,
            )
        if scores is None:
            scores = LOSSES[settings.loss].scores_per_sample(data)
        self._scores = checks.whole("scores", scores, 1, np.inf)
        self._features = data.train_features
        self._settings = settings
        self.columns = device_columns(data, settings.devices)
        widths = [columns.stop - columns.start for columns in self.columns]
        self._groups: list[tuple[slice, Group]]
        self._modes: Modes | None = None  # only a user's modules have modes, and draw numbers
        trial = chosen_trial(trial)
        if sub_model is None:
            generator = stream(settings.seed, trial, "first weights")
            self.sub_models = [
                named_sub_model(width, self._scores, settings, generator) for width in widths
            ]
            self._groups = self._equal_neighbours(widths)
        else:
            check_sub_model(sub_model)
            with seeded_torch(settings.seed, trial, "sub-models"):
                self.sub_models = [sub_model(width, self._scores) for width in widths]
            self._groups = list(zip(self.columns, map(Alone, self.sub_models), strict=True))
            self._modes = Modes(self.sub_models)
            self._for_training = seeded_generator(settings.seed, trial, "dropout")
            self._for_testing = seeded_generator(settings.seed, trial, "testing")
        # Sub-models may share a layer, which must then take one step and not several.
        parameters = (parameter for _, group in self._groups for parameter in group.parameters)
        self._parameters = list(dict.fromkeys(parameters))
        self._optimizer = Optimizer(self._parameters, settings)
        self._outputs: torch.Tensor | None = None
        self._stepped = False

    def _equal_neighbours(self, widths: list[int]) -> list[tuple[slice, Group]]:
        groups: list[tuple[slice, Group]] = []
        for _, neighbours in itertools.groupby(range(len(widths)), widths.__getitem__):
            members = list(neighbours)
            columns = slice(self.columns[members[0]].start, self.columns[members[-1]].stop)
            groups.append((columns, Together([self.sub_models[k] for k in members])))
        return groups

    def _mode(self, training: bool) -> AbstractContextManager[None]:
        if self._modes is None:
            return nullcontext()
        self._modes.switch(training)
        # Each test draws the same numbers, so that none depends on how many came before.
        return drawing_from(self._for_training if training else self._for_testing.clone_state())

    def _evaluate(self, features: np.ndarray, training: bool) -> torch.Tensor:
        with self._mode(training):
            outputs = [group(features[:, columns]) for columns, group in self._groups]
        expected = (len(features), self._scores)
        for output in outputs:
            if output.shape[1:] != expected:
                raise InputError(
                    f"a sub-model returned shape {tuple(output.shape[1:])}; it must return "
                    f"(samples, classes), or (samples, 1) for a loss with one score: {expected}"
                )
        scores = torch.cat(outputs)
        if not (training and self._stepped):  # later on, the links find a divergence
            self._check_finite(scores.detach().numpy(), features)
        return scores

    def _check_finite(self, scores: np.ndarray, features: np.ndarray) -> None:
        finite = np.isfinite(scores).all(axis=(1, 2))
        if self._modes or not finite.all():  # a user's module may hide a NaN among the features
            check_finite_features(features)
        if finite.all():
            return
        if self._stepped:
            raise diverged(self._settings)
        raise InputError(
            f"the sub-model of device {finite.argmin()} returns NaN or infinity before any step; "
            "mend its first weights, or what it does with the features"
        )

    def _check_first_gradients(self) -> None:
        for k, sub_model in enumerate(self.sub_models):
            for name, weight in sub_model.named_parameters():
                if weight.grad is not None and not weight.grad.to_dense().isfinite().all():
                    raise InputError(
                        f"the first gradient of {name} in the sub-model of device {k} is not "
                        "finite; look for a root, a logarithm or a division at 0"
                    )

    @fork_safe_torch()
    def predict(self, rows: Rows) -> np.ndarray:
        """Return the messages g_k(w_k, x_ik) for the training `rows`: (devices, rows, scores)."""
        self._outputs = self._evaluate(self._features[rows], training=True)
        return self._outputs.detach().numpy()

    @fork_safe_torch()
    def update(self, copies: np.ndarray, t: int) -> None:
        """Finish the chain rule (4) for the last `predict`, and take the step of round `t`.

        Device k uses ``copies[k]``, its own copy of G, and nothing of the others'.
        """
        outputs = self._outputs
        if outputs is None:
            raise InputError("each update needs messages of its own; call predict first")
        if np.shape(copies) != outputs.shape:
            raise InputError(
                f"the devices got copies of shape {np.shape(copies)}, and need "
                f"(devices, samples, scores) = {tuple(outputs.shape)}"
            )
        if not outputs.requires_grad:
            raise InputError(
                "no sub-model's scores depend on a weight that can be trained; unfreeze one, and "
                "train outside torch.no_grad()"
            )
        samples = outputs.shape[1]
        gradients = np.divide(np.swapaxes(copies, 1, 2), samples, order="C")  # samples last
        outputs.backward(torch.from_numpy(gradients).to(outputs.dtype).mT)
        if not self._stepped and np.isfinite(copies).all():
            self._check_first_gradients()
        self._optimizer.step(t)
        self._stepped = True
        self._outputs = None

    @torch.no_grad()
    @fork_safe_torch()
    def messages(self, features: np.ndarray) -> np.ndarray:
        """Return what each device would send for any `features`: (devices, samples, scores)."""
        return self._evaluate(features, training=False).numpy()

    def summed_scores(self, features: np.ndarray) -> np.ndarray:
        """Return the sum of those messages, without noise and in float64: (samples, scores)."""
        largest_group = len(self.sub_models) // len(self._groups)
        size = max(_EVALUATED_AT_ONCE // largest_group, 1)
        chunks = (features[start : start + size] for start in range(0, len(features), size))
        return np.concatenate([self.messages(chunk).sum(axis=0) for chunk in chunks], dtype=float)

    @torch.no_grad()
    @fork_safe_torch()
    def penalty(self) -> float:
        """Return λ‖w‖² over all devices. Frozen weights do not count."""
        trained = (weights for weights in self._parameters if weights.requires_grad)
        squares = sum(float(weights.abs().double().square().sum()) for weights in trained)
        return self._settings.regularization * squares


def diverged(settings: Settings) -> DivergenceError:
    """Return the error for scores that were finite at first, and are no longer."""
    return DivergenceError(
        f"training diverged with learning_rate={settings.learning_rate:g}; "
        "lower it, or the links' noise"
    )


def check_finite_features(features: np.ndarray) -> None:
    """Refuse a row to which no class or measurement could be given."""
    finite = np.isfinite(features).all(axis=1)
    if not finite.all():
        raise InputError(
            f"row {finite.argmin()} of the features holds NaN or infinity; "
            "data.prepare(rows) fills the gaps of raw rows"
        )
