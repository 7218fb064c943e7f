"""The uplink's Q-step, the paper's (38), which is convex in log q."""

import numpy as np

from . import compiled
from .complex_products import project, subtract

# An antenna that the beamformer ignores wants q = ∞. This far above its signal, it costs no bits.
_SILENCE = 1e12


@compiled
def _eliminate(real: np.ndarray, imag: np.ndarray, line: np.ndarray, banded: bool) -> float:
    """Turn [G | B] into [Lᴴ | L⁻¹B] in place, where LLᴴ = I + G, and return log det(I + G).

    Only G's upper triangle is read, and `banded` says that B is lower triangular. Every pivot is at
    least 1, whatever rounding says. `line` is scratch space, (2, rows).
    """
    rows, width = real.shape
    nats = 0.0
    for i in range(rows):
        last = rows + i + 1 if banded else width
        for j in range(i):
            line[0, j], line[1, j] = real[j, i], -imag[j, i]
        subtract(real, imag, i, line, real[i], imag[i], (i, last))
        pivot = 1 + max(real[i, i], 0.0)
        nats += np.log(pivot)
        scale = 1 / np.sqrt(pivot)
        for j in range(last):
            real[i, j] *= scale
            imag[i, j] *= scale
    return nats


@compiled
def rate_and_slopes(channels: np.ndarray, q: np.ndarray, group: int) -> tuple[float, np.ndarray]:
    """Return the fronthaul rate, and each antenna's slope r = -∂rate / ∂log q in (0, 1).

    With A = (I + Q)^(-1/2) H, the rate is Σ log(1 + 1/q) + log det(I + AAᴴ). The determinant is
    taken over the antennas or over the devices, whichever are fewer.
    """
    size, devices = channels.shape
    wide, rows = group <= devices, min(group, devices)
    whitened, system = np.empty((2, rows, max(group, devices))), np.zeros((2, rows, rows + group))
    a_real, a_imag, real, imag = whitened[0], whitened[1], system[0], system[1]
    rate, slopes, norms, line = 0.0, np.empty(size), np.empty(group), np.empty((2, rows))
    for first in range(0, size, group):
        for j in range(group):
            scale, norms[j] = 1 / np.sqrt(1 + q[first + j]), 0.0
            for k in range(devices):
                entry = channels[first + j, k]
                row, column = (j, k) if wide else (k, j)
                a_real[row, column], a_imag[row, column] = scale * entry.real, scale * entry.imag
        for i in range(rows):
            project(a_real, a_imag, i + 1, a_real[i], a_imag[i], line)
            for j in range(i + 1):
                real[j, i], imag[j, i] = line[0, j], -line[1, j]
            for j in range(group):
                real[i, rows + j] = (i == j) * 1.0 if wide else a_real[i, j]
                imag[i, rows + j] = 0.0 if wide else a_imag[i, j]
        rate += _eliminate(real, imag, line, wide)
        for i in range(rows):
            for j in range(group):
                norms[j] += real[i, rows + j] ** 2 + imag[i, rows + j] ** 2
        for j in range(group):
            leverage = max(1 - norms[j], 0.0) if wide else min(norms[j], 1.0)
            level = q[first + j]
            slopes[first + j] = (1 + level * leverage) / (1 + level)
            rate += np.log1p(1 / level)
    return rate, slopes


@compiled
def allocate(
    channels: np.ndarray,
    start: np.ndarray,
    prices: np.ndarray,
    capacity: float,
    group: int,
    budgets: int,
    tolerance: float,
    iterations: int,
) -> np.ndarray:
    """Minimise Σ prices · q with each budget at its share of `capacity`. Without prices, scale q.

    At the optimum, price · q = μ r on every antenna. Each iteration takes a Newton step on that
    condition in log q, with the diagonal of its Jacobian, 2 - r. The rest of a row sums to at most
    1 - r, so the error at least halves. The multiplier μ makes the linearised rate meet capacity.
    """
    size, priced = len(start), len(prices) > 0
    q, ceiling, move, share = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for j in range(size):
        received = 1.0
        for k in range(channels.shape[1]):
            received += channels[j, k].real ** 2 + channels[j, k].imag ** 2
        q[j], ceiling[j], move[j], share[j] = start[j], _SILENCE * received, 0.0, 1.0
        if priced and prices[j] == 0:
            q[j], share[j] = ceiling[j], 0.0
    size, capacity = size // budgets, capacity / budgets
    for first in range(0, len(q), size):
        last = first + size
        for _ in range(iterations):
            rate, slopes = rate_and_slopes(channels[first:last], q[first:last], group)
            # Below capacity the rate grows up to exponentially, and a linear step would overshoot.
            excess = rate - capacity if rate > capacity else rate * np.log(rate / capacity)
            response = 0.0
            for j in range(first, last):
                slope = slopes[j - first]
                if priced and prices[j] > 0:
                    share[j] = 1 / (2 - slope)
                    move[j] = share[j] * (np.log(slope / q[j]) - np.log(prices[j]))
                excess -= slope * move[j]
                response += slope * share[j]
            if response == 0:  # the beamformer ignores all of these antennas
                break
            change = 0.0
            for j in range(first, last):
                step = min(move[j] + share[j] * excess / response, np.log(ceiling[j] / q[j]))
                change += slopes[j - first] * step**2
                q[j] *= np.exp(step)
            if change < tolerance * response:
                break
    return q
