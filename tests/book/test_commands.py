"""The command's frame, and what `vflcran run` settles before a chapter starts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from vflcran_book.notebook.parameters import declared
from vflcran_lib import __version__
from vflcran_lib.cli.main import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", ["--help", "run --list", "sweep --help", "claims --help"])
def test_help_loads_nothing_heavy_and_survives_an_ascii_terminal(command):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "vflcran_lib", *command.split()],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.stdout and "vflcran_lib.cli.main" in loaded
    assert not loaded & {"torch", "numba", "pandas", "matplotlib", "cvxpy", "scipy"}


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX pipes")
@pytest.mark.parametrize("command", ["--help", "run --list"])
def test_closed_pipe_is_silent(command):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "vflcran_lib", *command.split()]
    result = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert result.stderr == b"" and result.returncode in (0, 141)


def test_list_gives_defaults_and_units(capsys):
    assert main(["run", "capacity", "--list"]) == 0
    lines = capsys.readouterr().out.splitlines()
    (line,) = (line for line in lines if line.startswith("  capacities_mbps"))
    assert str(declared("capacity")["capacities_mbps"].default) in line and "Mbps" in line


@pytest.mark.parametrize(
    ("command", "content", "message"),
    [
        ("", b"", "name a chapter"),
        ("capcity", b"", "did you mean 'capacity'?"),
        ("../pyproject", b"", "unknown chapter"),
        ("capacity --set round=5", b"", "did you mean 'rounds'?"),
        ("capacity --set rounds", b"", "NAME=VALUE"),
        ("capacity --set rounds=-1", b"", "rounds must be"),
        ("capacity --set devices=785", b"", "devices"),
        ("capacity --set dataset=absent.csv", b"", "absent.csv"),
        ("intro --set rounds=5", b"", "no parameter of intro"),
        ("capacity --params absent.yaml", b"", "absent.yaml: No such file"),
        ("capacity --params p.txt", b"", "must end in"),
        ("capacity --params p.yaml", b"rounds: [", "cannot read p.yaml"),
        ("capacity --params p.yaml", b"- 1", "names and values"),
        ("capacity --params p.yaml", b"rounds:", "rounds must be a number"),
        ("capacity --params p.yaml", "round: 5".encode("utf-16"), "did you mean 'rounds'?"),
        ("capacity --params p.toml", b"rounds: 5", "cannot read p.toml"),
        ("capacity --params p.toml", b"\xff", "not plain text in UTF-8"),
        ("capacity --params p.yaml", b"# gr\xf6sse", "not plain text in UTF-8"),
        ("capacity --params p.toml", b"", "names and values"),
        ("capacity --params p.toml", b"\xef\xbb\xbfrounds = 2.5", "rounds must be a whole"),
        ("capacity --output p.txt", b"", "p.txt"),
    ],
)
def test_bad_input_is_one_line_before_anything_runs(command, content, message, capsys):
    for name in ("p.txt", "p.yaml", "p.toml"):
        Path(name).write_bytes(content)
    assert main(["run", *command.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not Path("vflcran-output").exists()


def test_version_is_the_same_everywhere():
    root = Path(__file__).resolve().parents[2]
    assert yaml.safe_load((root / "CITATION.cff").read_bytes())["version"] == __version__
    assert f'version = "{__version__}"' in (root / "pyproject.toml").read_text(encoding="utf-8")
    entry = (root / "book/cite.md").read_text(encoding="utf-8")
    assert f"version = {{{__version__}}}" in entry and f"version {__version__}}}" in entry
