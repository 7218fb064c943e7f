"""The uplink's objective, and what its SCA step does before and after the least-squares solve."""

import numpy as np

from . import compiled

# Devices within this factor of the weakest amplitude are a first guess at those that bind.
_TIED = 1.01


@compiled
def _heard(channels: np.ndarray, beamformer: np.ndarray) -> np.ndarray:
    """Return h_kᴴm for each device."""
    size, devices = channels.shape
    heard = np.zeros(devices, np.complex128)
    for j in range(size):
        entry = beamformer[j]
        for k in range(devices):
            heard[k] += channels[j, k].conjugate() * entry
    return heard


@compiled
def variance(channels: np.ndarray, beamformer: np.ndarray, q: np.ndarray) -> float:
    """Return σ²_UL, which is infinite if the beamformer misses a device."""
    weakest, collected = np.inf, 0.0
    for entry in _heard(channels, beamformer):
        weakest = min(weakest, entry.real**2 + entry.imag**2)
    for j in range(len(q)):
        collected += (beamformer[j].real ** 2 + beamformer[j].imag ** 2) * (1 + q[j])
    return collected / (2 * weakest) if weakest else np.inf


@compiled
def tangents(
    channels: np.ndarray, beamformer: np.ndarray, q: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the constraints Re(e^(-iθ_k) h_kᴴm) ≥ c, their normals' lengths, and each |h_kᴴm|.

    A device's row is a normal, which acts on the real and imaginary parts of (I + Q)^½ m in turn,
    then an offset. Unit normals and offsets of at most 1 keep gains 100 dB apart in one solve.
    """
    size, devices = channels.shape
    heard = _heard(channels, beamformer)
    rows, reach, whitening = np.empty((devices, 2 * size + 1)), np.empty(devices), np.empty(size)
    for j in range(size):
        whitening[j] = 1 / np.sqrt(1 + q[j])
    lengths, shortest = np.empty(devices), np.inf
    for k in range(devices):
        reach[k], energy = abs(heard[k]), 0.0
        phase = heard[k] * (1 / reach[k]) if reach[k] else 1 + 0j
        for j in range(size):
            entry = whitening[j] * (channels[j, k] * phase)
            rows[k, 2 * j], rows[k, 2 * j + 1] = entry.real, entry.imag
            energy += entry.real**2 + entry.imag**2
        lengths[k] = np.sqrt(energy)
        shortest, scale = min(shortest, lengths[k]), 1 / lengths[k]
        for j in range(2 * size):
            rows[k, j] *= scale
    for k in range(devices):
        rows[k, 2 * size] = shortest / lengths[k]
    return rows, lengths, reach


@compiled
def _pivot(normals: np.ndarray, offsets: np.ndarray, binding: np.ndarray) -> np.ndarray:
    """Minimise ‖x‖ subject to normals · x ≥ offsets, by correcting a guess at which of them bind.

    Return x once it meets the conditions of optimality, or an empty array if it does not soon.
    """
    for _ in range(len(offsets)):
        chosen = np.flatnonzero(binding)
        size = len(chosen)
        lower, weights = np.empty((size, size)), offsets[chosen]
        for i in range(size):  # Cholesky's factor of the Gram matrix, and the forward solve
            for j in range(i + 1):
                entry = 0.0
                for k in range(normals.shape[1]):
                    entry += normals[chosen[i], k] * normals[chosen[j], k]
                for k in range(j):
                    entry -= lower[i, k] * lower[j, k]
                if i == j and entry < 1e-8:
                    return np.empty(0)
                lower[i, j] = np.sqrt(entry) if i == j else entry / lower[j, j]
                weights[i] = (
                    weights[i] / lower[i, i] if i == j else weights[i] - lower[i, j] * weights[j]
                )
        x = np.zeros(normals.shape[1])
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                weights[i] -= lower[j, i] * weights[j]
            weights[i] /= lower[i, i]
            for k in range(len(x)):
                x[k] += weights[i] * normals[chosen[i], k]
        if size and weights.min() < 0:
            binding[chosen[weights.argmin()]] = False
            continue
        worst, least = -1, 1 - 1e-9
        for device in range(len(offsets)):
            reach = 0.0
            for k in range(len(x)):
                reach += normals[device, k] * x[k]
            if reach < least * offsets[device]:
                worst, least = device, reach / offsets[device]
        if worst < 0:
            return x
        binding[worst] = True
    return np.empty(0)


@compiled
def sca_descent(
    channels: np.ndarray,
    beamformer: np.ndarray,
    q: np.ndarray,
    binding: np.ndarray,
    tolerance: float,
    steps: int,
) -> tuple[np.ndarray, int]:
    """Take SCA steps until they stall, each starting from the last one's `binding` devices.

    Return the beamformer, and the steps left if one of them needs a sturdier solver, or else 0.
    """
    value = variance(channels, beamformer, q)
    for step in range(steps):
        rows, lengths, reach = tangents(channels, beamformer, q)
        if not binding.any():
            weakest = reach.min()
            for k in range(len(reach)):
                binding[k] = reach[k] <= _TIED * weakest
        x = _pivot(np.ascontiguousarray(rows[:, :-1]), 1 / lengths, binding)
        if not len(x):
            binding[:] = False
            return beamformer, steps - step
        moved = np.empty_like(beamformer)
        for j in range(len(q)):
            moved[j] = complex(x[2 * j], x[2 * j + 1]) / np.sqrt(1 + q[j])
        before, value = value, variance(channels, moved, q)
        if value < before:
            beamformer = moved
        if not value < before * (1 - tolerance):
            break
    return beamformer, 0
