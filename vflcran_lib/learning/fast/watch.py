"""Estimate what two rates have done to each run's loss, from the weights that the run has taken.

Two rates err because the slow weights move while their scores are held. If they move by Δ over a
block of n rounds, they are off by e, with ‖e‖² ≈ ‖Δ‖² (1 - 1/n²) / 12, in each of its rounds. No
error is amplified (see `stepping`), and the regulariser shrinks each by ρ = 1 - 2μλ a round. So
after T rounds what counts is the *drift*

    D = Σ_t ρ^(2(T-t)) ‖e_t‖².

It moves the loss F in two independent ways. Let κ be the largest slow eigenvalue of XᵀX / L.

First, e spoils a round's step by up to μκ‖e‖. Under a steady curvature these errors cancel, by
design. But the links' noise makes the curvature *jitter* from round to round, which leaves

    jitter × μκ √D × ‖∇F(w_T)‖.                                                           (1)

Second, the held scores are off by a mean square of up to κ‖e‖² / (R - 1) in each of the R classes.
Like uplink noise of that variance, this biases the softmax, and moves the loss by about

    sensitivity × max(F, 1) × κ / (R - 1) × D / Σ_t ρ^(2(T-t)).                           (2)

This is an estimate, not a bound. Its four factors are empirical, and `TOLERANCE` leaves a margin
above the estimate's limit. Tables of few distinct rows need most of it, since their errors do not
average out. `python -m benchmarks tolerance` searches for runs that break it.
"""

import numpy as np
from scipy import special

from ..._support.streams import stream
from ...data import Dataset
from .spectrum import spectrum
from .stack import Stack
from .stepping import Schedule, shaking

#: Under "auto", a loss differs from that of exact steps by at most this share of itself,
TOLERANCE = 3e-4
#: or of this loss if it is smaller. Below, the rounding of float32 matters more than the stepping.
SMALLEST_LOSS = 0.01

_ESTIMATE_LIMIT = 1e-5  # as a share of the loss
_JITTER_OF_DRAWS = 0.7
_JITTER_OF_JUMPS = 0.01
_JITTER_OF_SHAKING = 0.025
_SENSITIVITY = 0.012
_GRADIENT_SAMPLES = 4096  # on average, fewer samples overstate ‖∇F‖, which is the safe side


class Watch:
    """Follows the weights of runs at two rates, and tells whose losses can be trusted."""

    def __init__(self, data: Dataset, stack: Stack, schedule: Schedule) -> None:
        known = spectrum(data, stack.data_digest)
        self._samples = known.samples
        self._shaking = shaking(known, stack)
        self._slow_eigenvalue = known.largest_slow
        self._axes = known.axes.astype(stack.dtype)
        self._stack = stack
        self._lengths = {block.stop: len(block) for block in schedule.blocks}
        self._stops = set(stack.stops)

        rows = stream(0, 0, "watched samples").permutation(known.samples)[:_GRADIENT_SAMPLES]
        self._features = data.train_features[rows]
        self._one_hot = np.arange(stack.classes)[:, None] == data.train_labels[rows]

        self._block_start = np.zeros((stack.runs, stack.classes, len(self._axes)), stack.dtype)
        self._drift = np.zeros(stack.runs)  # D
        self._counted_rounds = 0.0  # Σ_t ρ^(2(T-t))
        # For each stop so far, (runs,): (1) without the jitter, and (2) without max(F, 1).
        self._step_errors: list[np.ndarray] = []
        self._biases: list[np.ndarray] = []

    def see(self, t: int, weights: np.ndarray) -> None:
        """Take note of the weights after `t` rounds, (runs, features, classes)."""
        by_class = weights.transpose(0, 2, 1)
        if t in self._lengths:
            self._end_block(by_class[..., : len(self._axes)], self._lengths[t])
        if t in self._stops:
            self._note_stop(by_class)

    def trusts(self, losses: np.ndarray, peak_power: np.ndarray) -> np.ndarray:
        """Tell for each run whether its `losses`, (runs, stops), are all precise enough."""
        variances = self._stack.uplink
        if self._stack.measured:
            variances = variances * peak_power[:, None]
        by_jitter = self._jitter(variances)[:, None] * np.transpose(self._step_errors)
        by_bias = np.maximum(losses, 1) * np.transpose(self._biases)
        precise = np.all(np.hypot(by_jitter, by_bias) <= _ESTIMATE_LIMIT * losses, axis=1)
        if self._stack.measured:
            # Noise that grows with the weights feeds their errors back, unless it stays below 1,
            # the scale on which the softmax bends.
            precise &= variances.mean(axis=1) <= 1
        return precise

    def _jitter(self, variances: np.ndarray) -> np.ndarray:
        """Return each run's jitter under the uplink's `variances`, (runs, rounds)."""
        # Each sample has draws of its own, which average out. Their effect levels off above σ = 1.
        draws = np.sqrt(np.mean(variances / (1 + variances), axis=1) / self._samples)
        # A jump of the variance moves the curvature of all samples at once.
        jumps = np.minimum(np.log1p(variances).std(axis=1), 1)
        by_uplink = _JITTER_OF_DRAWS * draws + _JITTER_OF_JUMPS * jumps
        # So does the downlink's noise, through the weights. Its bursts count most.
        by_downlink = _JITTER_OF_SHAKING * np.sqrt(np.mean(self._shaking**2, axis=1))
        return np.hypot(by_uplink, by_downlink)

    def _end_block(self, weights: np.ndarray, length: int) -> None:
        move = weights - self._block_start
        move -= move.mean(axis=1, keepdims=True)  # the softmax ignores a shift of all scores
        move -= move @ self._axes @ self._axes.T
        squared_error = np.square(move).sum(axis=(1, 2)) * (1 - 1 / length**2) / 12
        decay = (1 - 2 * self._stack.learning_rate * self._stack.regularization) ** (2 * length)
        self._drift = decay * self._drift + length * squared_error
        self._counted_rounds = decay * self._counted_rounds + length
        self._block_start = weights.copy()

    def _note_stop(self, weights: np.ndarray) -> None:
        stack = self._stack
        spoilt_steps = stack.learning_rate * self._slow_eigenvalue * np.sqrt(self._drift)
        self._step_errors.append(spoilt_steps * self._gradient_norms(weights))
        mean_drift = self._drift / max(self._counted_rounds, 1)
        score_variance = self._slow_eigenvalue * mean_drift / (stack.classes - 1)
        self._biases.append(_SENSITIVITY * score_variance)

    def _gradient_norms(self, weights: np.ndarray) -> np.ndarray:
        """Return ‖∇F‖, (runs,), on the watched samples. `weights` is (runs, classes, features)."""
        samples, features = self._features.shape
        on_devices = weights[..., :features].reshape(-1, features)
        scores = (on_devices @ self._features.T).reshape(len(weights), -1, samples)
        if self._stack.intercept:
            scores += weights[..., features:]
        message = special.softmax(scores, axis=1) - self._one_hot
        gradient = message.reshape(-1, samples) @ self._features / samples
        gradient += 2 * self._stack.regularization * on_devices
        return np.linalg.norm(gradient.reshape(len(weights), -1), axis=1)
