"""The rounds of gradient descent for one stack, by either way of stepping."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..data import Dataset
from ..machine import cores
from . import model
from .noise import DeviceBlocks, Normals
from .stack import Stack


def descend(data: Dataset, stack: Stack, blocks: list[range]) -> Generator[np.ndarray, None, None]:
    """Yield the weights, (runs, features, classes), at the start and after each round.

    They change in place. An intercept is the weight of one more feature, which is always 1.
    Without `blocks`, the steps are exact.
    """
    features, labels, rounds = data.train_features, data.train_labels, stack.stops[-1]
    samples, size = features.shape
    weights = np.zeros((stack.runs, stack.classes, size + stack.intercept), stack.dtype)
    decay = np.ones(weights.shape[-1], stack.dtype)
    decay[:size] = 2 * stack.regularization
    if stack.intercept:
        features = np.hstack([features, np.ones((samples, 1), features.dtype)])
        # The best intercept for w = 0, which the server can work out from its labels.
        prior = np.log(np.maximum(np.bincount(labels, minlength=stack.classes), 0.5))
        weights[..., size], decay[size] = prior - prior.mean(), 0
    uplink_noisy, downlink_noisy = stack.uplink.max(axis=0) > 0, stack.downlink.max(axis=(0, 2)) > 0
    aligned = stack.aligned.all()
    if stack.measured or downlink_noisy.any():
        devices = DeviceBlocks.of(data, stack.slices, stack.dtype)
    uplink = Normals(stack.seed, stack.trials, "uplink noise", (stack.classes, samples))
    downlink = Normals(stack.seed, stack.trials, "downlink noise", (stack.classes, size))

    def kick(t: int) -> np.ndarray:
        """Return each device's X_kᵀn_k, for a signal of unit power."""
        noise = np.zeros_like(weights)
        if downlink_noisy[t]:
            deviations = np.sqrt(stack.downlink[:, t]).astype(stack.dtype)[:, None, devices.owner]
            unit = devices.unit_noise(downlink[t])
            np.multiply(unit[downlink.of_run], deviations, out=noise[..., :size])
        return noise

    widths = [own.stop - own.start for own in stack.slices]

    def scale(rows: np.ndarray, gains: np.ndarray) -> None:
        """Multiply each device's columns by its gain. An intercept crosses no link."""
        if not aligned:
            rows[..., :size] *= np.repeat(gains.astype(stack.dtype), widths, axis=1)[:, None]

    with ExitStack() as context:
        server: Any
        pool = None
        if blocks:  # numba and torch are slow to load, so each path imports its own
            from .multirate import TwoRatePass

            context.enter_context(threadpool_limits(1, "blas"))
            if cores() > 1:
                pool = context.enter_context(ThreadPoolExecutor(cores()))
            server = TwoRatePass(data, features, stack, pool)
        else:
            from .gradients import ExactPass

            server = ExactPass(features, labels, stack)
        yield weights.transpose(0, 2, 1)
        amplitude = np.ones((stack.runs, 1, 1), stack.dtype)  # of the downlink's signal
        cut = blocks or [range(t, t + 1) for t in range(rounds)]
        for block, following in zip(cut, [*map(len, cut[1:]), 1], strict=True):
            kicks = [kick(t) for t in block]
            if blocks:
                expected = [amplitude * k for k in kicks] if stack.measured else kicks
                server.begin(weights, expected, following)
            for t, gradient in zip(block, kicks, strict=True):
                variances = np.array(stack.uplink[:, t])
                if stack.measured:
                    variances *= devices.largest_output_energy(weights) / (samples * stack.classes)
                draws = uplink[t] if uplink_noisy[t] else None
                if pool and t + 1 < rounds and uplink_noisy[t + 1]:
                    uplink.order(t + 1, pool)
                # The softmax ignores a shift of all scores, and G sums to zero over the classes.
                # So both products leave out the last class.
                relative = weights[:, :-1] - weights[:, -1:]
                scale(relative, stack.uplink_gain[:, t])
                total, energy = server(relative, variances, draws, uplink.of_run)
                scale(total, stack.downlink_gain[:, t])
                if stack.measured:
                    amplitude[:, 0, 0] = np.sqrt(energy / (samples * stack.classes))
                    gradient *= amplitude
                gradient[:, :-1] += total
                gradient[:, -1] -= total.sum(axis=1)
                weights -= stack.learning_rate * (gradient / samples + decay * weights)
                yield weights.transpose(0, 2, 1)


def evaluate(weights: np.ndarray, data: Dataset, stack: Stack) -> tuple[np.ndarray, np.ndarray]:
    """Return the training loss and test accuracy of what `descend` yields, or of several."""
    return (
        model.loss(weights, data.train_features, data.train_labels, stack.regularization),
        model.accuracy(weights, data.test_features, data.test_labels),
    )
