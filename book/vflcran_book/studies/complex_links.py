"""Both links with two numbers in each channel use, one in either part of the complex symbol.

The symbol (s₁ + j s₂)/√2 has the power of one number, so each number meets twice the paper's noise
variance. A gain that estimated channels leave is complex, and leaks each part into the other.
"""

import numpy as np

from vflcran_lib import design, radio
from vflcran_lib._support import checks
from vflcran_lib._support.streams import stream
from vflcran_lib.data import Dataset
from vflcran_lib.links import strongest_power
from vflcran_lib.links.variances import downlink_weights
from vflcran_lib.settings import Settings


def paired(numbers: np.ndarray) -> np.ndarray:
    """Return s₁ + j s₂ for neighbours on the last axis. An odd one out is paired with zero."""
    if numbers.shape[-1] % 2:
        numbers = np.concatenate([numbers, np.zeros_like(numbers[..., :1])], axis=-1)
    return np.ascontiguousarray(numbers).view(np.result_type(numbers, np.complex64))


def unpaired(symbols: np.ndarray, count: int) -> np.ndarray:
    """Undo `paired`, for `count` numbers on the last axis."""
    return np.ascontiguousarray(symbols).view(symbols.real.dtype)[..., :count]


class ComplexLinks:
    """The paper's designs for `draws` fading blocks, which a longer run meets again.

    Attributes
    ----------
    gains : for each link, complex (draws, devices)
    variances : for each link, that of one number's noise: (draws,) up, and (draws, devices) down
    peak_power : the largest mean square of a device's message so far, after scaling
    """

    def __init__(
        self, data: Dataset, settings: Settings, scheme: str, trial: int, draws: int
    ) -> None:
        checks.choice("scheme", scheme, design.SCHEMES)
        self._settings = settings
        self._measured = settings.signal_power == "measured"
        self._generator = stream(settings.seed, trial, "noise on both parts")
        network = radio.place_network(settings.replace(rounds=draws, coherence_rounds=1), trial)
        weights = downlink_weights(data, settings.devices)
        self.peak_power = 0.0
        self.gains, self.variances = {}, {}
        for link in ("uplink", "downlink"):
            blocks = [_effect(network, link, block, scheme, weights) for block in range(draws)]
            self.gains[link], self.variances[link] = map(np.array, zip(*blocks, strict=True))

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        """Return the noisy sum of `messages`, (devices, ...), in round `t`."""
        gains, variance = self._in_round("uplink", t)
        power = strongest_power(messages)
        self.peak_power = max(self.peak_power, 1.0 if self._measured else power)
        numbers = messages.reshape(len(messages), -1)
        symbols = paired(numbers)
        total = unpaired(gains.astype(symbols.dtype) @ symbols, numbers.shape[1])
        total += self._noise(variance, power, total.shape)
        return total.reshape(messages.shape[1:])

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Return each device's noisy copy of `message` in round `t`."""
        gains, variances = self._in_round("downlink", t)
        symbols = paired(message.ravel())
        copies = unpaired(np.outer(gains.astype(symbols.dtype), symbols), message.size)
        copies += self._noise(variances[:, None], strongest_power(message[None]), copies.shape)
        return copies.reshape(-1, *message.shape)

    def sum_for_prediction(self, messages: np.ndarray) -> np.ndarray:
        """Return the noisy sum of `messages`, with the samples spread over all fading blocks."""
        blocks = min(len(self.gains["uplink"]), messages.shape[1])
        shares = enumerate(np.array_split(messages, blocks, axis=1))
        rounds = self._settings.coherence_rounds
        return np.concatenate([self.uplink(share, block * rounds) for block, share in shares])

    def _in_round(self, link: str, t: int) -> tuple[np.ndarray, np.ndarray]:
        draw = t // self._settings.coherence_rounds % len(self.gains[link])
        return self.gains[link][draw], self.variances[link][draw]

    def _noise(self, variance: np.ndarray, power: float, shape: tuple[int, ...]) -> np.ndarray:
        deviation = np.sqrt(variance * power if self._measured else variance).astype(np.float32)
        return deviation * self._generator.standard_normal(shape, dtype=np.float32)


def _effect(
    network: radio.Network, link: str, block: int, scheme: str, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray | float]:
    """Design for a block's estimates, and return the gains and variances on its true channels."""
    settings = network.settings
    channels, estimates = radio.draw_link(network, link, block)
    shared: dict = {
        "noise": settings.noise_watts,
        "capacity": settings.capacity_bits,
        "fronthaul": settings.fronthaul,
        "restarts": settings.restarts,
        "scheme": scheme,
    }

    def gains(beamformer: np.ndarray) -> np.ndarray:
        true = radio.effective_channels(channels, beamformer)
        return true / radio.effective_channels(estimates, beamformer)

    if link == "uplink":
        up = design.design_uplink(estimates, power=settings.uplink_watts, **shared)
        return gains(up.beamformer), 2 * up.noise_variance
    down = design.design_downlink(
        estimates, power=settings.downlink_watts, weights=weights, **shared
    )
    variances = radio.downlink_noise_variance(
        channels, down.beamformer, down.quantization, noise=shared["noise"], estimates=estimates
    )
    return gains(down.beamformer).conj(), 2 * variances
