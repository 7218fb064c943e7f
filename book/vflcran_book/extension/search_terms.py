"""Make a search for a term find first the page that explains it.

Sphinx ranks pages only by whether a word is in a heading, but puts entries of the index on top.
"""

from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform


class IndexTerms(SphinxTransform):
    """Enter in the index the terms that `explained_terms` in _config.yml lists for this page."""

    default_priority = 200

    def apply(self, **options: Any) -> None:
        terms = self.config.explained_terms.get(Path(self.env.docname).name)
        section = self.document.next_node(nodes.section)
        if terms and section:
            entries = [("single", term, "", "main", None) for term in terms]
            section += addnodes.index(entries=entries)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_config_value("explained_terms", {}, "env")
    app.add_transform(IndexTerms)
    return {"parallel_read_safe": True}
