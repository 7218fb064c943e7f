"""The one seam between radio and learning: an uplink that sums, and a downlink that copies.

A learner sees a link as a gain for each device and Gaussian noise. In round t,

    uplink:    ŝ   = Σ_k a_k s_k + ρ σ_UL n
    downlink:  ĝ_k = c_k g + ρ σ_DL,k n_k

where n is standard normal. The factor ρ is 1 if signals are sent as they are. With measured power
it is the root mean square of the strongest message, by which all are divided before they are sent.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.streams import stream
from ..errors import DivergenceError, InputError, RunWarning
from ..settings import Settings


class _NaNFromTheStart(InputError, DivergenceError):
    """A fault of the sender. Programs catch any message that is not finite as a divergence."""


class Links(Protocol):
    """All that a learner needs of the radio. Any object with these two methods will do.

    To encode, clip or watch messages, write a class whose methods call those of other links.
    """

    def uplink(self, messages: np.ndarray, t: int, /) -> np.ndarray:
        """Deliver the sum of the devices' `messages` in round `t`: (devices, ...) to (...)."""

    def downlink(self, message: np.ndarray, t: int, /) -> np.ndarray:
        """Deliver a copy of `message` to each device in round `t`: (...) to (devices, ...)."""


@dataclass(frozen=True)
class Variances:
    """What the links leave in each round, for signals of unit power.

    Attributes
    ----------
    uplink : (rounds,), σ²_UL
    downlink : (rounds, devices), σ²_DL
    uplink_gain : (rounds, devices), the a_k
    downlink_gain : (rounds, devices), the c_k
    """

    uplink: np.ndarray
    downlink: np.ndarray
    uplink_gain: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    downlink_gain: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))

    def train_arguments(self) -> dict[str, np.ndarray]:
        """Return the four arrays under the names that `train` gives them."""
        return {
            "uplink_variance": self.uplink,
            "downlink_variance": self.downlink,
            "uplink_gain": self.uplink_gain,
            "downlink_gain": self.downlink_gain,
        }

    def summary(self) -> dict[str, float]:
        """Return statistics over the rounds, the downlink first averaged over the devices.

        The name without a suffix is the median, because uniform beamforming has heavy tails.
        Where a gain is not 1, the misalignments follow: the medians of Σ_k (a_k - 1)² and of the
        mean of (c_k - 1)². For independent signals, each adds to its variance in the squared error.
        """
        summary = {}
        for link, values in (("uplink", self.uplink), ("downlink", self.downlink.mean(axis=1))):
            low, median, high = np.quantile(values, (0.1, 0.5, 0.9))
            summary[f"{link}_variance"] = float(median)
            summary[f"{link}_variance_mean"] = float(values.mean())
            summary[f"{link}_variance_p10"] = float(low)
            summary[f"{link}_variance_p90"] = float(high)
        uplink_errors = np.square(self.uplink_gain - 1)
        downlink_errors = np.square(self.downlink_gain - 1)
        if uplink_errors.any() or downlink_errors.any():
            summary["uplink_misalignment"] = float(np.median(uplink_errors.sum(axis=1)))
            summary["downlink_misalignment"] = float(np.median(downlink_errors.mean(axis=1)))
        return summary


def strongest_power(messages: np.ndarray) -> float:
    """Return the largest mean square among `messages`, (senders, ...)."""
    rows = messages.reshape(len(messages), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.vecdot(rows, rows).max()) / rows.shape[1]


def warn_of_peak_power(peak_power: float) -> None:
    """Warn if a device's message was stronger than the unit power that the designs assume."""
    if peak_power > 1:
        warnings.warn(
            f"a device's message reached {peak_power:.3g} times the power that the designs assume, "
            'so it can break the power limit; signal_power="measured" scales messages to the limit',
            RunWarning,
            stacklevel=3,
        )


