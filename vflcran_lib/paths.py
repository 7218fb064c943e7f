"""Where the book's sources are, in a checkout and in an installed wheel."""

from pathlib import Path


def book_dir() -> Path:
    """Return the folder that holds the chapters, the bibliography and the stored results."""
    package = Path(__file__).resolve().parent
    shipped = package / "_source" / "book"
    return shipped if shipped.is_dir() else package.parent / "book"
