"""The links at signal level, antenna by antenna: the reference for the links of `make_links`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support.streams import stream
from ..errors import InputError
from ..links import strongest_power
from ..radio import Transmission, send_downlink, send_uplink
from ..settings import Settings


@dataclass(frozen=True)
class Link:
    """One link in one round: channels, and a design with `beamformer` and `quantization`.

    On the uplink the design may combine first, and `quantizer` is that of `radio.send_uplink`.
    The signal crosses `channels`, while the devices invert `estimates` if there are any, or send
    with the design's own `transmit_scalars`.
    """

    channels: np.ndarray
    design: Any
    quantizer: str = "gaussian"
    estimates: np.ndarray | None = None


#: An error-free link, a fixed one, or a function from the round's index to its link.
LinkByRound = Link | Callable[[int], Link] | None


def _scale(signals: np.ndarray, settings: Settings) -> float:
    """Return the common factor that brings the strongest of `signals` to unit power."""
    if settings.signal_power == "unit":
        return 1.0
    return float(np.sqrt(strongest_power(signals)))


def aggregate(
    messages: np.ndarray, link: Link | None, settings: Settings, generator: np.random.Generator
) -> Transmission:
    """Deliver the sum of `messages`, (devices, ...), to the server."""
    scale = _scale(messages, settings)
    if link is None or scale == 0:
        return Transmission(messages.sum(axis=0), np.zeros(len(messages)))
    sent = send_uplink(
        messages / scale,
        link.channels,
        link.design.beamformer,
        link.design.quantization,
        power=settings.uplink_watts,
        noise=settings.noise_watts,
        generator=generator,
        quantizer=link.quantizer,
        estimates=link.estimates,
        scalars=getattr(link.design, "transmit_scalars", None),
    )
    return replace(sent, estimate=sent.estimate * scale)


def broadcast(
    message: np.ndarray, link: Link | None, settings: Settings, generator: np.random.Generator
) -> Transmission:
    """Deliver one copy of `message` to each device."""
    if link is not None and link.quantizer != "gaussian":
        raise InputError('the downlink has only the paper\'s quantizer, "gaussian"; leave it out')
    scale = _scale(message[None], settings)
    if link is None or scale == 0:
        return Transmission(np.array([message] * settings.devices), np.zeros(settings.servers))
    sent = send_downlink(
        message / scale,
        link.channels,
        link.design.beamformer,
        link.design.quantization,
        noise=settings.noise_watts,
        generator=generator,
        estimates=link.estimates,
    )
    return Transmission(sent.estimate * scale, sent.transmit_power)


def _link_of_round(links: LinkByRound, round_index: int, settings: Settings) -> Link | None:
    link = links(round_index) if callable(links) else links
    shape = (settings.servers, settings.antennas, settings.devices)
    if link is not None and link.channels.shape != shape:
        raise InputError(
            f"channels have shape {link.channels.shape}, but the settings' "
            f"(servers, antennas, devices) are {shape}"
        )
    if link is not None and link.estimates is None and not settings.ideal_links:
        raise InputError(
            "pilot_symbols and phase_error_deg act through a Link's estimates, and this one has "
            "none; take both arrays from radio.draw_link"
        )
    return link


class SignalLinks:
    """`aggregate` and `broadcast` as a pair of `Links`, which notes the power of every round."""

    def __init__(
        self, settings: Settings, trial: int, uplink: LinkByRound, downlink: LinkByRound
    ) -> None:
        self._settings = settings
        self._uplink = uplink
        self._downlink = downlink
        self._generator = stream(settings.seed, trial, "protocol noise")
        self.uplink_power: list[np.ndarray] = []
        self.downlink_power: list[np.ndarray] = []
        self.peak_power = 0.0  # of messages that were sent as they are

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        link = _link_of_round(self._uplink, t, self._settings)
        if link is not None:
            messages = messages.astype(float)
            if self._settings.signal_power == "unit":
                self.peak_power = max(self.peak_power, strongest_power(messages))
        sent = aggregate(messages, link, self._settings, self._generator)
        self.uplink_power.append(sent.transmit_power)
        return sent.estimate

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        link = _link_of_round(self._downlink, t, self._settings)
        sent = broadcast(message, link, self._settings, self._generator)
        self.downlink_power.append(sent.transmit_power)
        return sent.estimate
