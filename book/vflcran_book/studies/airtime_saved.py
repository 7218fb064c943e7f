"""What the stored runs on budgets show: medians, the airtime saved, and the headline."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from vflcran_lib._released import moved_names
from vflcran_lib.experiments.statistics import RISK, median_bounds
from vflcran_lib.schemes import ERROR_FREE

from . import rivals
from .less_airtime import SETTINGS
from .registry import STUDIES, stored

CLASSES = 10

__getattr__ = moved_names(__name__)


class Point(NamedTuple):
    """A training run's cost, and the median accuracy that it ends on."""

    channel_uses: int
    rounds: int
    accuracy: float


def uses_of_a_full_round() -> int:
    """Return the channel uses of one of the paper's rounds, up and down."""
    return 2 * CLASSES * (STUDIES["capacity"].settings.train_size or 0)


def paper_point() -> Point:
    """Return the joint design of Fig. 5, with a perfect uplink at test time and no overheads."""
    runs = stored("capacity")
    chosen = runs[(runs["scheme"] == "joint") & (runs["capacity_mbps"] == SETTINGS.capacity_mbps)]
    rounds = STUDIES["capacity"].settings.rounds
    return Point(rounds * uses_of_a_full_round(), rounds, chosen["test_accuracy"].median())


def stopped_early() -> pd.DataFrame:
    """Return the paper's learner by round over error-free links, from the runs of Fig. 4."""
    runs = stored("convergence")
    run = runs[runs["scheme"] == ERROR_FREE].iloc[0]
    curve = pd.DataFrame({"rounds": run["recorded_rounds"], "accuracy": run["accuracy_curve"]})[1:]
    uses = curve["rounds"] * uses_of_a_full_round()
    return curve.assign(
        learner="paper", budget=uses, channel_uses=uses, over_air=curve["accuracy"], trial=0
    )


def with_medians(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each `learner` and `budget`, with the medians over its `trials`.

    `low` and `high` bound the median accuracy `over_air` with 95% confidence.
    """
    groups = runs.drop(columns="trial").groupby(["learner", "budget"])
    table = groups.median().assign(trials=groups.size())
    table[["low", "high"]] = [median_bounds(rows["over_air"], RISK) for _, rows in groups]
    return table.reset_index().astype({"channel_uses": int})


def race() -> pd.DataFrame:
    """Return `with_medians` of the stored race, and of the "paper" learner stopped early."""
    tables = [*map(stored, rivals.STUDIES), stopped_early()]
    return with_medians(pd.concat(table.dropna(axis=1, how="all") for table in tables))


def first_reaching(table: pd.DataFrame, learner: str, accuracy: float) -> pd.Series:
    """Return the row of `with_medians` with the least budget at which `learner` has `accuracy`."""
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


def times(ratio: float) -> str:
    """Return a ratio of at least 1 with two significant digits, rounded down.

    >>> times(5088.3), times(1.17)
    ('5,000', '1.1')
    """
    unit = 10 ** (math.floor(math.log10(ratio)) - 1)
    return f"{math.floor(ratio / unit) * unit:,g}"


class Finding(NamedTuple):
    """The paper's accuracy, and the seconds of airtime in which each way of training reaches it."""

    accuracy: float
    paper_seconds: float
    seconds: float  # neural sub-models on small batches
    upload_seconds: float


def finding() -> Finding:
    """Return the numbers of the `headline`."""
    table, paper = race(), paper_point()
    small, upload = (uses_needed(table, name, paper.accuracy) for name in ("neural", "upload"))
    uses_a_second = 1e6 * SETTINGS.bandwidth_mhz
    seconds = (uses / uses_a_second for uses in (paper.channel_uses, small, upload))
    return Finding(paper.accuracy, *seconds)


def headline() -> str:
    """Word the result for the README and the opening page."""
    found = finding()
    rival = "no slower" if found.upload_seconds <= found.seconds else "slower"
    return (
        "Adam, neural sub-models and small batches together reach the paper's accuracy in "
        f"{found.seconds:.1g} s of airtime instead of {found.paper_seconds:g} s. "
        f"Uploading the raw features once is {rival}."
    )
