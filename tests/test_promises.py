"""Programs and stores of each release keep working. Never regenerate `released/`: they wrote it.

The folder itself is from d83f074, and each later release has its own inside. This file alone may
use the paths and commands of earlier releases.
"""

import ast
import inspect
import json
import pkgutil
import runpy
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest

from vflcran_lib import Settings, studies, sweep
from vflcran_lib._released.moves import MOVED
from vflcran_lib.cli.main import main
from vflcran_lib.errors import RunWarning

RELEASED = Path(__file__).with_name("released")
SECOND = RELEASED / "d4ea9cf"
THIRD = RELEASED / "a6df170"
each_release = pytest.mark.parametrize(
    "release", [RELEASED, SECOND, THIRD], ids=["d83f074", "d4ea9cf", "a6df170"]
)
SMALL = "--set dataset=sample --set train_size=100 --set rounds=2 --set trials=1"


def python(*arguments, folder):
    done = subprocess.run(
        [sys.executable, "-W", "error::DeprecationWarning:__main__", *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@each_release
@pytest.mark.filterwarnings("error")
def test_every_name_is_there_and_takes_the_same_arguments(release):
    for line in (release / "names.txt").read_text("utf-8").splitlines():
        name, bracket, arguments = line.partition("(")
        found = pkgutil.resolve_name(name)
        if not bracket:
            continue
        stub = {"inf": float("inf")}
        exec(f"def old({arguments}: pass", stub)
        old, new = (dict(inspect.signature(f).parameters) for f in (stub["old"], found))
        in_order = [key for key, one in old.items() if one.kind == one.POSITIONAL_OR_KEYWORD]
        assert list(new)[: len(in_order)] == in_order, name
        for key, one in old.items():
            assert new[key].kind in (one.kind, one.POSITIONAL_OR_KEYWORD), (name, key)
            assert one.default in (..., one.empty, new[key].default), (name, key)
        for key in new.keys() - old:
            optional = new[key].kind in (new[key].VAR_POSITIONAL, new[key].VAR_KEYWORD)
            assert optional or new[key].default is not inspect.Parameter.empty, (name, key)


@each_release
def test_every_name_that_a_released_chapter_uses_is_there(release):
    for name in (release / "used_by_chapters.txt").read_text("utf-8").split():
        pkgutil.resolve_name(name)


def test_every_old_module_is_the_very_module_that_took_its_place():
    for old, new in MOVED.items():
        assert import_module(f"vflcran_lib.{old}") is import_module(new), old


@pytest.mark.parametrize("release", [SECOND, THIRD], ids=lambda release: release.name)
def test_every_setting_keeps_its_default(release):
    released = json.loads((release / "settings.json").read_bytes())
    assert Settings(**released) == Settings()


@each_release
def test_every_chapter_takes_the_parameters_that_it_took(release, capsys):
    for chapter, names in json.loads((release / "parameters.json").read_bytes()).items():
        assert main(["run", chapter, "--list"]) == 0
        listed = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
        assert set(names.split()) <= listed, chapter


@pytest.mark.parametrize(
    ("command", "shows"),
    [
        ("vflcran_lib --version", "vflcran"),
        ("vflcran_lib.publishing book --workers 2 --help", "--workers"),
        ("vflcran_lib.publishing references bias uplink --help", "--workers"),
        ("vflcran_lib.experiments.paper capacity --trials 1 --workers 2 --dry-run", "are stored"),
        ("vflcran_lib.experiments.bias_study floors capacity", "All 2 runs are stored"),
    ],
)
@pytest.mark.slow
def test_a_command_of_a_module_runs_silently(command, shows, tmp_path, request):
    if "experiments" in command:
        request.getfixturevalue("full_data")
    assert shows in python("-m", *command.split(), folder=tmp_path)


@pytest.mark.slow
def test_the_commands_that_rewrite_results_still_read_their_arguments(tmp_path):
    command = [sys.executable, "-m", "vflcran_lib.experiments.claims", "lema1"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode == 2 and "did you mean 'lemma1'" in refused.stderr
    (tmp_path / "README.md").write_text("<!-- claims:start -->\n<!-- claims:end -->\n")
    python("-m", "vflcran_lib.headline", folder=tmp_path)
    assert "reproduced" in (tmp_path / "README.md").read_text("utf-8")


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return its JSON rows as a table."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        assert main([*command.split(), "--json"]) == 0
        return pd.DataFrame(json.loads(capsys.readouterr().out))

    return run


def test_simulate_prints_the_columns_and_numbers_that_it_printed(printed):
    table = printed(f"simulate {SMALL} --set capacity_mbps=80")
    released = pd.DataFrame(json.loads((SECOND / "simulate.json").read_bytes()))
    pd.testing.assert_frame_equal(table[released.columns], released, rtol=1e-3)


def test_sweep_prints_its_rows_and_writes_its_files(printed, tmp_path):
    options = "--store mine --output out --workers 1"
    table = printed(f"sweep grid --set radius_m=250,500 {SMALL} {options}")
    assert table.radius_m.tolist() == [250] * 5 + [500] * 5
    assert list(table.columns[:5]) == ["radius_m", "scheme", "trial", "train_loss", "test_accuracy"]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "grid.csv",
        "grid.png",
        "grid.pdf",
    }


def test_a_dry_run_prints_its_counts_and_seconds(printed):
    (cost,) = printed(f"sweep antennas {SMALL} --set antennas=2,4 --dry-run").to_dict("records")
    assert cost.pop("seconds") > 0
    assert cost == {"runs": 9, "missing": 9}


def test_claims_prints_the_fields_that_it_printed(printed):
    table = printed("claims --store .")
    released = pd.DataFrame(json.loads((SECOND / "claims.json").read_bytes()))
    assert set(released.columns) <= set(table.columns)
    row = table.set_index("claim").loc[released.claim[0]]
    assert (row.verdict, row.trials, row.source) == ("inconclusive", 0, "Fig. 4")


@pytest.mark.slow
def test_a_downloaded_chapter_runs(tmp_path):
    notebook = nbformat.read(RELEASED / "capacity.ipynb", as_version=4)
    parameters = next(cell for cell in notebook.cells if cell.cell_type == "code")
    parameters.source += "\nrounds = 3\nradius_m = 300"
    last = (
        "settings.radius_m, len(live), sum(~stored.scheme.isin(['algorithm2', 'baseline2_paper']))"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(last))
    nbclient.execute(notebook, cwd=tmp_path)
    assert ast.literal_eval(notebook.cells[-1].outputs[0].data["text/plain"]) == (300, 30, 1750)


@pytest.mark.slow
def test_a_downloaded_chapter_of_the_second_release_runs(tmp_path):
    notebook = nbformat.read(SECOND / "imperfect_links.ipynb", as_version=4)
    parameters = next(cell for cell in notebook.cells if cell.cell_type == "code")
    parameters.source += "\nrounds = 3\ndevices = pilot_symbols = 4\ntrain_size = 200"
    notebook.cells.append(nbformat.v4.new_code_cell("settings.train_size, settings.devices"))
    nbclient.execute(notebook, cwd=tmp_path)
    assert notebook.cells[-1].outputs[0].data["text/plain"] == "(200, 4)"


@pytest.mark.slow
def test_a_downloaded_chapter_of_the_third_release_runs(tmp_path):
    notebook = nbformat.read(THIRD / "your_learner.ipynb", as_version=4)
    parameters = next(cell for cell in notebook.cells if "local_steps = 3" in cell.source)
    parameters.source += "\nrounds = 3\ndevices = 4\nservers = 2\ntrials = 1\ntrain_size = 200"
    notebook.cells.append(nbformat.v4.new_code_cell("settings.train_size, settings.devices"))
    nbclient.execute(notebook, cwd=tmp_path)
    assert notebook.cells[-1].outputs[0].data["text/plain"] == "(200, 4)"


def test_a_store_with_own_learners_partials_and_label_privacy_is_reused_whole(tmp_path):
    store = shutil.copytree(THIRD / "sweep_store", tmp_path / "store")
    program = runpy.run_path(str(THIRD / "own_code.py"))
    released = pd.read_json(THIRD / "table.json", precise_float=True).drop(columns="label_epsilon")
    entries = set(store.glob("trial-*"))
    resumed = program["sweep"](store)
    assert set(store.glob("trial-*")) == entries
    for table, tolerance in [(resumed, 1e-9), (program["sweep"](None), 1e-3)]:
        pd.testing.assert_frame_equal(
            table[released.columns], released, check_dtype=False, rtol=tolerance, atol=1e-15
        )


@pytest.mark.filterwarnings("error::vflcran_lib.errors.RunWarning")
def test_only_a_sweep_that_extends_a_changed_design_gets_a_notice(tmp_path):
    store = shutil.copytree(SECOND / "scarce_store", tmp_path / "store")
    settings = Settings(dataset="sample", train_size=100, devices=4, servers=2, rounds=2)

    def extend(capacities, schemes, trials, store=store):
        grid = {"capacity_mbps": capacities}
        return sweep(grid, settings.replace(trials=trials), schemes=schemes, store=store)

    assert len(extend([4, 40], ["joint", "baseline1"], trials=1)) == 6
    extend([40], ["joint"], trials=2)
    extend([4], ["baseline1"], trials=2)
    for trials in (1, 2):
        extend([4], ["joint"], trials, store=tmp_path / "new")
    with pytest.warns(RunWarning, match="joint uplink design at 4 Mbps .* mixes two designs"):
        extend([4, 40], ["joint"], trials=2)


def test_a_store_with_channels_parties_and_gains_opens_whole_and_is_still_right(
    tmp_path, monkeypatch, stacks
):
    monkeypatch.chdir(shutil.copytree(SECOND, tmp_path / "release"))
    released = pd.read_json("table.json", precise_float=True).astype({"capacity_mbps": float})
    grid = studies.study("capacity", "sweep_store")
    resumed = sweep(grid, store="sweep_store")
    assert not stacks
    afresh = sweep(grid)
    Path("channels.npz").unlink()
    opened = studies.stored("capacity", "sweep_store")
    for table, tolerance in [(opened, 1e-15), (resumed, 1e-15), (afresh, 1e-3)]:
        pd.testing.assert_frame_equal(
            table[released.columns], released, check_dtype=False, rtol=tolerance, atol=0
        )
    new_columns = ["test_accuracy_over_air", "channel_uses", "peak_power"]
    assert opened[new_columns].isna().all(axis=None)
    assert afresh[new_columns].notna().all(axis=None)
    assert released.uplink_misalignment.max() > 0


def test_a_sweep_store_opens_whole_without_data_or_torch(tmp_path):
    store = shutil.copytree(RELEASED / "sweep_store", tmp_path / "store")
    script = (
        "import sys; from vflcran_lib.experiments import paper, tables;"
        "print(tables.to_json(paper.stored('convergence', 'store')));"
        "assert 'torch' not in sys.modules"
    )
    rows = json.loads(python("-c", script, folder=tmp_path))
    runs = [run for path in store.glob("trial-*") for run in json.loads(path.read_text())["runs"]]
    assert len(rows) == 8
    assert {row["train_loss"] for row in rows} == {run["result"]["train_loss"] for run in runs}
    assert {row["capacity_mbps"] for row in rows} == {20, "inf"}
    assert all(row["gap"] == row["gap_curve"][-1] > 0 for row in rows)


@pytest.mark.parametrize("name", ["floors", "operating_points", "capacity"])
def test_a_file_of_the_bias_study_opens_whole(name):
    from vflcran_lib.experiments.bias_study import stored

    written = json.loads((RELEASED / "bias_store" / f"{name}.json").read_bytes())
    found = stored(name, RELEASED / "bias_store")
    assert (found.settings, found.plan) == (Settings(**written["settings"]), written["plan"])
    assert found.data_hash == written["data_hash"]
    for key, rows in written["tables"].items():
        table = found.tables[key]
        assert table.astype(object).where(table.notna(), None).to_dict("records") == rows
    assert stored(name).tables.keys() == found.tables.keys()
