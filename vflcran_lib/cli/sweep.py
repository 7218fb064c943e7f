"""`vflcran sweep`: compute or resume a grid, and write its table and figure."""

import argparse
import io
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support import checks
from ..errors import InputError
from .options import add_set_option, add_work_options, parse_assignments
from .simulate import split_list, summary

if TYPE_CHECKING:
    import pandas as pd

    from ..experiments.grids import Grid
    from ..experiments.store import Store

_FREE_TEXT = ("dataset", "channels", "label_column")  # may hold a comma, so lists need brackets


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "sweep",
        help="compute or resume a figure's grid, or your own",
        description="Compute what the store lacks of a grid, and write CSV, PNG and PDF. "
        "With --set, a list such as antennas=2,4,8 is swept and a single value is fixed.",
        epilog="example: vflcran sweep grid --set radius_m=250,500 --set dataset=sample",
    )
    add = parser.add_argument
    add("figure", metavar="FIGURE", help="convergence, capacity, antennas, massive_mimo, or grid")
    add_set_option(parser)
    add("--store", metavar="DIR", default="vflcran-store", help="keeps results (%(default)s)")
    add("--output", metavar="DIR", help="for CSV, PNG and PDF (the store)")
    add("--style", choices=("book", "ieee"), default="book", help="ieee: one column of a paper")
    add_work_options(parser)
    add("--json", action="store_true", help="print a row per point, scheme and trial")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--dry-run", action="store_true", help="only estimate the cost")
    mode("--stored-only", action="store_true", help="only draw the trials that are already whole")
    parser.set_defaults(handler=_handle)


def _grid(arguments: argparse.Namespace, store: "Store") -> "Grid":
    from ..experiments.grids import FIGURES, as_grid

    checks.known_names("figure", [arguments.figure], [*FIGURES, "grid"])
    changes: dict[str, Any] = {}
    for name, text in parse_assignments(arguments.set).items():
        bracketed = text.startswith("[") and text.endswith("]")
        listed = bracketed or ("," in text and name not in _FREE_TEXT)
        changes[name] = split_list(text) if listed else text
    if arguments.stored_only and "channels" in changes:
        paths = changes["channels"]
        if isinstance(paths, list):
            changes["channels"] = [store.recall(path) for path in paths]
        else:
            changes["channels"] = store.recall(paths)
    grid = as_grid(FIGURES.get(arguments.figure, {}), **changes)
    if not grid.axes:
        raise InputError("your own grid needs a list to sweep, as in --set antennas=2,4,8")
    return grid


def _write_files(table: "pd.DataFrame", grid: "Grid", folder: Path, style: str) -> None:
    import matplotlib

    matplotlib.use("agg")
    from ..experiments.store import write_atomically
    from ..experiments.tables import to_csv, unfold_curves
    from ..plots.series import with_excess
    from ..plots.style import use_style
    from ..plots.sweep_figure import plot_sweep

    def write(suffix: str, content: bytes) -> None:
        path = folder / f"{grid.name}{suffix}"
        write_atomically(path, content)
        print(f"Wrote {path}", file=sys.stderr)

    write(".csv", to_csv(with_excess(table)).encode())
    if grid.curves:
        write("_curves.csv", to_csv(unfold_curves(table)).encode())
    use_style()
    figure = plot_sweep(table, grid, style=style)
    for kind in ("png", "pdf"):
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=200)
        write(f".{kind}", picture.getvalue())


def _handle(arguments: argparse.Namespace) -> None:
    from ..experiments.store import Store, writable_folder
    from ..experiments.sweeps import Plan
    from ..experiments.tables import read_table, to_json, warn_of_runs

    store = Store(arguments.store)
    grid = _grid(arguments, store)
    plan = Plan([grid], store, workers=arguments.workers, scheduler=arguments.scheduler)
    if arguments.dry_run:
        seconds = plan.estimate()
        cost = {"runs": plan.runs, "missing": plan.missing, "seconds": round(seconds, 2)}
        print(json.dumps([cost]) if arguments.json else plan.describe(seconds))
        return
    output = Path(arguments.output or arguments.store).expanduser()
    if arguments.stored_only:
        table = read_table(grid, store, plan.digests)
        warn_of_runs(table)
    else:
        writable_folder(output)
        print(f"{plan.runs - plan.missing:,} of {plan.runs:,} runs are stored.", file=sys.stderr)
        try:
            table = plan.complete(grid, progress=True)
        except KeyboardInterrupt:
            print("The same command resumes; --stored-only draws what is whole.", file=sys.stderr)
            raise
    if table.empty:
        raise InputError(f"{store.folder} has no whole trial of this grid; drop --stored-only")
    writable_folder(output)
    _write_files(table, grid, output, arguments.style)
    print(to_json(table) if arguments.json else summary(table))
