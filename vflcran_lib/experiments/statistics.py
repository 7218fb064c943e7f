"""How sure a median or a mean over trials is."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, stdtrit

RISK = 0.025  # at each end of a 95% interval


def median_bounds(values: ArrayLike, risk: float) -> tuple[float, float]:
    """Return a lower and an upper bound on the median. Each is wrong with at most chance `risk`.

    The bounds are the sign test's order statistics. They are infinite if there are too few values.
    """
    ordered = np.sort(np.asarray(values, float))
    count = len(ordered)
    rank = int(np.sum(bdtr(np.arange(count), count, 0.5) <= risk))
    return (float(ordered[rank - 1]), float(ordered[-rank])) if rank else (-math.inf, math.inf)


def mean_bounds(values: ArrayLike) -> tuple[Any, Any]:
    """Return the 95% interval of the mean over the first axis, by Student's t.

    It is NaN for fewer than two values.
    """
    samples = np.asarray(values, float)
    count = len(samples)
    if count < 2:
        return math.nan, math.nan
    mean = samples.mean(axis=0)
    standard_error = samples.std(axis=0, ddof=1) / math.sqrt(count)
    half_width = stdtrit(count - 1, 1 - RISK) * standard_error
    return mean - half_width, mean + half_width
