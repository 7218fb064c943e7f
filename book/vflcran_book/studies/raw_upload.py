"""The rival of vertical learning: devices send their features once, and the central server learns.

The devices take turns in groups. A group sends at once, at full power and on both parts of the
symbol, and the central server separates it with all antennas. This is simulated at signal level.
"""

import math
from dataclasses import replace

import numpy as np

from vflcran_lib import design, radio
from vflcran_lib._support.streams import stream
from vflcran_lib.data import Dataset
from vflcran_lib.errors import InputError
from vflcran_lib.learning.restrictions import device_columns
from vflcran_lib.radio.network import complex_normal
from vflcran_lib.settings import Settings

from .complex_links import paired, unpaired
from .overheads import Overheads, uses_in
from .short_rounds import random_samples


def separate(
    symbols: np.ndarray,
    channels: np.ndarray,
    estimates: np.ndarray,
    settings: Settings,
    generator: np.random.Generator,
) -> np.ndarray:
    """Send `symbols` of unit power, (devices, uses), at once. Return their LMMSE estimates."""
    power, noise = settings.uplink_watts, settings.noise_watts
    limits: dict = {"capacity": settings.capacity_bits, "fronthaul": settings.fronthaul}
    uniform = design.design_uplink(
        estimates, power=power, noise=noise, scheme="baseline1", **limits
    )
    deviations = np.sqrt(noise + uniform.quantization).reshape(-1, 1)
    true, known = (
        np.sqrt(power) * gains.reshape(-1, len(symbols)) / deviations
        for gains in (channels, estimates)
    )
    received = true @ symbols + complex_normal(generator, (len(true), symbols.shape[1]))
    receiver = np.linalg.solve(known.conj().T @ known + np.eye(len(symbols)), known.conj().T)
    return receiver @ received


class Upload:
    """Sends features in `groups` of devices, which first average each `pooling` neighbours.

    A fading block pays for the uplink's pilots and for each device's scale factor. It needs no
    downlink, no turnaround, and no design before the devices send.
    """

    def __init__(
        self, data: Dataset, settings: Settings, overheads: Overheads, groups: int, pooling: int
    ) -> None:
        widths = {held.stop - held.start for held in device_columns(data, settings.devices)}
        if len(widths) > 1 or min(widths) % pooling:
            raise InputError(
                f"every device must hold the same number of features, a multiple of {pooling}; "
                "change devices or pooling"
            )
        self._data, self._settings, self._pooling = data, settings, pooling
        self._groups = [
            slice(first, None, groups) for first in range(min(groups, settings.devices))
        ]
        self.uses_a_sample = len(self._groups) * math.ceil(min(widths) / pooling / 2)
        reports = settings.devices * overheads.uses_a_report
        self._uses_a_block = radio.pilot_length(settings, "uplink") + reports
        room = uses_in(overheads.coherence_ms, settings) - self._uses_a_block
        self._samples_a_block = room // self.uses_a_sample

    def uses(self, samples: int) -> int:
        """Return the channel uses that `samples` take."""
        blocks = math.ceil(samples / self._samples_a_block)
        return samples * self.uses_a_sample + blocks * self._uses_a_block

    def samples_on(self, budget: int) -> int:
        """Return how many training samples `budget` channel uses pay for."""
        whole_blocks, rest = divmod(budget, self.uses(self._samples_a_block))
        in_last_block = max(rest - self._uses_a_block, 0) // self.uses_a_sample
        paid_for = whole_blocks * self._samples_a_block + in_last_block
        return min(paid_for, len(self._data.train_labels))

    def received(self, budget: int, trial: int) -> Dataset:
        """Return what arrives of the training samples that `budget` pays for, and of all tests."""
        data = random_samples(self._data, self.samples_on(budget), self._settings.seed, trial)
        network = radio.place_network(self._settings.replace(coherence_rounds=1), trial)
        generator = stream(self._settings.seed, trial, "upload noise")
        arrived: dict[str, list[np.ndarray]] = {"train_features": [], "test_features": []}
        block = 0
        for name, parts in arrived.items():
            features = getattr(data, name)
            for start in range(0, len(features), self._samples_a_block):
                rows = features[start : start + self._samples_a_block]
                parts.append(self._send(rows, network, block, generator))
                block += 1
        joined: dict = {name: np.concatenate(parts) for name, parts in arrived.items()}
        return replace(data, **joined, image_shape=None, parties=None, party_names=())

    def _send(
        self, rows: np.ndarray, network: radio.Network, block: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Return what the central server makes of `rows`, (samples, features), in one block."""
        devices = self._settings.devices
        pooled = rows.reshape(len(rows), devices, -1, self._pooling).mean(axis=3)
        symbols = paired(pooled.swapaxes(0, 1).reshape(devices, -1))
        scales = np.sqrt(np.mean(np.abs(symbols) ** 2, axis=1, keepdims=True))
        sent = np.divide(symbols, scales, out=np.zeros_like(symbols), where=scales > 0)
        channels, estimates = radio.draw_link(network, "uplink", block)
        for group in self._groups:
            link = channels[..., group], estimates[..., group]
            symbols[group] = scales[group] * separate(sent[group], *link, self._settings, generator)
        numbers = unpaired(symbols, pooled.size // devices).reshape(devices, len(rows), -1)
        return numbers.swapaxes(0, 1).reshape(len(rows), -1)
