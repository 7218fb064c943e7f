"""Regularised softmax regression in float64: the loss F(w) of the paper's (2).

F(w) = mean cross-entropy + λ‖w‖². Features are (samples, features), labels are class indices,
and weights are (features, classes), or a stack (..., features, classes) where stated. `loss` and
`accuracy` take one more row of weights for intercepts, which λ leaves alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from scipy import special
from scipy.linalg import eigvalsh

from .._support import checks
from ..data import Dataset, check_parties
from ..errors import InputError
from ..settings import Settings

Devices = int | Sequence[int]
_CHUNK = 2048  # samples converted to float64 at a time


def _chunks(features: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    for start in range(0, len(features), _CHUNK):
        rows = slice(start, start + _CHUNK)
        yield rows, np.asarray(features[rows], float)


def _scores(weights: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Return (..., classes, samples), from one product for the whole stack."""
    size = features.shape[1]
    if weights.shape[-2] == size + 1:
        return _scores(weights[..., :size, :], features) + weights[..., size, :, None]
    stacked = np.swapaxes(weights, -1, -2)
    flat = stacked.reshape(-1, stacked.shape[-1]) @ features.T
    return flat.reshape(*stacked.shape[:-1], len(features))


def _cross_entropy(scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Sum over the samples of scores shaped (..., classes, samples)."""
    shifted = scores - scores.max(axis=-2, keepdims=True)
    normalizer = np.log(np.exp(shifted).sum(axis=-2))
    return (normalizer - shifted[..., labels, np.arange(len(labels))]).sum(axis=-1)


def resolve_devices(data: Dataset, devices: Devices) -> Devices:
    """Return how the features are shared out. Data that came in parties has decided that."""
    if not data.parties or not np.isscalar(devices):
        return devices
    check_parties(data, Settings.check("devices", devices))
    return data.parties


def feature_slices(features: int, devices: Devices) -> list[slice]:
    """Cut the features into one contiguous block per device.

    `devices` gives each one's number of features, or their count: sizes then differ by at most one.
    """
    if isinstance(devices, Iterable) and np.ndim(devices) == 1:
        sizes = [checks.whole("each of devices", size, 1, np.inf) for size in devices]
        if sum(sizes) != features:
            raise InputError(
                f"devices lists {sum(sizes):,} features in all, but the data has {features:,}; "
                "give each feature to one device"
            )
        return [
            slice(stop - size, stop) for size, stop in zip(sizes, accumulate(sizes), strict=True)
        ]
    devices = checks.whole("devices", devices, 1, np.inf)
    if devices > features:
        raise InputError(
            f"devices is {devices}, but the data has only {features} features; "
            f"set devices to at most {features}"
        )
    size, larger = divmod(features, devices)
    edges = [k * size + min(k, larger) for k in range(devices + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def softmax(scores: np.ndarray) -> np.ndarray:
    """Return class probabilities along the last axis."""
    return special.softmax(scores, axis=-1)


def loss(
    weights: np.ndarray, features: np.ndarray, labels: np.ndarray, regularization: float
) -> np.ndarray:
    """Return F for each model of a stack."""
    weights = np.asarray(weights, float)
    total = sum(_cross_entropy(_scores(weights, x), labels[rows]) for rows, x in _chunks(features))
    penalty = np.sum(weights[..., : features.shape[1], :] ** 2, axis=(-2, -1))
    return total / len(features) + regularization * penalty


def accuracy(weights: np.ndarray, features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the share of samples that each model of a stack classifies correctly."""
    weights = np.asarray(weights, float)
    correct = sum(
        np.sum(_scores(weights, x).argmax(axis=-2) == labels[rows], axis=-1)
        for rows, x in _chunks(features)
    )
    unknown = np.isnan(weights).any(axis=(-2, -1)) | np.isnan(features.min())  # NaN is no class
    return np.where(unknown, np.nan, correct) / len(features)


def loss_and_gradient(
    weights: np.ndarray, features: np.ndarray, labels: np.ndarray, regularization: float
) -> tuple[float, np.ndarray]:
    """Return F and ∇F = XᵀG / L + 2λw for one model, where G = softmax(Xw) - y."""
    weights = np.asarray(weights, float)
    total, gradient = 0.0, np.zeros_like(weights)
    for rows, x in _chunks(features):
        scores = _scores(weights, x)
        total += float(_cross_entropy(scores, labels[rows]))
        residual = special.softmax(scores, axis=0)
        residual[labels[rows], np.arange(len(x))] -= 1
        gradient += (residual @ x).T
    value = total / len(features) + regularization * float(np.sum(weights**2))
    return value, gradient / len(features) + 2 * regularization * weights


def gram(features: np.ndarray) -> np.ndarray:
    """Return XᵀX in float64."""
    return np.asarray(sum(x.T @ x for _, x in _chunks(features)))


def smoothness(features: np.ndarray, regularization: float) -> float:
    """Return β = λmax(XᵀX / L) / 2 + 2λ, since the softmax's Jacobian has norm at most 1/2."""
    samples, size = features.shape
    matrix = gram(features if size <= samples else features.T)
    last = len(matrix) - 1
    largest = eigvalsh(matrix, subset_by_index=(last, last))[0]
    return float(largest / (2 * samples) + 2 * regularization)


def feature_energy(features: np.ndarray, devices: Devices) -> np.ndarray:
    """Return Σ_i ‖x_ik‖² for each device k. Φ2,k is this times the number of classes."""
    energy = np.einsum("ij,ij->j", features, features, dtype=float)
    return np.array([energy[columns].sum() for columns in feature_slices(len(energy), devices)])
