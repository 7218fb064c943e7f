"""Tells a geometric decay from a power law, when either may end on a floor."""

from typing import NamedTuple

import numpy as np

MIN_POINTS = 8  # recorded rounds that a fit needs
STEEPEST_POWER = 2
EXACT = 1e-6  # a smaller share of a gap is rounding


class Decay(NamedTuple):
    """How a gap approaches its floor."""

    rate: float  # the share of its height above the floor that the best geometric fit loses a round
    advantage: float  # the best power law's misfit, over that of the geometric fit


def _misfits(shapes: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Fit floor + height × shape to `gaps`, for each row of `shapes` (candidates, rounds).

    Return each fit's root mean square of the relative errors.
    """
    weights = gaps**-2 / np.sum(gaps**-2)  # which make least squares minimise relative errors
    # Taking out the weighted means takes out the floor.
    centred_shapes = shapes - (shapes @ weights)[:, None]
    centred_gaps = gaps - gaps @ weights
    heights = centred_shapes @ (weights * centred_gaps) / (centred_shapes**2 @ weights)
    relative_errors = (centred_gaps - heights[:, None] * centred_shapes) / gaps
    return np.sqrt(np.mean(relative_errors**2, axis=1)) + EXACT


def fit_decay(rounds: np.ndarray, gaps: np.ndarray) -> Decay:
    """Fit one run's gap, with a floor, by exp(-r t) and by 1 / (t + t₀)^p for p up to 2.

    A rate of convergence is about the end of the descent, so its first quarter is left out. The
    descent ends where the gap first reaches the median of the run's last quarter.
    """
    rounding = EXACT * gaps[0]
    last_quarter = np.array_split(gaps, 4)[-1]
    on_the_floor = gaps <= np.median(last_quarter) + rounding
    end_of_descent = rounds[np.argmax(on_the_floor)]
    used = rounds >= max(end_of_descent / 4, 1)
    if used.sum() < MIN_POINTS:
        return Decay(np.nan, np.nan)
    t = rounds[used].astype(float)
    fitted_gaps = np.maximum(gaps[used], rounding)

    rates = np.geomspace(0.1 / t[-1], 30 / t[0], 1000)
    geometric_shapes = np.exp(-np.outer(rates, t - t[0]))
    geometric_misfits = _misfits(geometric_shapes, fitted_gaps)

    delays = np.concatenate([[0], np.geomspace(t[0] / 30, 3 * t[-1], 40)])  # t₀
    hyperbolas = (t[0] + delays[:, None]) / (t + delays[:, None])
    powers = np.linspace(0.05, STEEPEST_POWER, 40)
    power_law_shapes = np.concatenate([hyperbolas**power for power in powers])
    power_law_misfits = _misfits(power_law_shapes, fitted_gaps)

    best_rate = rates[geometric_misfits.argmin()]
    return Decay(-np.expm1(-best_rate), power_law_misfits.min() / geometric_misfits.min())
