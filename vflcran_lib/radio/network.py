"""Where devices and servers stand, and the channels between them."""

import math
from dataclasses import dataclass

import numpy as np

from .._support import checks
from .._support.files.channels import Channels, read_channels
from .._support.streams import stream
from ..settings import Settings

MIN_DISTANCE_M = 1.0


@dataclass(frozen=True)
class Network:
    """One trial's placement. A file of `channels` holds no positions, so they are then NaN.

    Attributes
    ----------
    device_positions : (devices, 2), metres from the centre
    server_positions : (servers, 2), metres from the centre
    gains : (servers, devices), the mean power gain that path loss leaves
        With a file, it is the uplink's mean over antennas and over the draws of this network.
    channels : the arrays of that file
    """

    settings: Settings
    trial: int
    device_positions: np.ndarray
    server_positions: np.ndarray
    gains: np.ndarray
    channels: Channels | None = None


def complex_normal(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Draw independent CN(0, 1) values."""
    return generator.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def _points_on_disc(generator: np.random.Generator, count: int, radius: float) -> np.ndarray:
    area, turn = generator.random((count, 2)).T
    angle = 2 * np.pi * turn
    return radius * np.sqrt(area)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def place_network(
    settings: Settings, trial: int = 0, *, channels: Channels | None = None
) -> Network:
    """Scatter devices and servers uniformly over the disc's area.

    Adding servers or devices leaves the earlier ones where they stood, which pairs comparisons.
    If the settings name a file, nothing is placed. The network then keeps what the file holds
    now, or `channels` if they were read earlier.
    """
    if settings.channels:
        if channels is None:
            channels = read_channels(settings.channels)
            channels.warn_of_reuse(trial + 1)
        return _network_of_file(settings.replace(channels=channels), trial, channels)
    seed, radius = settings.seed, settings.radius_m
    devices = _points_on_disc(stream(seed, trial, "devices"), settings.devices, radius)
    servers = _points_on_disc(stream(seed, trial, "servers"), settings.servers, radius)
    if settings.placement == "central":
        servers = np.zeros_like(servers)
    distances = np.maximum(np.linalg.norm(servers[:, None] - devices, axis=2), MIN_DISTANCE_M)
    gains = 10 ** (-settings.path_loss_db / 10) * distances**-settings.path_loss_exponent
    return Network(settings, trial, devices, servers, gains)


def _network_of_file(settings: Settings, trial: int, channels: Channels) -> Network:
    devices = np.full((settings.devices, 2), np.nan)
    servers = np.full((settings.servers, 2), np.nan)
    gains = channels.gains["uplink"]
    return Network(settings, trial, devices, servers, gains[trial % len(gains)], channels)


def _channels_of_file(network: Network) -> Channels | None:
    """Return the network's own arrays. One that was put together by hand may only name a file."""
    if network.channels is None and network.settings.channels:
        return read_channels(network.settings.channels)
    return network.channels


def mean_gains(network: Network, link: str) -> np.ndarray:
    """Return the mean power gain of `link`, (servers, devices). In a file the two may differ."""
    channels = _channels_of_file(network)
    if channels is None:
        return network.gains
    gains = channels.gains[link]
    return gains[network.trial % len(gains)]


def fading_blocks(settings: Settings) -> int:
    """Return how often the channels are drawn, and so designed for."""
    return math.ceil(settings.rounds / settings.coherence_rounds)


def _first_draw(settings: Settings, earlier_trials: int, draws: int) -> int:
    """Go on where this network's last trial stopped, but a draw later if a trial began there."""
    blocks = fading_blocks(settings)
    trials_until_repeat = draws // math.gcd(draws, blocks)
    return earlier_trials * blocks + earlier_trials // trials_until_repeat


def draw_channels(network: Network, link: str, round_index: int = 0) -> np.ndarray:
    """Return one round's channels, complex (servers, antennas, devices).

    `link` is "uplink" or "downlink"; the two fade independently. Rounds within one coherence
    block share a draw. Adding antennas leaves the earlier antennas' channels as they were.
    The fading is Rayleigh's, unless a file of `channels` gives the draws, which are used in turn.
    """
    settings = network.settings
    checks.choice("link", link, ("uplink", "downlink"))
    block = round_index // settings.coherence_rounds
    channels = _channels_of_file(network)
    if channels is not None:
        networks = channels.draws[link]
        earlier_trials, index = divmod(network.trial, len(networks))
        draws = networks[index]
        first = _first_draw(settings, earlier_trials, len(draws))
        return draws[(first + block) % len(draws)].copy()
    generator = stream(settings.seed, network.trial, f"{link} fading", block)
    fading = complex_normal(generator, (settings.antennas, settings.servers, settings.devices))
    return np.ascontiguousarray((fading * np.sqrt(network.gains)).transpose(1, 0, 2))
