import numpy as np
import pytest

from vflcran_lib import load_dataset, theory


def test_floors_are_predicted_and_bounded_on_images():
    variances = np.array([[0.1], [1], [10]])
    data = load_dataset("sample", 200)
    table = theory.floor_table(theory.track(data, rounds=1800, uplink_variance=variances))
    assert table.predicted.to_numpy() == pytest.approx(table.simulated.to_numpy(), rel=0.25)
    assert np.all(table.simulated <= table.corrected)


def test_jitter_sets_the_floor_at_small_noise(tiny):
    found = theory.track(
        tiny, rounds=2000, devices=3, uplink_variance=1e-3, beta=30, trial=range(20)
    )
    floor = theory.predict_floor(tiny, 0.1, 1e-3, step=1 / 30)
    assert floor.jitter > 3 * floor.displacement
    assert theory.simulated_floors(found).mean() == pytest.approx(floor.total, rel=0.15)


def test_table_holds_the_limits_of_the_bounds(many):
    found = theory.track(many, rounds=500, devices=3, uplink_variance=1, debias=[True, False])
    debiased, plain = theory.floor_table(found).itertuples()
    assert plain.proof == pytest.approx(found.bound(1)[1, -1], rel=0.02)
    assert plain.statement == pytest.approx(found.bound(3)[1, -1], rel=0.02)
    assert plain.corrected == pytest.approx(found.corrected_bound(1)[-1], rel=0.05)
    assert np.isnan(debiased.predicted)
    assert debiased.simulated < plain.simulated / 10
