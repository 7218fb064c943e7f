"""Tables of the reference pages, written from the code so that they cannot go stale."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import Field, fields
from importlib.metadata import version

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from vflcran_lib import __version__
from vflcran_lib.settings import MAX_ANTENNAS, Settings

from ..notebook.parameters import chapter_names, declared

_PACKAGES = {
    "numpy": "arrays and random streams",
    "scipy": "optimisers and statistics",
    "numba": "the fast design solvers",
    "cvxpy": "the reference solvers",
    "torch": "training",
    "torchvision": "downloading the full data",
    "pandas": "tables of results",
    "matplotlib": "figures",
    "plotly": "`explore_sweep` and `explore_bits`, which no chapter uses",
    "jupytext": "chapters as Python files",
    "papermill": "running the chapters",
    "jupyter-book": "these pages",
}
# What a setting allows, by its type, unless its check has choices or limits.
_ALLOWED: dict[object, str] = {
    bool: "`true`, `false`",
    str: "text",
    str | None: "a path",
    int | None: "1 to the data's size",
    tuple[str, ...]: "names, with commas between",
}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = []
    for row in (header, ["---"] * len(header), *rows):
        cells = [cell.replace("|", r"\|") for cell in row]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _allowed(setting: Field) -> str:
    limits = setting.metadata["limits"]
    if limits and isinstance(limits[0], tuple):  # the options of a choice
        return ", ".join(f"`{option}`" for option in limits[0])
    if limits:
        return "{:,.12g} to {:,.12g}".format(*limits)
    return _ALLOWED[setting.type]


def _settings() -> str:
    rows = []
    for setting in fields(Settings):
        default = "none" if setting.default in ((), None) else f"`{setting.default}`"
        rows.append((f"`{setting.name}`", setting.metadata["meaning"], default, _allowed(setting)))
    return _table(("Setting", "Meaning", "Default", "Allowed"), rows)


def _limits() -> str:
    from vflcran_lib import inputs
    from vflcran_lib._support.files import channel_checks
    from vflcran_lib.data import limits
    from vflcran_lib.experiments import grids, sweeps
    from vflcran_lib.learning.fast import stack

    rows = {
        "`servers` × `antennas`": MAX_ANTENNAS,
        "`rounds` × `devices`": inputs.MAX_DEVICE_ROUNDS,
        "runs × classes × features, in one call of `train`": stack.MAX_STACKED_WEIGHTS,
        "points of a grid": grids.MAX_POINTS,
        "points × schemes × trials of a sweep": sweeps.MAX_RUNS,
        "workers of a sweep": sweeps.MAX_WORKERS,
        "samples of a data set": limits.MAX_SAMPLES,
        "features": limits.MAX_FEATURES,
        "samples × features": limits.MAX_VALUES,
        "classes": limits.MAX_CLASSES,
        "values of one link in a file of channels": channel_checks.MAX_CHANNEL_VALUES,
        "bytes of a CSV table": limits.MAX_TABLE_BYTES,
    }
    return _table(("Quantity", "At most"), ((what, f"{most:,}") for what, most in rows.items()))


def _parameters() -> str:
    sections = []
    for chapter in chapter_names():
        rows = [(f"`{name}`", p.meaning, f"`{p.default}`") for name, p in declared(chapter).items()]
        if rows:
            table = _table(("Parameter", "Meaning", "Default"), rows)
            sections.append(f"```{{dropdown}} {chapter}\n{table}\n```")
    return "\n\n".join(sections)


def _studies() -> str:
    from ..studies import STUDIES

    rows = [(f"`{s.name}`", s.about, str(s.settings.trials), s.size) for s in STUDIES.values()]
    return _table(("Study", "Shows", "Trials", "Settings"), rows)


def _versions() -> str:
    rows = [
        ("vflcran", __version__, "this book's library"),
        ("Python", platform.python_version(), ""),
    ]
    rows += [(name, version(name), use) for name, use in _PACKAGES.items()]
    return _table(("Package", "Version", "Used for"), rows)


_TABLES = {
    "settings": _settings,
    "limits": _limits,
    "parameters": _parameters,
    "studies": _studies,
    "versions": _versions,
}


class GeneratedTable(SphinxDirective):
    """`{generated-table} NAME` inserts one of the tables."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        return self.parse_text_to_nodes(_TABLES[self.arguments[0]](), allow_section_headings=True)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_directive("generated-table", GeneratedTable)
    return {"parallel_read_safe": True}
