"""A release's readings of the runs on budgets that send real symbols, with β₁ = 0.9."""

import math
from dataclasses import replace

import pandas as pd
from scipy.optimize import brentq

from vflcran_book.studies import stored
from vflcran_book.studies.airtime_saved import (
    CLASSES,
    Point,
    stopped_early,
    uses_needed,
    uses_of_a_full_round,
    with_medians,
)
from vflcran_book.studies.less_airtime import OVERHEADS, settings_of
from vflcran_book.studies.overheads import Overheads

_LONGEST_TURNAROUND_MS = 1e7


def medians() -> pd.DataFrame:
    """Return a row for each `learner` and `budget`, with the medians over its `trials`.

    `low` and `high` bound the median accuracy `over_air` with 95% confidence. The learner "paper"
    is the paper's own, stopped after so many channel uses.
    """
    names = ("less_airtime", "less_airtime_single", "less_airtime_rival", "less_airtime_long")
    runs = pd.concat([*map(stored, names), stopped_early()])
    table = with_medians(runs.drop(columns=["regularization", "dropout", "server_units"]))
    return table.astype({"rounds": int})


def best_full_batch(table: pd.DataFrame, paper: Point) -> Point:
    """Return the least cost at which Adam reaches the paper's accuracy with full batches."""
    learners = ("full_batch", "full_batch_neural")
    uses = min(uses_needed(table, learner, paper.accuracy) for learner in learners)
    return Point(round(uses), round(uses / uses_of_a_full_round()), paper.accuracy)


def parts_of(run: pd.Series, overheads: Overheads = OVERHEADS) -> dict[str, int]:
    """Return the channel uses of a row of `medians` with small batches, by purpose."""
    settings = settings_of(dict(run)).replace(rounds=run["rounds"])
    return overheads.parts(settings, CLASSES)


def gain(run: pd.Series, rival: Point, turnaround_ms: float) -> float:
    """Return the rival's channel uses over those of `run`, if both idle so long in each round.

    The rival pays for no other overhead.
    """
    overheads = replace(OVERHEADS, turnaround_ms=turnaround_ms)
    parts = parts_of(run, overheads)
    idle_a_round = parts["turnaround"] / run["rounds"]
    return float((rival.channel_uses + rival.rounds * idle_a_round) / sum(parts.values()))


def break_even_ms(run: pd.Series, rival: Point) -> float:
    """Return the turnaround at which that `gain` falls to 1. With no more rounds it never does."""
    if run["rounds"] <= rival.rounds:
        return math.inf
    return brentq(lambda ms: gain(run, rival, ms) - 1, 0, _LONGEST_TURNAROUND_MS)