class NoisyLinks:
    """Both links of one scheme in one trial, as `make_links` returns them.

    Attributes
    ----------
    channel_uses : int
        So far: one for each number summed, one for each number broadcast, and the pilots of each
        fading block in which a link was used.
    peak_power : float
        So far: the largest mean square of a device's message, after scaling. Above 1, it can break
        the power limit.
    variances : Variances
        The noise variances and gains of every round.
    trial : int
    """

    def __init__(
        self,
        settings: Settings,
        trial: int,
        variances: Variances,
        pilots: Mapping[str, int],
        *,
        warn: bool = True,
        on_round: Callable[[], object] = lambda: None,
    ) -> None:
        """`pilots` is each link's cost for a fading block. `on_round` hears of each new round."""
        self.variances = variances
        self.trial = trial
        self.signal_power = settings.signal_power
        self._settings = settings
        self._pilots = pilots
        self._warn = warn and settings.signal_power == "unit" and bool(variances.uplink.any())
        self._on_round = on_round
        self._latest_round = -1
        self._channel_uses = 0
        self._peak_power = 0.0
        self._used: set[str] = set()
        self._blocks_with_pilots: set[tuple[str, int]] = set()
        self._calls: Counter[tuple[str, int]] = Counter()

    @property
    def channel_uses(self) -> int:
        return self._channel_uses

    @property
    def peak_power(self) -> float:
        return self._peak_power

    @property
    def noiseless(self) -> bool:
        """Whether both links are error-free."""
        return not (self.variances.uplink.any() or self.variances.downlink.any())

    def uplink(self, messages: ArrayLike, t: int) -> np.ndarray:
        """Return the noisy sum of `messages`, (devices, ...), in round `t`, as an array (...)."""
        t = self._checked_round(t)
        messages = _real_array("messages", messages)
        self._check_senders(len(messages) if messages.ndim else 0)
        power = self._finite_power(messages, t)
        self._note_power(power)
        self._count("uplink", t, messages[0].size)
        if t > self._latest_round:
            self._latest_round = t
            self._on_round()

        gains = self.variances.uplink_gain[t].astype(messages.dtype)
        total = (gains @ messages.reshape(len(gains), -1)).reshape(messages.shape[1:])
        if self.variances.uplink[t] > 0:
            # Drawn transposed, these are the very numbers that `train` draws in this round.
            normals = self._normals("uplink", t, total.shape[::-1]).T
            total += self._deviation(self.variances.uplink[t], power) * normals
        return total

    def downlink(self, message: ArrayLike, t: int) -> np.ndarray:
        """Return each device's noisy copy of `message`, (...), in round `t`: (devices, ...)."""
        t = self._checked_round(t)
        message = _real_array("message", message)
        power = self._finite_power(message[None], t)
        self._count("downlink", t, message.size)

        by_device = (-1,) + (1,) * message.ndim
        gains = self.variances.downlink_gain[t].astype(message.dtype)
        copies = gains.reshape(by_device) * message
        if self.variances.downlink[t].any():
            deviations = self._deviation(self.variances.downlink[t], power).astype(message.dtype)
            copies += deviations.reshape(by_device) * self._normals("downlink", t, copies.shape)
        return copies

    def sum_for_prediction(self, messages: Iterable[ArrayLike]) -> np.ndarray:
        """Return the noisy sum of a trained model's scores, and count nothing.

        `messages` has an array (samples, ...) for each device. The samples are spread evenly over
        the rounds, so that they meet all of the run's fading blocks. Each call starts one round
        later than the last.
        """
        start = self._calls["prediction", 0]
        total: np.ndarray = np.zeros(())
        power = 0.0
        senders = 0
        for device_message in messages:
            message = _real_array("messages", device_message)
            if not np.isfinite(message).all():
                raise DivergenceError(
                    f"the scores of device {senders} are not finite, so nothing can be predicted; "
                    "training has diverged, or the features have gaps"
                )
            if senders < self._settings.devices:
                gains = _spread_over(message, self.variances.uplink_gain[:, senders], start)
                total = total + gains * message
                power = max(power, strongest_power(message[None]))
            senders += 1
        self._check_senders(senders)
        deviations = self._deviation(_spread_over(total, self.variances.uplink, start), power)
        return total + deviations * self._normals("prediction", 0, total.shape)

    def _finite_power(self, messages: np.ndarray, t: int) -> float:
        power = strongest_power(messages)
        if np.isnan(power) and t == 0 and "downlink" not in self._used:
            raise _NaNFromTheStart(
                "a message of round 0 is not finite before any step; mend the code that makes it, "
                "which must also bear scores that are all zero"
            )
        if not np.isfinite(power):
            raise DivergenceError(
                f"a message of round {t} is not finite, so training has diverged; "
                "lower learning_rate"
            )
        return power

    def _deviation(self, variance: np.ndarray, power: float) -> np.ndarray:
        """Return ρσ. The receiver undoes the senders' scaling, and so scales the noise too."""
        if self.signal_power == "measured":
            return np.sqrt(variance * power)
        return np.sqrt(variance)

    def _normals(self, use: str, t: int, shape: tuple[int, ...]) -> np.ndarray:
        """Draw noise that all schemes of the trial share, and that is new in every call."""
        earlier_calls = self._calls[use, t]
        self._calls[use, t] += 1
        purpose = f"{use} noise {earlier_calls}" if earlier_calls else f"{use} noise"
        generator = stream(self._settings.seed, self.trial, purpose, t)
        return generator.standard_normal(shape, dtype=np.float32)

    def _count(self, link: str, t: int, numbers: int) -> None:
        self._used.add(link)
        self._channel_uses += numbers
        block = t // self._settings.coherence_rounds
        if (link, block) not in self._blocks_with_pilots:
            self._blocks_with_pilots.add((link, block))
            self._channel_uses += self._pilots[link]

    def _note_power(self, power: float) -> None:
        if self.signal_power == "measured" and power > 0:
            power = 1.0
        if self._warn and self._peak_power <= 1:
            warn_of_peak_power(power)
        self._peak_power = max(self._peak_power, power)

    def _checked_round(self, t: int) -> int:
        t = checks.whole("the round t", t, 0, np.inf)
        rounds = self._settings.rounds
        if t >= rounds:
            raise InputError(
                f"the round t is {t}, but these links were designed for rounds 0 to {rounds - 1}; "
                "raise the setting rounds"
            )
        return t

    def _check_senders(self, senders: int) -> None:
        if senders != self._settings.devices:
            raise InputError(
                f"the uplink got {senders} messages for {self._settings.devices} devices; "
                "give it an array of shape (devices, ...)"
            )


def _real_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return `values` in float32 if they came so, and else in float64."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:  # torch's, if it tracks gradients
        raise InputError(f"{name} must be a NumPy array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"{name} must be real numbers, at least one, not {array.dtype} of shape {array.shape}"
        )
    if array.dtype == np.float32:
        return array
    return array.astype(float, copy=False)


def unused_links(links: NoisyLinks) -> set[str]:
    """Return which of "uplink" and "downlink" have carried no message of a round."""
    return {"uplink", "downlink"} - links._used


def _spread_over(samples: np.ndarray, by_round: np.ndarray, start: int) -> np.ndarray:
    """Give each of `samples` the value of its round, in a shape that broadcasts against them."""
    rounds = np.arange(len(samples)) * len(by_round) // len(samples)
    rounds = (start + rounds) % len(by_round)
    return by_round[rounds].reshape((-1,) + (1,) * (samples.ndim - 1))
