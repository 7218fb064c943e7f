"""The book's titles and numbers, read from its sources, for copies that Sphinx does not link."""

import re
from functools import cache

import yaml

from vflcran_lib._support.paths import book_dir

ANCHOR = re.compile(r"^\(([\w-]+)\)=\n", re.MULTILINE)
EQUATION_END = re.compile(r"\$\$ *\((?P<label>[\w-]+)\) *$", re.MULTILINE)


def _prose(page: str) -> str:
    """Return a page's Markdown. A chapter has it in comments."""
    for path in book_dir().glob(f"{page}.*"):
        if path.suffix == ".md":
            return path.read_text(encoding="utf-8")
        if path.suffix == ".py":
            comments = re.findall(r"^# (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            return "\n".join(comments)
    return ""


def title(page: str) -> str:
    """Return the page's first heading, or its name if there is no such page."""
    heading = re.search(r"^# (.+)", _prose(page), re.MULTILINE)
    return heading[1] if heading else page


@cache
def _contents() -> tuple[list[str], list[str]]:
    """Return all pages and the numbered ones, in their order."""
    toc = yaml.safe_load((book_dir().parent / "_toc.yml").read_bytes())
    pages, numbered = [toc["root"].removeprefix("book/")], []
    for part in toc["parts"]:
        names = [entry["file"].removeprefix("book/") for entry in part["chapters"]]
        pages += names
        if part.get("numbered"):
            numbered += names
    return pages, numbered


def chapter_number(page: str) -> int:
    """Return the page's number in the book, or 0 if it has none."""
    _, numbered = _contents()
    return numbered.index(page) + 1 if page in numbered else 0


@cache
def equation_numbers() -> dict[str, str]:
    """Return a number such as "4.2" for each equation's label."""
    pages, _ = _contents()
    numbers = {}
    for page in pages:
        for number, label in enumerate(EQUATION_END.findall(_prose(page)), start=1):
            numbers[label] = f"{chapter_number(page)}.{number}"
    return numbers


@cache
def pages_of_anchors() -> dict[str, str]:
    """Return the page on which each `(anchor)=` stands."""
    pages, _ = _contents()
    return {anchor: page for page in pages for anchor in ANCHOR.findall(_prose(page))}
