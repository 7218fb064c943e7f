import errno
import hashlib
import json
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vflcran_book import studies
from vflcran_lib import Settings, sweep
from vflcran_lib.data import dataset_for
from vflcran_lib.errors import InputError, VflError
from vflcran_lib.experiments import FIGURES
from vflcran_lib.experiments.store import Store
from vflcran_lib.experiments.sweeps import Plan
from vflcran_lib.experiments.tables import to_csv, to_json

GRID = {"capacity_mbps": [10, math.inf]}
FORMAT_1 = Path(__file__).parents[1] / "released" / "sweep_store"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "a store"


def entries(store):
    return sorted(store.glob("trial-*.json"))


def test_only_what_is_new_is_computed(tiny, store, stacks):
    first = sweep(GRID, tiny, store=store)
    pd.testing.assert_frame_equal(sweep(GRID, tiny, store=store), first, check_exact=True)
    assert stacks == [(0, 9), (1, 8)]
    sweep(GRID, tiny, store=store, trials=3)
    sweep({"capacity_mbps": [10, 30]}, tiny, store=store, trials=1)
    sweep({"antennas": [2]}, tiny, store=store, capacity_mbps=10)  # a point that two grids share
    assert stacks[2:] == [(2, 8), (0, 4)]


def test_an_entry_is_strict_json_that_says_where_it_came_from(tiny, store):
    sweep(GRID, tiny, store=store, seed=7)
    entry = json.loads(entries(store)[1].read_text(), parse_constant=pytest.fail)
    assert (entry["format"], entry["trial"], entry["settings"]["seed"]) == (1, 1, 7)
    assert entry["data_hash"] == dataset_for(tiny).digest
    assert entry["versions"]["numpy"] == np.__version__
    last = Settings(**entry["settings"] | entry["runs"][-1]["changes"], trials=2)
    assert last == tiny.replace(capacity_mbps=math.inf, seed=7)


def test_changed_data_under_the_same_name_is_recomputed(tiny, store, stacks):
    sweep(GRID, tiny, store=store, trials=1)
    arrays = dict(np.load(tiny.dataset))
    arrays["x_train"][0, 0] += 1
    np.savez_compressed(tiny.dataset, **arrays)
    sweep(GRID, tiny, store=store, trials=1)
    assert stacks == [(0, 9), (0, 9)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-40],
        lambda content: content.replace(b'"train_loss":', b'"train_loss":1', 1),
    ],
)
def test_a_damaged_entry_is_named_once_and_recomputed(damage, tiny, store, stacks, caplog):
    first = sweep(GRID, tiny, store=store)
    path = entries(store)[1]
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        pd.testing.assert_frame_equal(sweep(GRID, tiny, store=store), first)
    assert stacks[2:] == [(1, 8)]
    assert caplog.text.count(path.name) == 1


def test_windows_line_ends_and_strange_files_are_no_damage(tiny, store, stacks, caplog):
    sweep(GRID, tiny, store=store)
    for path in entries(store):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (store / "notes.json").write_text("{")
    sweep(GRID, tiny, store=store)
    assert len(stacks) == 2 and not caplog.text


def test_a_newer_format_is_refused_and_left_alone(store):
    store.mkdir()
    content = b'{"format":2}'
    (store / f"trial-0000-{hashlib.sha256(content).hexdigest()[:16]}.json").write_bytes(content)
    with pytest.raises(InputError, match="newer release.*format 2"):
        Store(store)


def test_a_full_disk_leaves_no_part_of_an_entry_and_the_sweep_resumes(tiny, store, monkeypatch):
    def full_after_one_entry(descriptor):
        if entries(store):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(VflError, match="No space left"):
        patch.setattr(os, "fsync", full_after_one_entry)
        sweep(GRID, tiny, store=store)
    assert {*store.iterdir()} == {store / "grid-grid.json", entries(store)[0]}
    pd.testing.assert_frame_equal(sweep(GRID, tiny, store=store), sweep(GRID, tiny))


def test_a_store_that_cannot_be_used_fails_before_training(tiny, store, stacks):
    store.write_text("a file")
    for folder in (store, store / "below"):
        with pytest.raises(InputError, match="a store"):
            sweep(GRID, tiny, store=folder)
    assert not stacks


def test_two_sweeps_that_plan_the_same_work_share_a_store(tiny, store, stacks):
    grids = [FIGURES["capacity"].replace(**vars(tiny) | GRID)]
    grids.append(grids[0].replace(capacity_mbps=[10, 30]))
    plans = [Plan([grid], Store(store)) for grid in grids]
    for plan in plans:
        plan.run()
    both = sweep(grids[0], store=store, capacity_mbps=[10, 30, math.inf])
    assert len(stacks) == 4
    assert len(both) == 3 * 5 * 2


def test_a_partial_store_gives_its_whole_trials(tiny, store):
    sweep("capacity", tiny.replace(capacity_mbps=200), store=store, capacity_mbps=[10])
    sweep("capacity", tiny, store=store, capacity_mbps=[10, 20], trials=3)
    entries(store)[-1].unlink()
    assert set(studies.stored("capacity", store).trial) == {0, 1}
    assert studies.stored("antennas", store).empty


def test_a_released_store_needs_no_run_again(tmp_path):
    store = shutil.copytree(FORMAT_1, tmp_path / "store")
    assert not Plan([studies.study("convergence", store)], Store(store)).tasks


def test_text_stays_text_and_numbers_stay_numbers():
    table = pd.DataFrame(
        {"scheme": ["=1+1", " @x", "-a,b", "fine"], "power": [-10, math.inf, 0, 1]}
    )
    lines = ["scheme,power", "'=1+1,-10.0", "' @x,inf", '"\'-a,b",0.0', "fine,1.0"]
    assert to_csv(table).splitlines() == lines
    assert json.loads(to_json(table), parse_constant=pytest.fail)[1]["power"] == "inf"
