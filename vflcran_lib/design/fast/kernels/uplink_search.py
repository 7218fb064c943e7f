"""Alternation between the smoothed beamformer problem and the Q-step, along a schedule."""

import numpy as np

from . import compiled
from .search import Landscape, minimize
from .uplink_beamformer import variance
from .uplink_quantization import allocate


@compiled
def follow(
    channels: np.ndarray,
    beamformers: np.ndarray,
    levels: np.ndarray,
    capacities: np.ndarray,
    squarings: np.ndarray,
    iterations: int,
    group: int,
    budgets: int,
) -> np.ndarray:
    """Move each row's beamformer and q, in place, by one stage per entry of `squarings`.

    A stage takes a few L-BFGS steps with p = 2**squarings, then one step of q towards the stage's
    capacity, so q ends near that capacity but not on it. An infinite capacity leaves q alone.
    Return each row's σ²_UL.
    """
    size, devices = channels.shape
    real, imag = np.empty((devices, size)), np.empty((devices, size))
    x, prices, weights = np.empty(2 * size), np.empty(size), np.ones(devices)
    values, once = np.empty(len(levels)), np.intp(1)  # a literal would compile `allocate` again
    for row in range(len(levels)):
        m, q = beamformers[row], levels[row]
        for stage in range(len(squarings)):
            for j in range(size):
                scale = 1 / np.sqrt(1 + q[j])
                x[j], x[size + j] = m[j].real / scale, m[j].imag / scale
                for k in range(devices):
                    entry = channels[j, k]
                    real[k, j], imag[k, j] = scale * entry.real, scale * entry.imag
            shape = Landscape(real, imag, weights, squarings[stage], np.inf, size, 1, False, False)
            minimize(shape, x, iterations, 1e-6)
            for j in range(size):
                m[j] = complex(x[j], x[size + j]) / np.sqrt(1 + q[j])
                prices[j] = m[j].real ** 2 + m[j].imag ** 2
            if capacities[stage] < np.inf:
                moved = allocate(channels, q, prices, capacities[stage], group, budgets, 0.0, once)  # type: ignore[arg-type]
                for j in range(size):
                    q[j] = moved[j]
        values[row] = variance(channels, m, q)
    return values
