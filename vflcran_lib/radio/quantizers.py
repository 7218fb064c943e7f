"""A real quantiser in place of the paper's added Gaussian noise, and the bits that it needs."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..errors import InputError


def quantize(
    values: np.ndarray,
    step: ArrayLike,
    dither: np.random.Generator | None = None,
    bits: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Round real `values` to a uniform grid. Return what the receiver rebuilds, and the indices.

    Parameters
    ----------
    step : Δ, which broadcasts against `values`
    dither : the random stream that both ends share, or None
        The sender adds a uniform offset and the receiver subtracts it. The error is then uniform
        with variance Δ²/12, whatever the input.
    bits : the length of a fixed code, or None for a grid without end
        Its 2**bits points lie symmetrically about zero, and the outermost take all that is beyond.
    """
    step = np.asarray(step, float)
    if not np.all((step > 0) & (step < np.inf)):
        raise InputError(
            "a quantiser's step must be positive and finite; a design for infinite capacity "
            'has none, so send it with quantizer="gaussian"'
        )
    offsets = 0.0 if dither is None else dither.random(np.shape(values)) - 0.5
    if bits is None:
        indices = np.rint(values / step + offsets)
        return (indices - offsets) * step, indices
    half = 2 ** (checks.whole("bits", bits, 1, 52) - 1)
    indices = np.clip(np.floor(values / step + offsets), -half, half - 1)
    return (indices + 0.5 - offsets) * step, indices


def entropy(indices: np.ndarray) -> np.ndarray:
    """Return the bits per entry that an ideal code for each row's own histogram needs.

    It cannot exceed log2 of a row's length, so use far more entries than distinct indices.
    """
    shares = (np.unique(row, return_counts=True)[1] / len(row) for row in np.atleast_2d(indices))
    return np.array([share @ np.log2(1 / share) for share in shares])
