"""One panel of a sweep's figure: a metric's medians and bands against a setting or the round."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from ..errors import InputError
from ..experiments.pairs import differences, mean_with_interval, point_columns
from .series import AXES, LABELS, Series, band
from .style import GREY, literal

LINEAR_WITHIN = 0.1  # percent; an axis of excess losses is logarithmic beyond that, both ways
_CLOSEST_TICKS = 1 / 8  # of a linear axis; nearer values get matplotlib's own ticks
_MAX_TICKS = 9
_LONGEST_TICK = 14  # characters; a path keeps its end
_NEVER_NEGATIVE = ("train_loss", "gap", "uplink_variance", "downlink_variance")
_ZERO_IF_ERROR_FREE = ("excess_loss", "uplink_", "downlink_")  # how such columns' names begin


class Curve(NamedTuple):
    """A drawn line, and its medians as shares of the panel's height, by the value of the axis."""

    line: Line2D
    heights: pd.Series


def draw_metric(ax: Axes, series: Sequence[Series], axis: str, metric: str) -> dict[str, Curve]:
    """Draw one metric's medians and bands against `axis`, and return the curves by their labels."""
    positions = _lay_out_axis(ax, series, axis)
    lines, bands = {}, {}
    for line in series:
        is_zero = not line.noisy and metric.startswith(_ZERO_IF_ERROR_FREE)
        if is_zero or line.rows[metric].isna().all():  # a user's learner may lack a column
            continue
        bands[line.label] = band(line.rows, axis, metric)
        if not line.banded:
            median = bands[line.label]["median"]
            bands[line.label] = bands[line.label].assign(low=median, high=median)
        lines[line.label] = _draw_line(ax, line, bands[line.label], positions)
    if bands:
        _choose_vertical_scale(ax, pd.concat(bands.values()), metric)
    ax.set_ylabel(literal(LABELS.get(metric, metric)))
    return {label: Curve(lines[label], _heights(ax, bands[label]["median"])) for label in lines}


def draw_differences(
    ax: Axes, series: Sequence[Series], axis: str, metric: str, against: str
) -> dict[str, Curve]:
    """Draw each noisy scheme's mean difference from the scheme `against`, with its interval."""
    every_row = pd.concat(line.rows for line in series)
    reference = every_row[every_row["scheme"] == against]
    same_run = [*point_columns(every_row), "trial"]
    positions = _lay_out_axis(ax, series, axis)
    lines, means = {}, {}
    for line in series:
        if not line.noisy or line.rows["scheme"].iloc[0] == against:
            continue
        gaps = differences(line.rows, reference, metric, on=same_run)
        if gaps.isna().all():
            continue
        by_value = {value: mean_with_interval(at) for value, at in gaps.groupby(line.rows[axis])}
        spread = pd.DataFrame(by_value).T.rename(columns={"difference": "median"})
        means[line.label] = spread["median"]
        lines[line.label] = _draw_line(ax, line, spread, positions)
    if not lines:
        raise InputError(f"no other scheme shares a value of {metric} with {against!r}")
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(literal(f"{LABELS.get(metric, metric)}\nminus that of {against}"))
    return {label: Curve(lines[label], _heights(ax, means[label])) for label in lines}


def _draw_line(ax: Axes, line: Series, spread: pd.DataFrame, positions: dict[str, float]) -> Line2D:
    """Draw the medians and the band that `spread` holds."""
    style: dict[str, Any] = line.style | {"label": literal(line.label)}
    shade: dict[str, Any] = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
    if line.level or (len(positions) == 1 and not line.noisy):
        ax.axhspan(spread["low"].iloc[0], spread["high"].iloc[0], **shade)
        return ax.axhline(spread["median"].iloc[0], **style)
    x = [positions[str(value)] for value in spread.index]
    if len(x) > 1:
        ax.fill_between(x, spread["low"], spread["high"], **shade)
    else:
        ax.vlines(x, spread["low"], spread["high"], color=style["color"], alpha=0.4, lw=4)
    (drawn,) = ax.plot(x, spread["median"], markevery=max(1, len(x) // 8), **style)
    return drawn


def _heights(ax: Axes, medians: pd.Series) -> pd.Series:
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array(ax.get_ylim()))
    scaled = scale.transform(medians.to_numpy(float))
    return pd.Series((scaled - bottom) / (top - bottom), medians.index)


def _lay_out_axis(ax: Axes, series: Sequence[Series], axis: str) -> dict[str, float]:
    """Return where each value of `axis` lies. Text, flags and infinity are spaced evenly."""
    drawn = pd.concat(line.rows[axis] for line in series if not line.level)
    values = drawn.drop_duplicates().sort_values().tolist()
    if all(_is_number(value) and np.isfinite(value) for value in values):
        positions = np.array(values, float)
        if axis != "round" and positions.min() > 0 and positions.max() >= 20 * positions.min():
            ax.set_xscale("log")
            tick_each = len(values) <= _MAX_TICKS
        else:
            tick_each = bool(np.all(np.diff(positions) > _CLOSEST_TICKS * np.ptp(positions)))
    else:
        positions = np.arange(len(values), dtype=float)
        tick_each = True
    if tick_each:
        ax.set_xticks(positions, [_value_label(value) for value in values], fontsize=8)
        ax.xaxis.set_minor_locator(NullLocator())
    if ax.get_xscale() == "linear" and len(values) <= 3:
        ax.margins(x=0.25)
    ax.set_xlabel(AXES.get(axis, axis))
    return dict(zip(map(str, values), positions, strict=True))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _value_label(value: Any) -> str:
    if not _is_number(value):
        return literal(str(value)[-_LONGEST_TICK:])
    if np.isnan(value):  # how pandas keeps None among numbers
        return "none"
    return f"{value:g}".replace("inf", "∞")


def _number_label(value: float, _: Any) -> str:
    digits, _, exponent = f"{value:g}".partition("e")
    if exponent:
        return rf"${digits}{{\times}}10^{{{int(exponent)}}}$"
    return digits.replace("-", "−")


def _choose_vertical_scale(ax: Axes, bands: pd.DataFrame, metric: str) -> None:
    """Go logarithmic where the medians span decades, unless that would hide some of them."""
    medians = bands["median"].to_numpy(float)
    sizes = abs(medians[np.isfinite(medians) & (medians != 0)])
    spans_decades = len(sizes) > 0 and sizes.max() >= 5 * sizes.min()
    reaches_zero = (bands[["low", "median"]] <= 0).any(axis=None)
    if spans_decades and metric == "excess_loss" and reaches_zero:
        ax.set_yscale("symlog", linthresh=LINEAR_WITHIN)
        ax.yaxis.set_major_formatter(_number_label)
        ax.autoscale_view()
    elif (
        spans_decades
        and not metric.startswith("test_accuracy")
        and (metric in _NEVER_NEGATIVE or not reaches_zero)
    ):
        ax.set_yscale("log", nonpositive="mask")
        low, high = ax.get_ylim()  # the bands may reach far beyond the medians
        few_decades = high < 300 * low
        if few_decades:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        if few_decades or metric == "excess_loss":
            ax.yaxis.set_major_formatter(_number_label)
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
