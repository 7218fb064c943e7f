"""Where the solvers start, and which of their answers wins."""

from functools import cache

import numpy as np

from ..._support.streams import stream
from ...radio.network import complex_normal
from ..problem import Solution
from .kernels.search import serve_in_turn

_FIXED_STARTS = 5


def _weakest_first(channels: np.ndarray) -> np.ndarray:
    """Return a direction built device by device, from the weakest on, that reaches all of them."""
    order = np.vecdot(channels.T, channels.T).real.argsort(kind="stable")
    x = serve_in_turn(channels.T.real.copy(), channels.T.imag.copy(), order)
    return x[: len(channels)] + 1j * x[len(channels) :]


def restart_directions(size: int, restarts: int, seed: int) -> np.ndarray:
    """Return the random directions that `restarts` adds to the default start, one per row."""
    if restarts == 1:
        return np.empty((0, size), complex)
    return complex_normal(stream(seed, 0, "restarts"), (restarts - 1, size))


@cache
def fixed_directions(count: int, size: int) -> np.ndarray:
    """Return `count` directions that look random and that no seed changes, one per row."""
    directions = complex_normal(stream(0, 0, "default starts"), (count, size))
    directions.flags.writeable = False
    return directions


def start_fields(
    channels: np.ndarray, restarts: int, seed: int, *extra: np.ndarray
) -> list[np.ndarray]:
    """Return each search's starts: the default's field, which no seed changes, then singles."""
    size = len(channels)
    fixed = fixed_directions(_FIXED_STARTS, size)
    default = np.concatenate([[_weakest_first(channels), *extra], fixed])
    return [default, *restart_directions(size, restarts, seed)[:, None]]


def best(*solutions: Solution) -> Solution:
    """Return the solution with the lowest objective; the first, if several tie."""
    return min(solutions, key=lambda solution: solution.history[-1])
