"""Lower bounds on the noise that any design leaves. The book's design chapters prove them.

Arguments are those of `design_uplink` and `design_downlink`. Each bound is a formula that holds
for every choice of non-negative multipliers, one per device. A solver only proposes the
multipliers, so an inaccurate solve loosens a bound and cannot break it.
"""

import math

import numpy as np
from scipy.optimize import linprog

from ..errors import InputError
from ..radio import uplink_antenna_bits
from . import array_arguments
from .request import Request

RELATIVE_GAP = 1e-7
NOISE_SHARES = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1)  # τ in `uplink_bound`


def _multipliers(directions: np.ndarray, prices: np.ndarray, exponent: float) -> np.ndarray:
    """Maximise Σ price_k λ_k^exponent subject to Σ λ_k h_k h_kᴴ ⪯ I, for unit vectors h_k.

    This barrier method has one unknown per device. A conic solver would carry a matrix of
    unknowns, which costs seconds at 16 antennas and minutes at 160.
    """
    rank, devices = directions.shape
    multipliers = np.full(devices, 0.5 / devices)
    weight = 1 / (prices @ multipliers**exponent)
    for _ in range(1000):
        scaled = directions * np.sqrt(multipliers)
        slack = np.eye(rank) - scaled @ scaled.conj().T
        coupling = scaled.conj().T @ np.linalg.solve(slack, scaled)
        terms = weight * prices * multipliers**exponent
        gradient = exponent * terms + 1 - coupling.diagonal().real
        curvature = np.abs(coupling) ** 2 + np.diag(1 + exponent * (1 - exponent) * terms)
        step = np.linalg.solve(curvature, gradient)
        decrement = math.sqrt(abs(step @ gradient))
        multipliers *= 1 + step / (1 + decrement)  # a step this short stays feasible
        if decrement < 0.5:
            if rank + devices < RELATIVE_GAP * terms.sum():
                break
            weight *= 5
    return multipliers


def _relaxation(channels: np.ndarray, weights: np.ndarray, exponent: float) -> float:
    """Return (Σ (w_k λ_k)^p)^(1/p) / 2λmax(Σ λ_k h_k h_kᴴ) at the best multipliers found."""
    norms = np.linalg.norm(channels, axis=0)
    if not norms.all():
        return math.inf
    directions = np.linalg.qr(channels / norms).R  # at most one row per device
    prices = (weights / norms**2) ** exponent
    multipliers = _multipliers(directions, prices, exponent)
    largest = np.linalg.norm(directions * np.sqrt(multipliers), 2) ** 2
    return float((prices @ multipliers**exponent) ** (1 / exponent) / (2 * largest))


def _coverage(channels: np.ndarray, costs: np.ndarray) -> float:
    """Bound (Σ_i √cost_i |m_i|)² / 2 from below, given Σ_i |h_ik| |m_i| ≥ 1 for every device."""
    reach = np.abs(channels) / np.sqrt(costs)[:, None]
    prices = 1 / reach.max(axis=0)
    reach *= prices
    proposal = linprog(-prices / prices.max(), A_ub=reach, b_ub=np.ones(len(reach))).x
    multipliers = np.ones(len(prices)) if proposal is None else np.maximum(proposal, 0)
    return float((prices @ multipliers / (reach @ multipliers).max()) ** 2 / 2)


def _thinnest_beam(channels: np.ndarray, weights: np.ndarray) -> float:
    """Bound Σ_k w_k / 2|h_kᴴu|² from below, given Σ_i |u_i| = 1, by Hölder's inequality."""
    reach = np.abs(channels)
    amplitudes = np.full(len(reach), 1 / len(reach))
    for _ in range(300):  # at the optimum, all antennas in use pull equally
        multipliers = weights / (amplitudes @ reach) ** 3
        pull = reach @ multipliers
        amplitudes = amplitudes * np.cbrt(pull / pull.max()) + 1e-30
        amplitudes /= amplitudes.sum()
    return float(np.sum(np.cbrt(weights * (multipliers / pull.max()) ** 2)) ** 3 / 2)


