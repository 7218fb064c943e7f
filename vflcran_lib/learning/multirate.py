"""Training at two rates: a few fast directions every round, and all others once in a block.

The features' spectrum falls quickly, so along most directions a step barely moves the scores.
Their share of the scores is held at its predicted mean over a block of rounds. Their share of the
gradient is linear in G, so one product with the block's decayed sum of G gives it exactly.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..data import Dataset
from .kernel import serve
from .stack import Stack
from .stepping import spectrum

_CHUNK = 528  # samples whose scores stay in the cache; a power of two would collide there
_PARTS = 16  # fixed, so that the number of threads changes no sum


class TwoRatePass:
    """Stands in for `ExactPass`. `begin` must open each block of rounds.

    Within a block it returns the fast part of XᵀG and a forecast of the slow part. The block's
    last round makes up for the forecast's error.
    """

    def __init__(
        self, data: Dataset, features: np.ndarray, stack: Stack, pool: Executor | None
    ) -> None:
        self._stack, self._features = stack, features
        self._map: Callable[..., Any] = pool.map if pool else map
        self._labels = data.train_labels.astype(np.int32)
        axes = spectrum(data).axes
        self._axes = (block_diag(axes, 1) if stack.intercept else axes).astype(stack.dtype, "C")
        count, rows = -(-len(features) // _CHUNK), stack.runs * (stack.classes - 1)
        edges = np.unique(np.linspace(0, count, min(_PARTS, 2 * (count // 8 + 1)) + 1).astype(int))
        self._parts = list(zip(edges, edges[1:], strict=False))
        self._held, self._sums = np.zeros((2, count, rows, _CHUNK), stack.dtype)
        self._fast = np.zeros((count, self._axes.shape[1], _CHUNK), stack.dtype)
        self._score(self._axes.T, self._fast)
        self._silence = np.zeros((1, stack.classes, len(features)), np.float32)
        self._decay = 1 - 2 * stack.learning_rate * stack.regularization
        # The slow part of XᵀG in the last block, which is the forecast for the next.
        self._force = np.zeros((rows, features.shape[1]), stack.dtype)
        self._debt = np.zeros_like(self._force)  # the true weights less the held, summed so far
        self._length = 1

    def _by_chunk(self, work: Callable[[int, np.ndarray], np.ndarray | int]) -> np.ndarray:
        """Sum ``work(index, features)`` over the chunks, on all threads."""

        def part(chunks: tuple[int, int]) -> np.ndarray | int:
            return sum(work(i, self._features[i * _CHUNK :][:_CHUNK]) for i in range(*chunks))

        return np.asarray(sum(self._map(part, self._parts)))

    def _score(self, weights: np.ndarray, out: np.ndarray) -> None:
        self._by_chunk(lambda i, x: np.matmul(weights, x.T, out=out[i, :, : len(x)]).size)

    def _slow(self, rows: np.ndarray) -> np.ndarray:
        return rows - rows @ self._axes @ self._axes.T

    def _moved(self, force: np.ndarray) -> np.ndarray:
        """Return what a step along `force` adds to the weights less those of the last class."""
        by_run = force.reshape(self._stack.runs, -1, force.shape[-1])
        both = (by_run + by_run.sum(axis=1, keepdims=True)).reshape(force.shape)
        return both * (-self._stack.learning_rate / len(self._features))

    def begin(self, weights: np.ndarray, kicks: Sequence[np.ndarray], following: int) -> None:
        """Hold the slow scores near their mean over a block.

        `kicks` has the downlink's XᵀN for each round. `following` is the next block's length.
        """
        length, before = len(kicks), self._length
        rounds = np.arange(length)
        powers = self._decay**rounds
        reach = np.append(np.cumsum(powers)[-2::-1], 0) / length  # of each round on that mean
        mean = float(powers.mean()) * weights
        for share, kick in zip(reach, kicks, strict=True):
            mean -= float(share * self._stack.learning_rate / len(self._features)) * kick
        step = self._moved(self._force)
        held = (mean[:, :-1] - mean[:, -1:]).reshape(step.shape) + float(reach.sum()) * step
        # Weights that move at a speed v run up a mean debt of -v(n² - 1)/12 within n rounds.
        # Starting and ending each block that far ahead cancels it.
        ahead = float(np.sqrt((length**2 - 1) * (following**2 - 1))) / 12
        debt, self._debt = self._debt, ahead * (step - (1 - self._decay) * held)
        self._score(self._slow(held + (debt - self._debt) / length), self._held)
        # A surprise in the force is taken to have grown steadily since the last block's middle.
        self._lever = float(length * reach @ (2 * rounds + before + 1)) / (before + length)
        self._mass, self._length, self._left = float(powers.sum()), length, length

    def _settle(self) -> np.ndarray:
        """End the block, and return what the forecast left out of the slow part of XᵀG."""
        total = self._by_chunk(lambda i, x: self._sums[i, :, : len(x)] @ x)
        surprise = self._slow(total) / self._mass - self._force
        self._force += surprise
        # The held scores missed their true mean. Erring the other way next time cancels that.
        self._debt += self._lever * self._moved(surprise)
        return self._mass * surprise

    def __call__(
        self, relative: np.ndarray, variances: np.ndarray, draws: np.ndarray | None, own: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `ExactPass`."""
        stack = self._stack
        if draws is None:
            draws, own = self._silence, 0 * own
        arguments = (
            *(relative.reshape(self._force.shape) @ self._axes, self._fast, self._held, self._sums),
            *(self._decay if self._left < self._length else 0.0, self._labels, draws, own),
            *(variances, stack.debias, stack.linearized, stack.measured),
        )
        parts = self._map(lambda chunks: serve(chunks, *arguments), self._parts)
        fast, energy = map(sum, zip(*parts, strict=True))
        total = fast @ self._axes.T + self._force
        self._left -= 1
        if not self._left:
            total += self._settle()
        return total.reshape(relative.shape), np.asarray(energy)
