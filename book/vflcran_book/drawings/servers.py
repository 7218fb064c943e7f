"""The best number of edge servers against the fronthaul capacity."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vflcran_lib._support.wording import count
from vflcran_lib.errors import InputError
from vflcran_lib.plots.series import AXES
from vflcran_lib.plots.style import BLUE, GREY, ORANGE, PINK, legend_below, literal, mark_note

_PANELS = {"train_loss": "Lowest training loss", "uplink_variance": "Least uplink noise"}
_LOOKS = ((BLUE, "o", "-"), (ORANGE, "s", "--"), (PINK, "D", ":"))
_FULL_AREA = 330  # points², of a marker that stands for all trials


def best_servers(table: pd.DataFrame, metric: str = "train_loss") -> pd.DataFrame:
    """Return the N with the lowest `metric` in a sweep of Fig. 7, per finite capacity and trial."""
    if not {"placement", "capacity_mbps"} <= set(table):
        raise InputError("the table must be a sweep of massive_mimo over capacity_mbps")
    rows = table.query("scheme == 'joint' and placement == 'random' and capacity_mbps < inf")
    best = rows.groupby(["capacity_mbps", "trial"])[metric].idxmin()
    return rows.loc[best, ["capacity_mbps", "trial", "servers"]].reset_index(drop=True)


def plot_best_servers(tables: Mapping[str, pd.DataFrame], *, origin: str) -> Figure:
    """Draw `best_servers` by loss and by noise, for up to three labelled sweeps."""
    figure, axes = plt.subplots(1, 2, figsize=(7, 4), sharey=True, layout="constrained")
    for ax, (metric, title) in zip(axes, _PANELS.items(), strict=True):
        for index, table in enumerate(tables.values()):
            color, marker, dash = _LOOKS[index % len(_LOOKS)]
            best, trials = best_servers(table, metric), table["trial"].nunique()
            shift = 1.13 ** (index - (len(tables) - 1) / 2)  # keeps shared capacities apart
            shares = best.value_counts(["capacity_mbps", "servers"]).reset_index()
            areas = _FULL_AREA * shares["count"] / trials
            x = shares["capacity_mbps"] * shift
            ax.scatter(x, shares["servers"], areas, color, marker=marker, alpha=0.35, linewidths=0)
            median = best.groupby("capacity_mbps")["servers"].median()
            look = {"color": color, "marker": marker, "linestyle": dash, "markersize": 3}
            ax.plot(median.index * shift, median, **look)
        every = pd.concat(tables.values())
        capacities = np.unique(every.query("capacity_mbps < inf")["capacity_mbps"])
        counts = np.unique(every["servers"])
        ax.set(xscale="log", yscale="log", xlabel=AXES["capacity_mbps"], title=title)
        ax.set_xticks(capacities, [f"{mbps:g}" for mbps in capacities])
        ax.set_yticks(counts, map(str, counts))
        ax.set(xlim=(capacities[0] / 1.4, capacities[-1] * 1.4), ylim=(0.8, 1.4 * counts[-1]))
        ax.minorticks_off()
    axes[0].set_ylabel("Best number of edge servers N")
    note = "Lines are medians. A marker's area is the share of trials in which that N is best."
    labels = [
        f"{name}, {count(table['trial'].nunique(), 'trial')}" for name, table in tables.items()
    ]
    legend = legend_below(figure, list(axes[0].lines), labels, title=note)
    legend.get_title().set(color=GREY, size=8.5)
    mark_note(figure.suptitle(literal(origin), fontsize=10), f"{origin}.")
    mark_note(legend.get_title())
    return figure
