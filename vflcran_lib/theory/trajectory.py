"""Training as Theorem 1 prescribes it, with the simulated gaps and their bounds side by side."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..data import Dataset
from ..errors import InputError
from ..learning.model import resolve_devices
from ..settings import MAX_ROUNDS, Settings
from .assumptions import Constants, constants
from .gradient_error import output_power, phi, uplink_error
from .optima import Optimum, optimum

MAX_RECORDED_WEIGHTS = 2**28


def discounted_sum(rho: float, terms: np.ndarray) -> np.ndarray:
    """Return Σ_{t<T} ρ^(T-t-1) terms[..., t] for T = 0, ..., len: the form of B(T) in (26)."""
    start = np.zeros(terms.shape[:-1])
    sums = accumulate(np.moveaxis(terms, -1, 0), lambda old, new: rho * old + new, initial=start)
    return np.stack(list(sums), axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The outcome of `track`. Bounds are (runs, points), like `gaps`.

    The theorem is about means: compare the mean gap of replicates with their mean bound.
    What depends on the weights is computed at the recorded rounds and interpolated between them.

    Attributes
    ----------
    rounds : (points,), the recorded rounds
    weights : (runs, points, features, classes)
    gaps : (runs, points), F(w) - F* in float64
    uplink_variance : (runs, all rounds)
    downlink_variance : (runs, all rounds, devices)
    debias : (runs,)
    test_accuracy : (runs,)
    """

    data: Dataset
    constants: Constants
    optimum: Optimum
    rounds: np.ndarray
    weights: np.ndarray
    gaps: np.ndarray
    test_accuracy: np.ndarray
    uplink_variance: np.ndarray
    downlink_variance: np.ndarray
    linearized: bool
    debias: np.ndarray

    @cached_property
    def phi(self) -> tuple[np.ndarray, np.ndarray]:
        """Φ1, (runs, points, devices), and Φ2, (devices,)."""
        devices = resolve_devices(self.data, self.downlink_variance.shape[-1])
        return phi(self.weights, self.data.train_features, devices)

    @cached_property
    def noise_terms(self) -> np.ndarray:
        """Σ_k (Φ1,k σ²_UL + Φ2,k σ²_DL,k) in every round, (runs, all rounds)."""
        uplink = np.array([self._every_round(of_run) for of_run in self.phi[0].sum(axis=-1)])
        return uplink * self.uplink_variance + self.downlink_variance @ self.phi[1]

    @property
    def noise_sum(self) -> np.ndarray:
        """B(T) of the paper's (26)."""
        return discounted_sum(self.constants.rho, self.noise_terms)[:, self.rounds]

    @property
    def transient(self) -> np.ndarray:
        """ρ^T times the initial gap, which is the bound without noise."""
        return self.constants.rho**self.rounds * self.gaps[:, :1]

    def bound(self, constant: int = 3) -> np.ndarray:
        """Return Theorem 1's bound, with the statement's constant 3 (25) or the proof's 1 (58)."""
        if constant not in (1, 3):
            raise InputError(
                f"constant must be 3 (the theorem's statement) or 1 (its proof), not {constant!r}"
            )
        scale = constant / (2 * len(self.data.train_labels) ** 2 * self.constants.beta)
        return self.transient + scale * self.noise_sum

    def corrected_bound(self, run: int) -> np.ndarray:
        """Return, for one run, the paper's (57) with E‖e‖² = ‖bias‖² + variance: (points,)."""
        if self.linearized:
            return self.bound(1)[run]
        variance = self.uplink_variance[run]
        if self.debias[run]:
            raise InputError("the corrected bound is for the plain G; track a run without debias")
        if np.ptp(variance) > 0 and len(self.rounds) <= len(variance):
            raise InputError(
                "the bias cannot be interpolated when uplink_variance varies; set record_every=1"
            )
        features = np.asarray(self.data.train_features, float)
        recorded = zip(self.weights[run], variance.take(self.rounds, mode="clip"), strict=True)
        uplink = self._every_round([uplink_error(w, features, v).energy for w, v in recorded])
        energy = uplink + self.downlink_variance[run] @ self.phi[1] / len(features) ** 2
        noise = discounted_sum(self.constants.rho, energy)[self.rounds]
        return self.transient[run] + noise / (2 * self.constants.beta)

    def _every_round(self, recorded: Any) -> np.ndarray:
        return np.interp(np.arange(self.rounds[-1]), self.rounds, recorded)


