"""What a page tells reference managers and link previews about itself.

The tags describe this book. The paper appears in them only as a work that the book refers to.
"""

import re
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from ..publishing.tex import PDF

_PAPER = "shi2024vertical"
_PICTURE = Path("book", "figures", "headline.png")
_FORMULA = "\0"
_SENTENCE_END = re.compile(r"(?<!Fig)(?<!Figs)[.?](?= |$)")
_LONGEST = 300  # characters of a description


def summary(doctree: nodes.document) -> str:
    """Return the sentences that open a page, as far as they are short and need no formula."""
    for paragraph in doctree.findall(nodes.paragraph):
        if isinstance(paragraph.parent, nodes.section) and not paragraph["classes"]:
            parts = (_FORMULA if isinstance(p, nodes.math) else p.astext() for p in paragraph)
            text = " ".join("".join(parts).split())
            opening = text.partition(_FORMULA)[0]
            ends = [end.end() for end in _SENTENCE_END.finditer(opening)]
            return opening[: max((end for end in ends if end <= _LONGEST), default=0)]
    return ""


def _add_tags(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    config = app.config
    if doctree is None or config.single_page:  # a reader's own rerun is not the book
        return
    is_first = page == config.root_doc
    title = config.cited_title if is_first else app.env.titles[page].astext()
    description = summary(doctree) or config.cited_title
    paper = app.env.domaindata["cite"]["bibdata"].data.entries[_PAPER].fields
    tags = {
        "description": description,
        "citation_title": title,
        "citation_author": config.author,
        "citation_publication_date": config.copyright,
        "DC.title": title,
        "DC.creator": config.author,
        "DC.date": config.copyright,
        "DC.language": config.language,
        "DC.rights": "MIT",
        "DCTERMS.references": f"https://doi.org/{paper['doi']}",
        "og:type": "website" if is_first else "article",
        "og:site_name": config.html_title,
        "og:title": title,
        "og:description": description,
        "twitter:card": "summary",
    }
    if not is_first:
        tags["citation_inbook_title"] = tags["DCTERMS.isPartOf"] = config.cited_title
    if config.html_baseurl:
        home = config.html_baseurl.rstrip("/")
        for name in ("citation_public_url", "DC.identifier", "og:url"):
            tags[name] = f"{home}/{page}.html"
        if is_first and config.with_pdf:
            tags["citation_pdf_url"] = f"{home}/book/{PDF}"
        if (app.srcdir / _PICTURE).exists():
            tags["og:image"] = f"{home}/_static/{_PICTURE.name}"
            tags["og:image:alt"] = "Accuracy and uplink noise against fronthaul capacity"
            tags["twitter:card"] = "summary_large_image"
    for name, value in tags.items():
        key = "property" if name.startswith("og:") else "name"
        context["metatags"] += f'\n<meta {key}="{name}" content="{escape(value)}">'


def _publish_picture(app: Sphinx, config: Config) -> None:
    if config.html_baseurl and (app.srcdir / _PICTURE).exists():
        config.html_static_path.append(str(app.srcdir / _PICTURE))


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_config_value("cited_title", "", "html")
    app.connect("config-inited", _publish_picture)
    app.connect("html-page-context", _add_tags)
    return {"parallel_read_safe": True}
