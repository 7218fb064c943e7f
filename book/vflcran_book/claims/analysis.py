"""The criteria on the signals, the lemma, the theorem and the algorithms."""

import numpy as np
import pandas as pd

from .comparisons import FAILS, PRACTICAL_PERCENT, Part, clearly, compare
from .criteria import Parts
from .sentences import readable

GAUSSIAN_KURTOSIS = (2, 4)  # within 1 of a Gaussian's 3
NEGLIGIBLE = 0.1
SCATTER = 0.1  # far above that of a gap between noise sequences, with 50,000 samples
SOLVER_ERROR = 0.01  # percent: a smaller rise of an objective may be the convex solver's
SOLVER_LIMIT = 200  # Clarabel gives up after so many iterations
ITERATION_POWER = 0.5  # n^3.5 operations are n^0.5 iterations of n^3 each


def signals_are_gaussian(table: pd.DataFrame) -> Parts:
    """The scores of the median device, and G, have about the kurtosis of a Gaussian."""
    lowest, highest = GAUSSIAN_KURTOSIS
    for signal, label in (("scores", "the median device's scores"), ("G", "G")):
        kurtoses = table[table["signal"] == signal].groupby("trial")["kurtosis"].median()
        comparisons = [
            compare("the kurtosis", kurtoses, "above", lowest),
            compare("the kurtosis", kurtoses, "below", highest),
        ]
        yield Part(label, comparisons)


def remainder_negligible(table: pd.DataFrame) -> Parts:
    """For tiny noise, what Lemma 1 drops from the gradient's error is small beside the rest."""
    for variance, rows in table.query("noise == 'tiny'").groupby("variance"):
        quantity = "the ratio of the dropped error to the kept error"
        ratio = compare(quantity, rows["dropped_over_kept"], "below", NEGLIGIBLE)
        yield Part(f"σ² = {readable(variance)}", [ratio])


def first_failure(rows: pd.DataFrame) -> int | None:
    """Return the round in which the mean gap first rises above the mean bound, if it does.

    `rows` are the trials of one case in a study of Theorem 1. The round is read between the
    recorded ones on a logarithmic scale, and given to the nearest ten.
    """
    mean_gaps = np.mean(list(rows["gaps"]), axis=0)
    mean_bounds = np.mean(list(rows["bounds"]), axis=0)
    ratios = mean_gaps / mean_bounds
    if not (ratios > 1).any():
        return None
    first_above = int(np.argmax(ratios > 1))
    around = slice(max(first_above - 1, 0), first_above + 1)
    log_ratios = np.log(np.maximum(ratios[around], 1e-300))
    rounds = rows["recorded_rounds"].iloc[0][around]
    return int(round(np.interp(0, log_ratios, rounds), -1))


def bound_holds(table: pd.DataFrame, scatter: float | None = None) -> Parts:
    """The gap is under Theorem 1's bound in every recorded round, and ends under its limit."""
    for mbps, rows in table.groupby("capacity_mbps", dropna=False):
        gaps = np.array(list(rows["gaps"]))  # (trials, recorded rounds)
        bounds = np.array(list(rows["bounds"]))
        largest_ratios = (gaps / bounds).max(axis=1)
        last_ratios = gaps[:, -1] / rows["limit"]
        throughout = compare(
            "the largest ratio of the gap to the bound", largest_ratios, "below", 1, scatter=scatter
        )
        at_the_end = compare(
            "the ratio of the last gap to the limit", last_ratios, "below", 1, scatter=scatter
        )
        failure = first_failure(rows)
        note = ""
        if failure:
            note = f"The mean gap first exceeds the bound at about round {failure:,}."
        elif failure is None and at_the_end.outcome == FAILS:
            rounds = rows["recorded_rounds"].iloc[0][-1]
            note = f"The transient keeps the bound above the gap for all {rounds:,} rounds."
        label = f"σ² = {readable(rows['variance'].iloc[0])}"
        if pd.notna(mbps):
            label = f"C = {mbps:g} Mbps ({label})"
        yield Part(label, [throughout, at_the_end], note)


def algorithms_settle(table: pd.DataFrame) -> Parts:
    """In every draw the objective stays level in the second half. The uplink's never rises."""
    for link, rows in table.groupby("link", sort=False):
        histories = np.array(list(rows["history"]))  # (trials, iterations + 1)
        second_halves = histories[:, histories.shape[1] // 2 :]
        ranges = 100 * (second_halves.max(axis=1) / second_halves.min(axis=1) - 1)
        quantity = "the objective's range over the second half of the run"
        settles = compare(quantity, ranges, "below", PRACTICAL_PERCENT, unit="%", always=True)
        if link == "uplink":  # the paper claims a monotone descent for Algorithm 2 only
            rises = 100 * (histories[:, 1:] / histories[:, :-1] - 1).max(axis=1)
            quantity = "the objective's largest rise"
            descends = compare(
                quantity, rises, "below", SOLVER_ERROR, unit="%", always=True, guard=True
            )
            yield Part("Algorithm 2", [settles, descends])
        else:
            yield Part("Algorithm 3", [settles])


def iterations_grow_slowly(table: pd.DataFrame) -> Parts:
    """In each convex step, the solver's iterations grow more slowly than the root of the size."""
    for equation, rows in table.groupby("equation"):
        powers = []
        for _, counts in rows.groupby("trial"):
            if counts["iterations"].max() < SOLVER_LIMIT:
                slope, _ = np.polyfit(np.log(counts["size"]), np.log(counts["iterations"]), 1)
                powers.append(slope)
            else:  # the true count may be any larger number
                powers.append(np.inf)
        quantity = "the exponent with which the iterations grow"
        yield Part(f"problem ({equation})", [compare(quantity, powers, "below", ITERATION_POWER)])


def improves_on_start(table: pd.DataFrame) -> Parts:
    """With its u-step as printed, Algorithm 3 ends with a lower objective than it starts with."""
    for bits, rows in table.query("u_step == 'printed'").groupby("bits"):
        changes = [100 * (history[-1] / history[0] - 1) for history in rows["history"]]
        yield Part(f"{bits:g} bits", [clearly("below", "the last objective", "the first", changes)])
