"""The back end for two rates: a few fast directions every round, and all others once in a block.

Write V for the weights less those of the last class, and ρ = 1 - 2μλ. An exact round is

    V(t+1) = ρ V(t) + M (Xᵀ G(t) + k(t)),      G(t) = softmax(X V(t) + z(t)) - y,

where z(t) is the uplink's noise. The *kick* k(t) is the error that the downlink's noise puts into
XᵀG, and M turns a gradient into a step (`_step_along`).

The features' spectrum falls quickly, so along most directions a step barely moves the scores. Let A
hold a few orthonormal *fast* axes, and let P = I - AAᵀ project on the remaining, *slow* directions.
A *block* is n rounds in a row, j = 0, ..., n - 1, and has nothing to do with a fading block. Within
it, this back end uses

    X V(j)   ≈  (XA) AᵀV(j) + X H,                                                        (1)
    Xᵀ G(j)  ≈  A (XA)ᵀ G(j) + f.                                                         (2)

XA has few columns, so a round is cheap. The *held* weights H and the *forecast* f are slow, and
constant within the block. Each costs one full product a block.

The slow part of the step is linear in G. So at the block's end one product gives the constant that
would have been right in (2),

    f' = P Xᵀ Σ_j ρ^(n-1-j) G(j) / m,      m = Σ_j ρ^j,                                    (3)

and the last round adds m (f' - f). That undoes all error of (2), and f' is the next forecast.

What remains is the error of (1). It cancels to first order if H is the mean of P V(j) over the
block. The forecast predicts that mean as

    V̄ = (m / n) V(0) + Σ_j r_j M (f + k(j)),      r_j = (1 + ρ + ... + ρ^(n-2-j)) / n.     (4)

The *hold error* E is the sum of V(t) - H over all rounds so far. Each block steers it to a target:

    H = P (V̄ + (E - E*) / n),      E* = v √((n² - 1)(n₊² - 1)) / 12,                       (5)

where v = M f - (1 - ρ) V̄ is the weights' speed and n₊ the next block's length. Within a block,
weights at that speed lower E by v (n² - 1) / 12 on average, and starting at E* cancels that.

A wrong forecast also makes (4) wrong. Suppose that the slow gradient has changed steadily since the
middle of the previous block, which had n₋ rounds. Then the block has added to E

    ℓ M (f' - f),      ℓ = n Σ_j r_j (2j + n₋ + 1) / (n + n₋).                             (6)
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from itertools import pairwise
from math import ceil
from typing import TypeVar

import numpy as np
from scipy.linalg import block_diag

from ...data import Dataset
from .backend import Backend, Feedback, UplinkNoise
from .kernel import fast_round
from .spectrum import spectrum
from .stack import Stack

_CHUNK = 528  # samples whose scores stay in the cache; a power of two would collide there
_MOST_PARTS = 16
_Result = TypeVar("_Result")


def _share_out(chunks: int) -> list[range]:
    """Cut the chunks into parts for the threads.

    The parts do not depend on the number of threads, so sums over them are reproducible.
    """
    parts = min(_MOST_PARTS, 2 * (chunks // 8 + 1))
    edges = np.unique(np.linspace(0, chunks, parts + 1).astype(int))
    return [range(start, stop) for start, stop in pairwise(edges)]


class TwoRateBackend(Backend):
    """Computes rounds by the module's equations (1) to (6), on the CPU.

    Weights and gradients are (rows, features), where a row is one run's class, all but the last.
    """

    def __init__(
        self, data: Dataset, features: np.ndarray, stack: Stack, pool: Executor | None
    ) -> None:
        self.pool = pool
        self._stack = stack
        self._features = features
        self._labels = data.train_labels.astype(np.int32)
        self._no_draws = np.zeros((1, stack.classes, len(features)), np.float32)
        self._decay = 1 - 2 * stack.learning_rate * stack.regularization  # ρ

        axes = spectrum(data, stack.data_digest).axes
        if stack.intercept:
            axes = block_diag(axes, 1)
        self._axes = axes.astype(stack.dtype, order="C")  # A

        chunks = ceil(len(features) / _CHUNK)
        rows = stack.runs * (stack.classes - 1)
        self._parts = _share_out(chunks)
        self._fast_features = np.zeros((chunks, axes.shape[1], _CHUNK), stack.dtype)  # XA
        self._write_scores(self._axes.T, self._fast_features)
        self._held_scores = np.zeros((chunks, rows, _CHUNK), stack.dtype)  # XH
        self._message_sums = np.zeros_like(self._held_scores)  # the sum over G in (3)
        self._forecast = np.zeros((rows, features.shape[1]), stack.dtype)  # f
        self._hold_error = np.zeros_like(self._forecast)  # E

        self._length = 1  # n
        self._rounds_done = 0  # j
        self._decay_sum = 1.0  # m
        self._hold_error_coefficient = 0.0  # ℓ

    def begin_block(
        self, weights: np.ndarray, kicks: Sequence[np.ndarray], next_length: int
    ) -> None:
        """Hold the slow scores near their mean over the block, by (4) and (5)."""
        length = len(kicks)
        rounds = np.arange(length)
        decays = self._decay**rounds
        # r_j: the share of round j's step in the mean. The last step comes too late to have any.
        shares = np.append(np.cumsum(decays)[:-1][::-1], 0) / length

        step_size = self._stack.learning_rate / len(self._features)
        mean = float(decays.mean()) * weights
        for share, kick in zip(shares, kicks, strict=True):
            mean -= float(share * step_size) * kick
        relative_mean = (mean[:, :-1] - mean[:, -1:]).reshape(self._forecast.shape)
        forecast_step = self._step_along(self._forecast)
        relative_mean += float(shares.sum()) * forecast_step

        speed = forecast_step - (1 - self._decay) * relative_mean
        target = speed * (float(np.sqrt((length**2 - 1) * (next_length**2 - 1))) / 12)
        held_weights = self._slow_part(relative_mean + (self._hold_error - target) / length)
        self._write_scores(held_weights, self._held_scores)
        self._hold_error = target  # by (5), E ends the block at E* if the forecast is right

        previous_length = self._length
        growth = (2 * rounds + previous_length + 1) / (length + previous_length)
        self._hold_error_coefficient = float(length * shares @ growth)
        self._decay_sum = float(decays.sum())
        self._length = length
        self._rounds_done = 0

    def feedback(self, relative_weights: np.ndarray, noise: UplinkNoise) -> Feedback:
        """Compute one round by (1) and (2). The block's last round makes up for the forecast."""
        stack = self._stack
        fast_weights = relative_weights.reshape(self._forecast.shape) @ self._axes
        draws, draws_of_run = noise.draws, noise.draws_of_run
        if draws is None:
            draws, draws_of_run = self._no_draws, np.zeros_like(draws_of_run)
        decay_of_sums = self._decay if self._rounds_done else 0.0

        def compute(chunks: range) -> tuple[np.ndarray, np.ndarray]:
            return fast_round(
                chunks.start,
                chunks.stop,
                fast_weights,
                self._fast_features,
                self._held_scores,
                self._message_sums,
                decay_of_sums,
                self._labels,
                draws,
                draws_of_run,
                noise.variances,
                stack.debias,
                stack.linearized,
                stack.measured,
            )

        fast_products, energies = zip(*self._for_each_part(compute), strict=True)
        products = sum(fast_products) @ self._axes.T + self._forecast
        self._rounds_done += 1
        if self._rounds_done == self._length:
            products += self._end_block()
        return Feedback(products.reshape(relative_weights.shape), np.sum(energies, axis=0))

    def _end_block(self) -> np.ndarray:
        """Renew the forecast by (3) and the hold error by (6). Return m (f' - f)."""

        def multiply(chunks: range) -> np.ndarray:
            total = np.zeros_like(self._forecast)
            for chunk in chunks:
                features = self._chunk_features(chunk)
                total += self._message_sums[chunk, :, : len(features)] @ features
            return total

        total = np.sum(self._for_each_part(multiply), axis=0)
        forecast_error = self._slow_part(total) / self._decay_sum - self._forecast
        self._forecast += forecast_error
        self._hold_error += self._hold_error_coefficient * self._step_along(forecast_error)
        return self._decay_sum * forecast_error

    def _step_along(self, products: np.ndarray) -> np.ndarray:
        """Return M XᵀG. The last class's XᵀG is minus the sum of the others, and V subtracts it."""
        by_run = products.reshape(self._stack.runs, -1, products.shape[-1])
        relative = by_run + by_run.sum(axis=1, keepdims=True)
        return relative.reshape(products.shape) * (-self._stack.learning_rate / len(self._features))

    def _slow_part(self, rows: np.ndarray) -> np.ndarray:
        return rows - rows @ self._axes @ self._axes.T

    def _write_scores(self, weights: np.ndarray, out: np.ndarray) -> None:
        """Write X times each row of `weights` to `out`, (chunks, rows, samples of a chunk)."""

        def multiply(chunks: range) -> None:
            for chunk in chunks:
                features = self._chunk_features(chunk)
                np.matmul(weights, features.T, out=out[chunk, :, : len(features)])

        self._for_each_part(multiply)

    def _chunk_features(self, chunk: int) -> np.ndarray:
        return self._features[chunk * _CHUNK : (chunk + 1) * _CHUNK]

    def _for_each_part(self, work: Callable[[range], _Result]) -> list[_Result]:
        """Call `work` for each part of the chunks, on all threads."""
        if self.pool:
            return list(self.pool.map(work, self._parts))
        return [work(chunks) for chunks in self._parts]
