"""Turn executed chapters into HTML with Jupyter Book: the whole book, or one page."""

import copy
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx.util.console import strip_colors

from ..errors import VflError
from ..paths import book_dir
from .standalone import standalone

_DOWNLOAD_NOTE = (
    "*This notebook is a chapter of the vflcran book. It runs wherever the `vflcran` package is "
    "installed (`pip install .` in a clone of the project). Edit the first code cell and run all.*"
)


def build_book(notebooks: Path, build: Path) -> Path:
    """Build every page into `build`/html, with warnings as errors, and return the first."""
    source = build / "source"
    # Sphinx starts afresh, because it would not repeat the warnings of a page it has cached.
    for folder in (source, build / "html", build / ".doctrees"):
        shutil.rmtree(folder, ignore_errors=True)
    _stage(source)
    shutil.copy(book_dir().parent / "_toc.yml", source)
    for path in notebooks.glob("*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        notebook.cells.insert(
            0, new_markdown_cell(_DOWNLOAD_NOTE, metadata={"tags": ["remove-cell"]})
        )
        nbformat.write(notebook, source / "book" / path.name)
    _jupyter_book(source, build.parent, "--warningiserror", "--keep-going")
    return build / "html" / "index.html"


def render_page(chapter: str, notebook: NotebookNode) -> str:
    """Return an executed chapter as one HTML file that needs no other file and no network."""
    notebook = copy.deepcopy(notebook)
    if any("{cite" in cell.source for cell in notebook.cells):
        notebook.cells.append(new_markdown_cell("## References\n\n```{bibliography}\n```"))
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "source"
        _stage(source, single_page=True)
        (source / "_toc.yml").write_text(f"root: book/{chapter}\n", encoding="utf-8")
        nbformat.write(notebook, source / "book" / f"{chapter}.ipynb")
        _jupyter_book(source, Path(scratch))
        return standalone(Path(scratch) / "_build" / "html" / "book" / f"{chapter}.html")


def _stage(source: Path, single_page: bool = False) -> None:
    """Copy the configuration, the prose pages and the files that they include."""
    skipped = shutil.ignore_patterns("*.py", "*.ipynb", "__pycache__", ".*")
    shutil.copytree(book_dir(), source / "book", ignore=skipped, copy_function=shutil.copyfile)
    config = yaml.safe_load((book_dir().parent / "_config.yml").read_bytes())
    config["sphinx"]["config"]["single_page"] = single_page
    (source / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")


def _jupyter_book(source: Path, parent: Path, *options: str) -> None:
    """Build `source` into `parent`/_build, and show Sphinx's messages only if that fails."""
    program = "from jupyter_book.cli.main import main; main()"
    arguments = ["build", source, "--path-output", parent, "--quiet", *options]
    result = subprocess.run(
        [sys.executable, "-P", "-c", program, *map(str, arguments)],
        env=os.environ | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if result.returncode:
        # Jupyter Book follows Sphinx's messages with a traceback of its own, which adds nothing.
        messages = result.stderr.rpartition("Traceback")[0] or result.stderr
        print(strip_colors(messages).replace(f"{source}{os.sep}", ""), file=sys.stderr)
        raise VflError("Jupyter Book could not build the pages; its messages are above")
