"""The criteria on the figures, each a function from a table of results to a claim's parts.

Differences are taken within a trial, where both sides share the network, channels and noise.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from vflcran_lib.experiments.descriptions import setting_label
from vflcran_lib.schemes import ERROR_FREE

from .comparisons import (
    HOLDS,
    PRACTICAL_PERCENT,
    PRACTICAL_POINTS,
    Comparison,
    Part,
    clearly,
    compare,
    difference,
)
from .decay import EXACT, MIN_POINTS, fit_decay
from .readings import Lineup

SLIGHT_LOSS = 10.0  # percent

Parts = Iterator[Part]

_NAMES = {
    "joint": "the joint design",
    "algorithm2": "Algorithm 2",
    "baseline1": "Baseline 1",
    "baseline2": "Baseline 2",
    "baseline2_paper": "Baseline 2",
    "baseline3": "Baseline 3",
    ERROR_FREE: "the error-free run",
}


def percent_above(values: pd.Series, reference: pd.Series) -> pd.Series:
    """Return by how many percent each of `values` exceeds its `reference`."""
    return 100 * (values / reference - 1)


def points(table: pd.DataFrame, axis: str) -> list[tuple[str, pd.DataFrame]]:
    """Return the label and the rows of each value of the setting `axis`, in rising order."""
    return [(setting_label(axis, value), rows) for value, rows in table.groupby(axis)]


def _by_trial(rows: pd.DataFrame, scheme: str = "joint", metric: str = "train_loss") -> pd.Series:
    # In NumPy, because pandas would copy every column for each of a thousand comparisons.
    chosen = rows["scheme"].to_numpy() == scheme
    return pd.Series(rows[metric].to_numpy()[chosen], rows["trial"].to_numpy()[chosen])


def _excess_loss(rows: pd.DataFrame, scheme: str, reference: str) -> pd.Series:
    return percent_above(_by_trial(rows, scheme), _by_trial(rows, reference))


def _loses_to(rows: pd.DataFrame, scheme: str, winner: str) -> Comparison:
    """The loss of `scheme` is clearly higher than that of `winner`."""
    excess = _excess_loss(rows, scheme, winner)
    return clearly("above", f"{_NAMES[scheme]}'s loss", f"{_NAMES[winner]}'s", excess)


def _keeps_up_with(rows: pd.DataFrame, scheme: str, reference: str) -> Comparison:
    """The loss of `scheme` is not higher than that of `reference` by a practical amount."""
    excess = _excess_loss(rows, scheme, reference)
    names = f"{_NAMES[scheme]}'s loss", f"{_NAMES[reference]}'s"
    return difference(*names, excess, "below", PRACTICAL_PERCENT)


def _keeps_accuracy(rows: pd.DataFrame, scheme: str, reference: str) -> Comparison:
    """The accuracy of `scheme` is not lower than that of `reference` by a practical amount."""
    gained = _by_trial(rows, scheme, "test_accuracy") - _by_trial(rows, reference, "test_accuracy")
    names = f"{_NAMES[scheme]}'s accuracy", f"{_NAMES[reference]}'s"
    return difference(*names, 100 * gained, "above", -PRACTICAL_POINTS, unit=" points", guard=True)


def linear_convergence(table: pd.DataFrame) -> Parts:
    """Each noisy run's own gap falls geometrically, by Theorem 1's rate at least, to a floor."""
    for label, rows in points(table.query("scheme == 'joint'"), "downlink_power_dbm"):
        first_run = rows.iloc[0]
        gaps = np.stack(list(rows["gap_curve"]))  # (trials, recorded rounds)
        if gaps.shape[1] <= MIN_POINTS:
            continue
        fits = [fit_decay(first_run["recorded_rounds"], curve) for curve in gaps]
        advantages = [fit.advantage for fit in fits]
        promised_rate = 2 * first_run["regularization"] * first_run["learning_rate"]  # αμ
        speeds = [fit.rate / promised_rate for fit in fits]

        quarters = np.array_split(gaps, 4, axis=1)
        levels = np.array([np.median(quarter, axis=1) for quarter in quarters])
        shares_left = np.maximum(levels / gaps[:, 0], EXACT)  # (quarters, trials)
        rebounds = shares_left[-1] / shares_left.min(axis=0)
        comparisons = [
            compare("the ratio of the power-law to the geometric misfit", advantages, "above", 1),
            compare("the ratio of the decay per round to Theorem 1's αμ", speeds, "above", 1),
            compare("the factor by which the gap rises again", rebounds, "below", 2, guard=True),
            compare("the share of the gap that is left", shares_left[-1], "below", 0.1, guard=True),
        ]
        yield Part(label, comparisons)


def power_helps(table: pd.DataFrame) -> Parts:
    """Each step up in downlink power lowers the last gap."""
    for (weak, weak_rows), (strong, strong_rows) in pairwise(points(table, "downlink_power_dbm")):
        weak_gaps = _by_trial(weak_rows, metric="gap")
        strong_gaps = _by_trial(strong_rows, metric="gap")
        excess = percent_above(weak_gaps, strong_gaps)
        yield Part(weak, [clearly("above", "the last gap", f"with {strong}", excess)])


def joint_is_best(table: pd.DataFrame, axis: str, lineup: Lineup) -> Parts:
    """The design has a lower loss than each baseline, and gives up no accuracy."""
    baselines = ("baseline1", lineup.baseline2, "baseline3")
    for label, rows in points(table, axis):
        losses = [_loses_to(rows, baseline, lineup.design) for baseline in baselines]
        accuracies = [_keeps_accuracy(rows, lineup.design, baseline) for baseline in baselines]
        yield Part(label, losses + accuracies)


def near_from(table: pd.DataFrame, axis: str, start: float, lineup: Lineup) -> Parts:
    """The design is near the error-free run from `start` on. It may get there sooner."""
    parts = []
    for label, rows in points(table, axis):
        loss = _keeps_up_with(rows, lineup.design, ERROR_FREE)
        parts.append(Part(label, [loss, _keeps_accuracy(rows, lineup.design, ERROR_FREE)]))
    near = list(takewhile(lambda part: part.outcome == HOLDS, reversed(parts)))
    note = f"Of the points tried, it is near from {near[-1].label} on." if near else ""
    claimed = [label for label, _ in points(table[table[axis] >= start], axis)]
    for part in parts:
        if part.label in claimed:
            yield replace(part, note=note)


def baseline3_is_closest(table: pd.DataFrame, where: str, lineup: Lineup) -> Parts:
    """At the capacities that the query `where` picks, Baseline 3 beats the other baselines."""
    others = ("baseline1", lineup.baseline2)
    for label, rows in points(table.query(where), "capacity_mbps"):
        yield Part(label, [_loses_to(rows, baseline, "baseline3") for baseline in others])


def baseline2_leads(table: pd.DataFrame, axis: str, where: str, lineup: Lineup) -> Parts:
    """At the points that the query `where` picks, Baseline 2 beats Baseline 3."""
    for label, rows in points(table.query(where), axis):
        yield Part(label, [_loses_to(rows, "baseline3", lineup.baseline2)])


def lead_vanishes(table: pd.DataFrame, lineup: Lineup) -> Parts:
    """Baseline 2's lead over Baseline 3 is smaller with the most antennas, and next to nothing."""
    by_antennas = points(table, "antennas")
    if len(by_antennas) < 2 or table["antennas"].max() <= 10:
        return
    fewest, first_rows = by_antennas[0]
    most, last_rows = by_antennas[-1]
    first_lead = _excess_loss(first_rows, "baseline3", lineup.baseline2)
    last_lead = _excess_loss(last_rows, "baseline3", lineup.baseline2)
    shrinks = difference(
        "Baseline 2's lead",
        f"at {fewest}",
        last_lead - first_lead,
        "below",
        0,
        unit=" percentage points",
        margin=PRACTICAL_PERCENT,
    )
    yield Part(most, [shrinks])
    yield Part(most, [_keeps_up_with(last_rows, "baseline3", lineup.baseline2)])


