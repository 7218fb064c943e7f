"""`vflcran run`: rerun a chapter with other parameters."""

import argparse
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Any

from vflcran_lib.cli.options import add_set_option, parse_assignments
from vflcran_lib.errors import InputError
from vflcran_lib.settings import DATA

from ..notebook.parameters import Parameter, chapter_names, declared, further_settings, resolve


def add_parser(subparsers: Any) -> None:
    """Register the command."""
    parser = subparsers.add_parser(
        "run",
        help="rerun a chapter with other parameters",
        description="Rerun a chapter through papermill. Leaves its figures, a notebook and a page.",
        epilog="Example: vflcran run capacity --set capacities_mbps=40,80,inf --set antennas=4",
    )
    names = ", ".join(chapter_names())
    parser.add_argument("chapter", nargs="?", metavar="CHAPTER", help=f"one of {names}")
    add_set_option(parser)
    parser.add_argument(
        "--params",
        type=Path,
        metavar="FILE",
        help="YAML or TOML file of values; --set overrides it",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("vflcran-output"),
        metavar="DIR",
        help="folder for the figures, the notebook and the page (default: %(default)s)",
    )
    parser.add_argument(
        "--list", action="store_true", help="list the parameters, with units and defaults, and stop"
    )
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> None:
    chapter = arguments.chapter
    if arguments.list:
        print("\n\n".join(map(_describe, [chapter] if chapter else chapter_names())))
        return
    if not chapter:
        raise InputError(f"name a chapter to run: {', '.join(chapter_names())}")
    given = _read_params(arguments.params) if arguments.params else {}
    given |= parse_assignments(arguments.set)
    values, settings = resolve(chapter, given)
    if "dataset" in values and given.keys() & {*DATA, "devices"}:
        from vflcran_lib.data import dataset_for

        dataset_for(settings)  # a bad file is refused before anything runs
    folder = arguments.output.expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # so is a folder that cannot be written

    import nbformat

    from ..publishing.copies import readers_copy
    from ..publishing.execution import execute
    from ..publishing.figure_files import FigureFiles
    from ..publishing.site import render_page

    print(f"Running {chapter}", file=sys.stderr)
    changes = {name: values[name] for name in given}
    figures = FigureFiles(chapter, folder)
    notebook = execute(chapter, changes, progress=sys.stderr.isatty(), figures=figures)
    nbformat.write(readers_copy(notebook), folder / f"{chapter}.ipynb")
    print(f"notebook: {folder / f'{chapter}.ipynb'}", flush=True)
    page = folder / f"{chapter}.html"
    page.unlink(missing_ok=True)  # an earlier run's page must not outlive its notebook
    page.write_text(render_page(chapter, notebook), encoding="utf-8")
    print(f"page:     {page}")


def _describe(chapter: str) -> str:
    def lines(parameters: dict[str, Parameter]) -> list[str]:
        return [f"  {f'{name} = {p.default!r}':<38}  {p.meaning}" for name, p in parameters.items()]

    text = [f"Parameters of {chapter}:", *(lines(declared(chapter)) or ["  none"])]
    further = further_settings(chapter)
    if further:
        text += ["It also follows these settings:", *lines(further)]
    return "\n".join(text)


def _read_params(path: Path) -> dict[str, Any]:
    import tomllib

    import yaml

    suffix = path.suffix.lower()
    if suffix not in (".yml", ".yaml", ".json", ".toml"):
        raise InputError(f"{path} must end in .yaml, .yml or .toml, to say which it is")
    content = path.expanduser().read_bytes()
    try:
        if suffix == ".toml":
            values = tomllib.loads(content.decode("utf-8-sig"))
        else:
            # Every value stays text: YAML 1.1 would read 010 as 8, and `no` as false.
            values = yaml.load(content, Loader=yaml.BaseLoader)
    except (UnicodeDecodeError, yaml.reader.ReaderError):
        raise InputError(f"{path} is not plain text in UTF-8; save it in that encoding") from None
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {textwrap.shorten(str(error), 200)}") from None
    if not (isinstance(values, dict) and values):
        raise InputError(f"{path} must give names and values, such as `rounds: 100`")
    return values
