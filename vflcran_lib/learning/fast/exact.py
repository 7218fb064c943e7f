"""The back end for exact steps: both products in every round, in torch.

Tensors put samples and features last, so that all runs share each matrix product and the softmax
vectorises over samples.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import torch

from ..._support.machine import has_gpu
from .backend import Backend, Feedback, UplinkNoise
from .products import Product, has_onednn, times_transpose
from .stack import Stack

_CHUNK = 1024  # samples whose scores stay in the cache from one product to the next
_GPU_CHUNK = 65536
# Added to G, far below its rounding error: subnormal numbers slow some processors' products.
_FLUSH = 1e-25


@dataclass(frozen=True)
class _Chunk:
    """Some samples: their two products, and their one-hot labels, (classes, samples)."""

    rows: slice
    forward: Product
    backward: Product
    targets: torch.Tensor


class ExactBackend(Backend):
    """Computes the scores, adds uplink noise, forms G and returns XᵀG, on a GPU if there is one."""

    pool: Executor | None = None  # torch's own threads keep the cores busy

    def __init__(self, features: np.ndarray, labels: np.ndarray, stack: Stack) -> None:
        on_gpu = has_gpu()
        self._stack = stack
        self._device = "cuda" if on_gpu else "cpu"
        self._dtype = getattr(torch, stack.dtype.name)
        self._product_dtype = getattr(torch, stack.precision)

        # Half of all pixels share their column's lowest value, whose rounding error would not
        # average out. Stretching each column by a hair makes that value exact.
        lowest = self._tensor(features.min(axis=0))
        rounded = lowest.to(self._product_dtype)
        self._stretch = (rounded / lowest).nan_to_num(1.0).clamp(0.5, 2)

        onednn = not on_gpu and has_onednn(self._product_dtype)
        stacked_rows = stack.runs * (stack.classes - 1)
        chunk_size = _GPU_CHUNK if on_gpu else _CHUNK
        self._chunks = []
        for start in range(0, len(features), chunk_size):
            rows = slice(start, start + chunk_size)
            matrix = (self._tensor(features[rows]) * self._stretch).to(self._product_dtype)
            forward = times_transpose(matrix, rows=stacked_rows, onednn=onednn)
            backward = times_transpose(matrix.T, rows=stacked_rows, onednn=onednn)
            one_hot = np.arange(stack.classes)[:, None] == labels[rows]
            self._chunks.append(_Chunk(rows, forward, backward, self._tensor(one_hot - _FLUSH)))

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array, dtype=self._dtype, device=self._device)

    def begin_block(
        self, weights: np.ndarray, kicks: Sequence[np.ndarray], next_length: int
    ) -> None:
        """Do nothing: an exact round carries nothing over from another."""

    def feedback(self, relative_weights: np.ndarray, noise: UplinkNoise) -> Feedback:
        """Compute one round, chunk by chunk."""
        stack = self._stack
        variances = self._tensor(noise.variances).view(-1, 1, 1)
        draws = None
        if noise.draws is not None:
            shared = len(noise.draws) == 1
            by_run = noise.draws if shared else noise.draws[noise.draws_of_run]
            draws = torch.from_numpy(by_run).to(self._device, self._dtype)

        stacked = (self._tensor(relative_weights) / self._stretch).flatten(0, 1)
        stacked = stacked.to(self._product_dtype)
        total = torch.zeros_like(stacked, dtype=self._dtype)
        energy = variances.new_zeros(stack.runs)
        for chunk in self._chunks:
            product = chunk.forward(stacked)
            by_class = product.view(stack.runs, stack.classes - 1, -1)
            scores = variances.new_empty(stack.runs, *chunk.targets.shape)
            scores[:, :-1] = by_class
            scores[:, -1] = 0
            chunk_draws = None if draws is None else draws[..., chunk.rows]
            message = self._probabilities(scores, variances, chunk_draws)
            message -= chunk.targets
            if stack.measured:
                energy += message.square().sum(dim=(1, 2))
            by_class.copy_(message[:, :-1])  # `product` is still in the cache, and has its type
            total += chunk.backward(product)
        total = total.view(relative_weights.shape) / self._stretch
        return Feedback(total.cpu().numpy(), energy.cpu().numpy())

    def _probabilities(
        self, scores: torch.Tensor, variances: torch.Tensor, draws: torch.Tensor | None
    ) -> torch.Tensor:
        """Return the server's softmax of noisy `scores`, (runs, classes, samples)."""
        stack = self._stack
        if draws is None:
            return scores.softmax(dim=1)
        if stack.linearized:  # p + J n, with J = diag(p) - ppᵀ
            p = scores.softmax(dim=1)
            n = variances.sqrt() * draws
            return p + p * (n - (p * n).sum(dim=1, keepdim=True))
        p = scores.addcmul_(variances.sqrt(), draws).softmax(dim=1)
        if stack.debias.any():  # p - σ² p ⊙ (‖p‖² - p)
            curvature = p * (p.square().sum(dim=1, keepdim=True) - p)
            debias = self._tensor(stack.debias).view(-1, 1, 1)
            p.addcmul_(debias * variances, curvature, value=-1)
        return p
