"""What depends on which device holds which features: its downlink noise, and its message's energy.

Device k holds the columns X_k. It sends X_k w_k, and its downlink noise n_k reaches its gradient as
X_kᵀn_k. Both are products as large as a round's own, unless the device is narrow.
"""

from functools import partial
from itertools import groupby
from typing import Protocol

import numpy as np

from ...data import Dataset
from ..model import gram
from .memo import remembered
from .stack import Stack

_SMALL_ROOTS = 2**20  # numbers; the roots of any table with up to 1,024 features are that small
_SMALL_SHARE = 1 / 32  # of the table's own size


class DeviceBlocks(Protocol):
    """The devices' columns of the training features.

    Attributes
    ----------
    draws_shape : the shape of the normal draws that one class's downlink noise takes
    """

    draws_shape: tuple[int, ...]

    def unit_noise(self, draws: np.ndarray) -> np.ndarray:
        """Turn `draws`, (rows, *draws_shape), into X_kᵀn_k of all devices, (rows, features)."""

    def output_energy(self, weights: np.ndarray) -> np.ndarray:
        """Return ‖X_k w_k‖², (rows, devices), for each row of `weights`, (rows, features)."""


class WideDevices(DeviceBlocks):
    """Multiplies by X_k itself. Time and memory grow with the number of features."""

    def __init__(self, features: np.ndarray, slices: list[slice]) -> None:
        self._features = features
        self._slices = slices
        self.draws_shape = (len(slices), len(features))

    def unit_noise(self, draws: np.ndarray) -> np.ndarray:
        """Multiply each device's own draws, one for each sample, by its features."""
        by_device = enumerate(self._slices)
        return np.hstack([draws[:, k] @ self._features[:, columns] for k, columns in by_device])

    def output_energy(self, weights: np.ndarray) -> np.ndarray:
        """Form each device's message, and sum its squares."""
        energy = np.empty((len(weights), len(self._slices)))
        for k, columns in enumerate(self._slices):
            message = weights[:, columns] @ self._features[:, columns].T
            energy[:, k] = np.square(message).sum(axis=1)
        return energy


class NarrowDevices(DeviceBlocks):
    """Multiplies by the root R_k = (X_kᵀX_k)^½ in place of X_k, which saves a pass over the data.

    Nothing is lost: ‖R_k w_k‖ = ‖X_k w_k‖, and R_k z with a standard normal z has the distribution
    of X_kᵀn_k. But a root's size grows with the square of its device's width.
    """

    def __init__(self, features: np.ndarray, slices: list[slice], dtype: np.dtype) -> None:
        self.draws_shape = (features.shape[1],)
        # Neighbours of equal width share one batched product.
        self._batches: list[tuple[slice, np.ndarray]] = []
        for _, group in groupby(slices, key=lambda columns: columns.stop - columns.start):
            neighbours = list(group)
            roots = np.array([_root(features[:, columns]) for columns in neighbours], dtype)
            self._batches.append((slice(neighbours[0].start, neighbours[-1].stop), roots))

    def _times_roots(self, rows: np.ndarray) -> list[np.ndarray]:
        """Map (rows, features) to one array (rows, devices, width) for each batch."""
        products = []
        for columns, roots in self._batches:
            by_device = rows[:, columns].reshape(len(rows), len(roots), -1).swapaxes(0, 1)
            products.append((by_device @ roots).swapaxes(0, 1))
        return products

    def unit_noise(self, draws: np.ndarray) -> np.ndarray:
        """Multiply each device's own draws, one for each feature, by its root."""
        return np.hstack([batch.reshape(len(draws), -1) for batch in self._times_roots(draws)])

    def output_energy(self, weights: np.ndarray) -> np.ndarray:
        """Sum the squares of R_k w_k."""
        batches = self._times_roots(weights)
        return np.hstack([np.einsum("rkw,rkw->rk", batch, batch) for batch in batches])


def _root(features: np.ndarray) -> np.ndarray:
    """Return the symmetric root of XᵀX. It is unique, and exists where XᵀX is singular."""
    values, vectors = np.linalg.eigh(gram(features))
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def device_blocks(data: Dataset, stack: Stack) -> DeviceBlocks:
    """Return the devices of `stack`. They use their roots if those are small."""
    features = data.train_features
    widest = max(columns.stop - columns.start for columns in stack.slices)
    size_of_roots = widest * features.shape[1]
    if size_of_roots > max(_SMALL_ROOTS, _SMALL_SHARE * features.size):
        return WideDevices(features, stack.slices)
    compute = partial(NarrowDevices, features, stack.slices, stack.dtype)
    return remembered(data, "roots", (stack.data_digest, stack.slices, stack.dtype), compute)
