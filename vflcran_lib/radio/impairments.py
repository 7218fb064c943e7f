"""Links that are not ideal: channels estimated from pilots, and phases that nobody knows."""

import numpy as np

from .._support import checks
from .._support.streams import stream
from ..settings import Settings
from .network import Network, complex_normal, draw_channels, mean_gains


def pilot_length(settings: Settings, link: str) -> int:
    """Return the channel uses that `link` spends on pilots in each fading block.

    That is `pilot_symbols`, or 0 for perfect knowledge. On the downlink the antennas send the
    pilots, so it takes one symbol for each of them if they are more.
    """
    checks.choice("link", link, ("uplink", "downlink"))
    settings.check_pilots()
    if settings.pilot_symbols is None:
        return 0
    senders = settings.devices if link == "uplink" else settings.servers * settings.antennas
    return max(settings.pilot_symbols, senders)


def draw_link(network: Network, link: str, round_index: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return the channels that a round's signal crosses, and the estimates that a design gets.

    With pilots of energy E, the MMSE estimate of a channel of mean gain β misses it by a variance
    of β σ_z² / (Eβ + σ_z²). Each device sends them at its full power; on the downlink the antennas
    share theirs equally. After the pilots, device k's phase turns by a normal θ_k, drawn anew for
    each link and fading block. With ideal links both results are those of `draw_channels`.
    """
    settings = network.settings
    channels = draw_channels(network, link, round_index)
    block = round_index // settings.coherence_rounds
    estimates = _estimates(network, link, block, channels)
    if settings.phase_error_deg:
        generator = stream(settings.seed, network.trial, f"{link} phases", block)
        turns = generator.standard_normal(channels.shape[-1])
        channels = channels * np.exp(1j * np.radians(settings.phase_error_deg) * turns)
    return channels, estimates


def _estimates(network: Network, link: str, block: int, channels: np.ndarray) -> np.ndarray:
    """Return the MMSE estimates of `channels`, or the channels themselves without pilots."""
    settings = network.settings
    length = pilot_length(settings, link)
    if not length:
        return channels
    servers, antennas, devices = channels.shape
    if link == "uplink":
        watts = settings.uplink_watts
    else:
        watts = settings.downlink_watts / (servers * antennas)
    noise_variance = settings.noise_watts / (length * watts)  # σ_z² / E
    prior = mean_gains(network, link)[:, None]  # β
    generator = stream(settings.seed, network.trial, f"{link} pilots", block)
    noise = complex_normal(generator, (antennas, servers, devices)).swapaxes(0, 1)
    return prior / (prior + noise_variance) * (channels + np.sqrt(noise_variance) * noise)
