"""Every criterion is run on made-up worlds: where the paper is right, and where it is wrong.

The false ones have the sizes and the scatter of real results, and most miss only narrowly.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vflcran_book.claims import CLAIMS, MIN_TRIALS, judge, judge_sweep, tally, tally_sentence
from vflcran_book.claims.decay import fit_decay
from vflcran_book.notebook import verdicts
from vflcran_book.studies import STUDIES
from vflcran_lib.design import SCHEMES

BY_NAME = {claim.name: claim for claim in CLAIMS}
ROUNDS = np.arange(0, 1001, 25)
GEOMETRIC = 1.5 * 0.994**ROUNDS


def sweep_table(grid, excess, trials, accuracy=lambda scheme: 0.8):
    """Rows whose loss is 1 + excess(point, scheme), scaled by a heavy-tailed factor per trial."""
    generator = np.random.default_rng(0)
    factors = 1 + generator.pareto(8, trials)
    rows = []
    for point in grid.points():
        for scheme in [*(scheme.name for scheme in grid.schemes), "error_free"]:
            for trial, factor in enumerate(factors):
                noisy = scheme != "error_free"
                added = factor * excess(point, scheme) if noisy else 0
                added *= 1 + 0.01 * generator.normal()
                row = {name: getattr(point, name) for name in grid.varied}
                row |= {"scheme": scheme, "trial": trial, "train_loss": 1 + added, "gap": added}
                rows.append(row | {"test_accuracy": accuracy(scheme) + 1e-4 * generator.normal()})
    return pd.DataFrame(rows)


def ranked(*schemes, step=0.012, **others):
    """Each scheme's loss lies `step` above the one before. The paper's own follow ours."""
    excess = {scheme: 1e-3 + step * place for place, scheme in enumerate(schemes)}
    excess |= {"algorithm2": excess["joint"], "baseline2_paper": excess["baseline2"]} | others
    return lambda point, scheme: excess[scheme]


def by_servers(excess, central=0.02):
    return lambda point, _: central if point.placement == "central" else excess(point)


def valley(best):
    return by_servers(lambda point: 0.01 + 0.05 * math.log(point.servers / best(point)) ** 2)


def arriving(axis, at):
    return lambda point, _: 0.012 if getattr(point, axis) < at else 0.005


IN_ORDER = ("joint", "baseline2", "baseline3", "baseline1")
TWO_FIRST = ranked(*IN_ORDER)
THREE_FIRST = ranked("joint", "baseline3", "baseline2", "baseline1")
JOINT_SECOND = ranked("baseline2", "joint", "baseline3", "baseline1")

# claim: (a world where it is true, then worlds where it is false)
WORLDS = {
    "power_helps": (
        lambda p, s: 0.01 - 1e-3 * p.downlink_power_dbm,
        lambda p, s: 0.01 + 1e-4 * p.downlink_power_dbm,
    ),
    "joint_best_by_capacity": (TWO_FIRST, JOINT_SECOND),
    "near_error_free_from_180": (
        arriving("capacity_mbps", 180),
        arriving("capacity_mbps", 1800),
    ),
    "baseline3_closest_below_200": (
        THREE_FIRST,
        TWO_FIRST,
        ranked("joint", "baseline1", "baseline3", "baseline2"),
    ),
    "baseline2_ahead_at_high_capacity": (TWO_FIRST, THREE_FIRST),
    "joint_best_by_antennas": (TWO_FIRST, JOINT_SECOND),
    "error_free_at_10_antennas": (
        arriving("antennas", 10),
        arriving("antennas", 100),
    ),
    "baseline2_ahead_up_to_10": (TWO_FIRST, THREE_FIRST),
    "baseline2_lead_vanishes": (
        lambda p, s: (s == "baseline3") * 2.0**-p.antennas,
        lambda p, s: (s == "baseline3") * (0.02 + 1e-3 * p.antennas),
    ),
    "one_server_slightly_worse": (by_servers(lambda p: 0.033), by_servers(lambda p: 0.007)),
    "two_servers_better": (by_servers(lambda p: 0.007), by_servers(lambda p: 0.033)),
    "best_server_count_exists": (valley(lambda p: 8), valley(lambda p: 45), valley(lambda p: 1)),
    "best_server_count_grows": (
        valley(lambda p: p.capacity_mbps / 25),
        valley(lambda p: 4000 / p.capacity_mbps),
    ),
}
CURVES = {
    "linear_convergence": (
        GEOMETRIC + 0.01,
        1.5 / (1 + ROUNDS / 5),
        1.5 / (1 + ROUNDS / 5) + 0.01,
        1.5 / (1 + ROUNDS / 50),
        1.5 / np.sqrt(1 + ROUNDS),
        1.5 / (1 + 3 * np.log1p(ROUNDS)),
        np.r_[1.5, 0.3 * 0.9985 ** ROUNDS[1:]],  # slower than Theorem 1
        GEOMETRIC + 0.5,  # stalls
        1.5 * 0.98**ROUNDS + 0.005 + 5e-8 * ROUNDS**2,  # drifts off again
    )
}


def bound_row(floor, bump=0.0):
    rounds = np.arange(100, 2501, 100)
    gaps = floor + 0.1 * 0.99**rounds + bump * (rounds == 1500)
    row = {"signal_power": "unit", "capacity_mbps": 40, "variance": 1.6, "limit": 0.01}
    return row | {"recorded_rounds": rounds, "gaps": gaps, "bounds": 0.01 + 1.5 * 0.998**rounds}


# claim: (one trial's row where it is true, then rows where it is false)
ROWS = {
    "lemma1": [
        {"noise": "tiny", "variance": 1e-6, "dropped_over_kept": ratio} for ratio in (0.05, 0.2)
    ],
    "theorem1": [bound_row(0.005), bound_row(0.005, bump=0.1), bound_row(0.012)],
    "theorem1_describes_system": [bound_row(0.005), bound_row(0.05)],
    "algorithms_converge": [
        {"link": "uplink", "history": [3, 2, 1.999, 1.99]},
        {"link": "uplink", "history": [3, 2, 2.001, 1.9, 1.9, 1.9]},  # rises
        {"link": "downlink", "history": 0.9999 ** np.arange(401)},  # creeps under any tolerance
        {"link": "downlink", "history": [3, 2, 2.1, 2, 2.1, 2]},  # swings
    ],
    "algorithm3_improves": [
        {"u_step": "printed", "bits": 200, "history": history}
        for history in ([3, 2.9], [3, 1, 3.1])
    ],
}


def shaped(kurtosis):
    """One device is far from Gaussian, but not the median one."""
    signals = [("scores", kurtosis), ("scores", kurtosis), ("scores", 60), ("G", kurtosis)]
    return [{"signal": name, "kurtosis": value} for name, value in signals]


def solved(power):
    return [{"equation": 38, "size": n, "iterations": round(10 * n**power)} for n in (4, 8, 32)]


def timed(slowdown, access="turns", mbps=40):
    """Joint decoding is as quick as over the air here, but it is no orthogonal access."""
    ratios = {"over_the_air": 1, access: slowdown, "joint_decoding": 0.95}
    return [{"capacity_mbps": mbps, "access": a, "slowdown": x} for a, x in ratios.items()]


def thinned(loss, accuracy=0.8, absence="for_good"):
    columns = ("left_out", "train_loss", "test_accuracy")
    place = {"capacity_mbps": 40, "absence": absence}
    return [
        place | dict(zip(columns, row, strict=True))
        for row in [(0, 0.74, 0.8), (3, loss, accuracy)]
    ]


def separated(share, from_sum=0.25, with_hindsight=0.25):
    place = {"case": "paper", "heard": 20, "scores_from_sum": with_hindsight}
    return [
        place | {"view": "fronthaul", "scores_found": share},
        place | {"view": "sum", "scores_found": from_sum},
    ]


def leaked(share, view="exact_sum"):
    return [{"case": "paper", "view": view, "heard": 1, "found": share, "guessed": 0.33}]


def neighbours(share):
    return [{"links": "unit", "found": share, "guessed": 0.01}]


# claim: (one trial's rows where it is true, then rows where it is false)
TRIALS = {
    "quicker_than_orthogonal": [timed(2.2), timed(0.9)],
    "stragglers_cannot_be_dropped": [thinned(0.738), thinned(0.73), thinned(0.75, 0.81)],
    "signals_are_gaussian": [shaped(3.5), shaped(4.5), shaped(1.8)],
    "privacy_only_the_sum": [separated(0.29), separated(0.31)],
    "privacy_of_data": [leaked(0.37), leaked(0.39), leaked(0.39, "downlink"), neighbours(0.07)],
    "steps_have_stated_complexity": [solved(0.4), solved(0.6)],
}
FEW_POINTS = {"capacity": {"capacity_mbps": [120, 200]}, "antennas": {"antennas": [2, 10, 16]}}
CASES = WORLDS | CURVES | ROWS | TRIALS


def curves_table(curve, trials):
    """Noisy runs with 2% of jitter, beside an error-free run that does converge linearly."""
    jitter = 1 + 0.02 * np.random.default_rng(0).normal(size=(trials, len(curve)))
    common = {"downlink_power_dbm": 0, "recorded_rounds": ROUNDS}
    return pd.DataFrame(
        common | {"scheme": scheme, "trial": trial, "gap_curve": gaps}
        for trial in range(trials)
        for scheme, gaps in (("joint", curve * jitter[trial]), ("error_free", GEOMETRIC))
    )


def repeated(rows, trials):
    return pd.DataFrame(row | {"trial": trial} for trial in range(trials) for row in rows)


def finding(name, case, trials):
    claim, world = BY_NAME[name], CASES[name][case]
    grid = STUDIES[claim.study]
    if claim.study in FEW_POINTS:
        grid = grid.replace(**FEW_POINTS[claim.study])
    if name in WORLDS:
        return judge(claim, sweep_table(grid, world, trials), grid)
    if name in TRIALS:
        return judge(claim, repeated(world, trials), grid)
    table = curves_table(world, trials) if name in CURVES else pd.DataFrame([world] * trials)
    return judge(claim, table, grid)


def swept(name, excess, accuracy=lambda scheme: 0.8, **changes):
    grid = STUDIES[BY_NAME[name].study].replace(**changes)
    return judge(BY_NAME[name], sweep_table(grid, excess, 6, accuracy), grid)


def by_reading(found):
    return {reading.name: reading.verdict for reading in found.readings}


@pytest.mark.parametrize("name", BY_NAME)
def test_each_criterion_confirms_a_true_claim(name):
    assert finding(name, 0, MIN_TRIALS).verdict == "reproduced"


@pytest.mark.parametrize("name", [name for name in BY_NAME if name != "theorem1_describes_system"])
def test_too_few_trials_refute_nothing(name):
    thin = finding(name, 1, MIN_TRIALS - 1)
    assert (thin.verdict, thin.trials) == ("inconclusive", MIN_TRIALS - 1)
    assert thin.readings[0].evidence == "A verdict needs at least 5 trials."


@pytest.mark.parametrize(
    ("floor", "verdict"),
    [(0.008, "reproduced"), (0.0105, "inconclusive"), (0.012, "not reproduced")],
)
def test_one_run_on_the_full_data_decides_only_if_it_is_clear_of_the_bound(floor, verdict):
    table, name = pd.DataFrame([bound_row(floor)]), "theorem1_system"
    assert judge_sweep(name, table, STUDIES[name])[0].verdict == verdict


@pytest.mark.parametrize(
    ("name", "case"), [(name, case) for name in BY_NAME for case in range(1, len(CASES[name]))]
)
def test_each_criterion_refutes_a_false_claim(name, case):
    assert finding(name, case, 20 if name in CURVES else 6).verdict == "not reproduced"


@pytest.mark.parametrize("name", ["joint_best_by_antennas", "error_free_at_10_antennas"])
def test_a_low_loss_does_not_excuse_a_lost_point_of_accuracy(name):
    found = swept(name, WORLDS[name][0], lambda scheme: 0.79 if scheme == "joint" else 0.8)
    assert found.verdict == "not reproduced" and "accuracy" in found.evidence


@pytest.mark.parametrize("name", [name for name in WORLDS if "best_by" in name or "ahead" in name])
@pytest.mark.parametrize("step", [7e-4, -7e-4])
def test_a_sliver_of_loss_neither_confirms_nor_refutes_a_lead(name, step):
    found = swept(name, ranked(*IN_ORDER, step=step), **FEW_POINTS[BY_NAME[name].study])
    assert found.verdict == "inconclusive"
    assert {part.outcome for part in found.parts} == {"level"}


def test_arriving_sooner_than_the_paper_is_noted_and_is_no_fault():
    found = swept("near_error_free_from_180", arriving("capacity_mbps", 80))
    assert found.verdict == "reproduced" and "near from C = 80 Mbps on" in found.evidence


def test_neither_large_noise_nor_our_own_repair_counts_against_the_paper():
    for name, ours in [
        ("lemma1", {"noise": "unit", "variance": 1.6, "dropped_over_kept": 11}),
        ("algorithm3_improves", {"u_step": "repaired", "bits": 200, "history": [3, 3.1]}),
    ]:
        claim = BY_NAME[name]
        table = repeated([ROWS[name][0], ours], 6)
        assert judge(claim, table, STUDIES[claim.study]).verdict == "reproduced"


def test_much_worse_is_not_slightly_worse_and_a_smaller_lead_has_not_vanished():
    assert swept("one_server_slightly_worse", by_servers(lambda p: 0.15)).verdict == "partly"
    halved = swept("baseline2_lead_vanishes", lambda p, s: (s == "baseline3") / p.antennas)
    assert halved.verdict == "partly"


@given(st.floats(0.004, 0.05), st.floats(1e-5, 0.05))
def test_a_geometric_decay_is_recognised_with_its_rate_on_any_floor(rate, floor):
    found = fit_decay(ROUNDS, 1.5 * (1 - rate) ** ROUNDS + floor)
    assert found.advantage > 1 and found.rate == pytest.approx(rate, rel=0.02)


@given(st.floats(0.3, 1.8), st.floats(1, 200), st.floats(0, 0.05))
def test_a_power_law_is_never_taken_for_one(power, delay, floor):
    assert fit_decay(ROUNDS, 1.5 * (1 + ROUNDS / delay) ** -power + floor).advantage < 1


def test_one_unsettled_draw_refutes_an_algorithm():
    histories = [[3, 2, 2, 2]] * 20 + [[3, 2, 2, 1.9]]
    table = pd.DataFrame({"link": "uplink", "history": histories})
    (found,) = judge_sweep("algorithms_settle", table, STUDIES["algorithms_settle"])
    assert found.verdict == "not reproduced"


def test_a_count_that_the_solvers_limit_cut_off_counts_against_the_claim():
    claim = BY_NAME["steps_have_stated_complexity"]
    for cut_off, verdict in [(2, "inconclusive"), (8, "not reproduced")]:
        table = repeated(solved(0.1), 8)
        table.loc[table.trial < cut_off, "iterations"] = 200
        found = judge(claim, table, STUDIES[claim.study])
        assert (found.verdict, found.trials) == (verdict, 8)
        assert "inf" in found.evidence


def test_the_evidence_says_from_which_round_the_bound_fails():
    # 0.01 + 1.5 × 0.998^T falls to 0.05 at T = 1810.
    assert "at about round 1,810." in finding("theorem1_describes_system", 1, 5).evidence
    assert "above the gap for all 2,500 rounds" in finding("theorem1", 2, 5).evidence


def test_a_tie_at_the_largest_count_decides_nothing_about_growth():
    found = swept("best_server_count_grows", valley(lambda p: 100))
    assert (found.verdict, found.trials) == ("inconclusive", 6)
    assert "best N goes from 40 to 40" in found.evidence


def test_the_best_count_may_reach_the_largest_but_not_fall_on_the_way():
    capacities = {"capacity_mbps": [20, 40, 100, 400]}
    growing = valley(lambda p: p.capacity_mbps / 5)
    assert swept("best_server_count_exists", growing, **capacities).verdict == "reproduced"
    grows = swept("best_server_count_grows", growing, **capacities)
    assert grows.verdict == "reproduced" and "best N goes from 4 to 40" in grows.evidence
    dipping = valley(lambda p: 2 if p.capacity_mbps == 100 else p.capacity_mbps / 5)
    assert swept("best_server_count_grows", dipping, **capacities).verdict == "not reproduced"


def test_our_search_shows_beside_the_papers_algorithm_but_cannot_lift_its_verdict(monkeypatch):
    found = swept("joint_best_by_capacity", ranked(*IN_ORDER, algorithm2=0.03))
    expected = {"our search": "reproduced", "the paper's Algorithm 2": "not reproduced"}
    assert by_reading(found) == expected
    assert (found.verdict, found.depends_on_reading) == ("not reproduced", True)
    assert {row["reading"]: row["verdict"] for row in found.row()["readings"]} == expected
    shown = []
    monkeypatch.setattr(verdicts, "display", lambda html: shown.append(html.data))
    verdicts.show_findings([found])
    verdicts.show_verdicts([found])
    for text in (*shown, found.evidence):
        assert all(word in text for word in ("our search", "Algorithm 2", "not reproduced"))
    assert all("Not counted under our search" in text for text in shown)


def test_algorithm_2_meets_only_the_papers_own_baseline_2():
    world = ranked(*IN_ORDER, algorithm2=0.013, baseline2=0.0, baseline2_paper=0.025, baseline3=1)
    found = swept("joint_best_by_capacity", world, capacity_mbps=200)
    assert found.readings[0].name == "the paper's Algorithm 2"
    assert found.readings[0].verdict == "reproduced"
    assert "joint design" not in found.readings[0].evidence
    without = swept("joint_best_by_capacity", world, schemes=[*SCHEMES, "algorithm2"])
    assert list(by_reading(without)) == ["our search"]


def test_the_tally_counts_only_what_the_paper_claims_and_a_test_can_decide():
    theorem = finding("theorem1", 1, 5)
    unrevised = replace(theorem, claim=replace(theorem.claim, revision=""))
    left_out = [
        finding("algorithm3_improves", 0, 5),
        finding("signals_are_gaussian", 1, 5),
        swept("joint_best_by_capacity", TWO_FIRST, capacity_mbps=40, schemes=SCHEMES),
    ]
    assert [one.verdict for one in left_out] == ["reproduced", "not reproduced", "reproduced"]
    sentence = tally_sentence([unrevised, *left_out], "**")
    assert "We test 4 statements, and count the 1 that" in sentence
    assert "**0 reproduced, 0 partly, 1 not reproduced, 0 inconclusive**" in sentence
    assert "3 of the 4 criteria after" in sentence


def test_a_sweep_is_named_after_the_reading_that_its_settings_amount_to():
    inside = valley(lambda p: 8 if p.fronthaul == "equal_share" else 100)
    both = swept("best_server_count_exists", inside, fronthaul=["joint", "equal_share"])
    assert by_reading(both) == {
        "servers pool the capacity": "not reproduced",
        "each server has C/N": "reproduced",
    }
    for radius, name in ((400, "800 m is the diameter"), (300, "radius_m = 300")):
        assert list(by_reading(swept("two_servers_better", inside, radius_m=radius))) == [name]
    alone = swept("joint_best_by_capacity", TWO_FIRST, schemes=SCHEMES)
    assert by_reading(alone) == {"our search": "reproduced"}


def test_a_claim_true_at_some_points_is_partly_reproduced():
    def excess(point, scheme):
        return (THREE_FIRST if point.capacity_mbps == 40 else TWO_FIRST)(point, scheme)

    found = swept("baseline3_closest_below_200", excess, capacity_mbps=[40, 80, 200])
    assert found.readings[0].evidence.startswith("For C = 80 Mbps, Baseline 2's loss is 1.")
    assert tally([found]) == "0 reproduced, 1 partly, 0 not reproduced, 0 inconclusive"


def test_a_second_swept_setting_adds_parts_and_is_never_pooled():
    def excess(point, scheme):
        return (TWO_FIRST if point.devices == 4 else JOINT_SECOND)(point, scheme)

    found = swept("joint_best_by_capacity", excess, capacity_mbps=40, devices=[4, 8])
    outcomes = {part.label: part.outcome for part in found.parts}
    assert outcomes == {"K = 4, C = 40 Mbps": "holds", "K = 8, C = 40 Mbps": "fails"}


@pytest.mark.parametrize("changes", [{"capacity_mbps": 40}, {"schemes": "joint"}])
def test_missing_points_or_schemes_are_inconclusive(changes):
    found = swept("baseline2_ahead_at_high_capacity", TWO_FIRST, **changes)
    assert (found.verdict, found.trials) == ("inconclusive", 0)


def test_pairing_sees_a_small_lead_under_a_large_spread():
    grid = STUDIES["capacity"]
    table = sweep_table(grid, TWO_FIRST, 8)
    table["train_loss"] *= 10.0 ** table["trial"]
    assert judge(BY_NAME["joint_best_by_capacity"], table, grid).verdict == "reproduced"


def test_a_little_quicker_is_not_much_quicker_and_each_orthogonal_access_is_a_reading():
    table = repeated(timed(3) + timed(1.6, "subbands"), 6)
    (found,) = judge_sweep("airtime", table, STUDIES["airtime"])
    assert by_reading(found) == {
        "scores of unit variance; devices take turns": "reproduced",
        "scores of unit variance; each device has a sub-band": "partly",
    }


def test_each_kind_of_absence_is_a_reading():
    table = repeated(thinned(0.75) + thinned(0.73, absence="by_draw"), 6)
    (found,) = judge_sweep("stragglers", table, STUDIES["stragglers"])
    assert by_reading(found) == {
        "left out for good": "reproduced",
        "left out while their channel is weak": "not reproduced",
    }


def test_a_fit_with_hindsight_cannot_alone_show_that_the_antennas_add_nothing():
    claim = BY_NAME["privacy_only_the_sum"]
    table = repeated(separated(0.8, with_hindsight=0.8), 6)
    assert judge(claim, table, STUDIES[claim.study]).verdict == "partly"
