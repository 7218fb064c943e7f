"""The stored full-data runs: what they show, that they can be recomputed, and how they resume."""

import dataclasses

import numpy as np
import pytest

from vflcran_lib import theory, train
from vflcran_lib.errors import InputError
from vflcran_lib.experiments import bias_study
from vflcran_lib.experiments.bias_study import PARTS, stored
from vflcran_lib.experiments.variances import noise_variances


@pytest.fixture(scope="module")
def floors():
    return stored("floors").tables["floors"]


@pytest.mark.parametrize("name", PARTS)
def test_stored_parts_follow_their_plans(name):
    assert (stored(name).settings, stored(name).plan) == (PARTS[name].settings, PARTS[name].plan)


def test_optimum_is_certified_far_below_every_gap(floors):
    assert 100 * stored("floors").tables["problem"].certificate[0] < floors.simulated.min()


def test_printed_bounds_fail_and_the_corrected_one_holds(floors):
    plain, curve = floors[~floors.debias], stored("floors").tables["curve"]
    assert list(plain.simulated > plain.proof) == list(plain.variance >= 0.2)
    assert list(plain.simulated > plain.statement) == list(plain.variance >= 1)
    assert np.all(plain.simulated <= plain.corrected)
    assert np.all(curve.simulated <= curve.corrected)
    assert np.any(curve.simulated > curve.statement)


def test_prediction_is_within_a_quarter_from_a_tenth_to_ten(floors):
    plain = floors[~floors.debias]
    assert (plain.variance.min(), plain.variance.max()) == (0.1, 10)
    assert list(plain.predicted) == pytest.approx(list(plain.simulated), rel=0.25)


def test_debias_cuts_the_floor_tenfold(floors):
    pairs = floors.pivot(index="variance", columns="debias", values="simulated").dropna()
    assert list(pairs.index) == [0.2, 0.4, 1]
    assert np.all(pairs[False] >= 10 * pairs[True])


def test_debias_reaches_the_best_plain_loss_with_less_capacity():
    gaps = stored("capacity").tables["runs"].pivot(index="capacity_mbps", columns="debias").gap
    assert gaps[True][80] < gaps[False].min() < gaps[True][25]
    assert np.all(gaps[True] < gaps[False])


def test_start_of_a_stored_run_recomputes(full_data):
    study = stored("floors")
    problem, point = study.tables["problem"].iloc[0], study.tables["curve"].iloc[1]
    assert full_data.digest == study.data_hash
    constants = theory.constants(full_data, study.settings.regularization)
    assert (constants.alpha, constants.beta) == pytest.approx((problem.alpha, problem.beta))
    run = train(
        full_data,
        rounds=int(point["round"]),
        learning_rate=constants.step,
        uplink_variance=study.plan["shown"],
    )
    assert run.train_loss[0] - problem.loss == pytest.approx(point.simulated, rel=1e-4)


def test_a_stored_operating_point_recomputes():
    study = stored("operating_points")
    rows = study.tables["variances"].query("trial == 0 and capacity_mbps == 200")
    found = noise_variances(study.settings.replace(dataset="sample"), 0)
    medians = [np.median(found[scheme].uplink) for scheme in rows.scheme]
    assert medians == pytest.approx(list(rows.variance), rel=0.05)


@pytest.mark.parametrize("name", PARTS)
def test_command_computes_only_what_is_missing(name, tmp_path, monkeypatch, capsys):
    def run(**changes):
        small = {"dataset": "sample", "train_size": 50, "rounds": 2, "trials": 1} | changes
        part = dataclasses.replace(PARTS[name], settings=PARTS[name].settings.replace(**small))
        monkeypatch.setitem(PARTS, name, part)
        assert bias_study.main([name, "--store", str(tmp_path)]) == 0
        return capsys.readouterr().out.removeprefix(f"{name}: ").strip()

    assert [run(), run(), run(seed=1)] == ["computed", "up to date", "computed"]
    assert stored(name, tmp_path).settings.seed == 1


@pytest.mark.parametrize("content", [None, "{", "[]", '{"format": 99}'])
def test_an_unreadable_part_names_the_command(tmp_path, content):
    if content:
        (tmp_path / "floors.json").write_text(content)
    with pytest.raises(InputError, match="python -m vflcran_lib.experiments.bias_study"):
        stored("floors", tmp_path)


def test_an_unknown_part_is_one_line(capsys):
    assert bias_study.main(["floor"]) == 2
    assert capsys.readouterr().err == "error: unknown part 'floor'; did you mean 'floors'?\n"
