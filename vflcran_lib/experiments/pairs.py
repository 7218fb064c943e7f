"""Differences between schemes within each trial.

All schemes of a trial meet the same network, fading and noise. Networks differ far more than
schemes do, and a difference within a trial leaves that scatter out.
"""

import warnings
from collections.abc import Sequence

import pandas as pd

from .._support import checks
from .._support.wording import count
from ..errors import InputError, RunWarning
from .statistics import mean_bounds


def compare(table: pd.DataFrame, a: str, b: str, metric: str = "test_accuracy") -> pd.DataFrame:
    """Return by how much scheme `a` lies above scheme `b`, paired by trial.

    `table` comes from `simulate` or `sweep`, and `metric` is one of its columns of numbers. The
    result has a row for each point: the swept settings, the mean `difference` a − b, its 95%
    interval from `low` to `high` by Student's t, and the number of `trials` in which both schemes
    have a value. A single trial gives no interval.

    Examples
    --------
    >>> losses = {"scheme": [*"aaabbb"], "trial": [0, 1, 2] * 2, "loss": [2, 7, 12, 1, 5, 9]}
    >>> compare(pd.DataFrame(losses), "a", "b", "loss").round(2)
       difference   low  high  trials
    0         2.0 -0.48  4.48       3
    """
    if not (isinstance(table, pd.DataFrame) and {"scheme", "trial"} <= set(table)):
        raise InputError("compare needs a table of simulate or sweep, with its scheme and trial")
    checks.known_names("scheme", [a, b], table["scheme"].unique())
    place = point_columns(table)
    results = table.drop(columns=[*place, "trial"]).select_dtypes(["number", "bool"])
    checks.known_names("metric", [metric], results.columns)

    ours, theirs = (table[table["scheme"] == scheme] for scheme in (a, b))
    gaps = differences(ours, theirs, metric, on=[*place, "trial"])
    _report_missing(gaps, a, b, metric)
    if not place:
        return pd.DataFrame([mean_with_interval(gaps)])
    rows = []
    for values, at_point in gaps.groupby([ours[name] for name in place], sort=False, dropna=False):
        rows.append(dict(zip(place, values, strict=True)) | mean_with_interval(at_point))
    return pd.DataFrame(rows)


def point_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that tell a row's point: those before `scheme`, and a curve's `round`."""
    columns = list(table.columns)
    before = [name for name in columns[: columns.index("scheme")] if name != "trial"]
    return [*before, "round"] if "round" in columns and "round" not in before else before


def differences(
    ours: pd.DataFrame, theirs: pd.DataFrame, metric: str, on: Sequence[str] = ("trial",)
) -> pd.Series:
    """Return `metric` in each row of `ours`, minus that in the row of `theirs` that agrees `on`."""
    keys = list(on)
    if ours.duplicated(keys).any() or theirs.duplicated(keys).any():
        raise InputError(
            "a scheme has two rows for one trial at one point; if you joined tables, put a column "
            "that tells them apart before the column scheme"
        )
    partners = ours[keys].merge(theirs[[*keys, metric]], on=keys, how="left")
    return ours[metric].astype(float) - partners[metric].to_numpy(float)


def mean_with_interval(gaps: pd.Series) -> dict[str, float]:
    """Return the columns of `compare` for the differences at one point."""
    known = gaps.dropna()
    low, high = mean_bounds(known)
    return {"difference": known.mean(), "low": low, "high": high, "trials": len(known)}


def _report_missing(gaps: pd.Series, a: str, b: str, metric: str) -> None:
    missing = int(gaps.isna().sum())
    if missing == len(gaps):
        raise InputError(f"no trial has {metric} for both {a!r} and {b!r}; choose another metric")
    if missing:
        warnings.warn(
            f"the comparison leaves out {count(missing, 'pair')} of runs, in which {a!r} or {b!r} "
            f"has no {metric}, as after a divergence",
            RunWarning,
            stacklevel=3,
        )
