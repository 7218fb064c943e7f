"""Runs that are trained side by side: what they share, and what each has of its own."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ...data import Dataset, check_classes
from ...errors import InputError
from ...settings import MAX_ROUNDS, MAX_SEED, Settings
from .. import model

MAX_STACKED_WEIGHTS = 2**28


def _per_run(
    name: str, value: ArrayLike, axes: dict[str, int], *, signed: bool = False
) -> np.ndarray:
    """Check `value` and view it as (its runs, *axes) without copying."""
    try:
        array = np.asarray(value).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a real number or an array of them") from None
    if signed and not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    if not signed and not (np.isfinite(array).all() and (array >= 0).all()):
        raise InputError(f"{name} must be finite and not negative")
    runs = max(len(array), 1) if array.ndim > len(axes) else 1
    try:
        return np.broadcast_to(array, (runs, *axes.values()))
    except ValueError:
        wanted = ", ".join(f"{axis}={size}" for axis, size in axes.items())
        raise InputError(
            f"{name} has shape {array.shape}, which does not broadcast to (runs, {wanted}); "
            "give an axis length 1 to repeat a value along it"
        ) from None


def _pick(array: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Return ``array[runs]``, without spelling out the values that a broadcast repeats."""
    # Along an axis of stride 0 all values are the same, so the first is enough.
    distinct = [slice(None) if stride else slice(1) for stride in array.strides[1:]]
    return np.broadcast_to(array[:, *distinct][runs], (len(runs), *array.shape[1:]))


def _count_runs(**per_run: np.ndarray) -> int:
    """Return the common length of the arrays. One of length 1 serves all runs."""
    counts = {name: len(array) for name, array in per_run.items() if len(array) != 1}
    if len(set(counts.values())) > 1 or 0 in counts.values():
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"the arguments must agree on the number of runs, but {listed}")
    return max(counts.values(), default=1)


def _stops(rounds: int, record_every: int | None) -> list[int]:
    """Return the rounds after which the weights are evaluated."""
    if record_every is None:
        return [rounds]
    every = checks.whole("record_every", record_every, 1, MAX_ROUNDS)
    return [*range(0, rounds, every), rounds]


@dataclass(frozen=True)
class Stack:
    """The checked arguments of `train`.

    Attributes
    ----------
    data_digest : that of the data, read once
    slices : each device's features
    stops : the rounds at which the weights are evaluated, in order; the last ends training
    uplink : (runs, rounds), variances
    downlink : (runs, rounds, devices), variances
    uplink_gain : (runs, rounds, devices)
    downlink_gain : (runs, rounds, devices)
    trials : (runs,)
    debias : (runs,)
    """

    data_digest: str
    classes: int
    slices: list[slice]
    stops: list[int]
    learning_rate: float
    regularization: float
    intercept: bool
    linearized: bool
    signal_power: str
    precision: str
    stepping: str
    seed: int
    uplink: np.ndarray
    downlink: np.ndarray
    uplink_gain: np.ndarray
    downlink_gain: np.ndarray
    trials: np.ndarray
    debias: np.ndarray

    @classmethod
    def checked(
        cls,
        data: Dataset,
        *,
        rounds: int,
        devices: model.Devices,
        trial: ArrayLike,
        uplink_variance: ArrayLike,
        downlink_variance: ArrayLike,
        debias: ArrayLike,
        record_every: int | None,
        uplink_gain: ArrayLike = 1.0,
        downlink_gain: ArrayLike = 1.0,
        **settings: Any,
    ) -> Self:
        """Validate the arguments of `train`, and give every run its own of each."""
        check_classes(data)
        features = data.train_features.shape[1]
        rounds = Settings.check("rounds", rounds)
        settings = {name: Settings.check(name, value) for name, value in settings.items()}
        slices = model.feature_slices(features, model.resolve_devices(data, devices))

        by_device = {"rounds": rounds, "devices": len(slices)}
        uplink = _per_run("uplink_variance", uplink_variance, {"rounds": rounds})
        downlink = _per_run("downlink_variance", downlink_variance, by_device)
        uplink_gain = _per_run("uplink_gain", uplink_gain, by_device, signed=True)
        downlink_gain = _per_run("downlink_gain", downlink_gain, by_device, signed=True)
        trials = np.array([checks.whole("trial", index, 0, MAX_SEED) for index in np.ravel(trial)])
        debiased = np.array([checks.flag("debias", flag) for flag in np.ravel(debias).tolist()])
        runs = _count_runs(
            uplink_variance=uplink,
            downlink_variance=downlink,
            trial=trials,
            debias=debiased,
            uplink_gain=uplink_gain,
            downlink_gain=downlink_gain,
        )
        if settings["linearized"] and debiased.any():
            raise InputError("debias has no bias to remove when linearized is on; turn one off")
        most_runs = MAX_STACKED_WEIGHTS // (data.classes * features)
        if not most_runs:
            raise InputError(
                f"{data.classes:,} classes × {features:,} features are too many weights; "
                f"keep them at or below {MAX_STACKED_WEIGHTS:,}"
            )
        if runs > most_runs:
            raise InputError(
                f"{runs:,} runs are too many for one stack; train {most_runs:,} at a time"
            )

        shape = (runs, rounds, len(slices))
        return cls(
            data_digest=data.digest,
            classes=data.classes,
            slices=slices,
            stops=_stops(rounds, record_every),
            uplink=np.broadcast_to(uplink, (runs, rounds)),
            downlink=np.broadcast_to(downlink, shape),
            uplink_gain=np.broadcast_to(uplink_gain, shape),
            downlink_gain=np.broadcast_to(downlink_gain, shape),
            trials=np.resize(trials, runs),
            debias=np.resize(debiased, runs),
            **settings,
        )

    @property
    def rounds(self) -> int:
        """How many rounds the runs take."""
        return self.stops[-1]

    @property
    def has_curves(self) -> bool:
        """Whether the weights are evaluated before the last round too."""
        return len(self.stops) > 1

    @property
    def measured(self) -> bool:
        """Whether the variances follow the signals' measured power."""
        return self.signal_power == "measured"

    @cached_property
    def unit_gains(self) -> np.ndarray:
        """For each run, whether all its gains are 1."""
        both = zip(self.uplink_gain, self.downlink_gain, strict=True)
        return np.array([(up == 1).all() and (down == 1).all() for up, down in both])

    @property
    def runs(self) -> int:
        """How many runs there are."""
        return len(self.trials)

    @property
    def dtype(self) -> np.dtype:
        """The type of the weights."""
        return np.dtype("float64" if self.precision == "float64" else "float32")

    def error_free(self) -> Self:
        """Return the one run that has these settings and perfect links."""
        shape = (1, self.rounds, len(self.slices))
        zeros = np.broadcast_to(0.0, shape)
        ones = np.broadcast_to(1.0, shape)
        return dataclasses.replace(
            self,
            uplink=zeros[..., 0],
            downlink=zeros,
            uplink_gain=ones,
            downlink_gain=ones,
            trials=np.zeros(1, int),
            debias=np.zeros(1, bool),
        )

    def select(self, runs: np.ndarray) -> Self:
        """Return the stack of the runs with these indices."""
        per_run = ("uplink", "downlink", "uplink_gain", "downlink_gain", "trials", "debias")
        picked: dict[str, Any] = {name: _pick(getattr(self, name), runs) for name in per_run}
        return dataclasses.replace(self, **picked)
