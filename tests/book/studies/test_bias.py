"""The stored full-data runs: what they show, and that they can be recomputed."""

import numpy as np
import pytest

from vflcran_book.studies import STUDIES, stored
from vflcran_lib import theory, train
from vflcran_lib.links.variances import noise_variances


@pytest.fixture(scope="module")
def floors():
    return stored("bias_floors")


def test_optimum_is_certified_far_below_every_gap(floors):
    assert 100 * stored("bias_floors", table="problem").certificate[0] < floors.simulated.min()


def test_printed_bounds_fail_and_the_corrected_one_holds(floors):
    plain, curve = floors[~floors.debias], stored("bias_floors", table="curve")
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
    gaps = stored("bias_capacity").pivot(index="capacity_mbps", columns="debias").gap
    assert gaps[True][80] < gaps[False].min() < gaps[True][25]
    assert np.all(gaps[True] < gaps[False])


def test_start_of_a_stored_run_recomputes(full_data):
    study = STUDIES["bias_floors"]
    problem, point = (
        stored(study.name, table="problem").iloc[0],
        stored(study.name, table="curve").iloc[1],
    )
    constants = theory.constants(full_data, study.settings.regularization)
    assert (constants.alpha, constants.beta) == pytest.approx((problem.alpha, problem.beta))
    run = train(
        full_data,
        rounds=int(point["round"]),
        learning_rate=constants.step,
        uplink_variance=study.measure.plan["shown"],
        stepping="exact",
    )
    assert run.train_loss[0] - problem.loss == pytest.approx(point.simulated, rel=1e-4)


def test_a_stored_operating_point_recomputes():
    study = STUDIES["bias_operating_points"]
    rows = stored(study.name, table="variances").query("trial == 0 and capacity_mbps == 200")
    found = noise_variances(study.settings.replace(dataset="sample"), 0)
    medians = [np.median(found[scheme].uplink) for scheme in rows.scheme]
    assert medians == pytest.approx(list(rows.variance), rel=0.05)
