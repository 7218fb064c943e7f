"""The figure of a sweep: learning, the noise that explains it, and the settings behind both."""

import dataclasses
import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from .._support import checks
from .._support.wording import count
from ..errors import InputError
from ..experiments.descriptions import describe
from ..experiments.grids import FIGURES, Grid
from ..experiments.result_names import OWN_MODEL
from ..experiments.tables import unfold_curves
from ..schemes import ERROR_FREE
from .notes import reading_notes
from .panels import Curve, draw_differences, draw_metric
from .series import METRICS, Series, drawable_metrics, place_columns, split_series, with_excess
from .style import GREY, IEEE, IEEE_WIDTH, TrueTypeFigure, legend_below, literal, mark_note

STYLES = ("book", "ieee")
_MAX_LEGEND = 16
_PALE = {"alpha": 0.3, "linewidth": 3, "markersize": 3, "zorder": 1.5}


class _Panel(NamedTuple):
    series: list[Series]
    axis: str
    metric: str
    against: str | None = None

    def draw(self, ax: Axes) -> dict[str, Curve]:
        if self.against is None:
            return draw_metric(ax, self.series, self.axis, self.metric)
        return draw_differences(ax, self.series, self.axis, self.metric, self.against)


def plot_sweep(
    table: pd.DataFrame,
    figure: Grid | str,
    *,
    origin: str = "Computed here",
    metrics: Sequence[str] | None = None,
    style: str = "book",
    stored: tuple[pd.DataFrame, Grid] | None = None,
    against: str | None = None,
) -> Figure:
    """Draw the table that `sweep` or `stored` returned.

    Parameters
    ----------
    figure : Grid or str
        The grid that was swept, whose settings then head the figure. A figure's name alone gives
        no settings, because the sweep may have changed them.
    origin : str
        Heads the figure, before the number of trials. In a chapter, `notebook.caption` moves the
        heading into the caption.
    metrics : list of str, optional
        The panels: any columns of numbers in the table, or "excess_loss", the loss above the
        error-free run of the same trial. By default the loss, the accuracy (or the RMSE), the
        excess loss and both variances; for a table with curves, the gap and the accuracy against
        the round, and both variances. A scheme is left out of a panel for which it has no values.
    style : "book" or "ieee"
        The second fits one column of a paper. It is 3.5 inches wide, has no heading and no notes,
        shows only the first two of the default panels, and is saved with embedded TrueType fonts.
    stored : (table, Grid), optional
        Another sweep of the same setting. Its medians are drawn as pale lines, for the schemes and
        panels that both have.
    against : str, optional
        A scheme of the table. Each other scheme is then drawn as its difference from that one, as
        `compare` gives it. The default panels are the first two, without the error-free run.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its method `savefig`.
    """
    checks.choice("style", style, STYLES)
    if isinstance(figure, str):
        checks.known_names("figure", [figure], [*FIGURES, "grid"])
        grid, settings = FIGURES.get(figure, Grid()), ""
    else:
        grid, settings = figure, describe(figure)
    if table.empty or not place_columns(table):
        raise InputError("there is nothing to draw: sweep at least one setting, for one trial")
    panels = _choose_panels(table, grid, metrics)
    if against is not None:
        checks.known_names("scheme", [against], table["scheme"].unique())
        if stored:
            raise InputError("give against or stored, not both: two sweeps share no trials")
        chosen = panels if metrics else panels[:2]
        panels = [panel._replace(against=against) for panel in chosen]
    if stored:
        panels = _with_stored(panels, table, *stored)
    trials = table["trial"].nunique()
    if style == "ieee":
        return _for_a_paper(panels if metrics else panels[:2], table, origin, settings)
    names = [panel.metric for panel in panels]
    mosaic = _two_columns(names)
    size = (7, 1.2 + 2.3 * len(mosaic))
    drawn, axes = plt.subplot_mosaic(mosaic, figsize=size, layout="constrained")
    curves = [panel.draw(axes[panel.metric]) for panel in panels]
    _add_heading(drawn, origin, trials, settings)
    _add_legend_with_notes(drawn, curves, _notes(drawn, curves, table, panels))
    return drawn


