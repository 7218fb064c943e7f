"""The stored evidence on the lemma, the theorem and the algorithms, against other sources."""

import numpy as np
import pytest
from scipy import special, stats

from vflcran_book.studies import STUDIES, signals, stored
from vflcran_lib import dataset_for, design_downlink, radio, theory, train

THEORY = ["lemma1", "theorem1", "theorem1_system"]


@pytest.mark.parametrize("name", ["algorithms", "algorithms_settle", "algorithm3"])
def test_stored_histories_start_as_the_algorithms_do(name):
    study = STUDIES[name]
    fresh = study.measure.function(study.settings, 0, **study.measure.plan | {"iterations": 4})
    for new, kept in zip(fresh["runs"].history, stored(name).history, strict=False):
        assert new == pytest.approx(kept[:5], rel=1e-2)


def test_algorithm_3_as_printed_ends_at_a_design_that_the_fast_solver_can_match():
    """A u-step that ignores the capacity must not gain from breaking it."""
    settings = STUDIES["algorithm3"].settings
    link = {"power": settings.downlink_watts, "noise": settings.noise_watts}
    for row in stored("algorithm3").query("u_step == 'printed' and trial < 3").itertuples():
        channels = radio.draw_channels(radio.place_network(settings, row.trial), "downlink")
        assert row.history[-1] > design_downlink(channels, capacity=row.bits, **link).history[-1]


@pytest.mark.parametrize("name", THEORY)
def test_operating_points_are_those_of_the_stored_figure(name):
    medians = stored("capacity").query("scheme == 'joint'").groupby("capacity_mbps")
    rows = stored(name).query(f"{'noise' if name == 'lemma1' else 'signal_power'} == 'unit'")
    expected = medians.uplink_variance.median()[rows.capacity_mbps]
    assert list(rows.variance) == pytest.approx(list(expected), rel=0.02)


def test_what_lemma_1_drops_grows_like_the_noises_amplitude():
    """Second order over first order is linear in σ, until the softmax saturates."""
    rows = stored("lemma1")
    slopes = (rows.dropped_over_kept / rows.variance**0.5).groupby(rows.variance).median()
    assert list(slopes) == pytest.approx([slopes.iloc[0]] * 5, rel=0.25)


def test_the_true_gap_agrees_with_the_runs_on_bias():
    floors = np.log(
        stored("bias_floors").query("not debias")[["variance", "simulated", "statement"]]
    )
    for variance, rows in stored("theorem1_system").query("variance > 0.1").groupby("variance"):
        gap, limit = (
            np.exp(np.interp(np.log(variance), floors.variance, floors[column]))
            for column in ("simulated", "statement")
        )
        assert np.mean([gaps[-1] for gaps in rows.gaps]) == pytest.approx(gap, rel=0.1)
        assert rows.limit.mean() == pytest.approx(limit, rel=0.05)


def test_the_stored_bound_is_its_transient_plus_nearly_its_limit():
    problem = stored("bias_floors", table="problem").iloc[0]
    for row in stored("theorem1_system").itertuples():
        left = (1 - problem.alpha / problem.beta) ** row.recorded_rounds[-1]
        transient = left * (np.log(10) - problem.loss)
        assert row.bounds[-1] - transient == pytest.approx(row.limit, rel=0.02)


def test_the_amplified_sub_model_exceeds_the_printed_bound_by_a_third_of_its_square():
    """With a large λ the gap is E‖e‖² / 2β, where the bound has 3 E‖e‖² / 2β without the factor."""
    study = STUDIES["theorem1_amplified"]
    fresh = study.measure.function(study.settings, 0, **study.measure.plan)["runs"].iloc[0]
    assert fresh.gaps[-1] / fresh.limit == pytest.approx(3**2 / 3, rel=0.1)
    assert fresh.gaps == pytest.approx(stored("theorem1_amplified").gaps[0], rel=1e-2)


def test_the_solvers_iterations_are_counted_for_each_step():
    study = STUDIES["algorithms_complexity"]
    fresh = study.measure.function(study.settings, 0, server_counts=[2])["runs"]
    assert dict(zip(fresh.equation, fresh["size"], strict=True)) == {37: 16, 38: 4, 45: 4, 46: 4}
    assert fresh.iterations.min() > 1


def test_the_signals_are_those_that_the_trained_model_sends(tiny):
    data = dataset_for(tiny)
    weights = train(data, **tiny.train_arguments()).weights[0]
    table = signals.shapes(tiny, 1, parts=2)["runs"]
    features = data.train_features[1::2]
    strongest = theory.output_power(weights, features, tiny.devices)
    assert table.query("signal == 'scores'").power.max() == pytest.approx(strongest, rel=1e-4)
    g = special.softmax(features @ weights, axis=1) - np.eye(data.classes)[data.train_labels[1::2]]
    expected = stats.kurtosis(g, axis=None, fisher=False)
    assert table.query("signal == 'G'")["kurtosis"].item() == pytest.approx(expected, rel=1e-4)
