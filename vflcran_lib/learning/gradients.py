"""One round's noisy gradient for a whole stack of runs.

Tensors put samples and features last, so that all runs share each matrix product and the softmax
vectorises over samples.
"""

from dataclasses import dataclass

import numpy as np
import torch

from .model import feature_slices, gram
from .products import Product, has_onednn, times_transpose

_CHUNK = 1024  # samples whose scores stay in the cache from one product to the next
_GPU_CHUNK = 65536
# Added to G, far below its rounding error: subnormal numbers slow some processors' products.
_FLUSH = 1e-25


@dataclass(frozen=True)
class _Chunk:
    rows: slice
    forward: Product
    backward: Product
    targets: torch.Tensor


class ServerPass:
    """Computes the scores, adds uplink noise, forms G and returns XᵀG.

    The softmax ignores a shift of all scores, and G sums to zero over the classes. Both products
    therefore leave out the last class.
    """

    def __init__(
        self,
        features: np.ndarray,
        labels: np.ndarray,
        weights: torch.Tensor,
        product_dtype: torch.dtype,
    ) -> None:
        runs, classes, _ = weights.shape
        on_cpu = weights.device.type == "cpu"
        onednn = on_cpu and has_onednn(product_dtype)
        size = _CHUNK if on_cpu else _GPU_CHUNK
        self._product_dtype = product_dtype
        self._chunks = []
        # Half of all pixels share their column's lowest value, whose rounding error would not
        # average out. Stretching each column by a hair makes that value exact.
        lowest = weights.new_tensor(features.min(axis=0))
        self._stretch = (lowest.to(product_dtype) / lowest).nan_to_num(1.0).clamp(0.5, 2)
        for start in range(0, len(features), size):
            rows = slice(start, start + size)
            block = (weights.new_tensor(features[rows]) * self._stretch).to(product_dtype)
            one_hot = np.arange(classes)[:, None] == labels[rows]
            forward, backward = (
                times_transpose(matrix, rows=runs * (classes - 1), onednn=onednn)
                for matrix in (block, block.T)
            )
            self._chunks.append(
                _Chunk(rows, forward, backward, weights.new_tensor(one_hot - _FLUSH))
            )

    def __call__(
        self,
        weights: torch.Tensor,
        variance: torch.Tensor,
        normals: torch.Tensor | None,
        *,
        linearized: bool,
        debias: torch.Tensor | None,
        measure: bool,
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return XᵀG, shaped like `weights`, and if `measure` is on, each run's ‖G‖².

        `weights` is (runs, classes, features). `variance` and the 0-or-1 `debias` are
        (runs, 1, 1). `normals` is (1 or runs, classes, samples), or None without uplink noise.
        """
        runs, classes, _ = weights.shape
        stacked = (weights[:, :-1] - weights[:, -1:]) / self._stretch
        stacked = stacked.flatten(0, 1).to(self._product_dtype)
        total = torch.zeros_like(stacked, dtype=weights.dtype)
        energy = torch.zeros_like(variance)
        deviation = variance.sqrt()
        for chunk in self._chunks:
            product = chunk.forward(stacked)
            by_class = product.view(runs, classes - 1, -1)
            scores = weights.new_empty(runs, *chunk.targets.shape)
            scores[:, :-1], scores[:, -1] = by_class, 0
            if normals is not None and not linearized:
                scores.addcmul_(deviation, normals[..., chunk.rows])
            output = scores.softmax(dim=1)
            if normals is not None and linearized:  # add J n, with J = diag(p) - ppᵀ
                noise = deviation * normals[..., chunk.rows]
                output += output * (noise - (output * noise).sum(dim=1, keepdim=True))
            if debias is not None:  # subtract σ² p ⊙ (‖p‖² - p)
                curvature = output * (output.square().sum(dim=1, keepdim=True) - output)
                output.addcmul_(debias * variance, curvature, value=-1)
            output -= chunk.targets
            if measure:
                energy += output.square().sum(dim=(1, 2), keepdim=True)
            by_class.copy_(output[:, :-1])
            total += chunk.backward(product)
        total = total.view(runs, classes - 1, -1) / self._stretch
        return torch.cat([total, -total.sum(dim=1, keepdim=True)], dim=1), energy


class DeviceBlocks:
    """What depends on which device holds which features, through the roots of X_kᵀX_k.

    Devices are padded to one size, so that one batched product serves them all.
    """

    def __init__(self, features: np.ndarray, devices: int, weights: torch.Tensor) -> None:
        slices = feature_slices(features.shape[1], devices)
        sizes = np.array([own.stop - own.start for own in slices])
        roots = np.zeros((devices, sizes[0], sizes[0]))
        for root, own, size in zip(roots, slices, sizes, strict=True):
            # The symmetric root is unique, and exists where X_kᵀX_k is singular.
            values, vectors = np.linalg.eigh(gram(features[:, own]))
            root[:size, :size] = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        held = np.flatnonzero(np.arange(sizes[0]) < sizes[:, None])
        self._roots = weights.new_tensor(roots)
        self._held = torch.tensor(held, device=weights.device)
        self._owner = self._held // int(sizes[0])

    def _times_roots(self, array: torch.Tensor) -> torch.Tensor:
        """Map (runs, classes, features) to (runs, classes, devices, padded size)."""
        devices, size, _ = self._roots.shape
        padded = array.new_zeros(*array.shape[:2], devices * size)
        padded.index_copy_(2, self._held, array)
        return torch.einsum("rcki,kij->rckj", padded.unflatten(2, (devices, size)), self._roots)

    def downlink_noise(self, variance: torch.Tensor, normals: torch.Tensor) -> torch.Tensor:
        """Return X_kᵀn_k ~ N(0, σ²_k X_kᵀX_k), exactly, from one draw per weight.

        `variance` is (runs, devices) and `normals` is (1 or runs, classes, features).
        """
        unit = self._times_roots(normals).flatten(2)[..., self._held]
        return unit * variance.sqrt()[:, None, self._owner]

    def largest_output_energy(self, weights: torch.Tensor) -> torch.Tensor:
        """Return max_k ‖X_k w_k‖² for each run, as (runs, 1, 1)."""
        return self._times_roots(weights).square().sum(dim=(1, 3)).amax(dim=1).view(-1, 1, 1)
