"""The softmax averaged over Gaussian noise on its scores, without sampling.

If each score gets an independent Gumbel variable added, softmax(s) is the chance of being the
largest, and log Σ exp(s) is the mean of the largest less Euler's constant. Gaussian noise only
changes the law of what is added. The largest of independent variables has the product of their
distribution functions as its own, so each average is an integral over one variable, not over R.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp, ndtr

from .._support import checks
from ..learning.model import softmax

MAX_VARIANCE = 1e12
_CHUNK_SCORES = 1024  # keeps the (samples, classes, nodes) arrays in the cache


class Smoothed(NamedTuple):
    """Means over n ~ N(0, σ²I), with p = softmax(s + n). Accurate to about 1e-6."""

    normalizer: np.ndarray  # E log Σ exp(s + n), (samples,)
    probabilities: np.ndarray  # E p, (samples, classes)
    variance: np.ndarray  # E‖p - E p‖², (samples,)


def _distribution(points: np.ndarray, deviation: float) -> np.ndarray:
    """Return P(Gumbel + N(0, deviation²) ≤ points), by summing over the narrower of the two."""
    if deviation < 1:
        nodes = np.arange(-7, 7.1, 0.4)
        masses = np.exp(-(nodes**2) / 2)
        values = np.exp(-np.exp(deviation * nodes - points[:, None]))
    else:
        nodes = np.arange(-4, 26, 0.4)
        masses = np.exp(-nodes - np.exp(-nodes))
        values = ndtr((points[:, None] - nodes) / deviation)
    return values @ masses / masses.sum()


@lru_cache(maxsize=4)
def _quadrature(variance: float) -> tuple[np.ndarray, CubicSpline]:
    """Return nodes z above the top score, and the map from a depth d to P(noise ≤ z + d)."""
    deviation, spacing, knots_per_node = variance**0.5, 0.45 * (1 + variance / 2) ** 0.5, 24
    nodes = np.arange(-3 - 6 * deviation, 20 + 6 * deviation + spacing, spacing)
    knots = np.arange(len(nodes) * knots_per_node)
    fine = spacing / knots_per_node
    table = _distribution(nodes[0] + fine * np.arange(2 * len(knots)), deviation)
    return nodes, CubicSpline(fine * knots, table[knots[:, None] + knots[::knots_per_node]])


def _integrate(scores: np.ndarray, variance: float) -> Smoothed:
    nodes, spline = _quadrature(variance)
    spacing = nodes[1] - nodes[0]
    top = scores.max(axis=1)
    depth = np.minimum(top[:, None] - scores, spline.x[-1])
    below = spline(depth)  # (samples, classes, nodes)
    hazard = spline(depth, 1) / below
    all_below = spacing * below.prod(axis=1)
    largest = top + nodes[-1] + spacing / 2 - all_below.sum(axis=1)
    mean = np.einsum("irz,iz->ir", hazard, all_below)
    # tr E[diag(p) - ppᵀ] = 1 - E‖p‖² is the density of a tie for the lead.
    pairs = hazard.sum(axis=1) ** 2 - np.einsum("irz,irz->iz", hazard, hazard)
    spread = 1 - np.sum(pairs * all_below, axis=1) - np.sum(mean**2, axis=1)
    return Smoothed(largest - np.euler_gamma, mean, np.maximum(spread, 0))


def smoothed_softmax(scores: np.ndarray, uplink_variance: float) -> Smoothed:
    """Average over uplink noise of variance σ² on each of the (samples, classes) scores."""
    variance = checks.number("uplink_variance", uplink_variance, 0, MAX_VARIANCE)
    scores = np.asarray(scores, float)
    if variance == 0:
        return Smoothed(logsumexp(scores, axis=1), softmax(scores), np.zeros(len(scores)))
    rows = max(1, _CHUNK_SCORES // scores.shape[1])
    parts = [_integrate(scores[i : i + rows], variance) for i in range(0, len(scores), rows)]
    return Smoothed(*map(np.concatenate, zip(*parts, strict=True)))
