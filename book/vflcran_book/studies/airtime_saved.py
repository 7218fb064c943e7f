"""What the stored runs on budgets show: medians, the airtime saved, and the headline."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from vflcran_lib.experiments.statistics import RISK, median_bounds
from vflcran_lib.schemes import ERROR_FREE

from .less_airtime import OVERHEADS, SETTINGS, settings_of
from .overheads import Overheads
from .registry import STUDIES, stored

CLASSES = 10
HIGH_ACCURACY = 0.88
_LONGEST_TURNAROUND_MS = 1e7


class Point(NamedTuple):
    """A training run's cost, and the median accuracy that it ends on."""

    channel_uses: int
    rounds: int
    accuracy: float


def _uses_of_a_full_round() -> int:
    return 2 * CLASSES * (STUDIES["capacity"].settings.train_size or 0)


def paper_point() -> Point:
    """Return the joint design of Fig. 5, with a perfect uplink at test time and no overheads."""
    runs = stored("capacity")
    chosen = runs[(runs["scheme"] == "joint") & (runs["capacity_mbps"] == SETTINGS.capacity_mbps)]
    rounds = STUDIES["capacity"].settings.rounds
    return Point(rounds * _uses_of_a_full_round(), rounds, chosen["test_accuracy"].median())


def _stopped_early() -> pd.DataFrame:
    """Return the paper's learner by round over error-free links, from the runs of Fig. 4."""
    runs = stored("convergence")
    run = runs[runs["scheme"] == ERROR_FREE].iloc[0]
    curve = pd.DataFrame({"rounds": run["recorded_rounds"], "accuracy": run["accuracy_curve"]})[1:]
    uses = curve["rounds"] * _uses_of_a_full_round()
    return curve.assign(
        learner="paper", budget=uses, channel_uses=uses, over_air=curve["accuracy"], trial=0
    )


def medians() -> pd.DataFrame:
    """Return a row for each `learner` and `budget`, with the medians over its `trials`.

    `low` and `high` bound the median accuracy `over_air` with 95% confidence. The learner "paper"
    is the paper's own, stopped after so many channel uses.
    """
    names = ("less_airtime", "less_airtime_single", "less_airtime_rival", "less_airtime_long")
    runs = pd.concat([*map(stored, names), _stopped_early()])
    runs = runs.drop(columns=["trial", "regularization", "dropout", "server_units"])
    groups = runs.groupby(["learner", "budget"])
    table = groups.median().assign(trials=groups.size())
    table[["low", "high"]] = [median_bounds(rows["over_air"], RISK) for _, rows in groups]
    return table.reset_index().astype({"rounds": int, "channel_uses": int})


def first_reaching(table: pd.DataFrame, learner: str, accuracy: float) -> pd.Series:
    """Return the row of `medians` with the least budget at which `learner` has `accuracy`."""
    rows = table[(table["learner"] == learner) & (table["over_air"] >= accuracy)]
    if rows.empty:
        raise LookupError(f"no stored run of the learner {learner!r} reaches {accuracy:.2%}")
    return rows.sort_values("budget").iloc[0]


def uses_needed(table: pd.DataFrame, learner: str, accuracy: float) -> float:
    """Estimate the channel uses for `accuracy`, on a logarithmic scale between two budgets."""
    above = first_reaching(table, learner, accuracy)
    smaller = table[(table["learner"] == learner) & (table["budget"] < above["budget"])]
    if smaller.empty:
        return float(above["channel_uses"])
    ends = pd.DataFrame([smaller.sort_values("budget").iloc[-1], above])
    return math.exp(np.interp(accuracy, ends["over_air"], np.log(ends["channel_uses"])))


def best_full_batch(table: pd.DataFrame, paper: Point) -> Point:
    """Return the least cost at which Adam reaches the paper's accuracy with full batches."""
    learners = ("full_batch", "full_batch_neural")
    uses = min(uses_needed(table, learner, paper.accuracy) for learner in learners)
    return Point(round(uses), round(uses / _uses_of_a_full_round()), paper.accuracy)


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


def times(ratio: float) -> str:
    """Return a ratio of at least 1 with two significant digits, rounded down.

    >>> times(5088.3), times(1.17)
    ('5,000', '1.1')
    """
    unit = 10 ** (math.floor(math.log10(ratio)) - 1)
    return f"{math.floor(ratio / unit) * unit:,g}"


def headline() -> str:
    """Word the result for the README and the opening page."""
    table, paper = medians(), paper_point()
    equal = first_reaching(table, "neural", paper.accuracy)
    high = first_reaching(table, "neural", HIGH_ACCURACY)
    rival = best_full_batch(table, paper).channel_uses
    return (
        f"The paper's training reaches {paper.accuracy:.1%} in "
        f"{paper.channel_uses / 1e6:g} million channel uses. Small batches, Adam and neural "
        f"sub-models pass that on {times(paper.channel_uses / equal['channel_uses'])} times fewer, "
        f"which is {times(rival / equal['channel_uses'])} times fewer than Adam needs with full "
        f"batches, even with neural sub-models. They reach {high['over_air']:.1%} on "
        f"{times(paper.channel_uses / high['channel_uses'])} times fewer than the paper. Our "
        f"counts include pilots, control messages and {OVERHEADS.turnaround_ms:g} ms of idle time "
        "a round, and our predictions cross the noisy uplink (medians over "
        f"{high['trials']} networks, at {SETTINGS.capacity_mbps:g} Mbps)."
    )
