"""Make a search for a term, or for one of the paper's equations, find the page that explains it.

Sphinx ranks pages only by whether a word is in a heading, and ignores numbers. But it puts main
entries of the index on top, and the other entries last. static/search.js does the rest.
"""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

_EQUATION = re.compile(r"(?<![\w)])\(\d\d?\)")


def _mentioned_equations(page: nodes.section) -> dict[str, str]:
    """Return each number such as (38) in the prose, with the first section that has it."""
    anchors: dict[str, str] = {}
    for paragraph in page.findall(nodes.paragraph):
        section = paragraph.parent
        while not isinstance(section, nodes.section):
            section = section.parent
        prose = " ".join(part for part in paragraph.children if isinstance(part, nodes.Text))
        for number in _EQUATION.findall(prose):
            anchors.setdefault(number, section["ids"][0])
    return anchors


class IndexTerms(SphinxTransform):
    """Enter in the index what _config.yml says this page explains, and the equations it cites."""

    default_priority = 200

    def apply(self, **options: Any) -> None:
        name, page = Path(self.env.docname).name, self.document.next_node(nodes.section)
        if page is None:
            return
        explained = [*self.config.explained_terms.get(name, ())]
        for first, last in self.config.explained_equations.get(name, ()):
            explained += [f"({number})" for number in range(first, last + 1)]
        anchors = dict.fromkeys(explained, "") | _mentioned_equations(page)
        entries = [
            ("single", term, anchor, "main" if term in explained else "", None)
            for term, anchor in anchors.items()
        ]
        page += addnodes.index(entries=entries)


def _add_script(app: Sphinx, page: str, *_: Any) -> None:
    if page == "search":
        app.add_js_file("search.js")


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_config_value("explained_terms", {}, "env")
    app.add_config_value("explained_equations", {}, "env")
    app.add_transform(IndexTerms)
    app.connect("html-page-context", _add_script)
    return {"parallel_read_safe": True}
