"""The downlink's best Q for a given direction of u."""

import numpy as np

from . import compiled


@compiled
def allocate(
    powers: np.ndarray, prices: np.ndarray, capacity: float, group: int, budgets: int, uniform: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise Σ prices · q subject to Σ_groups log(1 + γ) = capacity, where γ = Σ powers / q.

    `powers` are the |u_j|², all positive. Return q, and the minimum's derivative in `powers`.

    Within a group, Cauchy-Schwarz gives q ∝ sqrt(power / price) and a cost of A² / γ, with
    A = Σ sqrt(power · price). Between groups, γ² / (1 + γ) ∝ A². With `uniform`, q is one number
    and γ ∝ Σ powers. Either way one level remains, in whose logarithm the rate is convex.
    With a budget for each group, every γ is fixed, and a uniform q is one number per group.
    """
    size = len(powers)
    groups = size // group
    even, lightest = np.expm1(capacity / groups), np.inf
    loads, ratios = np.empty(groups), np.empty(groups)
    for n in range(groups):
        load = 0.0
        for j in range(n * group, (n + 1) * group):
            load += powers[j] if uniform else np.sqrt(powers[j] * prices[j])
        loads[n], ratios[n], lightest = load, even, min(lightest, load)
    # Newton's method starts above the root: the lightest group gets its even share of bits.
    level = (even if uniform else even / np.sqrt(1 + even)) / lightest
    for _ in range(500 if budgets < groups else 0):
        excess, slope = -capacity, 0.0
        for n in range(groups):
            y = level * loads[n]
            ratios[n] = y if uniform else y * (y + np.sqrt(y * y + 4)) / 2
            excess += np.log1p(ratios[n])
            slope += ratios[n] / (1 + ratios[n] if uniform else 1 + ratios[n] / 2)
        if excess < 1e-13 * capacity:
            break
        level *= np.exp(-excess / slope)
    q, derivative = np.empty(size), np.empty(size)
    for first in range(0, groups, groups // budgets):
        last, cost, response = first + groups // budgets, 0.0, 0.0
        for n in range(first, last):
            for j in range(n * group, (n + 1) * group):
                q[j] = loads[n] / ratios[n] * (1.0 if uniform else np.sqrt(powers[j] / prices[j]))
                derivative[j] = 1 / (q[j] * (1 + ratios[n]))
                cost += prices[j] * q[j]
                response += powers[j] * derivative[j]
        for j in range(first * group, last * group):
            derivative[j] *= cost / response
    return q, derivative


@compiled
def best_along(
    channels: np.ndarray,
    weights: np.ndarray,
    direction: np.ndarray,
    capacity: float,
    group: int,
    budgets: int,
    uniform: bool,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the best u along `direction`, its q, and the weighted mean of the σ²_DL,k."""
    size, devices = channels.shape
    powers, prices, q = np.empty(size), np.empty(size), np.zeros(size)
    energy, costs, missed = 0.0, np.empty(devices), False
    for j in range(size):
        powers[j] = direction[j].real ** 2 + direction[j].imag ** 2
        energy += powers[j]
    thermal = 0.0
    for k in range(devices):
        heard = 0j
        for j in range(size):
            heard += channels[j, k].conjugate() * direction[j]
        gain = (heard.real**2 + heard.imag**2) / energy
        missed |= gain == 0
        costs[k] = weights[k] / max(gain, 1e-100)
        thermal += costs[k]
    for j in range(size):
        price = thermal
        for k in range(devices):
            price += costs[k] * (channels[j, k].real ** 2 + channels[j, k].imag ** 2)
        powers[j], prices[j] = powers[j] / energy + 1e-30, price  # an unused antenna keeps q > 0
    if capacity < np.inf:
        q, _ = allocate(powers, prices, capacity, group, budgets, uniform)
    total, value, beamformer = 1.0, thermal, np.empty(size, np.complex128)
    for j in range(size):
        q[j] *= 1 + 1e-12  # so that rounding falls within the capacity
        total += q[j]
        value += prices[j] * q[j]
    for j in range(size):
        beamformer[j], q[j] = direction[j] * (1 / np.sqrt(energy * total)), q[j] / total
    return beamformer, q, np.inf if missed else value / 2
