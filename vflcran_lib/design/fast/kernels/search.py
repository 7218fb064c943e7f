"""Local search on one smooth objective that serves both links.

For a direction v, device k suffers the noise-to-signal ratio N_k / |h_kᴴv|², and the objective is
the logarithm of the weighted p-norm of these ratios.

- Uplink, with channels whitened by I + Q: N_k = ‖v‖². A large p approaches the paper's maximum over
  devices, and a small p smooths away many of its local minima.
- Downlink: p = 1 and N_k = ‖v‖² + Σ_j (1 + |h_kj|²) q_j, with q the best for v. This is the paper's
  (39) with the power constraint met by scaling.

Vectors hold real parts, then imaginary parts.
"""

from typing import NamedTuple

import numpy as np

from . import compiled
from .complex_products import project, subtract
from .downlink_quantization import allocate
from .lbfgs import dot, lbfgs


class Landscape(NamedTuple):
    """An objective. `real` and `imag` are (devices, antennas), and p is 2**squarings.

    The best Q costs like Σ_j |v_j|, which has a corner where an antenna falls silent. With `rooted`
    the variables are x, where v_j = x_j |x_j|, and the corner is smooth.
    """

    real: np.ndarray
    imag: np.ndarray
    weights: np.ndarray
    squarings: int
    capacity: float
    group: int
    budgets: int
    uniform: bool
    rooted: bool


@compiled
def _add_quantization(
    landscape: Landscape, x: np.ndarray, gains: np.ndarray, noises: np.ndarray, pull: np.ndarray
) -> None:
    """Add the best Q's share to `noises`, and put the gradient of its cost in `pull`."""
    real, imag, weights, _, capacity, group, budgets, uniform, _ = landscape
    devices, size = real.shape
    powers, prices = np.empty(size), np.zeros(size)
    floor = 1e-30 * dot(x, x)
    for j in range(size):
        powers[j] = x[j] ** 2 + x[size + j] ** 2 + floor
    for k in range(devices):
        weight = weights[k] / gains[k]
        for j in range(size):
            prices[j] += weight * (1 + real[k, j] ** 2 + imag[k, j] ** 2)
    q, derivative = allocate(powers, prices, capacity, group, budgets, uniform)
    for k in range(devices):
        leaked = 0.0
        for j in range(size):
            leaked += q[j] * (1 + real[k, j] ** 2 + imag[k, j] ** 2)
        noises[k] += leaked
    for j in range(size):
        pull[j], pull[size + j] = derivative[j] * x[j], derivative[j] * x[size + j]


@compiled
def evaluate(landscape: Landscape, at: np.ndarray, gradient: np.ndarray, work: np.ndarray) -> float:
    """Return the objective `at` a point and fill `gradient`. `work` is scratch, (5, devices)."""
    real, imag, weights, squarings, capacity, _, _, _, rooted = landscape
    devices, size = real.shape
    x = np.empty(3 * size) if rooted else at  # the direction, then the moduli of `at`
    for j in range(size if rooted else 0):
        x[2 * size + j] = modulus = np.sqrt(at[j] ** 2 + at[size + j] ** 2 + 1e-300)
        x[j], x[size + j] = modulus * at[j], modulus * at[size + j]
    x, moduli = x[: 2 * size], x[2 * size :]
    gains, noises, terms = work[2], work[3], work[4]
    norm = dot(x, x)
    project(real, imag, devices, x[:size], x[size:], work)
    for k in range(devices):
        gains[k], noises[k] = work[0, k] ** 2 + work[1, k] ** 2, norm
    for j in range(2 * size):
        gradient[j] = 0.0
    if capacity < np.inf:
        _add_quantization(landscape, x, gains, noises, gradient)
    worst, total, outward = 0.0, 0.0, 0.0
    for k in range(devices):
        terms[k] = noises[k] / gains[k]
    for k in range(devices):
        worst = max(worst, terms[k])
    for k in range(devices):
        terms[k] *= 1 / worst
    for _ in range(squarings):
        for k in range(devices):
            terms[k] = terms[k] ** 2 if terms[k] > 1e-20 else 0.0
    for k in range(devices):
        terms[k] *= weights[k]
        total += terms[k]
    for k in range(devices):
        share = terms[k] * (2 / total)
        share = share / (noises[k] * gains[k]) if share > 1e-15 else 0.0
        outward += share * gains[k]
        work[0, k] *= share * noises[k]
        work[1, k] *= share * noises[k]
    for j in range(2 * size):
        gradient[j] = gradient[j] * (2 / (total * worst)) + outward * x[j]
    subtract(real, imag, devices, work, gradient[:size], gradient[size:], (0, size))
    for j in range(len(moduli)):
        radial = (at[j] * gradient[j] + at[size + j] * gradient[size + j]) / moduli[j]
        gradient[j] = moduli[j] * gradient[j] + radial * at[j]
        gradient[size + j] = moduli[j] * gradient[size + j] + radial * at[size + j]
    return np.log(worst) + np.log(total) / (1 << squarings)


@compiled
def minimize(landscape: Landscape, x: np.ndarray, iterations: int, tolerance: float) -> np.ndarray:
    """Move `x` downhill in place by L-BFGS. Return the objective before and after each step."""
    work = np.empty((5, len(landscape.weights)))
    return lbfgs(evaluate, landscape, x, work, iterations, tolerance)


@compiled
def serve_in_turn(real: np.ndarray, imag: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return a start: visit the devices in `order`, and add the least that lifts |h_kᴴv| to 1."""
    size = real.shape[1]
    x = np.zeros(2 * size)
    x_real, x_imag = x[:size], x[size:]
    for k in order:
        a = dot(real[k], x_real) + dot(imag[k], x_imag)
        b = dot(real[k], x_imag) - dot(imag[k], x_real)
        gain = np.hypot(a, b)
        if gain < 1:
            lift = (1 - gain) / (dot(real[k], real[k]) + dot(imag[k], imag[k]))
            a, b = (lift * a / gain, lift * b / gain) if gain > 0 else (lift, 0.0)
            for j in range(size):
                x_real[j] += real[k, j] * a - imag[k, j] * b
                x_imag[j] += real[k, j] * b + imag[k, j] * a
    return x
