"""The rounds of gradient descent for one stack, on either back end."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np

from ..._support.machine import cores
from ..._support.process import fork_safe_torch, single_threaded_blas
from ...data import Dataset
from .backend import Backend, UplinkNoise
from .by_device import device_blocks
from .noise import Normals
from .stack import Stack
from .stepping import Schedule


@contextmanager
def _open_backend(data: Dataset, stack: Stack, two_rates: bool) -> Iterator[Backend]:
    """Set up a back end. numba and torch are slow to load, so each is imported only if needed."""
    features = data.train_features
    if stack.intercept:
        features = np.hstack([features, np.ones((len(features), 1), features.dtype)])
    if not two_rates:
        from .exact import ExactBackend

        with fork_safe_torch():  # torch may have been loaded only now
            yield ExactBackend(features, data.train_labels, stack)
        return

    from .multirate import TwoRateBackend

    with ExitStack() as context:
        context.enter_context(single_threaded_blas())  # the chunks are what runs in parallel
        pool = context.enter_context(ThreadPoolExecutor(cores())) if cores() > 1 else None
        yield TwoRateBackend(data, features, stack, pool)


class Descent:
    """Algorithm 1 for all runs of a stack, from w = 0.

    An intercept is the weight of one more feature, which is always 1 and crosses no link.

    Attributes
    ----------
    peak_power : (runs,), the largest mean square of a device's message so far, before scaling
    """

    def __init__(self, data: Dataset, stack: Stack) -> None:
        samples, features = data.train_features.shape
        self._data = data
        self._stack = stack
        self._message_size = samples * stack.classes
        self._devices = device_blocks(data, stack)
        self._widths = [columns.stop - columns.start for columns in stack.slices]
        self._on_devices = slice(features)  # all columns but the intercept's

        self._weights = np.zeros(
            (stack.runs, stack.classes, features + stack.intercept), stack.dtype
        )
        self._weight_decay = np.zeros(features + stack.intercept, stack.dtype)
        self._weight_decay[self._on_devices] = 2 * stack.regularization
        if stack.intercept:
            # The best intercept for w = 0, which the server can work out from its labels.
            counts = np.bincount(data.train_labels, minlength=stack.classes)
            log_counts = np.log(np.maximum(counts, 0.5))
            self._weights[..., -1] = log_counts - log_counts.mean()

        uplink_shape = (stack.classes, samples)
        downlink_shape = (stack.classes, *self._devices.draws_shape)
        self._uplink = Normals(stack.seed, stack.trials, "uplink noise", uplink_shape)
        self._downlink = Normals(stack.seed, stack.trials, "downlink noise", downlink_shape)
        self._downlink_amplitude = np.ones((stack.runs, 1, 1), stack.dtype)  # of the last G
        self.peak_power = np.zeros(stack.runs)

    @property
    def weights(self) -> np.ndarray:
        """The current weights, (runs, features, classes). They change in place."""
        return self._weights.transpose(0, 2, 1)

    def run(self, schedule: Schedule) -> Generator[int, None, None]:
        """Train, and yield the number of rounds done: first 0, and then after each round."""
        blocks = schedule.blocks
        next_lengths = [len(block) for block in blocks[1:]] + [1]
        with _open_backend(self._data, self._stack, schedule.two_rates) as backend:
            yield 0
            for block, next_length in zip(blocks, next_lengths, strict=True):
                unit_kicks = [self._unit_kick(t) for t in block]
                expected_kicks = [self._downlink_amplitude * kick for kick in unit_kicks]
                backend.begin_block(self._weights, expected_kicks, next_length)
                for t, unit_kick in zip(block, unit_kicks, strict=True):
                    self._step(backend, t, unit_kick)
                    yield t + 1

    def _step(self, backend: Backend, t: int, unit_kick: np.ndarray) -> None:
        """Send the scores up and G down, and take the step of round `t`."""
        stack, weights = self._stack, self._weights
        power = self._message_power()
        self.peak_power = np.maximum(self.peak_power, power)

        relative_weights = weights[:, :-1] - weights[:, -1:]
        self._apply_gains(relative_weights, stack.uplink_gain[:, t])
        noise = self._uplink_noise(backend, t, power)
        products, energy = backend.feedback(relative_weights, noise)
        self._apply_gains(products, stack.downlink_gain[:, t])

        if stack.measured:
            self._downlink_amplitude[:, 0, 0] = np.sqrt(energy / self._message_size)
        received = self._downlink_amplitude * unit_kick
        received[:, :-1] += products
        received[:, -1] -= products.sum(axis=1)
        gradient = received / len(self._data.train_labels) + self._weight_decay * weights
        weights -= stack.learning_rate * gradient

    def _message_power(self) -> np.ndarray:
        """Return the mean square of the strongest device's message X_k w_k, (runs,)."""
        runs, classes, columns = self._weights.shape
        energy = self._devices.output_energy(self._weights.reshape(-1, columns))
        by_device = energy.reshape(runs, classes, -1).sum(axis=1)
        return by_device.max(axis=1) / self._message_size

    def _uplink_noise(self, backend: Backend, t: int, power: np.ndarray) -> UplinkNoise:
        """Return the noise of round `t`, for messages of the mean square `power`."""
        stack = self._stack
        variances = np.array(stack.uplink[:, t])
        draws = self._uplink.in_round(t) if variances.any() else None
        if backend.pool and stack.uplink[:, t + 1 : t + 2].any():
            self._uplink.prepare(t + 1, backend.pool)
        if stack.measured:
            variances *= power
        return UplinkNoise(variances, draws, self._uplink.of_run)

    def _unit_kick(self, t: int) -> np.ndarray:
        """Return each device's X_kᵀn_k in round `t`, for a G of unit power. Shaped as weights."""
        kick = np.zeros_like(self._weights)
        variances = self._stack.downlink[:, t]
        if variances.any():
            draws = self._downlink.in_round(t)
            trials, classes, *shape = draws.shape
            by_trial = self._devices.unit_noise(draws.reshape(-1, *shape))
            by_run = by_trial.reshape(trials, classes, -1)[self._downlink.of_run]
            kick[..., self._on_devices] = by_run * self._by_feature(np.sqrt(variances))
        return kick

    def _apply_gains(self, rows: np.ndarray, gains: np.ndarray) -> None:
        """Multiply each device's columns of `rows` by its gain, in place."""
        if not self._stack.unit_gains.all():
            rows[..., self._on_devices] *= self._by_feature(gains)

    def _by_feature(self, by_device: np.ndarray) -> np.ndarray:
        """Spread (runs, devices) out to (runs, 1, features)."""
        return np.repeat(by_device.astype(self._stack.dtype), self._widths, axis=1)[:, None]
