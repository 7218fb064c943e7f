"""A verdict on each of the paper's claims, computed from stored results."""

from .analysis import first_failure
from .catalogue import CLAIMS, Claim
from .comparisons import MIN_TRIALS, VERDICTS
from .findings import Finding, Reading, tally, tally_sentence, trials_stored
from .judging import judge, judge_store, judge_sweep

__all__ = [
    "CLAIMS",
    "MIN_TRIALS",
    "VERDICTS",
    "Claim",
    "Finding",
    "Reading",
    "first_failure",
    "judge",
    "judge_store",
    "judge_sweep",
    "tally",
    "tally_sentence",
    "trials_stored",
]
