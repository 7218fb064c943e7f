"""L-BFGS, written out because SciPy's costs more per iteration than twenty of our evaluations."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from . import compiled

_MEMORY = 6


@compiled
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@numba.njit(inline="always")  # a function that is passed to a real call could not be cached
def lbfgs(
    evaluate: Callable[..., float],
    landscape: Any,
    x: np.ndarray,
    work: np.ndarray,
    iterations: int,
    tolerance: float,
) -> np.ndarray:
    """Move `x` downhill in place, and return the objective before and after each step.

    ``evaluate(landscape, x, gradient, work)`` returns the objective and fills the gradient.
    The landscape's `squarings` set the first step: a sharper maximum needs a shorter one.
    """
    size = len(x)
    steps, changes = np.empty((_MEMORY, size)), np.empty((_MEMORY, size))
    curvatures, shares = np.empty(_MEMORY), np.empty(_MEMORY)
    gradient, next_gradient = np.empty(size), np.empty(size)
    direction, candidate = np.empty(size), np.empty(size)
    values = np.empty(iterations + 1)
    values[0] = evaluate(landscape, x, gradient, work)
    scale = dot(x, x) / (2 + (1 << landscape.squarings)) / 4
    stored = 0
    for done in range(iterations):
        for j in range(size):
            direction[j] = -gradient[j]
        oldest = max(stored - _MEMORY, 0)
        for age in range(stored - 1, oldest - 1, -1):
            i = age % _MEMORY
            shares[i] = dot(steps[i], direction) / curvatures[i]
            _add(direction, -shares[i], changes[i])
        for j in range(size):
            direction[j] *= scale
        for age in range(oldest, stored):
            i = age % _MEMORY
            _add(direction, shares[i] - dot(changes[i], direction) / curvatures[i], steps[i])

        slope, length, value = dot(gradient, direction), 1.0, np.inf
        for _ in range(40):
            for j in range(size):
                candidate[j] = x[j] + length * direction[j]
            value = evaluate(landscape, candidate, next_gradient, work)
            if value <= values[done] + 1e-4 * length * slope:
                break
            length *= 0.3
        if not value < values[done]:
            return values[: done + 1]

        curvature = length * (dot(next_gradient, direction) - slope)
        if curvature > -1e-3 * length * slope:
            i = stored % _MEMORY
            for j in range(size):
                steps[i, j] = length * direction[j]
                changes[i, j] = next_gradient[j] - gradient[j]
            curvatures[i] = curvature
            scale = curvature / dot(changes[i], changes[i])
            stored += 1
        else:  # the objective bends down here, so look further ahead
            scale *= 2
        _add(x, length, direction)
        gradient, next_gradient = next_gradient, gradient
        values[done + 1] = value
        if done >= 2 and values[done - 2] - value < tolerance:
            return values[: done + 2]
    return values
