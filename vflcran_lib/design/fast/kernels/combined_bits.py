"""Combine first: the best bits for a beamformer, and a search that alternates with them.

Scaled like the estimate, server n's number holds the share a_nk = Re(m_nᴴh_kn / mᴴh_k) of device
k's signal, and its own noise. If quantisation adds w_n times that number's variance,

    σ²_UL = Σ_n (1 + w_n) ‖m_n‖² max_k 1 / 2|mᴴh_k|² + Σ_n w_n Σ_k a_nk².
"""

from typing import NamedTuple

import numpy as np

from . import compiled
from .lbfgs import lbfgs

_FAINTEST = 1e-30  # of the strongest server's variance; keeps every w finite


class Terrain(NamedTuple):
    """log σ²_UL at fixed `distortions` w, with a p-norm for the maximum and p = 2**squarings.

    `real` and `imag` are the channels over √(1 + w), (antennas, devices).
    """

    real: np.ndarray
    imag: np.ndarray
    distortions: np.ndarray
    squarings: int


@compiled
def allocate(variances: np.ndarray, capacity: float, equal: bool) -> np.ndarray:
    """Return the w = D / v that minimises Σ D at Σ ½ log(1 + v / D) = `capacity`.

    At the optimum server n has asinh(s √v_n) nats. Their sum is convex in log s, so Newton's
    method falls straight to the root from either of two bounds above it.
    """
    servers = len(variances)
    if equal:
        return np.full(servers, 1 / np.expm1(2 * capacity / servers))
    amplitudes = np.sqrt(variances / variances.max() + _FAINTEST)
    level = min(
        capacity / servers - np.log(2 * amplitudes).mean(),
        capacity + np.log(-np.expm1(-2 * capacity) / 2),
    )
    for _ in range(100):
        excess, slope, scale = -capacity, 0.0, np.exp(level)
        for amplitude in amplitudes:
            excess += np.arcsinh(scale * amplitude)
            slope += scale * amplitude / np.sqrt(1 + (scale * amplitude) ** 2)
        level -= excess / slope
        if not excess > 1e-7 * slope:
            break
    return 1 / np.expm1(2 * np.arcsinh(np.exp(level) * amplitudes))


@compiled
def variances(channels: np.ndarray, beamformer: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each server's v_n / η, and σ²_UL without quantisation."""
    servers, antennas, devices = channels.shape
    parts, norms = np.zeros((servers, devices), np.complex128), np.zeros(servers)
    for n in range(servers):
        for j in range(antennas):
            norms[n] += beamformer[n, j].real ** 2 + beamformer[n, j].imag ** 2
            for k in range(devices):
                parts[n, k] += beamformer[n, j].conjugate() * channels[n, j, k]
    signals, worst = np.zeros(servers), 0.0
    for k in range(devices):
        whole = 0j
        for n in range(servers):
            whole += parts[n, k]
        inverse = 1 / (whole.real**2 + whole.imag**2)
        worst = max(worst, inverse)
        for n in range(servers):
            signals[n] += ((parts[n, k] * whole.conjugate()).real * inverse) ** 2
    return signals + norms * worst / 2, norms.sum() * worst / 2


@compiled
def evaluate(terrain: Terrain, x: np.ndarray, gradient: np.ndarray, work: np.ndarray) -> float:
    """Return the objective at `x` and fill `gradient`. `work` is (2, servers + 3, devices).

    `x` holds the real, then the imaginary parts of √(1 + w) m.
    """
    real, imag, distortions, squarings = terrain
    size, devices = real.shape
    servers = len(distortions)
    antennas = size // servers
    # Rows of real and imaginary parts: each server's h_knᴴm_n; z = h_kᴴm, then z / |z|²; and the
    # gradient with respect to z.
    re, im, z, pull = work[0], work[1], servers, servers + 1
    inverses, terms = work[0, servers + 2], work[1, servers + 2]
    work[:] = 0.0
    norm = 0.0
    for n in range(servers):
        for j in range(n * antennas, (n + 1) * antennas):
            a, b = x[j], x[size + j]
            norm += a * a + b * b
            for k in range(devices):
                re[n, k] += real[j, k] * a + imag[j, k] * b
                im[n, k] += real[j, k] * b - imag[j, k] * a
        for k in range(devices):
            re[z, k] += re[n, k]
            im[z, k] += im[n, k]
    for k in range(devices):
        inverses[k] = 1 / (re[z, k] ** 2 + im[z, k] ** 2)
        re[z, k] *= inverses[k]
        im[z, k] *= inverses[k]

    worst, total = 0.0, 0.0
    for k in range(devices):
        worst = max(worst, inverses[k])
    for k in range(devices):
        terms[k] = inverses[k] / worst
    for _ in range(squarings):
        for k in range(devices):
            terms[k] = terms[k] ** 2 if terms[k] > 1e-20 else 0.0
    for k in range(devices):
        total += terms[k]
    # About √K devices tie for the maximum. Counting them all would overrate the receivers' noise.
    soft = worst * (total / np.sqrt(devices)) ** (1 / 2**squarings)
    value = norm * soft / 2
    for k in range(devices):
        share = -2 * value / total * terms[k]
        re[pull, k], im[pull, k] = share * re[z, k], share * im[z, k]

    for n in range(servers):
        price, signal = 2 * distortions[n], 0.0
        for k in range(devices):
            c, d = re[z, k], im[z, k]
            a, b = re[n, k] * c + im[n, k] * d, im[n, k] * c - re[n, k] * d
            signal += a * a
            re[pull, k] -= price * a * (a * c + b * d)
            im[pull, k] -= price * a * (a * d - b * c)
            re[n, k], im[n, k] = price * a * c, price * a * d
        value += distortions[n] * signal
    for n in range(servers):
        for j in range(n * antennas, (n + 1) * antennas):
            a, b = soft * x[j], soft * x[size + j]
            for k in range(devices):
                c, d = re[n, k] + re[pull, k], im[n, k] + im[pull, k]
                a += real[j, k] * c - imag[j, k] * d
                b += real[j, k] * d + imag[j, k] * c
            gradient[j], gradient[size + j] = a / value, b / value
    return np.log(value)


@compiled
def follow(
    channels: np.ndarray,
    beamformer: np.ndarray,
    capacity: float,
    equal: bool,
    squarings: np.ndarray,
    iterations: int,
) -> tuple[float, np.ndarray]:
    """Return the smoothed objective and the beamformer after one stage per entry of `squarings`.

    A stage sets the bits, then takes L-BFGS steps. `channels` is (servers, antennas, devices).
    """
    servers, antennas, devices = channels.shape
    size, value = servers * antennas, np.inf
    real, imag = np.empty((size, devices)), np.empty((size, devices))
    x, work = np.empty(2 * size), np.empty((2, servers + 3, devices))
    beamformer = beamformer.copy()
    for stage in squarings:
        distortions = allocate(variances(channels, beamformer)[0], capacity, equal)
        scales = np.sqrt(1 + distortions)
        for j in range(size):
            n, i = divmod(j, antennas)
            x[j], x[size + j] = beamformer[n, i].real * scales[n], beamformer[n, i].imag * scales[n]
            shrink = 1 / scales[n]
            for k in range(devices):
                real[j, k] = channels[n, i, k].real * shrink
                imag[j, k] = channels[n, i, k].imag * shrink
        terrain = Terrain(real, imag, distortions, stage)
        value = lbfgs(evaluate, terrain, x, work, iterations, 1e-6)[-1]
        for j in range(size):
            n, i = divmod(j, antennas)
            beamformer[n, i] = complex(x[j], x[size + j]) / scales[n]
    return value, beamformer
