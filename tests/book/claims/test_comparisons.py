"""From numbers to outcomes, verdicts and the sentence that explains them."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from vflcran_book.claims.comparisons import (
    Part,
    Standing,
    any_of,
    clearly,
    compare,
    difference,
    verdict,
)
from vflcran_book.claims.sentences import evidence, readable, rounded
from vflcran_lib.experiments.statistics import median_bounds


def test_one_wild_trial_does_not_turn_a_comparison():
    assert compare("", [1] * 11 + [-1e12], "above", 0).outcome == "holds"
    assert compare("", [1, -1] * 6, "above", 0).outcome == "open"
    assert compare("", [0] * 6, "above", 0).outcome == "fails"
    assert compare("", [math.inf] * 6, "above", 0).outcome == "holds"
    assert verdict([compare("", [], "above", 0).standing]) == verdict([]) == "inconclusive"


@given(st.lists(st.floats(-1e6, 1e6).filter(bool), min_size=1, max_size=60))
def test_a_comparison_is_the_one_sided_sign_test(values):
    test = stats.binomtest(sum(value > 0 for value in values), len(values), alternative="greater")
    assert (compare("", values, "above", 0).outcome == "holds") == (test.pvalue <= 0.05)
    assert (compare("", values, "below", 0).outcome == "fails") == (test.pvalue <= 0.05)


@pytest.mark.parametrize("trials", [6, 13, 50])
def test_median_bounds_cover_under_heavy_tails(trials):
    draws = np.random.default_rng(trials).standard_cauchy((2000, trials))
    low, high = np.transpose([median_bounds(row, 0.025) for row in draws])
    assert 0.95 <= np.mean((low < 0) & (high > 0)) < 0.99


SCALE = ("fails", "level", "holds")
STANDINGS = [Standing(*pair) for pair in itertools.combinations_with_replacement(SCALE, 2)]


@given(st.lists(st.sampled_from(STANDINGS), max_size=4))
def test_no_other_part_hides_a_counter_example(others):
    one_holds = Standing("holds", "holds") in others
    expected = "partly" if one_holds else "not reproduced"
    assert verdict([Standing("fails", "fails"), *others]) == expected


@given(st.lists(st.sampled_from(STANDINGS), max_size=4))
def test_without_a_counter_example_no_open_part_could_turn_a_verdict(standings):
    standings = [standing for standing in standings if standing.outcome != "fails"]
    ranges = [SCALE[SCALE.index(worst) : SCALE.index(best) + 1] for worst, best in standings]
    sure = all("holds" in case and "fails" not in case for case in itertools.product(*ranges))
    assert verdict(standings) == ("reproduced" if sure else "inconclusive")


@pytest.mark.parametrize(
    ("percent", "outcome"), [(1.1, "holds"), (0.07, "level"), (-0.07, "level"), (-1.1, "fails")]
)
def test_one_threshold_confirms_and_refutes(percent, outcome):
    assert clearly("above", "", "", [percent] * 50).outcome == outcome
    assert clearly("below", "", "", [-percent] * 50).outcome == outcome


def leads(*medians):
    spread = np.linspace(-0.5, 0.5, 7)
    return [
        Part(f"N = {n}", [clearly("above", "A's loss", "B's", median + spread)])
        for n, median in enumerate(medians, 1)
    ]


@pytest.mark.parametrize(
    ("medians", "start", "end"),
    [
        ((5,), "For N = 1, A's loss is 5% higher than B's;", "needs it more than 1% higher."),
        ((5, 2, 9), "For N = 2, A's loss is 2% higher", "All 3 parts hold."),
        ((-2, -7), "For N = 2, A's loss is 7% lower than B's;", "Both parts fail."),
        ((3, 4, 0.1, -2), "For N = 4, A's loss is 2% lower", "2 hold, 1 is level and 1 fails."),
        ((3, 0.1), "For N = 1, A's loss is 3% higher", "1 holds and 1 is level."),
        ((3, -0.8), "For N = 2, A's loss is 0.8% lower than B's (bounds: -1.3 to -0.3%)", "open."),
    ],
)
def test_evidence_gives_the_deciding_number(medians, start, end):
    sentence = evidence(leads(*medians))
    assert sentence.startswith(start) and sentence.endswith(end)


@pytest.mark.parametrize(
    ("side", "limit", "words"),
    [
        ("above", 2, "more than 2% higher"),
        ("above", -2, "less than 2% lower"),
        ("below", 2, "less than 2% higher"),
        ("below", -2, "more than 2% lower"),
    ],
)
def test_evidence_says_what_the_claim_needs(side, limit, words):
    part = Part("x", [difference("A", "B", [5] * 5, side, limit)])
    assert evidence([part]).endswith(f"the claim needs it {words}.")


def test_a_claim_that_need_only_hold_somewhere_goes_by_its_best_part():
    parts = leads(-3, 2, 6)
    standings = [part.standing for part in parts]
    assert (verdict(standings), verdict([any_of(standings)])) == ("partly", "reproduced")
    assert evidence(parts, anywhere=True).startswith("For N = 3, A's loss is 6%")


def test_rounding_never_puts_a_number_on_its_limit():
    assert "is 0.998;" in evidence([Part("x", [compare("it", [0.998] * 5, "below", 1)])])
    worst = compare("it", [0.1] * 5 + [3], "below", 1, always=True)
    assert "is 3 in the worst draw" in evidence([Part("x", [worst])])


@pytest.mark.parametrize(
    ("value", "text"),
    [(5e-8, "5 × 10⁻⁸"), (-1.24e-12, "-1.2 × 10⁻¹²"), (3e6, "3 × 10⁶"), (1104, "1100"), (0, "0")],
)
def test_prose_has_powers_of_ten_while_a_rounded_number_can_be_read_back(value, text):
    assert readable(value) == text
    assert float(rounded(value)) == pytest.approx(value, rel=0.05)