def plot_variants(
    sweeps: Mapping[str, tuple[pd.DataFrame, Grid]], metric: str, *, origin: str
) -> Figure:
    """Draw one metric of several sweeps, a titled panel each. The first one's settings head it."""
    tables, grids = zip(*sweeps.values(), strict=True)
    for table in tables:
        checks.choice("metric", metric, drawable_metrics(table))
    rows = math.ceil(len(sweeps) / 2)
    figure, axes = plt.subplots(rows, 2, figsize=(7, 1.2 + 2.1 * rows), layout="constrained")
    curves = []
    for ax, (title, (table, grid)) in zip(axes.flat, sweeps.items(), strict=False):
        axis = place_columns(table)[0]
        curves.append(draw_metric(ax, split_series(table, grid, axis), axis, metric))
        ax.set_title(literal(title))
    plt.setp(axes.flat[: max(len(sweeps) - 2, 0)], xlabel="")
    plt.setp(axes.flat[1::2], ylabel="")
    for ax in axes.flat[len(sweeps) :]:
        ax.remove()
    trials = min(table["trial"].nunique() for table in tables)
    every_run = pd.concat(tables)
    _add_heading(figure, origin, trials, describe(grids[0]))
    _add_legend_with_notes(figure, curves, reading_notes(figure, curves, every_run, [metric]))
    return figure


def _test_metric(drawable: Collection[str]) -> str:
    """Return the accuracy, or for a regression the error that stands in for it."""
    return "test_accuracy" if "test_accuracy" in drawable else "test_rmse"


def _lacks_excess(table: pd.DataFrame) -> bool:
    """Tell whether no scheme trains the model of the error-free run."""
    noisy = table["scheme"] != ERROR_FREE
    return bool(with_excess(table).loc[noisy, "excess_loss"].isna().all())


def _choose_panels(table: pd.DataFrame, grid: Grid, metrics: Sequence[str] | None) -> list[_Panel]:
    axis = "servers" if grid.total_antennas else place_columns(table)[0]
    drawable = drawable_metrics(table)
    quality = _test_metric(drawable)
    if metrics:
        metrics = [metrics] if isinstance(metrics, str) else list(dict.fromkeys(metrics))
        checks.known_names("metric", metrics, drawable)
    elif "gap_curve" in table:
        return _panels_by_round(table, grid, axis)
    else:
        usual = [quality if name == "test_accuracy" else name for name in METRICS]
        metrics = [name for name in usual if name in drawable]
        if "excess_loss" in metrics and _lacks_excess(table):
            metrics.remove("excess_loss")
    series = split_series(table, grid, axis)
    return [_Panel(series, axis, metric) for metric in metrics]


def _with_stored(
    panels: list[_Panel], table: pd.DataFrame, stored: pd.DataFrame, grid: Grid
) -> list[_Panel]:
    """Add to each panel the lines that the sweep `stored` has for it."""
    stored = stored[stored["scheme"].isin(table["scheme"])]
    behind = {}
    for panel in _choose_panels(stored, grid, None):
        behind[panel.axis, panel.metric] = list(map(_pale, panel.series))
    return [
        panel._replace(series=panel.series + behind.get((panel.axis, panel.metric), []))
        for panel in panels
    ]


def _pale(line: Series) -> Series:
    label = f"Stored: {line.label}"
    return dataclasses.replace(line, label=label, style=line.style | _PALE, banded=False)


def _panels_by_round(table: pd.DataFrame, grid: Grid, axis: str) -> list[_Panel]:
    """Return the default panels of a table with curves."""
    by_round = unfold_curves(table)
    drawable = drawable_metrics(by_round)
    optimum_is_known = "gap" in drawable and OWN_MODEL not in table
    progress = "gap" if optimum_is_known else "train_loss"
    panels = [_Panel(split_series(by_round, grid, None), "round", progress)]
    quality = _test_metric(drawable)
    if quality in drawable:
        trained = by_round[by_round["round"] > 0]  # the blind guess would flatten the curves
        panels.append(_Panel(split_series(trained, grid, None), "round", quality))
    by_point = split_series(table, grid, None)
    return panels + [_Panel(by_point, axis, f"{link}_variance") for link in ("uplink", "downlink")]


