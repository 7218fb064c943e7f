"""Tables of the reference pages, written from the code so that they cannot go stale."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import fields
from importlib.metadata import version

from .. import __version__, checks
from ..parameters import chapter_names, declared
from ..settings import Settings

_PACKAGES = {
    "numpy": "arrays and random streams",
    "scipy": "optimisers and statistics",
    "numba": "the fast design solvers",
    "cvxpy": "the reference solvers",
    "torch": "training",
    "torchvision": "downloading the full data",
    "pandas": "tables of results",
    "matplotlib": "figures",
    "plotly": "interactive figures",
    "jupytext": "chapters as Python files",
    "papermill": "running the chapters",
    "jupyter-book": "these pages",
}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in lines)


def _settings() -> str:
    rows = []
    for item in fields(Settings):
        check, limits = item.metadata["check"], item.metadata["limits"]
        if check is checks.choice:
            allowed = ", ".join(f"`{option}`" for option in limits[0])
        elif limits:
            allowed = "{:,.12g} to {:,.12g}".format(*limits)
        else:
            kinds = {bool: "`true`, `false`", str: "text", int: "1 to the data's size"}
            allowed = kinds[type(item.default)]
        rows.append((f"`{item.name}`", item.metadata["meaning"], f"`{item.default}`", allowed))
    return _table(("Setting", "Meaning", "Default", "Allowed"), rows)


def _parameters() -> str:
    sections = []
    for chapter in chapter_names():
        rows = [(f"`{name}`", p.meaning, f"`{p.default}`") for name, p in declared(chapter).items()]
        if rows:
            table = _table(("Parameter", "Meaning", "Default"), rows)
            sections.append(f"```{{dropdown}} {chapter}\n{table}\n```")
    return "\n\n".join(sections)


def _versions() -> str:
    rows = [
        ("vflcran", __version__, "this book's library"),
        ("Python", platform.python_version(), ""),
    ]
    rows += [(name, version(name), use) for name, use in _PACKAGES.items()]
    return _table(("Package", "Version", "Used for"), rows)


TABLES = {"settings": _settings, "parameters": _parameters, "versions": _versions}
