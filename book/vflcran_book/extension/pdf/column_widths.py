"""Fit a table to the page. LaTeX neither wraps a column by itself nor breaks a table."""

import math
import re

from docutils import nodes
from sphinx import addnodes

from .outputs import latex

_LINE = 106.0  # letters across the page, at the tables' size in vflcran.sty
_GAP = 2.0  # between columns
_SMALLEST = 0.88  # the type shrinks this far, if then no cell has to wrap
_MOST_LINES = 18  # a taller table may break across pages


def fit_table(table: nodes.table) -> None:
    """Give each column a width, and the table a smaller type if even its words are too wide."""
    for entry in table.findall(nodes.entry):
        entry[:] = [block for block in entry if block.children]  # an empty one takes two lines
    rows = [[_paragraphs(entry) for entry in row] for row in table.findall(nodes.row)]
    columns = [
        [text for cell in column for text in cell] or [""] for column in zip(*rows, strict=True)
    ]
    least = [max(_width(word) for text in c for word in text.split(" ")) + 1 for c in columns]
    most = [max(map(_width, column)) + 1 for column in columns]
    gaps = _GAP * len(columns)
    fits_unwrapped = sum(most) + gaps < _LINE / _SMALLEST
    line = max(_LINE, sum(most if fits_unwrapped else least) + gaps)
    widths = share(line - gaps, least, most)
    height = sum(max(map(_lines, row, widths)) for row in rows)
    if height > _MOST_LINES and not _in_a_box(table):
        table["classes"].append("longtable")
    spec = "".join(f"B{{{(width + _GAP) / line:.4f}}}" for width in widths)
    before = [
        latex(rf"\begin{{booktable}}{{{_LINE / line:.3f}}}"),
        addnodes.tabular_col_spec(spec=spec),
    ]
    place = table.parent.index(table)
    table.parent[place : place + 1] = [*before, table, latex(r"\end{booktable}")]


def share(room: float, least: list[float], most: list[float]) -> list[float]:
    """Divide `room` among columns that need `least` and could fill `most`.

    Short columns get all they want first, so that a number does not wrap to spare a sentence.
    """
    widths = list(least)
    weights = [math.sqrt(high) for high in most]
    order = sorted(range(len(most)), key=lambda i: (most[i] - least[i]) / weights[i])
    for place, i in enumerate(order):
        part = weights[i] / sum(weights[j] for j in order[place:])
        widths[i] = min(most[i], least[i] + part * (room - sum(widths)))
    return widths


def _width(text: str) -> float:
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in " fijlrt.,:;()-":
        return 0.62
    if letter.isupper() or letter in "mw%":
        return 1.45
    return 1.04


def _lines(paragraphs: list[str], width: float) -> int:
    return sum(math.ceil(_width(text) / width) for text in paragraphs)


def _paragraphs(entry: nodes.Element) -> list[str]:
    return ["".join(map(_stand_in, block.findall(nodes.Text))).strip() for block in entry]


def _stand_in(text: nodes.Text) -> str:
    """Return text that is about as wide as `text` will be, and breaks where it does."""
    if isinstance(text.parent, nodes.raw):
        return ""
    if isinstance(text.parent, nodes.math):
        return "x" * len(re.findall(r"\\[a-zA-Z]+|.", re.sub(r"\\math[a-z]+|[{}_^]", "", text)))
    if "badge" in text.parent["classes"]:
        return "x" * (len(text) + 1)
    if isinstance(text.parent, nodes.literal):
        return re.sub(r"\S", "x", text.astext()).replace(" ", "x ")
    return text.astext().replace("\n", " ")


def _in_a_box(node: nodes.Element) -> bool:
    parent = node.parent
    return parent is not None and (
        isinstance(parent, nodes.Admonition | nodes.figure) or _in_a_box(parent)
    )
