"""The features' fast axes, and how quickly the other directions act."""

from typing import NamedTuple

import numpy as np

from ..._support.streams import stream
from ...data import Dataset
from .memo import remembered

FAST_AXES = 32
_CLASS_AXES = 9  # of the fast axes, at most so many follow the classes' means
_SPARE_AXES = 16  # iterated too, so that the others converge sooner


class Spectrum(NamedTuple):
    """What training at two rates needs to know of the features.

    Attributes
    ----------
    axes : (features, at most FAST_AXES), orthonormal
        The principal axes, then those along which the classes' means differ beyond them.
    samples : their number, L
    largest : the largest eigenvalue of XᵀX / L
    largest_slow : the largest beyond the first FAST_AXES
    total : the sum of all
    slow_pull : ‖∇F(0)‖² beyond those, which is large if the labels depend on slow directions
    """

    axes: np.ndarray
    samples: int
    largest: float
    largest_slow: float
    total: float
    slow_pull: float


def spectrum(data: Dataset, digest: str) -> Spectrum:
    """Return the spectrum of the training features. `digest` is that of `data`."""
    return remembered(data, "spectrum", digest, lambda: _measure(data))


def _principal_axes(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the leading eigenvalues of XᵀX / L, largest first, and their axes as columns.

    Two subspace iterations are enough, since any orthonormal axes near the true ones will do.
    """
    samples, size = features.shape
    count = min(FAST_AXES + _SPARE_AXES, size)
    axes = stream(0, 0, "principal axes").standard_normal((size, count))
    for _ in range(2):
        image = features @ np.linalg.qr(axes).Q.astype(np.float32)
        axes = (image.T @ features).T.astype(float)
    axes = np.linalg.qr(axes).Q
    image = (features @ axes.astype(np.float32)).astype(float)
    values, rotation = np.linalg.eigh(image.T @ image / samples)
    return values[::-1], axes @ rotation[:, ::-1]


def _beyond(rows: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the part of `rows` that is orthogonal to `axes`."""
    return rows - rows @ axes @ axes.T


def _measure(data: Dataset) -> Spectrum:
    features = data.train_features
    values, principal = _principal_axes(features)
    one_hot = np.arange(data.classes)[:, None] == data.train_labels
    first_gradient = (one_hot - 1 / data.classes).astype(np.float32) @ features / len(features)

    # The slow weights would move mostly along the first gradient, so that is made fast.
    class_count = min(data.classes - 1, _CLASS_AXES)
    kept = principal[:, : FAST_AXES - class_count]
    class_axes = np.linalg.svd(_beyond(first_gradient, kept), full_matrices=False).Vh[:class_count]
    return Spectrum(
        axes=np.linalg.qr(np.hstack([kept, class_axes.T])).Q,
        samples=len(features),
        largest=float(values[0]),
        largest_slow=float(values[FAST_AXES:].max(initial=0)),
        total=float(np.einsum("ij,ij->i", features, features).mean(dtype=float)),
        slow_pull=float(np.square(_beyond(first_gradient, principal[:, :FAST_AXES])).sum()),
    )
