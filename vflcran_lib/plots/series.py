"""A sweep's table as lines with intervals, whatever draws them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._support.wording import count
from ..experiments.descriptions import setting_label
from ..experiments.grids import Grid
from ..experiments.result_names import ERROR_FREE_LEARNER, OWN_MODEL
from ..experiments.statistics import RISK, median_bounds
from ..schemes import ERROR_FREE
from .style import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, scheme_label, scheme_styles

# The default panels, and below them the other columns that have a name in words.
METRICS = {
    "train_loss": "Training loss",
    "test_accuracy": "Test accuracy",
    "excess_loss": "Loss above error-free (%)",
    "uplink_variance": "Uplink noise variance",
    "downlink_variance": "Downlink noise variance",
}
LABELS = METRICS | {
    "gap": "Optimality gap",
    "test_rmse": "Test RMSE",
    "test_accuracy_over_air": "Test accuracy over the air",
    "channel_uses": "Channel uses",
    "peak_power": "Peak power (1 is the limit)",
}
AXES = {
    "round": "Round",
    "label_epsilon": "Label privacy ε",
    "capacity_mbps": "Fronthaul capacity C (Mbps)",
    "antennas": "Antennas per server M",
    "servers": "Edge servers N",
    "devices": "Devices K",
    "downlink_power_dbm": "Downlink power (dBm)",
    "pilot_symbols": "Pilot length τ (symbols)",
    "phase_error_deg": "Phase error (°)",
    "batch_size": "Samples per round",
    "hidden_units": "Hidden units per device",
}
_COLORS = (BLUE, ORANGE, GREEN, PINK, RED, SKY, GREY)
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^vD"


@dataclass(frozen=True)
class Series:
    """The rows of one line. A `level` line does not depend on the horizontal axis."""

    rows: pd.DataFrame
    label: str
    style: dict[str, Any]
    noisy: bool
    level: bool = False
    banded: bool = True


def place_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that say which point a row belongs to."""
    columns = list(table.columns)
    return columns[: columns.index("scheme")]


def _run_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns in which a row and its error-free counterpart agree."""
    return [name for name in (*place_columns(table), "trial", "round") if name in table]


def with_excess(table: pd.DataFrame) -> pd.DataFrame:
    """Return a sweep's table with the column `excess_loss`, which the figures draw.

    It is the percentage by which a run's training loss lies above that of the error-free run at
    the same point and in the same trial. It is negative where the run ends below that one, and
    NaN where the column `own_model` says that the two losses are of different models.
    """
    if "train_loss" not in table:
        return table
    loss = table["train_loss"]
    error_free = loss.where(table["scheme"] == ERROR_FREE)
    runs = [table[name] for name in _run_columns(table)]
    reference = error_free.groupby(runs, dropna=False).transform("max")  # the only number there
    if OWN_MODEL in table:
        reference = reference.mask(table[OWN_MODEL].eq(True))
    return table.assign(excess_loss=100 * (loss / reference - 1))


def drawable_metrics(table: pd.DataFrame) -> list[str]:
    """Return the columns of results that hold numbers, and `excess_loss` if there are losses."""
    results = with_excess(table).drop(columns=_run_columns(table))
    numbers = results.select_dtypes(["number", "bool"])
    return list(numbers.dropna(axis="columns", how="all"))


def split_series(table: pd.DataFrame, grid: Grid, axis: str | None) -> list[Series]:
    """Return a line for each scheme and each value of the swept settings other than `axis`."""
    learner = table.attrs.get(ERROR_FREE_LEARNER)
    table = with_excess(table)
    # With a fixed total of antennas, these two follow from the number of servers.
    implied = ("antennas", "placement") if grid.total_antennas else ()
    others = [name for name in place_columns(table) if name not in (axis, *implied)]
    others = [name for name in others if table[name].nunique(dropna=False) > 1]
    several_schemes = table["scheme"].nunique() > 2  # besides the error-free run
    lines = []
    for scheme, usual_style in scheme_styles(table["scheme"]).items():
        scheme_rows = table[table["scheme"] == scheme]
        noisy = scheme != ERROR_FREE
        split = [name for name in others if noisy or _changes_the_loss(scheme_rows, name)]
        for index, (suffix, rows) in enumerate(_labelled_groups(scheme_rows, split)):
            style = dict(usual_style)
            del style["label"]
            if split and noisy and not several_schemes:  # colour is free to tell the values apart
                style["color"] = _COLORS[index % len(_COLORS)]
                style["marker"] = _MARKERS[index % len(_MARKERS)]
            elif split:
                style["linestyle"] = _DASHES[index % len(_DASHES)]
            label = scheme_label(scheme)
            if learner and not noisy:
                label += f" ({learner})"
            label += suffix
            trials = rows["trial"].nunique()
            if trials < table["trial"].nunique():
                label += f", {count(trials, 'trial')}"

            central = rows["placement"] == "central" if implied else pd.Series(False, rows.index)
            if not central.all():
                lines.append(Series(rows[~central], label, style, noisy))
            if noisy and central.any():
                label = f"Massive MIMO, {scheme}" if several_schemes else "Massive MIMO"
                style = style | {"marker": "", "linestyle": (0, (1, 1))}
                if not (split or several_schemes):
                    style["color"] = RED
                lines.append(Series(rows[central], label + suffix, style, noisy, bool(axis)))
    return lines


def _labelled_groups(rows: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """Return the rows for each combination of the settings `names`, after its words in a legend."""
    if not names:
        return [("", rows)]
    groups = []
    for values, group in rows.groupby(names, sort=False, dropna=False):
        words = map(setting_label, names, values)
        groups.append((", " + ", ".join(words), group))
    return groups


def _changes_the_loss(rows: pd.DataFrame, name: str) -> bool:
    """Whether the loss in `rows` changes with the setting `name`, within any trial."""
    if "train_loss" not in rows:
        return True
    rest = [other for other in _run_columns(rows) if other != name]
    return bool(rows.groupby(rest, dropna=False)["train_loss"].nunique().max() > 1)


def band(rows: pd.DataFrame, axis: str, metric: str) -> pd.DataFrame:
    """Return the `median` over trials at each value of `axis`, between `low` and `high`.

    The two are the median's 95% interval, or the range of the trials if those are too few for one.
    For a noise variance they are the 10% and 90% quantiles over rounds, each a median over trials.
    """
    groups = rows.astype({metric: float}).groupby(axis, dropna=False)
    spread = groups[metric].agg(median="median", low="min", high="max")
    if f"{metric}_p10" in rows and f"{metric}_p90" in rows:
        spread[["low", "high"]] = groups[[f"{metric}_p10", f"{metric}_p90"]].median()
    elif has_intervals(rows["trial"].nunique()):
        intervals = []
        for _, point in groups:
            per_trial = point.drop_duplicates("trial")[metric].dropna()
            intervals.append(median_bounds(per_trial, RISK))
        # Where gaps leave a point too few trials, its band stays their range.
        spread[["low", "high"]] = np.where(
            np.isfinite(intervals), intervals, spread[["low", "high"]]
        )
    return spread


def has_intervals(trials: int) -> bool:
    """Whether so many trials give a median a 95% interval."""
    return math.isfinite(median_bounds(range(trials), RISK)[0])
