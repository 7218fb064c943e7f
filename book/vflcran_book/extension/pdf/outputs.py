"""Turn a cell's HTML into Sphinx's own nodes, which LaTeX can set: text, lists and tables."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from bs4 import BeautifulSoup, NavigableString, PageElement, Tag
from docutils import nodes

_INLINE: dict[str, type[nodes.TextElement]] = {
    "b": nodes.strong,
    "strong": nodes.strong,
    "i": nodes.emphasis,
    "em": nodes.emphasis,
    "code": nodes.literal,
    "sub": nodes.subscript,
    "sup": nodes.superscript,
    "small": nodes.inline,
    "span": nodes.inline,
    "a": nodes.inline,
}
_NEEDS_A_BROWSER = "script, svg, canvas, img, iframe, video, input, select, button"


def latex(code: str) -> nodes.raw:
    """Return a node that passes `code` to LaTeX as it is."""
    return nodes.raw("", code, format="latex")


def from_html(html: str) -> list[nodes.Element] | None:
    """Return the blocks that `html` shows, or None if only a browser can show it."""
    soup = BeautifulSoup(html, "html.parser")
    if soup.select(_NEEDS_A_BROWSER):
        return None
    # Paper has nothing to download, so the sentence that offers it goes too.
    offers = [link.find_parent("p") or link for link in soup.select("a[download]")]
    for element in (*offers, *soup.select("style")):
        element.extract()
    return list(_blocks(soup))


def _is_inline(element: PageElement) -> bool:
    return not isinstance(element, Tag) or element.name in _INLINE


def _blocks(parent: Tag) -> Iterator[nodes.Element]:
    for inline, run in groupby(parent.children, _is_inline):
        if inline:
            paragraph = nodes.paragraph("", "", *_inlines(run))
            if paragraph.astext().strip():
                yield paragraph
        else:
            for tag in run:
                if isinstance(tag, Tag):
                    yield from _block(tag)


def _block(tag: Tag) -> Iterator[nodes.Element]:
    if tag.name == "table":
        for caption in tag("caption"):
            yield from _blocks(caption)
        if tag.select("td, th"):
            yield _table(tag)
    elif tag.name in ("ul", "ol"):
        items = (nodes.list_item("", *_blocks(item)) for item in tag("li", recursive=False))
        yield (nodes.bullet_list if tag.name == "ul" else nodes.enumerated_list)("", *items)
    elif tag.name == "pre":
        yield nodes.literal_block(tag.get_text(), tag.get_text(), language="none")
    elif tag.name == "summary":
        return  # what it would unfold is printed
    elif "border-left" in str(tag.get("style")):
        yield nodes.container("", *_blocks(tag), classes=["card"])
    else:
        yield from _blocks(tag)


def _inlines(elements: Iterable[PageElement]) -> Iterator[nodes.Node]:
    for element in elements:
        if type(element) is NavigableString:  # its subclasses are comments and the like
            yield nodes.Text(re.sub(r"[ \t\r\n]+", " ", element))
        elif isinstance(element, Tag):
            yield _inline(element)


def _inline(tag: Tag) -> nodes.Node:
    inner = list(_inlines(tag.children))
    if tag.name == "br":
        return nodes.Text(" ")
    colour = re.search(r"background(?:-color)?: *#(\w{6})", str(tag.get("style")))
    if colour:
        opening = latex(rf"\bookbadge{{{colour[1].upper()}}}{{")
        return nodes.inline("", "", opening, *inner, latex("}"), classes=["badge"])
    if str(tag.get("href")).startswith(("https://", "http://")):
        return nodes.reference("", "", *inner, refuri=tag["href"])
    classes = ["small"] if tag.name == "small" else []
    return _INLINE.get(tag.name, nodes.inline)("", "", *inner, classes=classes)


def _table(tag: Tag) -> nodes.table:
    """A cell that spans several is set in the first of them, and leaves the others empty."""
    rows = tag("tr")
    grid: dict[tuple[int, int], nodes.entry] = {}
    for top, row in enumerate(rows):
        left = 0
        for cell in row(["td", "th"], recursive=False):
            while (top, left) in grid:
                left += 1
            height, width = (int(str(cell.get(span, "1"))) for span in ("rowspan", "colspan"))
            grid |= {
                (top + i, left + j): nodes.entry() for i in range(height) for j in range(width)
            }
            grid[top, left].extend(_blocks(cell))
    columns = range(1 + max(left for _, left in grid))
    lines = [
        nodes.row("", *(grid.get((top, left), nodes.entry()) for left in columns))
        for top in range(len(rows))
    ]
    heads = next((top for top, row in enumerate(rows) if row.td), 0)
    group = nodes.tgroup("", *(nodes.colspec() for _ in columns), cols=len(columns))
    if heads:
        group += nodes.thead("", *lines[:heads])
    group += nodes.tbody("", *lines[heads:])
    return nodes.table("", group)
