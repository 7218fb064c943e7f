"""What the results say about a claim, under each reading and in all, and the tally of verdicts.

Every verdict here comes from the one rule, `comparisons.verdict`.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from vflcran_lib.experiments.grids import FIGURES

from . import sentences
from .catalogue import Claim
from .comparisons import VERDICTS, Comparison, Part, Standing, any_of, verdict


def _comparison_row(part: Part, comparison: Comparison) -> dict[str, Any]:
    quantity = comparison.quantity
    if comparison.unit:
        quantity += f" ({comparison.unit.strip()})"
    return {
        "part": part.label,
        "quantity": quantity,
        "needed": comparison.needed,
        "median": comparison.median,
        "low": comparison.low,
        "high": comparison.high,
        "trials": comparison.trials,
        "outcome": comparison.outcome,
    }


@dataclass(frozen=True)
class Reading:
    """What the results of `study`, made under `settings`, say about a claim, read in one way.

    `name` is empty if we see only one way to read the claim. `anywhere` says that one part that
    holds is enough, as for a claim that something can happen.
    """

    name: str
    parts: Sequence[Part]
    settings: str
    anywhere: bool = False
    study: str = ""

    @property
    def standings(self) -> list[Standing]:
        """Those of its parts. A claim that need only hold `anywhere` has that of its best."""
        standings = [part.standing for part in self.parts]
        if self.anywhere and standings:
            return [any_of(standings)]
        return standings

    @property
    def verdict(self) -> str:
        """One of "reproduced", "partly", "not reproduced" and "inconclusive"."""
        return verdict(self.standings)

    @property
    def trials(self) -> int:
        """The trials behind the thinnest comparison."""
        return min((part.trials for part in self.parts), default=0)

    @property
    def evidence(self) -> str:
        """A sentence with the number that decides the verdict."""
        return sentences.evidence(self.parts, self.anywhere)

    def row(self) -> dict[str, Any]:
        """Return the reading as plain values, with every comparison behind it."""
        comparisons = [
            _comparison_row(part, comparison)
            for part in self.parts
            for comparison in part.comparisons
        ]
        return {
            "reading": self.name,
            "verdict": self.verdict,
            "trials": self.trials,
            "evidence": self.evidence,
            "settings": self.settings,
            "comparisons": comparisons,
        }


@dataclass(frozen=True)
class Finding:
    """A claim under each reading that has results. Our default reading comes first.

    `verdict` and `evidence` look at all readings. `parts`, `settings` and `trials` are those of the
    first reading only; the others have theirs in `readings`.
    """

    claim: Claim
    readings: Sequence[Reading]

    @property
    def counted(self) -> list[Reading]:
        """The readings that the tally counts."""
        return [reading for reading in self.readings if self.claim.counts(reading.name)]

    @property
    def verdict(self) -> str:
        """The verdict on the parts of the counted readings together, or of all if none counts."""
        readings = self.counted or self.readings
        return verdict(standing for reading in readings for standing in reading.standings)

    @property
    def depends_on_reading(self) -> bool:
        """Whether the readings' verdicts differ."""
        return len({reading.verdict for reading in self.readings}) > 1

    @property
    def evidence(self) -> str:
        """Each reading's evidence, after its name and verdict."""
        sentences = []
        for reading in self.readings:
            if reading.name:
                sentences.append(f"[{reading.name}: {reading.verdict}]")
            sentences.append(reading.evidence)
        return " ".join(sentences)

    @property
    def parts(self) -> Sequence[Part]:
        """The first reading's parts."""
        return self.readings[0].parts

    @property
    def settings(self) -> str:
        """The first reading's settings."""
        return self.readings[0].settings

    @property
    def trials(self) -> int:
        """The first reading's trials."""
        return self.readings[0].trials

    def row(self) -> dict[str, Any]:
        """Return the finding as plain values: the first reading's numbers, and all `readings`."""
        readings = [reading.row() for reading in self.readings]
        return {
            "claim": self.claim.name,
            "verdict": self.verdict,
            "trials": self.trials,
            "source": self.claim.source,
            "statement": self.claim.statement,
            "criterion": self.claim.criterion,
            "evidence": self.evidence,
            "settings": self.settings,
            "comparisons": readings[0]["comparisons"],
            "revision": self.claim.revision,
            "depends_on_reading": self.depends_on_reading,
            "readings": readings,
            "counted": bool(self.counted),
            "caveat": self.claim.caveat,
        }


def tally(findings: Iterable[Finding]) -> str:
    """Return how many of the counted claims got each verdict, as "9 reproduced, 3 partly, ..."."""
    counts = Counter(finding.verdict for finding in findings if finding.counted)
    return ", ".join(f"{counts[name]} {name}" for name in VERDICTS)


def tally_sentence(findings: Sequence[Finding], emphasis: str = "") -> str:
    """Return the tally, enclosed in `emphasis` such as "**", and what a reader must know of it."""
    counted = sum(bool(finding.counted) for finding in findings)
    revised = sum(bool(finding.claim.revision) for finding in findings)
    return (
        f"We test {len(findings)} statements, and count the {counted} that the paper claims and "
        f"that a test can decide either way: {emphasis}{tally(findings)}{emphasis}. We revised or "
        f"added {revised} of the {len(findings)} criteria after we had seen results, so the "
        "evidence says more than the count."
    )


def trials_stored(findings: Sequence[Finding]) -> str:
    """Return how many trials the paper's four figures have, as "7" or "7 to 8"."""
    counts = [
        reading.trials
        for finding in findings
        for reading in finding.readings
        if finding.claim.study in FIGURES and reading.study in FIGURES
    ]
    fewest, most = min(counts, default=0), max(counts, default=0)
    return str(most) if fewest == most else f"{fewest} to {most}"