def _against_massive_mimo(table: pd.DataFrame, where: str) -> Iterator[tuple[str, pd.Series]]:
    """Yield the label of each N that the query `where` picks, and its excess loss in percent."""
    central = _by_trial(table.query("placement == 'central'"))
    for label, rows in points(table.query(f"placement == 'random' and {where}"), "servers"):
        yield label, percent_above(_by_trial(rows), central)


def one_server_slightly_worse(table: pd.DataFrame) -> Parts:
    """One randomly placed server loses to the central one, and not by much."""
    for label, excess in _against_massive_mimo(table, "servers == 1"):
        worse = clearly("above", "the loss", "with massive MIMO", excess)
        slightly = difference("the loss", "with massive MIMO", excess, "below", SLIGHT_LOSS)
        yield Part(label, [worse])
        yield Part(label, [worse, slightly])


def more_servers_better(table: pd.DataFrame) -> Parts:
    """Every N from 2 up beats the central base station."""
    for label, excess in _against_massive_mimo(table, "servers >= 2"):
        yield Part(label, [clearly("below", "the loss", "with massive MIMO", excess)])


def _losses_by_servers(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the losses as (trials, servers), by the label of each finite capacity."""
    finite = table.query("placement == 'random' and scheme == 'joint' and capacity_mbps < inf")
    return {
        label: rows.pivot(index="trial", columns="servers", values="train_loss")
        for label, rows in points(finite, "capacity_mbps")
        if rows["servers"].nunique() > 2
    }


def best_count_inside(table: pd.DataFrame) -> Parts:
    """At a finite capacity, some N beats both the fewest and the most servers."""
    for label, losses in _losses_by_servers(table).items():
        fewest, *inner, most = losses.columns
        best = losses[inner].median().idxmin()
        comparisons = []
        for end in (fewest, most):
            excess = percent_above(losses[end], losses[best])
            subject = f"the loss with N = {end}"
            comparisons.append(clearly("above", subject, f"with N = {best}", excess))
        yield Part(label, comparisons)


def _gain_from_growth(scarce: pd.DataFrame, ample: pd.DataFrame) -> list[float]:
    """Return what is at stake, in percent of the loss, when each trial's best N changes.

    Both tables hold losses as (trials, servers), at a smaller and a larger capacity. The stake is
    the larger cost of using one capacity's best N at the other. It is negative if the best N falls.
    """
    gains = []
    for trial in scarce.index:
        scarce_losses, ample_losses = scarce.loc[trial], ample.loc[trial]
        best_when_scarce, best_when_ample = scarce_losses.idxmin(), ample_losses.idxmin()
        stake = max(
            scarce_losses[best_when_ample] / scarce_losses[best_when_scarce],
            ample_losses[best_when_scarce] / ample_losses[best_when_ample],
        )
        direction = np.sign(best_when_ample - best_when_scarce)
        gains.append(100 * (stake - 1) * direction)
    return gains


def best_count_grows(table: pd.DataFrame) -> Parts:
    """A network's best N is larger at the most capacity than at the least, and never falls."""
    losses = _losses_by_servers(table)
    if len(losses) < 2:
        return

    def growth(scarce: str, ample: str) -> tuple[str, list[float]]:
        quantity = f"the gain from adding servers between {scarce} and {ample}"
        return quantity, _gain_from_growth(losses[scarce], losses[ample])

    least, *_, most = losses
    grows = compare(*growth(least, most), "above", 0, unit="%", margin=PRACTICAL_PERCENT)
    never_falls = [
        compare(*growth(scarce, ample), "above", -PRACTICAL_PERCENT, unit="%", guard=True)
        for scarce, ample in pairwise(losses)
    ]
    first, last = (losses[label].idxmin(axis=1).median() for label in (least, most))
    note = f"The median of the best N goes from {first:g} to {last:g}."
    yield Part(most, [grows, *never_falls], note)
