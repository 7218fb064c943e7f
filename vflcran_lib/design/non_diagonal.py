"""The paper's uplink with a full covariance Q_n at each server: the rival of combine first.

The estimate sees Q_n only through D_n = m_nᴴQ_n m_n. Among all Q_n with that value, the precision
Q_n⁻¹ = m_n m_nᴴ / D_n is the smallest (Cauchy-Schwarz), and so needs the fewest bits. The best Q_n
therefore describes the one complex number m_nᴴy_n, and nothing else. Each server acts as a single
antenna, and the paper's rate (9) compresses these antennas jointly.

The rate either assumes that every device sends at full power, as (9) does, or charges each device
its actual power |b_k|².
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize

from .. import radio
from .fast import uplink as fast_uplink
from .problem import Problem

_MAX_NATS = 500.0  # more changes no digit of a noise variance, and e^C would overflow
# How many starts enter each leg of the search, and the p of the p-norm in its stages.
_SEARCH = ((None, (2, 8)), (2, (32,)), (1, (128, 1024)))
_ITERATIONS = 50
_FAINT = 0.03  # the weight that a start gives to a silent server, so that it can return


@dataclass(frozen=True)
class NonDiagonalDesign:
    """A feasible design whose Q_n⁻¹ have rank one.

    Attributes
    ----------
    beamformer : complex (servers, antennas), m
    quantization : (servers,), in watts, the variance of the error on m_nᴴy_n / ‖m_n‖
    noise_variance : σ²_UL
    """

    beamformer: np.ndarray
    quantization: np.ndarray
    noise_variance: float


def as_single_antennas(
    channels: np.ndarray, beamformer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the channels m_nᴴh_kn / ‖m_n‖, (servers, 1, devices), and their weights ‖m_n‖.

    With these, the functions of `radio` describe servers that forward one complex number each.
    """
    weights = np.linalg.norm(beamformer, axis=1, keepdims=True)
    filters = beamformer / np.where(weights > 0, weights, 1)
    return np.einsum("nm,nmk->nk", filters.conj(), channels)[:, None], weights


def at_actual_power(channels: np.ndarray, beamformer: np.ndarray) -> np.ndarray:
    """Return `channels` times each device's zero-forcing |b_k| / √P, for the rate to charge."""
    return channels * np.abs(radio.transmit_scalars(channels, beamformer, power=1))


def _level(eigenvalues: np.ndarray, nats: float) -> float:
    """Return the λ at which Σ log(1 + eigenvalue / λ) is `nats`."""
    relative = eigenvalues / eigenvalues.max()

    def excess(log_level: float) -> float:
        return np.log1p(relative * np.exp(-log_level)).sum() - nats

    low, high = -np.log(np.expm1([nats, nats / len(eigenvalues)]))
    return eigenvalues.max() * np.exp(brentq(excess, low - 1, high + 1))


