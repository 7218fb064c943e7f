"""The paper's Algorithm 3 in cvxpy, repaired. `fast.downlink` is the quick solver.

The alternation between Q, u and Σ is the paper's. The repairs: the objective keeps the receiver
noise of (39), both steps keep both constraints, and |h_kᴴu|² gives way to its tangent. Noise and
power are 1 (see `Problem`). Each program's unknown for Q is the factor by which q changes.
"""

import dataclasses
import math
from functools import partial

import cvxpy as cp
import numpy as np

from .. import radio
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


def _weighted_variances(
    problem: Problem, beamformer: np.ndarray, quantization: np.ndarray
) -> np.ndarray:
    with np.errstate(divide="ignore"):
        variances = radio.downlink_noise_variance(
            problem.channels, beamformer, quantization, noise=1
        )
    return problem.weights * variances


def objective(problem: Problem, beamformer: np.ndarray, quantization: np.ndarray) -> float:
    """Return the weighted mean of σ²_DL,k, which is the objective of (39) up to a factor."""
    return float(_weighted_variances(problem, beamformer, quantization).sum())


def rate(problem: Problem, beamformer: np.ndarray, quantization: np.ndarray) -> float:
    """Return the left side of the capacity constraint in (39), in bits."""
    shape = (-1, problem.group)
    counted = "per_server" if problem.budgets == 1 else "equal_share"
    return radio.downlink_rate(
        beamformer.reshape(shape), quantization.reshape(shape), fronthaul=counted
    )


