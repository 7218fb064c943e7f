"""Turn executed chapters into HTML with Jupyter Book: the whole book, or one page."""

import copy
import os
import re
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

from vflcran_lib._support.paths import BOOK_PACKAGE, book_dir
from vflcran_lib.errors import VflError

from .copies import readers_copy
from .launch import Repository, find_repository, opening_cells
from .standalone import standalone
from .tex import typeset


def build_book(notebooks: Path, build: Path, pdf: bool = False) -> Path:
    """Build every page into `build`/html, with warnings as errors, and return the first.

    With `pdf`, the whole book lies beside the pages as one PDF, and they link to it.
    """
    source, repository = build / "source", find_repository(book_dir().parent)
    # Sphinx starts afresh, because it would not repeat the warnings of a page it has cached.
    for folder in (source, build / "html", build / ".doctrees"):
        shutil.rmtree(folder, ignore_errors=True)
    site = _stage(source, repository, with_pdf=pdf)
    shutil.copy(book_dir().parent / "_toc.yml", source)
    for path in notebooks.glob("*.ipynb"):
        shutil.copy(path, source / "book")
    if pdf:  # first, so that no page links to a PDF that could not be set
        shutil.rmtree(build / "latex", ignore_errors=True)
        _build_strictly(source, notebooks, "latex")
        printed = typeset(build / "latex")
    _build_strictly(source, notebooks, "html")
    if pdf:
        # Google Scholar takes a PDF only from the folder of the page that names it.
        shutil.copy(printed, build / "html" / "book")
    # The theme's download button offers these files, and the workflow publishes them for Colab.
    for path in (build / "html" / "_sources" / "book").glob("*.ipynb"):
        notebook = readers_copy(nbformat.read(path, as_version=4), site)
        notebook.cells[:0] = opening_cells(repository)
        nbformat.write(notebook, path)
    return build / "html" / "index.html"


def _build_strictly(source: Path, notebooks: Path, builder: str) -> None:
    options = ("--builder", builder, "--warningiserror", "--keep-going")
    messages = _jupyter_book(source, source.parents[1], *options)
    if messages:
        for path in notebooks.glob("*.ipynb"):
            if path.name in messages:
                path.unlink()  # a chapter that failed is not current
        _fail(messages)


def render_page(chapter: str, notebook: NotebookNode) -> str:
    """Return an executed chapter as one HTML file that needs no other file and no network."""
    notebook = copy.deepcopy(notebook)
    if any("{cite" in cell.source for cell in notebook.cells):
        notebook.cells.append(new_markdown_cell("## References\n\n```{bibliography}\n```"))
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "source"
        _stage(source, None, single_page=True)
        (source / "_toc.yml").write_text(f"root: book/{chapter}\n", encoding="utf-8")
        nbformat.write(notebook, source / "book" / f"{chapter}.ipynb")
        messages = _jupyter_book(source, Path(scratch))
        if messages:
            _fail(messages)
        return standalone(Path(scratch) / "_build" / "html" / "book" / f"{chapter}.html")


def _stage(source: Path, repository: Repository | None, **switches: bool) -> str:
    """Copy all that Sphinx reads but the chapters, and return the book's address if it is known."""
    skipped = shutil.ignore_patterns("*.json", "*.ipynb", "__pycache__", ".*", BOOK_PACKAGE)
    shutil.copytree(book_dir(), source / "book", ignore=skipped, copy_function=shutil.copyfile)
    for chapter in (source / "book").glob("*.py"):
        chapter.unlink()
    config = yaml.safe_load((book_dir().parent / "_config.yml").read_bytes())
    options = config["sphinx"]["config"]
    options.update(switches)
    if repository:
        config["html"].setdefault("baseurl", repository.site)
        options["repository"] = repository._asdict()
        options["html_theme_options"].update(repository.theme_options())
    (source / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    return config["html"].get("baseurl", "")


def _jupyter_book(source: Path, parent: Path, *options: str) -> str:
    """Build `source` into `parent`/_build, and return Sphinx's messages if that fails."""
    program = "from jupyter_book.cli.main import main; main()"
    arguments = ["build", source, "--path-output", parent, "--quiet", *options]
    result = subprocess.run(
        [sys.executable, "-P", "-c", program, *map(str, arguments)],
        env=os.environ | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if not result.returncode:
        return ""
    # Jupyter Book follows Sphinx's messages with a traceback of its own, which adds nothing.
    messages = result.stderr.rpartition("Traceback")[0]
    if not re.search("WARNING|ERROR", messages):
        messages = result.stderr or f"It ended with status {result.returncode}."
    return strip_colors(messages).replace(f"{source}{os.sep}", "")


def _fail(messages: str) -> None:
    print(messages, file=sys.stderr)
    raise VflError("Jupyter Book could not build the pages; its messages are above")
