"""The fast downlink solver for the paper's (39), which moves u and Q together.

Write the noise as σ_z² (‖u‖² + tr Q) / P, which is what it equals at full power. The objective is
then the same for (cu, c²Q) as for (u, Q), so the power constraint only sets the scale. For a fixed
direction of u the best Q has a closed form, which leaves an unconstrained problem in u.
"""

import math
from collections.abc import Collection
from functools import partial

import numpy as np

from ..problem import Problem, Solution
from .kernels.downlink_quantization import best_along
from .kernels.search import Landscape, minimize
from .starts import best, start_fields

_MAX_NATS_PER_GROUP = 200.0  # more changes no digit of a noise variance, and 2^C would overflow
_TOLERANCE = 1e-5
# How many starts survive each leg of the search, and its iterations.
_SEARCH = ((3, 15), (1, 30))
_MAX_ITERATIONS = 500


def _nats(problem: Problem) -> float:
    groups = len(problem.channels) // problem.group
    return min(problem.capacity * math.log(2), _MAX_NATS_PER_GROUP * groups)


def _along(problem: Problem, direction: np.ndarray, uniform: bool) -> Solution:
    nats = _nats(problem) if problem.capacity < np.inf else np.inf
    limits = nats, problem.group, problem.budgets, uniform
    beamformer, quantization, value = best_along(
        problem.channels, problem.weights, direction, *limits
    )
    return Solution(beamformer, quantization, [value])


def quantization_step(
    problem: Problem, direction: np.ndarray, *, uniform: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best u along `direction` and its Q, which `uniform` makes λI in each budget."""
    solution = _along(problem, np.ascontiguousarray(direction, complex), uniform)
    return solution.beamformer, solution.quantization


def _quantization_matters(problem: Problem) -> bool:
    """Tell whether Q can move a noise variance by more than rounding does."""
    groups = len(problem.channels) // problem.group
    return problem.capacity / groups < math.log2(1e12 * (1 + problem.gains.sum()))


def _best_antenna(problem: Problem) -> np.ndarray:
    """Return the best one-antenna direction. With power to spare, no direction beats it.

    By Cauchy-Schwarz, h_kᴴQh_k / |h_kᴴu|² ≥ 1 / uᴴQ⁻¹u, and one antenna alone attains that.
    """
    thermal = (1 / np.maximum(problem.gains, 1e-100)) @ problem.weights
    return (np.arange(len(thermal)) == thermal.argmin()).astype(complex)


def _search(problem: Problem, starts: np.ndarray, uniform: bool) -> Solution:
    """Race `starts` by L-BFGS, and run the winner to convergence."""
    real, imag = problem.channels.T.real.copy(), problem.channels.T.imag.copy()
    nats = _nats(problem) if _quantization_matters(problem) else np.inf
    rooted = bool(nats < np.inf and not uniform)
    landscape = Landscape(
        real, imag, problem.weights, 0, nats, problem.group, problem.budgets, uniform, rooted
    )
    if rooted:
        starts = starts / np.sqrt(np.abs(starts) + 1e-300)
    field = list(np.concatenate([starts.real, starts.imag], axis=1))
    for survivors, iterations in _SEARCH:
        values = [minimize(landscape, x, iterations, _TOLERANCE)[-1] for x in field]
        field = [field[i] for i in np.array(values).argsort(kind="stable")[:survivors]]
    history = np.exp(minimize(landscape, field[0], _MAX_ITERATIONS, _TOLERANCE / 100)) / 2
    real, imag = field[0].reshape(2, -1)
    direction = (real + 1j * imag) * (np.hypot(real, imag) if rooted else 1)
    solution = _along(problem, direction, uniform)
    earlier = history[history > solution.history[0]].tolist()
    converged = len(history) <= _MAX_ITERATIONS
    return Solution(
        solution.beamformer, solution.quantization, earlier + solution.history, converged
    )


def solve(
    problem: Problem, schemes: Collection[str], restarts: int = 1, seed: int = 0
) -> dict[str, Solution]:
    """Return at least the designs named in `schemes`. The joint one needs all the baselines."""
    ones, along = problem.uniform_beamformer, partial(_along, problem)

    def searches(uniform: bool, *extra: np.ndarray) -> list[Solution]:
        fields = start_fields(problem.channels, restarts, seed, *extra)
        return [_search(problem, starts, uniform) for starts in fields]

    solutions = {"baseline1": along(ones, uniform=True), "baseline3": along(ones, uniform=False)}
    if "joint" in schemes or "baseline2" in schemes:
        uniform_searches = searches(True)
        solutions["baseline2"] = best(*uniform_searches, solutions["baseline1"])
    if "joint" in schemes:
        rivals = [along(solutions["baseline2"].beamformer, uniform=False), *solutions.values()]
        if _quantization_matters(problem):
            single, dense = _best_antenna(problem), uniform_searches[0].beamformer
            near_single = single + 0.03 * dense / np.linalg.norm(dense)
            rivals = [*searches(False, dense, near_single), along(single, uniform=False), *rivals]
        else:  # Baseline 2 has already searched the same objective
            rivals.insert(0, solutions["baseline2"])
        solutions["joint"] = best(*rivals)
    return solutions
