"""`python -m vflcran_lib.publishing`: what `make book` and `make references` run."""

import argparse
import os
import sys
from pathlib import Path

from .. import checks
from ..errors import VflError
from ..parameters import chapter_names
from .chapters import update
from .references import write_reference
from .site import build_book


def main() -> None:
    """Run the chapters that have changed, then build the book or refresh nbval's references."""
    parser = argparse.ArgumentParser("python -m vflcran_lib.publishing", description=main.__doc__)
    parser.add_argument("target", choices=("book", "references"))
    parser.add_argument("chapters", nargs="*", help="run only these (default: all)")
    parser.add_argument("--workers", default=min(2, os.cpu_count() or 1), help="chapters at a time")
    arguments = parser.parse_args()
    checks.known_names("chapter", arguments.chapters, chapter_names())
    chapters = arguments.chapters or chapter_names()
    build, golden = Path("_build").resolve(), Path("tests", "golden")
    if arguments.target == "references" and not golden.is_dir():
        raise VflError(f"there is no {golden} here; run this in the project's top folder")
    update(chapters, build / "notebooks", checks.whole("workers", arguments.workers, 1, 61))
    if arguments.target == "book":
        print("Building the pages", flush=True)
        print(f"The book is ready: {build_book(build / 'notebooks', build).as_uri()}")
    else:
        for chapter in chapters:
            write_reference(build / "notebooks" / f"{chapter}.ipynb", golden)
        print(f"The references are refreshed; read `git diff {golden}` before you commit them.")


if __name__ == "__main__":
    try:
        main()
    except VflError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
