"""Where devices and servers stand, and the channels between them."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..settings import Settings
from ..streams import stream

MIN_DISTANCE_M = 1.0


@dataclass(frozen=True)
class Network:
    """One trial's placement.

    Attributes
    ----------
    device_positions : (devices, 2), metres from the centre
    server_positions : (servers, 2), metres from the centre
    gains : (servers, devices), the mean power gain that path loss leaves
    """

    settings: Settings
    trial: int
    device_positions: np.ndarray
    server_positions: np.ndarray
    gains: np.ndarray


def complex_normal(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Draw independent CN(0, 1) values."""
    return generator.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def _points_on_disc(generator: np.random.Generator, count: int, radius: float) -> np.ndarray:
    area, turn = generator.random((count, 2)).T
    angle = 2 * np.pi * turn
    return radius * np.sqrt(area)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def place_network(settings: Settings, trial: int = 0) -> Network:
    """Scatter devices and servers uniformly over the disc's area.

    Adding servers or devices leaves the earlier ones where they stood, which pairs comparisons.
    """
    seed, radius = settings.seed, settings.radius_m
    devices = _points_on_disc(stream(seed, trial, "devices"), settings.devices, radius)
    servers = _points_on_disc(stream(seed, trial, "servers"), settings.servers, radius)
    if settings.placement == "central":
        servers = np.zeros_like(servers)
    distances = np.maximum(np.linalg.norm(servers[:, None] - devices, axis=2), MIN_DISTANCE_M)
    gains = 10 ** (-settings.path_loss_db / 10) * distances**-settings.path_loss_exponent
    return Network(settings, trial, devices, servers, gains)


def draw_channels(network: Network, link: str, round_index: int = 0) -> np.ndarray:
    """Return one round's Rayleigh channels, complex (servers, antennas, devices).

    `link` is "uplink" or "downlink"; the two fade independently. Rounds within one coherence
    block share a draw. Adding antennas leaves the earlier antennas' channels as they were.
    """
    settings = network.settings
    checks.choice("link", link, ("uplink", "downlink"))
    block = round_index // settings.coherence_rounds
    generator = stream(settings.seed, network.trial, f"{link} fading", block)
    fading = complex_normal(generator, (settings.antennas, settings.servers, settings.devices))
    return np.ascontiguousarray((fading * np.sqrt(network.gains)).transpose(1, 0, 2))