def fit(problem: Problem, beamformer: np.ndarray, quantization: np.ndarray | None = None) -> Point:
    """Scale u and Q (by default I) so that they use all of the capacity and all of the power."""
    shape = np.ones(len(beamformer)) if quantization is None else quantization
    # No Q makes a silent server use its share, so it keeps a whisper.
    energies = by_budget(problem, np.abs(beamformer) ** 2)
    silent = np.repeat(energies < 1e-12 * energies.sum(), len(shape) // problem.budgets)
    beamformer = np.where(silent, 1e-6 * math.sqrt(energies.sum()), beamformer)
    shape = np.where(silent & (shape == 0), 1.0, shape)
    quantization = np.empty(len(shape))
    for at, share in problem.shares():
        groups = len(share.channels) // share.group
        share_rate = partial(rate, share, beamformer[at])
        quantization[at] = fit_capacity(share_rate, shape[at], share.capacity, groups)
    power = np.linalg.norm(beamformer) ** 2 + quantization.sum()
    return beamformer / np.sqrt(power), quantization / power


def _tangents(problem: Problem, beamformer: np.ndarray, new: cp.Expression) -> cp.Expression:
    """Bound |h_kᴴ new|² / |h_kᴴ beamformer|² from below, with equality at `beamformer`."""
    rows = problem.channels.conj().T
    return 2 * cp.real((rows / (rows @ beamformer)[:, None]) @ new) - 1


def _loads(problem: Problem, beamformer: np.ndarray, quantization: np.ndarray) -> np.ndarray:
    """Return |u_i|² / q_i, one row per group. A row's sum γ costs log(1 + γ) nats."""
    return (np.abs(beamformer) ** 2 / quantization).reshape(-1, problem.group)


def _prices(problem: Problem, beamformer: np.ndarray) -> np.ndarray:
    """Return twice the objective's derivative in each q_i."""
    gains = np.abs(problem.channels.conj().T @ beamformer) ** 2
    return np.abs(problem.channels) ** 2 @ (problem.weights / gains)


def quantization_step(
    problem: Problem, beamformer: np.ndarray, quantization: np.ndarray
) -> np.ndarray:
    """Solve (45), with Σ = uuᴴ + Q from (42) at a point that fits the capacity exactly."""
    loads = _loads(problem, beamformer, quantization)
    slopes = 1 - (loads / (1 + loads.sum(axis=1, keepdims=True))).ravel()  # q_i (Σ⁻¹)_ii
    costs = _prices(problem, beamformer) * quantization
    factors = cp.Variable(len(quantization))
    constraints = [
        by_budget(problem, cp.multiply(slopes, factors - 1) - cp.log(factors)) <= 0,
        quantization / quantization.sum() @ factors <= 1,
    ]
    minimize("the downlink's Q-step", costs / costs.sum() @ factors, constraints)
    return quantization * factors.value


def beamformer_step(problem: Problem, previous: Point, quantization: np.ndarray) -> np.ndarray:
    """Solve the repaired (46) at the new `quantization`, with Σ = uuᴴ + Q of `previous`."""
    beamformer, old = previous
    loads = _loads(problem, beamformer, old)
    totals = loads.sum(axis=1, keepdims=True)
    factors = quantization / old
    slopes = 1 - (loads / (1 + totals)).ravel()
    spare = np.maximum(by_budget(problem, np.log(factors) - slopes * (factors - 1)), 0)

    # Σ's eigenvalues are 2^C apart, so never invert it: write u = Ry with RRᴴ = Σ.
    root = np.diag(np.sqrt(old)).astype(complex)
    for index, total in enumerate(totals.ravel()):
        g = slice(index * problem.group, (index + 1) * problem.group)
        outer = np.outer(beamformer[g], beamformer[g].conj() / np.sqrt(old[g]))
        root[g, g] += outer / (1 + math.sqrt(1 + total))
    whitened = cp.Variable(len(old), complex=True)
    new = root @ whitened
    radii = np.sqrt(by_budget(problem, (totals / (1 + totals)).ravel()) + spare)
    constraints = [
        *(cp.norm(whitened[at]) <= radii[n] for n, (at, _) in enumerate(problem.shares())),
        cp.norm(new) <= math.sqrt(max(1 - quantization.sum(), np.linalg.norm(beamformer) ** 2)),
    ]
    terms = _weighted_variances(problem, beamformer, quantization)
    cost = terms / terms.sum() @ cp.inv_pos(_tangents(problem, beamformer, new))
    minimize("the downlink's beamformer step", cost, constraints)
    return new.value


def alternate(problem: Problem, point: Point, iterations: int = MAX_ITERATIONS) -> Solution:
    """Run the repaired Algorithm 3 from a `point` made by `fit`. The capacity must be finite."""

    def step(beamformer: np.ndarray, quantization: np.ndarray) -> Point:
        new = quantization_step(problem, beamformer, quantization)
        return fit(problem, beamformer_step(problem, (beamformer, quantization), new), new)

    return descend(partial(objective, problem), step, point, iterations)


def joint_step(
    problem: Problem, beamformer: np.ndarray, quantization: np.ndarray, uniform: bool = False
) -> Point:
    """Move u and Q in one convex program, without Σ. With `uniform`, Q only scales, in each budget.

    The paper has no such step. Baseline 2 needs one, because its λ and u share both constraints.
    """
    size = len(beamformer)
    new = cp.Variable(size, complex=True)
    members = np.repeat(np.eye(problem.budgets), size // problem.budgets, axis=0)
    factors = members @ cp.Variable(problem.budgets) if uniform else cp.Variable(size)
    # At a high capacity Q costs next to nothing, and without a limit the solver would lose it.
    constraints = [cp.sum_squares(new) + quantization @ factors <= 1, factors <= 100]
    if problem.capacity < math.inf:
        # Each group's log(1 + γ) gives way to its tangent in γ, which is exact for one group.
        totals = _loads(problem, beamformer, quantization).sum(axis=1)
        allowed = members @ by_budget(problem, totals / (1 + totals))
        units = quantization * np.repeat(1 + totals, problem.group) * allowed
        parts = cp.vstack([cp.real(new), cp.imag(new)]) @ np.diag(units**-0.5)
        loads = [cp.quad_over_lin(parts[:, i], factors[i]) for i in range(size)]
        constraints += [sum(loads[at]) <= 1 for at, _ in problem.shares()]
    else:
        constraints.append(factors == 1)

    # A device's noise grows by the factor a, and a ≤ (a² + 1) / 2 makes a / tangent convex.
    leaks = np.abs(problem.channels.T) ** 2 * quantization
    growth = (1 + leaks @ factors) / (1 + leaks.sum(axis=1))
    tangents = _tangents(problem, beamformer, new)
    ratios = cp.Variable(len(leaks))
    sides = cp.vstack([growth, np.ones(len(leaks)), (ratios - tangents) / math.sqrt(2)])
    constraints.append(cp.SOC((ratios + tangents) / math.sqrt(2), sides))
    terms = _weighted_variances(problem, beamformer, quantization)
    minimize("the downlink's joint step", terms / terms.sum() @ ratios, constraints)
    return fit(problem, np.asarray(new.value), quantization * np.asarray(factors.value).clip(1e-9))


def best_quantization(problem: Problem, direction: np.ndarray) -> Point:
    """Return the best u and Q with u along `direction`, by one geometric program.

    With u = κd and Q = κ²P, full power means 1/κ² = ‖d‖² + tr P. The objective is then linear in P.
    """
    beamformer, quantization = fit(problem, direction)
    if problem.capacity == math.inf:
        return beamformer, quantization
    gains = np.abs(problem.channels.conj().T @ beamformer) ** 2
    costs = (_prices(problem, beamformer) + np.sum(problem.weights / gains)) * quantization
    loads = _loads(problem, beamformer, quantization)
    shares = np.hstack([np.ones((len(loads), 1)), loads]) / (1 + loads.sum(axis=1, keepdims=True))
    logs = cp.Variable(loads.shape)
    exponents = np.log(np.maximum(shares, 1e-15)) - cp.hstack([np.zeros((len(loads), 1)), logs])
    cost = cp.log_sum_exp(np.log(costs).reshape(loads.shape) - np.log(costs.sum()) + logs)
    minimize(
        "the downlink's Q-step", cost, [by_budget(problem, cp.log_sum_exp(exponents, axis=1)) <= 0]
    )
    return fit(problem, beamformer, quantization * np.exp(np.asarray(logs.value)).ravel())


def solve(problem: Problem, scheme: str, start: np.ndarray | None = None) -> Solution:
    """Design one of the four schemes. `start` is the first beamformer of those that optimise it.

    The paper leaves Algorithm 3's first point open. It starts here from Baseline 2, because its
    Σ bound lets u move only by about 2^(-C/2) of its length in one iteration.
    """
    value = partial(objective, problem)
    uniform = fit(problem, problem.uniform_beamformer)
    if scheme == "baseline1":
        return Solution(*uniform, [value(*uniform)])
    if scheme == "baseline3":
        return descend(value, lambda u, _: best_quantization(problem, u), uniform)
    point = fit(problem, default_start(problem) if start is None else start)
    first = descend(value, partial(joint_step, problem, uniform=True), point)
    if scheme == "baseline2" or problem.capacity == math.inf:
        return first
    second = alternate(problem, (first.beamformer, first.quantization))
    return dataclasses.replace(second, history=first.history + second.history[1:])
