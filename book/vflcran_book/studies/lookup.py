"""The loss and accuracy to expect from an uplink's noise, read from the stored Figs. 5 and 6."""

import numpy as np
import pandas as pd

from vflcran_lib.design import SCHEMES

from .registry import STUDIES, stored

_UNIFORM = ("baseline1", "baseline3")  # in their beamformer
_OUTCOMES = ["train_loss", "test_accuracy"]
_GROUPS_PER_DECADE = 4
_SMALLEST_GROUP = 5


def reference_runs() -> pd.DataFrame:
    """Return the runs of the paper's four schemes. They differ only in their network and noise."""
    runs = pd.concat([stored("capacity"), stored("antennas")], ignore_index=True)
    # The two figures share a point.
    return runs[runs.scheme.isin(SCHEMES)].drop_duplicates(["trial", "uplink_variance"])


def _interpolated(rows: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    known = runs[_OUTCOMES].assign(level=np.log10(runs.uplink_variance))
    groups = known.groupby(np.floor(_GROUPS_PER_DECADE * known.level).to_numpy())
    curve, level = groups.median()[groups.size() >= _SMALLEST_GROUP], np.log10(rows.uplink_variance)
    outcomes = {name: np.interp(level, curve.level, curve[name]) for name in _OUTCOMES}
    outside = (level > curve.level.max()).astype(int) - (level < curve.level.min())
    return rows.assign(**outcomes, outside=outside)


def expected(rows: pd.DataFrame, runs: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return `rows` with the `train_loss` and `test_accuracy` of `runs` that were as noisy.

    `runs`, by default `reference_runs`, are grouped by their `uplink_variance`, and the groups'
    medians are interpolated. Uniform and optimised beamformers are looked up apart, because a
    uniform one's bad rounds cost more than its median shows. Nothing is extrapolated: a row with
    less noise than any group, or more, gets the nearest group's values, and -1 or 1 in place of 0
    in the column `outside`.
    """
    runs = reference_runs() if runs is None else runs
    kinds = rows.groupby(rows.scheme.isin(_UNIFORM))
    parts = [_interpolated(part, runs[runs.scheme.isin(_UNIFORM) == kind]) for kind, part in kinds]
    return pd.concat(parts).reindex(rows.index)


def _misses(guessed: pd.DataFrame, actual: pd.DataFrame) -> pd.DataFrame:
    loss = guessed.train_loss / actual.train_loss - 1
    errors = {"loss": loss, "accuracy": guessed.test_accuracy - actual.test_accuracy}
    return pd.DataFrame(errors).abs().set_axis(actual.scheme)[guessed.outside.to_numpy() == 0]


def held_out_misses() -> pd.DataFrame:
    """Return how far `expected` is off on the odd trials, if it knows only the even ones.

    The index is the scheme. `loss` is relative and `accuracy` absolute. Runs that it calls outside
    are left out.
    """
    runs = reference_runs()
    odd = runs.trial % 2 == 1
    return _misses(expected(runs[odd], runs[~odd]), runs[odd])


def trained_misses(states: pd.DataFrame) -> pd.DataFrame:
    """Return the same for those `states` of the study "explorer" that were also trained.

    Its network is trial 0 of the figures, so that trial is not looked up.
    """
    runs, place = reference_runs(), ["servers", "antennas", "capacity_mbps", "uplink_power_dbm"]
    fixed = {name: getattr(STUDIES["capacity"].settings, name) for name in place}
    trained = runs[runs.trial == 0].reindex(columns=[*place, "scheme", *_OUTCOMES]).fillna(fixed)
    both = trained.merge(states[[*place, "scheme", "uplink_variance"]])
    return _misses(expected(both, runs[runs.trial != 0]), both)
