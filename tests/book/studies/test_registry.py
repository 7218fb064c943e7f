import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vflcran_book import claims, studies
from vflcran_book.studies.definition import by_name
from vflcran_book.studies.reading import read_study, shared_store
from vflcran_lib._support.paths import book_dir
from vflcran_lib.cli.main import main
from vflcran_lib.design import SCHEMES
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.result_names import VARIANCES
from vflcran_lib.experiments.store import Store
from vflcran_lib.experiments.sweeps import Plan
from vflcran_lib.experiments.tables import read_table

# Processors round differently, and a local search can then end elsewhere in a few rounds.
LOSS_TOLERANCE = 1e-4
ACCURACY_TOLERANCE = 1e-3  # ten of the 10,000 test images
VARIANCE_TOLERANCE = 0.02  # relative

RECOMPUTED = {
    "capacity": {"capacity_mbps": 80, "schemes": ["joint", "baseline3", "algorithm2"]},
    "antennas": {"antennas": 4, "schemes": "baseline2"},
    "massive_mimo": {"servers": 8},
    "convergence": {"downlink_power_dbm": 0},
}
CONVERGENCE_ROUNDS = 100  # no round depends on a later one, so a curve's start can be checked


def test_each_variant_differs_from_the_reference_in_one_setting():
    reference = vars(studies.STUDIES["sensitivity_reference"].settings)
    for variant, change in studies.VARIANTS.items():
        settings = vars(studies.STUDIES[f"sensitivity_{variant}"].settings)
        assert {name: v for name, v in settings.items() if v != reference[name]} == change


@pytest.mark.parametrize("name", studies.STUDIES)
def test_the_book_stores_every_trial(name):
    study, table = studies.STUDIES[name], studies.stored(name)
    for scheme in [] if study.measure else {one.name for one in study.schemes}:
        table = table[table.trial.isin(table.trial[table.scheme == scheme])]
    assert set(table.trial) == set(range(study.settings.trials)), "run `make paper`"


def test_a_store_opens_whole_without_algorithm_2_or_with_a_part_of_it(tiny, tmp_path, monkeypatch):
    study = studies.STUDIES["capacity"].replace(**vars(tiny) | {"precision": "float32"})
    monkeypatch.setitem(studies.STUDIES, "capacity", study)
    trials = dict.fromkeys([*SCHEMES, "error_free"], 2)
    for part, added, trials_by_reading in (
        (study.replace(schemes=SCHEMES), {}, [2]),
        (study.replace(trials=1), {"algorithm2": 1, "baseline2_paper": 1}, [1, 2]),
    ):
        Plan([part], Store(tmp_path)).run()
        assert (
            studies.stored("capacity", tmp_path).scheme.value_counts().to_dict() == trials | added
        )
        readings = claims.judge_store(tmp_path, source="Fig. 5")[0].readings
        assert [reading.trials for reading in readings] == trials_by_reading


def test_no_study_is_stale_and_no_folder_lacks_its_study(full_data):
    tasks = Plan(list(studies.STUDIES.values()), studies.open_store()).tasks
    assert not tasks, "run `make paper`"
    folders = {path.name for path in (book_dir() / "results").iterdir() if path.is_dir()}
    assert folders - {"benchmarks"} == set(studies.STUDIES)


def test_studies_advance_trial_by_trial_and_share_their_stacks(
    tiny, tmp_path, stacks, monkeypatch, capsys
):
    small = vars(tiny) | {"capacity_mbps": 200, "trials": 3}
    changes = {"capacity": {"capacity_mbps": [40, 200]}, "antennas": {"antennas": [2, 4]}}
    changes["antennas"]["trials"] = 1
    for name, change in changes.items():
        monkeypatch.setitem(studies.STUDIES, name, studies.STUDIES[name].replace(**small | change))
    command = ["paper", *changes, "--store", str(store := tmp_path / "results")]
    assert main([*command, "--dry-run"]) == 0
    assert "0 of 41 runs are stored" in capsys.readouterr().out
    assert not store.exists()
    stacks.clear()
    assert main([*command, "--trials", "2"]) == 0
    assert stacks[-2:] == [(0, 17), (1, 12)]
    assert len(studies.stored("capacity", store)) == 2 * 7 * 2
    assert [len(list((store / name).iterdir())) for name in changes] == [2, 1]
    assert main(["paper", "capacty"]) == 2


