"""The project's address, and what is made of it. No link is followed."""

import subprocess

import pytest

from vflcran_book.publishing.launch import Repository, find_repository, opening_cells


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("GITHUB_REPOSITORY", "GITHUB_SHA", "GITHUB_SERVER_URL"):
        monkeypatch.delenv(name, raising=False)
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    return tmp_path


@pytest.mark.parametrize(
    ("remote", "name"),
    [
        ("https://github.com/OWNER/a.project.git", "OWNER/a.project"),
        ("https://token:secret@github.com/OWNER/PROJECT/", "OWNER/PROJECT"),
        ("git@github.com:OWNER/PROJECT.git", "OWNER/PROJECT"),
        ("ssh://git@ssh.github.com:443/OWNER/PROJECT", "OWNER/PROJECT"),
        ("https://example.invalid/github.com/OWNER/PROJECT", None),
        ("https://notgithub.com/OWNER/PROJECT", None),
        ("/a/folder", None),
    ],
)
def test_the_address_comes_from_a_github_remote_and_no_other(checkout, remote, name):
    subprocess.run(["git", "remote", "add", "origin", remote], cwd=checkout, check=True)
    assert find_repository(checkout) == (name and Repository(name))
    (checkout / "inside").mkdir()
    assert find_repository(checkout / "inside") is None


def test_githubs_variables_come_first(checkout, monkeypatch):
    monkeypatch.setenv("GITHUB_REPOSITORY", "OWNER/PROJECT")
    monkeypatch.setenv("GITHUB_SHA", "abc")
    assert find_repository(checkout) == Repository("OWNER/PROJECT", "abc")
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://example.invalid/")
    options = find_repository(checkout).theme_options()
    assert options["repository_url"] == "https://example.invalid/OWNER/PROJECT"
    assert "launch_buttons" not in options


def test_the_first_cell_installs_only_what_is_missing_and_holds_the_rest(monkeypatch):
    import numpy

    calls = []

    def pip(command, **options):
        held = command[command.index("--constraint") + 1] if "--constraint" in command else None
        calls.append((command[-1], held and held.read_text()))

    code = opening_cells(Repository("OWNER/PROJECT"))[1].source
    monkeypatch.setattr(subprocess, "run", pip)
    exec(code, {})
    assert not calls
    monkeypatch.setattr("importlib.util.find_spec", lambda n: n not in ("vflcran_lib", "cvxpy"))
    exec(code, {})
    assert [what for what, _ in calls] == [
        *("cvxpy", "https://github.com/OWNER/PROJECT/archive/HEAD.zip")
    ]
    assert f"numpy=={numpy.__version__}" in calls[0][1].splitlines()
    with pytest.raises(SystemExit, match="pip install ."):
        exec(opening_cells(None)[1].source, {})


@pytest.mark.parametrize("repository", [None, Repository("OWNER/PROJECT")])
def test_the_note_promises_an_install_only_if_the_first_cell_has_one(repository):
    note, code = (cell.source for cell in opening_cells(repository))
    assert ("installs" in note) == ("subprocess.run" in code) == bool(repository)
