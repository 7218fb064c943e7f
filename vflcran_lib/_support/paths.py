"""Where the book's sources and its package are, in a checkout and in an installed wheel."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

LIBRARY = Path(__file__).resolve().parents[1]
BOOK_PACKAGE = "vflcran_book"
PACKAGES = (LIBRARY.name, BOOK_PACKAGE)


def book_dir() -> Path:
    """Return the folder that holds the chapters, the bibliography and the stored results."""
    shipped = LIBRARY / "_source" / "book"
    return shipped if shipped.is_dir() else LIBRARY.parent / "book"


def register_book_package() -> None:
    """Make the book's package importable.

    With its folder on `sys.path`, a chapter such as `privacy.py` would pass for a module.
    """
    spec = PathFinder.find_spec(BOOK_PACKAGE, [str(book_dir())])
    if spec:
        sys.modules[BOOK_PACKAGE] = module_from_spec(spec)
