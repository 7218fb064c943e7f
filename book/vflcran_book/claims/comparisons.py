"""From one number per trial to a verdict.

A `Comparison` sets a quantity against the limit that a claim needs. The truth is one of three
outcomes: it holds, it fails, or it is level, which means too near the limit to matter. The trials
narrow that down to a range of outcomes, and the comparison is open while the range has several.

A `Part` of a claim is as good as its worst comparison. One rule, `verdict`, then serves for the
parts of one reading and for those of all readings together.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vflcran_lib.experiments.statistics import median_bounds

RISK = 0.05
MIN_TRIALS = math.ceil(-math.log2(RISK))  # fewer cannot all agree with a chance below RISK

# The thresholds of practical size. A smaller difference neither confirms nor refutes a lead.
PRACTICAL_PERCENT = 1.0  # of a loss, a gap, an objective or a time
PRACTICAL_POINTS = 0.5  # of accuracy: about its standard error on 10,000 images

FAILS, LEVEL, HOLDS = "fails", "level", "holds"
OPEN = "open"
_RANK = {FAILS: 0, LEVEL: 1, HOLDS: 2}.__getitem__

VERDICTS = ("reproduced", "partly", "not reproduced", "inconclusive")
REPRODUCED, PARTLY, NOT_REPRODUCED, INCONCLUSIVE = VERDICTS


class Standing(NamedTuple):
    """The worst and the best outcome that the trials leave possible."""

    worst: str
    best: str

    @property
    def outcome(self) -> str:
        """The one outcome that is left, or else "open"."""
        return self.worst if self.worst == self.best else OPEN


def all_of(standings: Sequence[Standing]) -> Standing:
    """Return the standing of the statement that all of these hold."""
    return Standing(
        worst=min((standing.worst for standing in standings), key=_RANK),
        best=min((standing.best for standing in standings), key=_RANK),
    )


def any_of(standings: Sequence[Standing]) -> Standing:
    """Return the standing of the statement that at least one of these holds."""
    return Standing(
        worst=max((standing.worst for standing in standings), key=_RANK),
        best=max((standing.best for standing in standings), key=_RANK),
    )


@dataclass(frozen=True)
class Comparison:
    """A quantity's median over trials, with its bounds, beside the limit that a claim sets.

    Attributes
    ----------
    side : "above" or "below", where the claim needs the quantity
    margin : within this distance of the `limit`, on either side, the outcome is level
    always : whether every trial must be on that side, and not just the median
    guard : whether it is a side condition, which is worth quoting only if it does not hold
    between : if the quantity is a difference, the names of the two things compared
    """

    quantity: str
    unit: str
    side: str
    limit: float
    margin: float
    median: float
    low: float
    high: float
    trials: int
    always: bool = False
    guard: bool = False
    between: tuple[str, str] | None = None

    def _room(self, value: float) -> float:
        """Return how far `value` lies past the limit, on the side that the claim needs."""
        return value - self.limit if self.side == "above" else self.limit - value

    def _outcome_at(self, value: float) -> str:
        room = self._room(value)
        if room > self.margin:
            return HOLDS
        if room > -self.margin:
            return LEVEL
        return FAILS

    @property
    def standing(self) -> Standing:
        """The outcomes at the two bounds."""
        worst, best = sorted([self.low, self.high], key=self._room)
        if self.always and self.trials >= MIN_TRIALS:
            best = worst
        return Standing(self._outcome_at(worst), self._outcome_at(best))

    @property
    def outcome(self) -> str:
        """One of "holds", "fails", "level" and "open"."""
        return self.standing.outcome

    @property
    def threshold(self) -> float:
        """The value that the quantity must pass for the comparison to hold."""
        return self.limit + self.margin if self.side == "above" else self.limit - self.margin

    @property
    def needed(self) -> str:
        """Where the claim needs the quantity, in words."""
        return f"{self.side} {self.threshold:g}"

    @property
    def decisive(self) -> float:
        """The median, or the worst value if every trial counts."""
        if self.always:
            return min(self.low, self.high, key=self._room)
        return self.median

    @property
    def relative_room(self) -> float:
        """How far the quantity has passed the threshold, as a multiple of it. Negative if not."""
        return (self._room(self.decisive) - self.margin) / (abs(self.threshold) or 1)


def _bounds(values: np.ndarray, always: bool, scatter: float | None) -> tuple[float, float]:
    enough = len(values) >= MIN_TRIALS
    if enough and always:
        return float(values.min()), float(values.max())
    if not enough and scatter is not None and len(values):
        return float(values.min()) * (1 - scatter), float(values.max()) * (1 + scatter)
    return median_bounds(values, RISK)


def compare(
    quantity: str,
    values: ArrayLike,
    side: str,
    limit: float,
    *,
    unit: str = "",
    margin: float = 0,
    always: bool = False,
    guard: bool = False,
    scatter: float | None = None,
) -> Comparison:
    """Test whether the median of `values`, one per trial, is on one `side` of a `limit`.

    NaN marks a trial without data. With `always`, the bounds are the least and the largest value.
    If positive values are known to `scatter` by less than some share, fewer trials than the sign
    test needs will do: the bounds are their range, widened by that share.

    >>> compare("the lead", [3, 4, 5, 6, 7], "above", 0, margin=1).outcome
    'holds'
    >>> compare("the lead", [0.03, 0.04, 0.05, 0.06, 0.07], "above", 0, margin=1).outcome
    'level'
    """
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    low, high = _bounds(known, always, scatter)
    median = float(np.median(known)) if len(known) else math.nan
    return Comparison(
        quantity, unit, side, limit, margin, median, low, high, len(known), always, guard
    )


def difference(
    subject: str, reference: str, excess: ArrayLike, side: str, limit: float, **options: Any
) -> Comparison:
    """Do as `compare` does, for the `excess` of `subject` over `reference`, by default in %."""
    options.setdefault("unit", "%")
    quantity = f"how much higher {subject} is than {reference}"
    comparison = compare(quantity, excess, side, limit, **options)
    return replace(comparison, between=(subject, reference))


def clearly(side: str, subject: str, reference: str, percent_above: ArrayLike) -> Comparison:
    """Test that `subject` lies on one `side` of `reference`, by a difference of practical size."""
    return difference(subject, reference, percent_above, side, 0, margin=PRACTICAL_PERCENT)


@dataclass(frozen=True)
class Part:
    """What a claim says about one operating point or case. A `note` adds to its evidence."""

    label: str
    comparisons: Sequence[Comparison]
    note: str = ""

    @property
    def standing(self) -> Standing:
        """That of all its comparisons together."""
        return all_of([comparison.standing for comparison in self.comparisons])

    @property
    def outcome(self) -> str:
        """One of "holds", "fails", "level" and "open"."""
        return self.standing.outcome

    @property
    def trials(self) -> int:
        """The trials behind the thinnest comparison."""
        return min(comparison.trials for comparison in self.comparisons)


def verdict(standings: Iterable[Standing]) -> str:
    """Return the verdict on a claim's parts. Level parts count neither way.

    A claim is about all its parts. So one that fails refutes it, whatever the open ones may be,
    while one that holds confirms it only if no open one may fail.
    """
    standings = list(standings)
    one_holds = any(standing.worst == HOLDS for standing in standings)
    one_fails = any(standing.best == FAILS for standing in standings)
    one_may_fail = any(standing.worst == FAILS for standing in standings)
    if one_fails:
        return PARTLY if one_holds else NOT_REPRODUCED
    if one_holds and not one_may_fail:
        return REPRODUCED
    return INCONCLUSIVE
