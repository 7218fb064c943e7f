"""Block diagrams of the learning protocol and of the network that carries it."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vflcran_lib.plots.style import BLUE, GREY, RED

Point = tuple[float, float]


def _canvas(height: float) -> tuple[Figure, Axes]:
    """Coordinates are inches, so that boxes and text keep their proportions."""
    figure = plt.figure(figsize=(6.4, height))
    figure.set_layout_engine("none")  # as an argument above, it would not outlast a savefig
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 6.4), ylim=(0, height))
    ax.axis("off")
    return figure, ax


def _box(ax: Axes, place: Point, text: str, fill: str = "#F4F4F4") -> None:
    frame = {"boxstyle": "round,pad=0.5", "facecolor": fill, "edgecolor": GREY}
    ax.text(*place, text, ha="center", va="center", size=11, linespacing=1.4, bbox=frame)


def _label(ax: Axes, place: Point, text: str, color: str, align: str = "center") -> None:
    ax.text(*place, text, ha=align, va="center", size=11, color=color, linespacing=1.3)


def _arrow(ax: Axes, start: Point, end: Point, color: str, **style: object) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": color, "lw": 1.5} | style)


def learning_diagram() -> Figure:
    """Draw one round of Algorithm 1: who holds what, and what is sent."""
    figure, ax = _canvas(3.5)
    total = (3.2, 1.85)
    for x, k in ((1.1, "1"), (3.2, "2"), (5.3, "K")):
        _box(ax, (x, 0.85), f"Device ${k}$\n$x_{{i,{k}}}$ and $w_{k}$")
        _arrow(ax, (x, 1.17), (total[0] + (x - 3.2) / 11, 1.8 if k != "2" else 1.68), BLUE)
        _arrow(ax, (x, 0.2), (x, 0.53), RED, shrinkA=0)
    _label(ax, (4.25, 0.85), "…", GREY)
    ax.text(*total, "+", ha="center", va="center", size=14, bbox={"boxstyle": "circle", "fc": "w"})
    _arrow(ax, (3.2, 2.02), (3.2, 2.62), BLUE)
    _box(ax, (3.2, 2.95), "Central server\nlabels $y_i$", "#DCEEF9")
    ax.plot([3.8, 6.2, 6.2, 1.1], [2.95, 2.95, 0.2, 0.2], color=RED, lw=1.5, zorder=0)
    _label(ax, (0.2, 1.8), "1. Predict\n$g_k(w_k, x_{i,k})$", BLUE, "left")
    _label(ax, (3.05, 2.3), r"2. Add: $s_i = \sum_k\, g_k$", BLUE, "right")
    _label(ax, (6.1, 2.62), "3. Broadcast\n$G_i(s_i)$", RED, "right")
    _label(ax, (0.1, 0.3), "4. Update", RED, "left")
    return figure


def network_diagram() -> Figure:
    """Draw Cloud-RAN's three tiers, and where each link picks up noise."""
    figure, ax = _canvas(3.6)
    servers, devices = (2.4, 4.0), (2.0, 2.8, 3.6, 4.4)
    _box(ax, (3.2, 3.25), "Central server", "#DCEEF9")
    for x, n in zip(servers, "1N", strict=True):
        _box(ax, (x, 1.85), f"Edge server ${n}$\n$M$ antennas")
        ax.plot([3.2, x], [3.25, 1.95], color="black", lw=3, zorder=0)
        for device in devices:
            ax.plot([x, device], [1.55, 0.5], color=GREY, lw=1, ls=":", zorder=0)
    for x, k in zip(devices, ("1", "2", r"\cdots", "K"), strict=True):
        _box(ax, (x, 0.45), f"${k}$")
    _label(ax, (3.2, 0.1), "Devices, one antenna each", "black")
    _label(ax, (3.2, 2.38), "$C$ bits", "black")
    steps = (
        (3.25, "combine by $m$", "precode by $u$"),
        (2.55, "quantise:\nnoise $Q_\\mathrm{UL}$", "quantise:\nnoise $Q_\\mathrm{DL}$"),
        (1.15, "add in the air:\nnoise $\\sigma_z^2$", "broadcast:\nnoise $\\sigma_z^2$"),
        (0.45, "scale by $b_{\\mathrm{UL},k}$", "scale by $b_{\\mathrm{DL},k}$"),
    )
    for y, up, down in steps:
        _label(ax, (0.42, y), up, BLUE, "left")
        _label(ax, (5.98, y), down, RED, "right")
    _arrow(ax, (0.3, 0.25), (0.3, 3.45), BLUE)
    _arrow(ax, (6.1, 3.45), (6.1, 0.25), RED)
    ax.text(0.15, 1.85, "Uplink", rotation=90, ha="center", va="center", size=11, color=BLUE)
    ax.text(6.27, 1.85, "Downlink", rotation=-90, ha="center", va="center", size=11, color=RED)
    return figure