@pytest.mark.parametrize("name", [name for name, one in studies.STUDIES.items() if one.measure])
def test_a_measure_is_computed_only_where_it_is_missing(name, tiny, tmp_path, monkeypatch, capsys):
    def run(**changes):
        small = vars(tiny) | {"devices": 2, "servers": 1, "rounds": 2, "trials": 1} | changes
        monkeypatch.setitem(studies.STUDIES, name, short.replace(**small))
        assert main(["paper", name, "--store", str(tmp_path)]) == 0
        return capsys.readouterr().out.partition(" runs")[0]

    short, columns = studies.STUDIES[name], set(studies.stored(name).columns)
    quick = {"iterations": {"iterations": 2}, "left_out": {"left_out": [1]}}
    if name == "explorer":
        axes = short.measure.plan["axes"]
        quick["axes"] = {"axes": {axis: values[:1] for axis, values in axes.items()}}
    quick["device_counts"] = {"capacities_mbps": [20], "device_counts": [1]}
    quick["server_counts"] = {"server_counts": [1]}
    quick["draws"] = {"capacities_mbps": [20], "draws": 1}
    recipe = studies.less_airtime.chosen("linear", 50_000) | {"budget": 100, "batch_size": 4}
    own_recipe = short.measure.plan.get("recipes", [{}])[0]  # it may have further options
    quick["recipes"] = {"recipes": [own_recipe | recipe]}
    sizes = {"batch_size": 4, "samples": 20, "pooling": 1}
    quick["learners"] = {"learners": {}}
    for learner, plan in short.measure.plan.get("learners", {}).items():
        start = {key: sizes.get(key, value) for key, value in plan["start"].items()}
        budget = 400 if start["kind"] == "error_free" else 4000
        quick["learners"]["learners"][learner] = {"start": start, "budgets": [budget], "tuned": []}
    quick["known"] = {"known": [10, 30]}
    quick["tuning"] = {"tuning": False}  # only named data has images left over
    if name == "combine_first_savings":
        quick["samples"] = {"capacities_mbps": [6], "margins_db": [3], "samples": 20}
    else:
        quick["samples"] = {"capacities_mbps": {"joint": [6], "combine_first": [3]}}
    for key in quick.keys() & short.measure.plan.keys():
        measure = dataclasses.replace(short.measure, plan=short.measure.plan | quick[key])
        short = dataclasses.replace(short, measure=measure)
    assert [run(), run(), run(trials=2), run(seed=1)] == ["0 of 1", "All 1", "1 of 2", "0 of 1"]
    assert set(studies.stored(name, tmp_path).columns) == columns


def test_a_changed_plan_makes_a_study_stale():
    old = studies.STUDIES["bias_capacity"]
    measure = dataclasses.replace(old.measure, plan={"capacities_mbps": [25]})
    store = studies.open_store()
    assert old.tables(store) and not dataclasses.replace(old, measure=measure).tables(store)


def test_the_released_files_on_bias_serve_the_registry(monkeypatch):
    folder, name = Path(__file__).parents[2] / "released" / "bias_store", "bias_operating_points"
    written = json.loads((folder / "operating_points.json").read_bytes())
    monkeypatch.setitem(studies.STUDIES, name, studies.STUDIES[name].replace(**written["settings"]))
    assert studies.stored(name, folder).to_dict("records") == written["tables"]["variances"]
    assert not Plan([studies.STUDIES[name]], studies.open_store(folder)).tasks


@pytest.mark.parametrize("content", ['{"tables"', '["tables"]', '{"format": 99, "tables": {}}'])
def test_an_unreadable_file_on_bias_names_the_command(tmp_path, content):
    (tmp_path / "floors.json").write_text(content)
    with pytest.raises(InputError, match="vflcran paper"):
        studies.stored("bias_floors", tmp_path)


@pytest.fixture(scope="module")
def recomputed(full_data):
    """Trial 0 of a few points in float32, in as few stacks as their settings allow."""
    grids = {
        name: studies.STUDIES[name].replace(**changes, trials=1, precision="float32")
        for name, changes in RECOMPUTED.items()
    }
    grids["convergence"] = grids["convergence"].replace(rounds=CONVERGENCE_ROUNDS, curves=False)
    plan = Plan(list(grids.values()), store := Store())
    plan.run()
    return {name: read_table(grid, store, plan.digests) for name, grid in grids.items()}


def stored_beside(fresh, name):
    place = list(fresh.columns[: list(fresh.columns).index("trial") + 1])
    rows = fresh[place].merge(studies.stored(name), on=place)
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


def test_a_store_is_read_once_and_again_when_its_files_change(tiny, tmp_path):
    study = studies.STUDIES["sensitivity_reference"].replace(**vars(tiny) | {"schemes": "joint"})

    def trials():
        return set(read_study(study, tmp_path).trial)

    assert trials() == set()
    Plan([study.replace(trials=1)], Store(tmp_path)).run()
    assert trials() == {0}
    assert shared_store(tmp_path) is shared_store(str(tmp_path))
    Plan([study], Store(tmp_path)).run()
    assert trials() == {0, 1}
    for path in tmp_path.rglob("*trial-0001*"):
        path.write_bytes(path.read_bytes().replace(b"joint", b"JOINT"))  # of the same size
    assert trials() == {0}


def test_changing_a_table_leaves_the_next_reading_alone():
    studies.stored("explorer").bits[0].clear()
    assert studies.stored("explorer").bits[0]


def test_a_trial_keeps_each_further_scheme_that_it_has(tiny, tmp_path):
    further = {"algorithm2": 1, "baseline2_paper": 2, "combine_first": 0}
    study = studies.STUDIES["sensitivity_reference"].replace(**vars(tiny) | {"trials": 3})
    study = study.replace(capacity_mbps=[20, 10], schemes=[*further, *SCHEMES])
    parts = [study.replace(schemes=SCHEMES)]
    parts += [study.replace(schemes=name, trials=n) for name, n in further.items() if n]
    Plan(parts, Store(tmp_path)).run()
    counts = read_study(study, tmp_path).groupby("scheme").trial.nunique().to_dict()
    assert counts == dict.fromkeys([*SCHEMES, "error_free"], 3) | {
        "algorithm2": 1,
        "baseline2_paper": 2,
    }
    Plan([study], Store(tmp_path)).run()
    pd.testing.assert_frame_equal(read_study(study, tmp_path), read_table(study, Store(tmp_path)))


def test_two_studies_cannot_share_a_name():
    with pytest.raises(ValueError, match="named capacity"):
        by_name(studies.STUDIES["capacity"], studies.STUDIES["capacity"])