def _two_columns(names: list[str]) -> Any:
    """Return a mosaic of the panels. One that has no neighbour fills its row."""
    if len(names) == 5:  # so that the two variances stay side by side
        rows = [names[:2], names[2:3], names[3:]]
    else:
        rows = [names[first : first + 2] for first in range(0, len(names), 2)]
    return [[row[0], row[-1]] for row in rows]


def _for_a_paper(panels: list[_Panel], table: pd.DataFrame, origin: str, settings: str) -> Figure:
    with plt.rc_context(IEEE):
        size = (IEEE_WIDTH, 0.1 + 1.9 * len(panels))
        figure = plt.figure(figsize=size, layout="constrained", FigureClass=TrueTypeFigure)
        curves = []
        for ax, panel in zip(figure.subplots(len(panels), squeeze=False).flat, panels, strict=True):
            curves.append(panel.draw(ax))
            ax.tick_params(which="both", labelsize=IEEE["font.size"], labelfontfamily="STIXGeneral")
        legend = _add_legend(figure, curves, 24, handlelength=2.2, columnspacing=1)
    figure.set_figheight(figure.get_figheight() + 0.12 * len(legend.get_texts()))
    # Only a chapter's caption shows these.
    notes = _notes(figure, curves, table, panels)
    heading = _in_a_line(origin, table["trial"].nunique(), settings)
    mark_note(figure.text(0, 0, ""), " ".join([heading, *notes]))
    return figure


def _notes(
    figure: Figure, curves: list[dict[str, Curve]], table: pd.DataFrame, panels: list[_Panel]
) -> list[str]:
    if panels[0].against is None:
        return reading_notes(figure, curves, table, [panel.metric for panel in panels])
    if table["trial"].nunique() == 1:
        return ["Lines are differences within the one trial, which gives no interval."]
    return [
        "Lines are means of the differences within each trial in which both schemes have a "
        "value; bands are their 95% intervals."
    ]


def _in_a_line(origin: str, trials: int, settings: str) -> str:
    headline = f"{origin}: {count(trials, 'trial')}"
    return f"{headline}; {settings}." if settings else f"{headline}."


def _add_heading(figure: Figure, origin: str, trials: int, settings: str) -> None:
    """Write above the panels what was computed. Lines break only between settings."""
    unbroken = settings.replace(" ", "\xa0").replace(",\xa0", ", ")
    lines = [f"{origin}: {count(trials, 'trial')}"]
    lines += textwrap.wrap(unbroken, 84, break_on_hyphens=False)
    heading = figure.suptitle(literal("\n".join(lines)), fontsize=10)
    mark_note(heading, _in_a_line(origin, trials, settings))


def _add_legend(
    figure: Figure, panels: Sequence[Mapping[str, Curve]], letters: int, **look: Any
) -> Legend:
    """List the curves of all panels, with at most so many `letters` in a line."""
    fullest_first = sorted(panels, key=len, reverse=True)
    lines = {label: curve.line for curves in fullest_first for label, curve in curves.items()}
    listed = list(lines)[:_MAX_LEGEND]
    labels = [textwrap.fill(label, letters) for label in listed]
    legend = legend_below(figure, [lines[label] for label in listed], labels, **look)
    if len(listed) < len(lines):
        legend.set_title(f"The first {len(listed)} of {len(lines)} lines")
    return legend


def _add_legend_with_notes(
    figure: Figure, panels: Sequence[Mapping[str, Curve]], notes: list[str]
) -> None:
    legend = _add_legend(figure, panels, 42, handlelength=2.6, fontsize=9)
    title = legend.get_title()
    if title.get_text():
        notes = [*notes, f"{title.get_text()}."]
    lines = [line for note in notes for line in textwrap.wrap(note, 100)]
    legend.set_title(literal("\n".join(lines)))
    title.set(color=GREY, size=8.5, multialignment="center")
    mark_note(title, " ".join(notes))
    figure.set_figheight(figure.get_figheight() + 0.12 * len(legend.get_texts()))
