"""`vflcran book`: run the chapters and build the pages, or refresh what quotes their results."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vflcran_lib._support import checks
from vflcran_lib.errors import InputError

from ..notebook.parameters import chapter_names
from ..publishing.tex import PDF, require_tex

GOLDEN = Path("tests", "golden")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "book",
        help="build the book into _build/html",
        description="Run the chapters that have changed, and build the pages. With --references "
        "or --tally, refresh those in the project's top folder instead.",
    )
    add = parser.add_argument
    add("chapters", nargs="*", metavar="CHAPTER", help="run only these (all)")
    add("--workers", metavar="N", default=min(2, os.cpu_count() or 1), help="chapters at a time")
    add("--pdf", action="store_true", help="also set the whole book as one PDF; needs TeX")
    add("--references", action="store_true", help=f"rewrite nbval's references in {GOLDEN}")
    add("--tally", action="store_true", help="rewrite the README's verdicts and figure")
    parser.set_defaults(
        handler=lambda a: publish(a.chapters, a.workers, a.references, a.tally, a.pdf)
    )


def publish(
    chapters: Sequence[str], workers: object, references: bool, tally: bool, pdf: bool = False
) -> None:
    """Refresh the `references` and the `tally`, or with neither build the pages and the `pdf`."""
    checks.known_names("chapter", chapters, chapter_names())
    at_a_time = checks.whole("workers", workers, 1, 61)
    if pdf and (references or tally):
        raise InputError("--references and --tally build no book; run --pdf by itself")
    if pdf:
        require_tex()
    if references and not GOLDEN.is_dir():
        raise InputError(f"there is no {GOLDEN} here; run this in the project's top folder")
    if tally:
        from ..publishing.headline import refresh

        refresh(Path.cwd())
        if not references:
            return
    from ..publishing.chapters import update
    from ..publishing.references import write_reference
    from ..publishing.site import build_book
    from ..runner import runtime

    build = Path("_build").resolve()
    chapters = chapters or chapter_names()
    update(chapters, build / "notebooks", at_a_time)
    if references:
        for chapter in chapters:
            write_reference(build / "notebooks" / f"{chapter}.ipynb", GOLDEN)
        print(f"The references are refreshed; read `git diff {GOLDEN}` before you commit them.")
    else:
        if "minimal" in chapter_names():
            runtime.fetch()
        print("Building the PDF and the pages" if pdf else "Building the pages", flush=True)
        first = build_book(build / "notebooks", build, pdf)
        print(f"The book is ready: {first.as_uri()}")
        if pdf:
            print(f"The PDF is ready: {(first.parent / 'book' / PDF).as_uri()}")
