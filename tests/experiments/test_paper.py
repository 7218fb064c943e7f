import numpy as np
import pytest

from vflcran_lib.experiments import paper
from vflcran_lib.experiments.store import Store
from vflcran_lib.experiments.sweeps import Plan
from vflcran_lib.experiments.tables import VARIANCES, read_table

# Processors round differently, and a local search can then end elsewhere in a few rounds.
LOSS_TOLERANCE = 1e-4
ACCURACY_TOLERANCE = 1e-3  # ten of the 10,000 test images
VARIANCE_TOLERANCE = 0.02  # relative

RECOMPUTED = {
    "capacity": {"capacity_mbps": 80, "schemes": ["joint", "baseline3"]},
    "antennas": {"antennas": 4, "schemes": "baseline2"},
    "massive_mimo": {"servers": 8},
    "convergence": {"downlink_power_dbm": 0},
}
CONVERGENCE_ROUNDS = 100  # no round depends on a later one, so a curve's start can be checked


def test_each_variant_differs_from_the_reference_in_one_setting():
    reference = vars(paper.STUDIES["sensitivity_reference"].settings)
    for variant, change in paper.VARIANTS.items():
        settings = vars(paper.STUDIES[f"sensitivity_{variant}"].settings)
        assert {name: v for name, v in settings.items() if v != reference[name]} == change


@pytest.mark.parametrize("name", paper.STUDIES)
def test_the_book_stores_every_trial(name):
    missing = set(range(paper.STUDIES[name].settings.trials)) - set(paper.stored(name)["trial"])
    assert not missing, "run `make paper`"


def test_studies_advance_trial_by_trial_and_share_their_stacks(
    tiny, tmp_path, stacks, monkeypatch, capsys
):
    small = vars(tiny) | {"capacity_mbps": 200, "trials": 3}
    studies = {
        "capacity": paper.FIGURES["capacity"].replace(**small | {"capacity_mbps": [40, 200]}),
        "antennas": paper.FIGURES["antennas"].replace(**small | {"antennas": [2, 4], "trials": 1}),
    }
    monkeypatch.setattr(paper, "STUDIES", studies)
    store = tmp_path / "results"
    assert paper.main(["--store", str(store), "--dry-run"]) == 0
    assert "0 of 29 runs are stored" in capsys.readouterr().out
    assert not store.exists()
    stacks.clear()
    assert paper.main(["--store", str(store), "--trials", "2"]) == 0
    assert stacks[1:] == [(0, 13), (1, 8)]  # the first is the rehearsal behind the estimate
    assert len(paper.stored("capacity", store)) == 2 * 5 * 2
    assert paper.main(["capacty"]) == 2


@pytest.fixture(scope="module")
def recomputed(full_data):
    """Trial 0 of a few points in float32, in as few stacks as their settings allow."""
    grids = {
        name: paper.STUDIES[name].replace(**changes, trials=1, precision="float32")
        for name, changes in RECOMPUTED.items()
    }
    grids["convergence"] = grids["convergence"].replace(rounds=CONVERGENCE_ROUNDS, curves=False)
    plan = Plan(list(grids.values()), store := Store())
    plan.run()
    return {name: read_table(grid, store, plan.digests) for name, grid in grids.items()}


def stored_beside(fresh, name):
    place = list(fresh.columns[: list(fresh.columns).index("trial") + 1])
    rows = fresh[place].merge(paper.stored(name), on=place)
    assert len(rows) == len(fresh) > 1, f"{name} has no stored trial 0; run `make paper`"
    return rows


@pytest.mark.parametrize("name", ["capacity", "antennas", "massive_mimo"])
def test_stored_rows_follow_from_their_seeds(name, recomputed):
    """They were stored in bfloat16, so this also bounds what that precision costs."""
    fresh = recomputed[name]
    rows = stored_beside(fresh, name)
    np.testing.assert_allclose(fresh.train_loss, rows.train_loss, rtol=0, atol=LOSS_TOLERANCE)
    np.testing.assert_allclose(fresh.test_accuracy, rows.test_accuracy, atol=ACCURACY_TOLERANCE)
    np.testing.assert_allclose(fresh[VARIANCES], rows[VARIANCES], rtol=VARIANCE_TOLERANCE)


def test_stored_curves_follow_from_their_seeds(recomputed):
    fresh = recomputed["convergence"]
    rows = stored_beside(fresh, "convergence")
    at = list(rows.recorded_rounds[0]).index(CONVERGENCE_ROUNDS)
    losses = np.stack(rows.loss_curve)[:, at]
    # Tighter, since both are float32, and since the noise itself adds little to these losses.
    np.testing.assert_allclose(fresh.train_loss, losses, rtol=0, atol=LOSS_TOLERANCE / 10)
