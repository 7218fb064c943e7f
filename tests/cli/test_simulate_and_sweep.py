import json

import pandas as pd
import pytest

from vflcran_lib.cli.main import main

TINY = ["dataset=sample", "train_size=100", "devices=4", "rounds=4", "trials=2"]


@pytest.fixture
def vflcran(tmp_path, monkeypatch, capsys):
    """Run a command at a tiny size in an empty folder. Returns status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        name, *words = command.split()
        status = main([name, *(f"--set={item}" for item in TINY), *words])
        return status, *capsys.readouterr()

    return run


def test_simulate_prints_a_table_or_the_rows_behind_it(vflcran):
    status, text, progress = vflcran("simulate")
    assert status == 0 and "100%" in progress
    rows = pd.DataFrame(json.loads(vflcran("simulate --json")[1], parse_constant=pytest.fail))
    assert len(rows) == 10
    printed = {line.split()[0]: line.split()[1] for line in text.splitlines()[1:6]}
    assert printed == rows.groupby("scheme").train_loss.mean().map("{:.4f}".format).to_dict()


@pytest.mark.parametrize(
    ("name", "changes", "points"),
    [
        ("capacity", "--set capacity_mbps=[40,inf] --set schemes=joint,baseline1", 2),
        ("antennas", "--set antennas=3 --set schemes=joint", 1),
        ("convergence", "--set antennas=2", 2),
        ("massive_mimo", "--set total_antennas=4 --set servers=1,2", 3),
        ("grid", "--set radius_m=100,200 --set debias=no,yes --set schemes=joint", 4),
    ],
)
def test_sweep_writes_its_rows_and_figure(name, changes, points, vflcran, tmp_path):
    status, text, _ = vflcran(f"sweep {name} {changes} --json")
    assert status == 0
    rows = pd.DataFrame(json.loads(text, parse_constant=pytest.fail))
    assert len(rows) == points * rows.scheme.nunique() * 2
    stem = tmp_path / "vflcran-store" / name
    table = pd.read_csv(stem.with_suffix(".csv"))
    assert table.train_loss.tolist() == pytest.approx(rows.train_loss.tolist())
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    if name == "convergence":
        curves = pd.read_csv(f"{stem}_curves.csv")
        assert curves.query("round == 4").gap.tolist() == pytest.approx(rows.gap.tolist())


def test_dry_run_and_stored_only_compute_nothing(vflcran, tmp_path):
    command = "sweep capacity --set capacity_mbps=40 --set schemes=joint"
    assert "0 of 3 runs are stored" in vflcran(f"{command} --dry-run")[1]
    assert "no whole trial" in vflcran(f"{command} --stored-only")[2]
    assert not list(tmp_path.iterdir())
    vflcran(f"{command} --set trials=1")
    assert "1 trial." in vflcran(f"{command} --stored-only --output pictures")[1]
    assert (tmp_path / "pictures" / "capacity.png").exists()
    (cost,) = json.loads(vflcran(f"{command} --dry-run --json")[1])
    assert (cost["runs"], cost["missing"]) == (3, 1)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate --set round=3", "did you mean 'rounds'"),
        ("simulate --set capacity_mbps=nan", "capacity_mbps must be"),
        ("simulate --set devices=785", "784 features"),
        ("simulate --set train_size=5001", "train_size is 5,001"),
        ("simulate --set learning_rate=1e6 --set schemes=joint", "learning_rate=1e+06"),
        ("sweep fig5", "unknown figure"),
        ("sweep grid", "needs a list"),
        ("sweep capacity --set capacity_mbps=40,,80", "capacity_mbps must be a number"),
        ("sweep capacity --set rounds=1,000", "rounds must be"),
        ("sweep capacity --workers 0", "workers must be"),
        ("sweep massive_mimo --set antennas=4", "total_antennas"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(command, cause, vflcran, tmp_path):
    status, text, errors = vflcran(command)
    assert (status, text) == (2, "")
    assert cause in errors.splitlines()[-1]
    assert not list(tmp_path.iterdir())
