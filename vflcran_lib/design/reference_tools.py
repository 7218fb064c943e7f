"""What both reference solvers share: calling cvxpy, meeting the capacity exactly, and iterating."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, cast

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from .._support.process import ignoring_warning
from .._support.streams import stream
from ..errors import SolverError
from ..radio.network import complex_normal
from .problem import Problem, Solution

# A beamformer and Q's diagonal, in the units of `Solution`.
Point = tuple[np.ndarray, np.ndarray]

TOLERANCE = 1e-4
MAX_ITERATIONS = 100
MAX_BITS = 256  # per antenna or group; more changes no digit of a variance, and q would underflow
# Clarabel's own choice of factorisation is four times slower on a large uplink Q-step.
_OPTIONS = {"direct_solve_method": "qdldl", "accept_unknown": True}
_counts: list[list[int]] = []  # one for each open `solver_iterations`


@contextlib.contextmanager
def solver_iterations() -> Iterator[list[int]]:
    """Yield a list that receives the interior-point iterations of each program solved meanwhile."""
    _counts.append([])
    try:
        yield _counts[-1]
    finally:
        _counts.pop()


def minimize(step: str, objective: cp.Expression, constraints: list[cp.Constraint]) -> None:
    """Solve a convex program, and leave the answer in its variables. `step` names it in errors."""
    program = cp.Problem(cp.Minimize(objective), constraints)
    for step_fraction in (0.99, 0.8, 0.5):  # shorter interior-point steps get past most stalls
        # Callers recompute objective and constraints, so an inaccurate answer does no harm.
        with ignoring_warning("Solution may be inaccurate"), contextlib.suppress(cp.SolverError):
            program.solve(cp.CLARABEL, max_step_fraction=step_fraction, **_OPTIONS)
        if program.value is not None and math.isfinite(program.value):
            for count in _counts:
                count.append(cast(int, program.solver_stats.num_iters))
            return
    status = program.status or "numerical failure"
    remedy = 'check any constraint that you added, or use solver="fast"'
    raise SolverError(f"cvxpy could not solve {step} ({status}); {remedy}")


def by_budget(problem: Problem, values: Any) -> Any:
    """Sum a vector or expression with an entry per antenna, or per group, within each budget."""
    return np.repeat(np.eye(problem.budgets), values.size // problem.budgets, axis=1) @ values


def default_start(problem: Problem) -> np.ndarray:
    """Return the uniform beamformer, unless it misses a device: no tangent leads out of a null."""
    uniform = problem.uniform_beamformer
    reach = np.abs(uniform @ problem.channels) / np.linalg.norm(problem.channels, axis=0)
    if reach.min() > 1e-6:
        return uniform
    return complex_normal(stream(0, 0, "reference start"), uniform.shape)


def fit_capacity(
    rate: Callable[[np.ndarray], float], quantization: np.ndarray, capacity: float, shares: int
) -> np.ndarray:
    """Return the multiple of `quantization` whose `rate` is `capacity`, spent in `shares` parts."""
    if capacity == math.inf:
        return np.zeros_like(quantization)

    def excess(exponent: float) -> float:
        return rate(quantization * 2**exponent) - min(capacity, MAX_BITS * shares)

    direction = math.copysign(8, excess(0))
    near = 0.0
    while excess(near + direction) * direction > 0:
        near += direction
    return quantization * 2 ** brentq(excess, near, near + direction, xtol=1e-13)


def descend(
    objective: Callable[[np.ndarray, np.ndarray], float],
    step: Callable[[np.ndarray, np.ndarray], Point],
    point: Point,
    iterations: int = MAX_ITERATIONS,
) -> Solution:
    """Repeat `step` until the objective falls by less than TOLERANCE of its value.

    The paper stops when the variables stop moving. Here that test would never pass, because the
    q of an unused uplink antenna grows without limit.
    """
    history = [objective(*point)]
    if history[0] == math.inf:  # a uniform beamformer that misses a device, which no Q can mend
        return Solution(*point, history)
    for _ in range(iterations):
        candidate = step(*point)
        value = objective(*candidate)
        converged = not value < history[-1] * (1 - TOLERANCE)
        if value <= history[-1]:
            point = candidate
            history.append(value)
        if converged:
            return Solution(*point, history)
    return Solution(*point, history, converged=False)
