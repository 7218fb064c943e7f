"""A rerun is built as a page by itself. It keeps the book's numbers, and names the other pages."""

from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from ..publishing import contents


def _give_every_number_a_chapter(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Without one, Figure 5 and (9) would pass for the paper's. An unnumbered page counts as 0."""
    for docname, kinds in env.toc_fignumbers.items():
        chapter = contents.chapter_number(Path(docname).name) if app.config.single_page else 0
        for kind in ("figure", "displaymath"):
            numbers = kinds.get(kind, {})
            for anchor, number in numbers.items():
                if len(number) == 1:
                    numbers[anchor] = (chapter, *number)
    return []


def _name_other_page(app: Sphinx, env: Any, node: Any, text: nodes.Element) -> nodes.Node | None:
    """Replace a link to another page by that page's title, or by its equation's number."""
    if not app.config.single_page:
        return None
    target = node["reftarget"]
    if node["reftype"] == "eq":
        return nodes.inline(text=f"({contents.equation_numbers().get(target, target)})")
    if node["reftype"] == "doc" and not node["refexplicit"]:
        return nodes.emphasis(text=contents.title(target))
    return text


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("env-get-updated", _give_every_number_a_chapter, priority=900)
    app.connect("missing-reference", _name_other_page)
    return {"parallel_read_safe": True}
