"""Pictures of the gap's floor, drawn from tables like those of `theory.floor_table`."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from vflcran_lib.plots.style import BLACK, BLUE, GREEN, RED, scheme_style

_BOUNDS: dict[str, dict[str, Any]] = {
    "corrected": {"label": "Corrected bound", "color": GREEN, "linestyle": "-."},
    "statement": {"label": "Multiclass bound, c = 3", "color": BLACK, "linestyle": ":"},
    "proof": {"label": "Multiclass bound, c = 1", "color": BLACK, "linestyle": "--"},
}
# Up to which ratio, and its look. Shapes and shades differ too, for greyscale.
_VERDICTS = (
    (1, "Both bounds hold", "o", "#CDE6F5"),
    (3, "c = 1 fails", "D", "#F5CF7A"),
    (np.inf, "c = 1 and c = 3 fail", "s", "#EE9159"),
)


def bounds_by_round(curve: pd.DataFrame, title: str = "") -> None:
    """Draw one run's gap and its three bounds."""
    _, axis = plt.subplots(figsize=(7, 3.4))
    for column, style in _BOUNDS.items():
        axis.semilogy(curve["round"], curve[column], **style)
    axis.semilogy(curve["round"], curve.simulated, color=RED, label="Simulated gap")
    axis.set(title=title, xlabel="Round", ylabel="Optimality gap")
    axis.legend()


def floors(axis: Axes, table: pd.DataFrame, title: str) -> None:
    """Draw simulated, predicted and bounded floors against the variance."""
    axis.loglog(table.variance, table.simulated, "o", color=RED, label="Simulated", zorder=3)
    axis.loglog(table.variance, table.predicted, color=BLUE, label="Predicted")
    for column, style in _BOUNDS.items():
        axis.loglog(table.variance, table[column], **style)
    axis.set(title=title, xlabel="Uplink σ²")


def pair(axis: Axes, places: ArrayLike, plain: ArrayLike, debiased: ArrayLike) -> None:
    """Draw one quantity without and with `debias`."""
    axis.plot(places, plain, "o-", color=RED, label="Plain")
    axis.plot(places, debiased, "s--", color=BLUE, label="Debiased")


def failure_map(
    cells: pd.DataFrame, variances: pd.DataFrame, limits: np.ndarray, *, top: str, bottom: str
) -> None:
    """Draw where the multiclass bound holds, under a strip with the schemes' operating points.

    `cells` also has the column source. `variances` has scheme, capacity_mbps and variance.
    The strip is shaded from the two `limits`, where the bounds start to fail, to the map's end.
    """
    figure, (strip, axis) = plt.subplots(2, figsize=(7, 5.6), sharex=True, height_ratios=(2, 3))
    _operating_points(strip, variances)
    edges = [cells.variance.min(), *limits, cells.variance.max()]
    rows = cells.groupby(["source", "samples"])
    ratio, row = (cells.simulated / cells.proof).to_numpy(), rows.ngroup().to_numpy()
    verdict = np.searchsorted([limit for limit, *_ in _VERDICTS], ratio)
    for index, (_, label, marker, color) in enumerate(_VERDICTS):
        chosen = verdict == index
        size = 250 if marker == "D" else 420
        strip.axvspan(edges[index], edges[index + 1], color=color, alpha=0.45, linewidth=0)
        axis.scatter(cells.variance[chosen], row[chosen], size, color, marker=marker, label=label)
    for variance, height, value in zip(cells.variance, row, ratio, strict=True):
        axis.text(variance, height, _ratio_label(value), ha="center", va="center", fontsize=7.5)
    names = [f"{samples:,}\n({source})" for (source, samples), _ in rows]
    axis.set_yticks(range(len(names)), names)
    axis.set(xscale="log", xlabel="Uplink σ²", ylabel="Samples, L", ylim=(-0.6, len(names) - 0.4))
    axis.legend(loc="lower right", markerscale=0.5)
    strip.set_title(top, fontsize=9)
    axis.set_title(bottom, fontsize=9)
    figure.legend(*strip.get_legend_handles_labels(), loc="outside upper center", ncols=2)


def _ratio_label(ratio: float) -> str:
    if ratio < 1:
        return f"{ratio:.2f}"
    if ratio < 10:
        return f"{ratio:.1f}"
    return f"{ratio:.0f}"


def _operating_points(axis: Axes, variances: pd.DataFrame) -> None:
    for index, (scheme, runs) in enumerate(variances.groupby("scheme", sort=False)):
        spread = runs.groupby("capacity_mbps").variance.quantile(np.array([0.25, 0.5, 0.75]))
        low, median, high = spread.unstack().to_numpy().T
        heights = np.arange(len(median)) + 0.16 * (index - 1.5)
        style = scheme_style(str(scheme))
        style.update(linestyle="", linewidth=1)
        axis.errorbar(median, heights, xerr=(median - low, high - median), **style)
    capacities = np.unique(variances.capacity_mbps)
    axis.set_yticks(range(len(capacities)), [f"{mbps:g} Mbps" for mbps in capacities])


def bounds_by_power(runs: pd.DataFrame) -> None:
    """Draw the study `theorem1_system`: mean gaps and bounds, a panel per signal power."""
    figure, axes = plt.subplots(1, 2, figsize=(7, 4.1), sharey=True)
    by_power = runs.groupby("signal_power", sort=False)
    for axis, (power, panel) in zip(axes, by_power, strict=True):
        by_capacity = panel.groupby("capacity_mbps")
        for (mbps, rows), color, marker in zip(by_capacity, (RED, BLUE), "os", strict=False):
            rounds = rows.recorded_rounds.iloc[0]
            gap, bound = (np.mean(list(rows[name]), axis=0) for name in ("gaps", "bounds"))
            style: dict[str, Any] = {"color": color, "marker": marker, "markersize": 4}
            axis.semilogy(rounds, gap, label=f"Gap, {mbps:g} Mbps", **style)
            label = f"Bound, {mbps:g} Mbps"
            axis.semilogy(rounds, bound, ":", label=label, fillstyle="none", **style)
            limit = {"color": color, "linewidth": 0.8, "label": f"Its limit, {mbps:g} Mbps"}
            axis.axhline(rows.limit.mean(), linestyle="--" if marker == "o" else "-.", **limit)
        axis.set(title=f"{str(power).capitalize()} signal power", xlabel="Round")
    axes[0].set_ylabel("Optimality gap")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