def smoothed(
    point: np.ndarray, channels: np.ndarray, nats: float, actual_power: bool, p: float
) -> tuple[float, np.ndarray]:
    """Return log 2σ²_UL, with a p-norm for the maximum over the devices, and its gradient.

    `point` holds a real weight a_n for each server, then the real and imaginary parts of its filter
    x_n. They stand for m_n = a_n x_n and D_n = λ a_n². The rate is then log det(I + S / λ), where
    S is the covariance of the x_nᴴy_n, and the capacity decides λ. Noise and power are 1.
    """
    servers, antennas, _ = channels.shape
    weights, filters = point[:servers], point[servers:].view(complex).reshape(servers, antennas)
    heard = np.einsum("nm,nmk->nk", filters.conj(), channels)
    effective = weights @ heard  # mᴴh_k
    inverses = 1 / np.abs(effective) ** 2
    terms = (inverses / inverses.max()) ** p
    worst = inverses.max() * terms.sum() ** (1 / p)  # 1 / η
    powers = inverses / worst if actual_power else np.ones_like(inverses)
    norms = np.sum(np.abs(filters) ** 2, axis=1)
    eigenvalues, basis = np.linalg.eigh((heard * powers) @ heard.conj().T + np.diag(norms))
    eigenvalues = np.maximum(eigenvalues, 0)
    level = _level(eigenvalues, nats)
    collected = weights**2 @ (norms + level)

    # At a constant rate, a change of S moves λ, and so the objective, by tr(price · dS).
    price = (basis / (level + eigenvalues)) @ basis.conj().T
    price *= level * (weights @ weights) / collected / np.sum(eigenvalues / (level + eigenvalues))
    priced = price @ heard * powers
    by_log_inverse = terms / terms.sum()
    if actual_power:
        costs = np.sum(heard.conj() * priced, axis=0).real
        by_log_inverse = by_log_inverse * (1 - costs.sum()) + costs
    by_effective = -2 * by_log_inverse / effective.conj()
    by_heard = np.outer(weights, by_effective) + 2 * priced
    by_filter = np.einsum("nk,nmk->nm", by_heard.conj(), channels)
    by_filter += 2 * filters * (weights**2 / collected + price.diagonal().real)[:, None]
    by_weight = 2 * weights * (norms + level) / collected + (heard @ by_effective.conj()).real
    return np.log(worst * collected), np.concatenate([by_weight, by_filter.ravel().view(float)])


def design_non_diagonal(
    channels: np.ndarray,
    starts: Iterable[np.ndarray],
    *,
    power: float,
    noise: float,
    capacity: float,
    actual_power: bool = False,
) -> NonDiagonalDesign:
    """Minimise σ²_UL over m and full Q_n, by L-BFGS from each beamformer in `starts`.

    `capacity` is finite. No start, with its own best Q_n, is better than the result. The other
    arguments are those of `design_uplink`.
    """
    limits: dict[str, Any] = {"power": power, "noise": noise}
    scaled = channels * np.sqrt(power / noise)
    nats = min(capacity * np.log(2), _MAX_NATS)
    servers = len(channels)

    def with_best_levels(beamformer: np.ndarray) -> NonDiagonalDesign:
        single, weights = as_single_antennas(channels, beamformer)
        charged = at_actual_power(single, weights) if actual_power else single
        problem = Problem.from_physical(charged, capacity=capacity, **limits)
        levels = noise * fast_uplink.quantization_step(problem, weights.ravel())
        variance = radio.uplink_noise_variance(single, weights, levels[:, None], **limits)
        return NonDiagonalDesign(beamformer, levels, variance)

    def first_point(beamformer: np.ndarray) -> np.ndarray:
        beamformer = np.where(beamformer == 0, _FAINT * np.abs(beamformer).max(), beamformer)
        weights = np.sqrt(np.linalg.norm(beamformer, axis=1))
        filters = (beamformer / weights[:, None]).astype(complex)
        return np.concatenate([weights, filters.ravel().view(float)])

    def refine(point: np.ndarray, stages: tuple[int, ...]) -> tuple[float, np.ndarray]:
        for p in stages:
            arguments, options = (scaled, nats, actual_power, p), {"maxiter": _ITERATIONS}
            result = minimize(smoothed, point, arguments, "L-BFGS-B", jac=True, options=options)
            point = result.x
        return result.fun, point

    beamformers = [start / np.linalg.norm(start) for start in starts]
    points = [first_point(beamformer) for beamformer in beamformers]
    for entrants, stages in _SEARCH:
        field = [refine(point, stages) for point in points[:entrants]]
        points = [point for _, point in sorted(field, key=lambda entry: entry[0])]
    weights, filters = points[0][:servers], points[0][servers:].view(complex)
    beamformers.append(weights[:, None] * filters.reshape(servers, -1))
    return min(map(with_best_levels, beamformers), key=lambda design: design.noise_variance)