def track(
    data: Dataset,
    *,
    rounds: int = Settings.rounds,
    devices: int = Settings.devices,
    regularization: float = Settings.regularization,
    uplink_variance: ArrayLike = 0.0,
    downlink_variance: ArrayLike = 0.0,
    linearized: bool = False,
    debias: Any = False,
    signal_power: str = "unit",
    seed: int = 0,
    trial: Any = 0,
    precision: str = "float32",
    stepping: str = "exact",
    learning_rate: float | None = None,
    beta: float | None = None,
    best: Optimum | None = None,
    record_every: int | None = None,
    progress: bool = False,
) -> Trajectory:
    """Train with the step 1/β and record what Theorem 1 needs, by default at about 50 rounds.

    `learning_rate` and `beta` are as in `constants`, which refuses what the theorem does not cover.
    `best` is the result of `optimum`, if you have it already.
    The other arguments are those of `train`, but steps are exact by default, as the proof needs.
    With a measured `signal_power`, the bounds use the uplink variances as scaled by it, and the
    downlink must be free of noise.
    """
    from ..learning.trainer import train  # the rest of the theory does without torch

    rounds = Settings.check("rounds", rounds)
    every = max(1, rounds // 50) if record_every is None else record_every
    every = checks.whole("record_every", every, 1, MAX_ROUNDS)
    curvature = constants(data, regularization, learning_rate=learning_rate, beta=beta)
    measured = Settings.check("signal_power", signal_power) == "measured"
    if measured and np.any(downlink_variance):
        raise InputError('with signal_power="measured", the bounds need downlink_variance=0')
    recorded = []

    def observe(t: int, weights: np.ndarray) -> None:
        if weights.size * (rounds // every + 1) > MAX_RECORDED_WEIGHTS:
            raise InputError("the recorded weights would fill gigabytes; raise record_every")
        if t % every == 0 or t == rounds:
            recorded.append(weights)

    run = train(
        data,
        rounds=rounds,
        devices=devices,
        learning_rate=curvature.step,
        regularization=regularization,
        uplink_variance=uplink_variance,
        downlink_variance=downlink_variance,
        linearized=linearized,
        debias=debias,
        signal_power=signal_power,
        seed=seed,
        trial=trial,
        precision=precision,
        stepping=stepping,
        record_every=every,
        observe=observe,
        progress=progress,
    )
    best = best or optimum(data, regularization)
    shape = (
        len(run.weights),
        rounds,
        len(data.parties or ()) or Settings.check("devices", devices),
    )
    debiased = [checks.flag("debias", flag) for flag in np.ravel(debias).tolist()]
    weights = np.stack(recorded, axis=1)
    uplink = np.broadcast_to(np.asarray(uplink_variance, float), shape[:2])
    if measured:
        powers = output_power(weights, data.train_features, resolve_devices(data, shape[2]))
        by_round = [np.interp(range(rounds), run.recorded_rounds, of_run) for of_run in powers]
        uplink = uplink * by_round
    return Trajectory(
        data,
        curvature,
        best,
        rounds=run.recorded_rounds,
        weights=weights,
        gaps=run.loss_curve - best.loss,
        test_accuracy=run.test_accuracy,
        uplink_variance=uplink,
        downlink_variance=np.broadcast_to(np.asarray(downlink_variance, float), shape),
        linearized=Settings.check("linearized", linearized),
        debias=np.broadcast_to(debiased, shape[:1]),
    )
