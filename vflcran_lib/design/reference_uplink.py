"""The paper's Algorithm 2 in cvxpy, written to be read beside it. `fast.uplink` is the quick one.

Noise and power are 1 (see `Problem`), and a beamformer's scale is free.
"""

import math
from functools import partial

import cvxpy as cp
import numpy as np

from .. import radio
from ..errors import InputError
from .problem import Problem, Solution
from .reference_tools import (
    MAX_ITERATIONS,
    Point,
    by_budget,
    default_start,
    descend,
    fit_capacity,
    minimize,
)

# An unused antenna wants q = ∞. One Q-step changes a q by at most MAX_CHANGE, and stops raising it
# at SILENCE times the antenna's received power.
MAX_CHANGE = 1e4
SILENCE = 1e12
MAX_GROUP = 80  # the Q-step's time grows like the fourth power of the antennas compressed together


def objective(problem: Problem, beamformer: np.ndarray, quantization: np.ndarray) -> float:
    """Return σ²_UL, the objective of (31)."""
    with np.errstate(divide="ignore"):
        return radio.uplink_noise_variance(
            problem.channels, beamformer, quantization, power=1, noise=1
        )


def rate(problem: Problem, quantization: np.ndarray) -> float:
    """Return the left side of the capacity constraint in (31), in bits."""
    counted = "per_server" if problem.budgets == 1 else "equal_share"
    levels = quantization.reshape(-1, problem.group)
    channels = problem.channels.reshape(*levels.shape, -1)
    return radio.uplink_rate(channels, levels, power=1, noise=1, fronthaul=counted)


def _fit(problem: Problem, quantization: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [
            fit_capacity(
                partial(rate, share), quantization[at], share.capacity, len(share.channels)
            )
            for at, share in problem.shares()
        ]
    )


def uniform_quantization(problem: Problem) -> np.ndarray:
    """Return the Q = λI that just fits the capacity; with equal shares, a λ per server."""
    return _fit(problem, np.ones(len(problem.channels)))


def beamformer_step(
    problem: Problem, beamformer: np.ndarray, quantization: np.ndarray
) -> np.ndarray:
    """Solve (37): raise the lowest of the tangents to |mᴴh_k|², with mᴴ(I + Q)m ≤ 1."""
    spread = np.sqrt(1 + quantization)
    channels = problem.channels / spread[:, None]
    current = channels.conj().T @ (spread * beamformer) / np.linalg.norm(spread * beamformer)
    gains = np.abs(current) ** 2

    whitened = cp.Variable(len(spread), complex=True)  # (I + Q)^½ m
    lowest = cp.Variable()  # in units of the lowest gain now
    # Each device's row is divided by its gain now, because the gains span many decades.
    tangents = 2 * cp.real((channels.conj().T / current[:, None]) @ whitened) - 1
    constraints = [tangents >= lowest * (gains.min() / gains), cp.norm(whitened) <= 1]
    minimize("the uplink's beamformer step", -lowest, constraints)
    return whitened.value / spread


def optimize_beamformer(
    problem: Problem, beamformer: np.ndarray, quantization: np.ndarray
) -> Solution:
    """Run the inner loop of Algorithm 2: repeat `beamformer_step` at a fixed Q."""
    return descend(
        partial(objective, problem),
        lambda m, q: (beamformer_step(problem, m, q), q),
        (beamformer, quantization),
    )


def _rate_change(
    channels: np.ndarray, quantization: np.ndarray, factors: cp.Expression
) -> cp.Expression:
    """Return the nats that one group's rate gains when its Q is multiplied by `factors`.

    With S = HHᴴ + I, the rate is log det S + log det(Q⁻¹ + S⁻¹), which cvxpy cannot recognise as
    convex. The paper's Lemma 2 with Σ⁻¹ = TTᴴ turns the second term into the minimum, over
    triangular T, of Σ_i ‖row i of T‖² / q_i + ‖S^(-½) T‖² - 2 Σ_i log T_ii - n. That is convex in q
    and T together. Coordinates are chosen so that T = I is best at the current Q.
    """
    size = len(channels)
    root = np.linalg.qr(np.vstack([channels.conj().T, np.eye(size)])).R  # S = rootᴴ root
    whitened = np.linalg.solve(root.conj().T, np.diag(np.sqrt(quantization)))
    basis, _ = np.linalg.qr(np.vstack([np.eye(size), whitened]))

    diagonal = cp.Variable(size)
    above = cp.multiply(np.triu(np.ones((size, size)), 1), cp.Variable((size, size), complex=True))
    product = basis @ (cp.diag(diagonal) + above)
    rows = cp.hstack([cp.real(product), cp.imag(product)])
    trace = sum(cp.quad_over_lin(rows[i], factors[i]) for i in range(size))
    return trace + cp.sum_squares(rows[size:]) - 2 * cp.sum(cp.log(diagonal)) - size


def quantization_step(
    problem: Problem, beamformer: np.ndarray, quantization: np.ndarray
) -> np.ndarray:
    """Solve (38) within MAX_CHANGE of `quantization`, a Q that fits the capacity exactly."""
    if problem.capacity == math.inf:
        return quantization
    if problem.group > MAX_GROUP:
        raise InputError(
            f"cvxpy's uplink Q-step is too slow for {problem.group} jointly compressed antennas; "
            f'keep to {MAX_GROUP}, or use solver="fast"'
        )
    factors = cp.Variable(len(quantization))
    groups = [slice(i, i + problem.group) for i in range(0, len(quantization), problem.group)]
    changes = [_rate_change(problem.channels[g], quantization[g], factors[g]) for g in groups]
    costs = np.abs(beamformer) ** 2 * quantization
    received = 1 + np.linalg.norm(problem.channels, axis=1) ** 2
    highest = np.clip(SILENCE * received / quantization, 2, MAX_CHANGE)
    constraints = [
        by_budget(problem, cp.hstack(changes)) <= 0,
        factors >= 1 / MAX_CHANGE,
        factors / highest <= 1,
    ]
    minimize("the uplink's Q-step", costs / costs.sum() @ factors, constraints)
    return _fit(problem, quantization * np.clip(np.asarray(factors.value), 1 / MAX_CHANGE, highest))


def alternate(
    problem: Problem, beamformer: np.ndarray, iterations: int = MAX_ITERATIONS
) -> Solution:
    """Run Algorithm 2 from `beamformer` and the uniform Q. The history counts outer iterations."""

    def step(beamformer: np.ndarray, quantization: np.ndarray) -> Point:
        beamformer = optimize_beamformer(problem, beamformer, quantization).beamformer
        return beamformer, quantization_step(problem, beamformer, quantization)

    start = (beamformer, uniform_quantization(problem))
    return descend(partial(objective, problem), step, start, iterations)


def solve(problem: Problem, scheme: str, start: np.ndarray | None = None) -> Solution:
    """Design one scheme. `start` is the first beamformer of those that optimise it."""
    uniform = problem.uniform_beamformer
    start = default_start(problem) if start is None else start
    if scheme in ("joint", "algorithm2"):
        return alternate(problem, start)
    quantization = uniform_quantization(problem)
    if scheme in ("baseline2", "baseline2_paper"):
        return optimize_beamformer(problem, start, quantization)
    if scheme == "baseline3":
        return descend(
            partial(objective, problem),
            lambda m, q: (m, quantization_step(problem, m, q)),
            (uniform, quantization),
        )
    return Solution(uniform, quantization, [objective(problem, uniform, quantization)])