def _distortion(bits: float | np.ndarray) -> np.ndarray:
    """Return 1 / (2^bits - 1) without overflow."""
    nats = np.multiply(bits, math.log(2))
    return np.exp(-nats) / -np.expm1(-nats)


def uplink_relaxation(
    channels: np.ndarray, *, power: float, noise: float, quantization: float | np.ndarray = 0
) -> float:
    """Bound σ²_UL over all beamformers at a fixed Q: the semidefinite relaxation of (32).

    `quantization` is Q's diagonal in watts, a number or (servers, antennas). At its default, 0,
    the result bounds the joint problem (31) at every capacity.
    """
    request = Request.checked("uplink", channels, power, noise, math.inf)
    levels = array_arguments.quantization(quantization, request.channels.shape[:2])
    if not levels.min() >= 0:
        raise InputError(f"quantization must be at least 0 on every antenna, not {levels.min():g}")
    whitened = request.problem.channels / np.sqrt(1 + levels.reshape(-1, 1) / request.noise)
    return _relaxation(whitened, np.ones(whitened.shape[1]), exponent=1)


def uplink_bound(
    channels: np.ndarray, *, power: float, noise: float, capacity: float, fronthaul: str = "joint"
) -> float:
    """Bound σ²_UL over all beamformers and all Q that fit `capacity`: the joint problem (31).

    Notes
    -----
    If every feasible Q has Σ_i cost_i / (τ + q_i) ≤ 1 for a τ in [0, 1], Cauchy-Schwarz gives
    mᴴ(I + Q)m ≥ (1 - τ)‖m‖² + (Σ_i √cost_i |m_i|)². The relaxation bounds the first term and a
    linear program the second. The costs come from det(I + A) ≥ 1 + tr A for τ = 0, and otherwise
    from rate ≥ Σ_i log2(1 + c_i / q_i), with c_i the Cholesky pivots of HHᴴ + I.
    """
    problem = Request.checked("uplink", channels, power, noise, capacity, fronthaul).problem
    stacked, capacity = problem.channels, problem.capacity
    relaxed = uplink_relaxation(channels, power=power, noise=noise)
    if capacity == math.inf:
        return relaxed
    received = 1 + np.linalg.norm(stacked, axis=1) ** 2
    bounds = [relaxed + float(_distortion(capacity)) * _coverage(stacked, received)]

    grouped = stacked.reshape(-1, problem.group, stacked.shape[1])
    ones = np.ones(grouped.shape[:2])
    pivots = 2 ** uplink_antenna_bits(grouped, ones, power=1, noise=0, fronthaul="per_server")
    most = capacity / problem.budgets  # that one antenna can have
    bits = np.append(0, np.geomspace(min(most, 1) / 100, most, 1000))
    falling = pivots.reshape(-1, 1) * bits[1:] * _distortion(bits[1:])
    for share in NOISE_SHARES:
        # The least (τ + q) × bits that an antenna can have, bounded within each cell of the grid.
        costs = np.min(share * bits[:-1] + falling, axis=1)
        bounds.append((1 - share) * relaxed + _coverage(stacked, costs) / capacity)
    return max(bounds)


def downlink_bound(
    channels: np.ndarray,
    *,
    power: float,
    noise: float,
    capacity: float,
    weights: np.ndarray | None = None,
) -> float:
    """Bound the weighted mean of σ²_DL,k over all feasible u and Q: the joint problem (39).

    It holds under every fronthaul model. At infinite capacity it is the semidefinite relaxation.

    Notes
    -----
    With Γ = 2^C - 1, the capacity implies uuᴴ ⪯ ΓQ. So quantisation adds at least 1 / 2Γ to every
    device's variance, and takes at least (Σ_i |u_i|)² / Γ ≥ ‖u‖² / Γ of the power.
    """
    problem = Request.checked("downlink", channels, power, noise, capacity, weights=weights).problem
    relaxed = _relaxation(problem.channels, problem.weights, exponent=0.5)
    thinnest = max(relaxed, _thinnest_beam(problem.channels, problem.weights))
    return relaxed + float(_distortion(problem.capacity)) * (thinnest + 0.5)
