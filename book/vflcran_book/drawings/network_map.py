"""The map of a network: devices, edge servers, stragglers and fronthaul bits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Wedge
from matplotlib.patheffects import withStroke

from vflcran_lib.errors import InputError
from vflcran_lib.plots.style import BLUE, GREY, RED, SKY
from vflcran_lib.radio import Network

_PETAL = 0.17  # radius of the largest petal, in radii of the disc


def draw_network(
    ax: Axes,
    network: Network,
    *,
    stragglers: Sequence[int] | np.ndarray = (),
    straggler_label: str = "Straggler",
    bits: np.ndarray | None = None,
    full_bits: float | None = None,
    legend: bool = True,
) -> None:
    """Draw `network` from above.

    Parameters
    ----------
    stragglers : the devices to ring, as indices or as a mask
    bits : (servers, antennas)
        Each antenna gets a petal whose area is its bits, and each server its total as a number.
    full_bits : the bits of a full-size petal; give panels one value to make them comparable
    legend : put a legend below the map; without it the artists keep their labels
    """
    if np.isnan(network.server_positions).any():
        ax.text(0.5, 0.5, "No map: a file of channels\nholds no positions", ha="center")
        ax.set_axis_off()
        return
    radius = network.settings.radius_m
    ax.add_patch(Circle((0, 0), radius, facecolor="#F4F4F4", edgecolor="#CCCCCC", zorder=0))
    x, y = network.device_positions.T
    ax.scatter(x, y, s=12, color=GREY, label="Device", zorder=3)
    server_x, server_y = network.server_positions.T
    size = 60 if bits is None else 16
    ax.scatter(server_x, server_y, s=size, color=BLUE, marker="^", label="Edge server", zorder=4)
    if len(stragglers):
        x, y = x[np.asarray(stragglers)], y[np.asarray(stragglers)]
        ax.scatter(x, y, s=90, fc="none", ec=RED, lw=1.5, label=straggler_label, zorder=5)
    if bits is not None:
        _draw_bits(ax, network, np.asarray(bits, float), full_bits)
    petals = 0 if bits is None else np.abs(network.server_positions).max() + _PETAL * radius
    reach = max(1.05 * radius, petals)
    ticks = [-radius, 0, radius]
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=ticks, yticks=ticks, aspect="equal")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.grid(False)
    if legend:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, columnspacing=1)


def _draw_bits(ax: Axes, network: Network, bits: np.ndarray, full_bits: float | None) -> None:
    settings = network.settings
    shape = (settings.servers, settings.antennas)
    if bits.shape != shape or not np.all(np.isfinite(bits) & (bits >= 0)):
        raise InputError(f"bits must be finite, at least 0 and of shape {shape}")
    radii = _PETAL * settings.radius_m * np.sqrt(bits / (full_bits or bits.max() or 1))
    edges = 90 + np.linspace(0, 360, settings.antennas + 1)
    label = "Bits per antenna (area)"
    for (x, y), petals, total in zip(network.server_positions, radii, bits.sum(1), strict=True):
        for size, start, stop in zip(petals, edges[:-1], edges[1:], strict=True):
            ax.add_patch(Wedge((x, y), size, start, stop, fc=SKY, ec="white", lw=0.6, label=label))
            label = ""
        ax.annotate(
            f"{total:.0f}",
            (x, y),
            xytext=(0, 4),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=6,
        )
