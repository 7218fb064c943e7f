"""Pictures that the uplink and downlink chapters share."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vflcran_lib.plots.style import BLACK, GREY, other_look, scheme_style, scheme_styles


def draw_histories(
    ax: Axes,
    histories: Mapping[str, Sequence[float]],
    *,
    default: float,
    bound: float,
    schemes: Mapping[str, str] | None = None,
) -> None:
    """Draw each objective per iteration, above the joint design's value and a lower bound.

    `schemes` maps a history's label to the scheme whose look it takes. The others get looks that
    no scheme has.
    """
    for index, (label, history) in enumerate(histories.items()):
        style = other_look(index)
        if schemes and label in schemes:
            style = scheme_style(schemes[label])
        ax.semilogy(history, markevery=0.06, **style | {"label": label})
    joint = scheme_style("joint")["color"]
    ax.axhline(default, color=joint, linewidth=1, label="Joint design")
    ax.axhline(bound, color=GREY, linestyle=":", label="Lower bound")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Iteration")


def draw_gains(ax: Axes, before: np.ndarray, after: np.ndarray) -> None:
    """Draw each device's power ratio under Baseline 1 and the joint design, in dB."""
    order = np.argsort(before)
    decibels = 10 * np.log10([before[order], after[order]])
    places = np.arange(1, len(order) + 1)
    ax.vlines(places, *decibels, color=GREY, linewidth=0.6)
    for scheme, values in zip(("baseline1", "joint"), decibels, strict=True):
        style = scheme_style(scheme)
        style.update(linestyle="", markersize=4.5)
        ax.plot(places, values, **style)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Devices, from the weakest under Baseline 1")
    ax.legend(loc="lower right")


def draw_noise(
    ax: Axes, capacities_mbps: Sequence[float], variances: Mapping[str, np.ndarray]
) -> None:
    """Draw medians and quartiles of (trials, capacities) arrays, keyed by scheme or "bound".

    Capacities are spaced evenly, in the order given, so that an infinite one has a place.
    """
    places = np.arange(len(capacities_mbps))
    styles = scheme_styles(name for name in variances if name != "bound")
    for name, values in variances.items():
        low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
        if name == "bound":
            ax.semilogy(places, middle, "x:", color=BLACK, label="Lower bound")
        else:
            style = styles[name]
            ax.semilogy(places, middle, **style)
            ax.fill_between(places, low, high, color=style["color"], alpha=0.12, linewidth=0)
    ax.set_xticks(places, [f"{c:g}".replace("inf", "∞") for c in capacities_mbps])
    ax.set_xlabel("Fronthaul capacity (Mbps)")
