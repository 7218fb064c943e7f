"""Make the pages into the LaTeX of a printed book, and link them to its PDF."""

import re
import subprocess
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.transforms.post_transforms.images import ImageConverter
from sphinx.util import logging, texescape

from vflcran_lib import __version__

from ...publishing.tex import PDF
from .column_widths import fit_table
from .outputs import from_html, latex

_LOG = logging.getLogger(__name__)


class Printed(SphinxPostTransform):
    """Rearrange the whole book for paper, once myst-nb has chosen each output's form."""

    default_priority = 300
    formats = ("latex",)

    def run(self, **kwargs: Any) -> None:
        for entry in list(self.document.findall(addnodes.index)):  # the PDF has no index
            entry.parent.remove(entry)
        for cell in self._having("cell"):
            if cell.get("hide_mode", "output") != "output" and not _solves_an_exercise(cell):
                cell[:] = [part for part in cell if "cell_input" not in part["classes"]]
        for output in self._having("text_html") + self._having("text_plain"):
            _set_output(output)
        for table in list(self.document.findall(nodes.table)):
            fit_table(table)
        for image in self.document.findall(nodes.image):
            if not isinstance(image.parent, nodes.figure | nodes.TextElement):
                image["align"] = "center"
        self._arrange_parts()

    def _having(self, name: str) -> list[nodes.Element]:
        return [node for node in self.document.findall(nodes.Element) if name in node["classes"]]

    def _arrange_parts(self) -> None:
        """Keep the pages' chapter numbers: none for the first, and letters where they have none."""
        first = next(self.document.findall(nodes.section))
        parts = self._having("toctree-wrapper")
        for part in parts:
            part.parent.remove(part)
        # Sphinx takes the first heading for the book's title, and prints no chapter for it.
        first.parent.insert(first.parent.index(first), nodes.section("", nodes.title(text="Book")))
        self.document += latex(r"\booknumbers")
        for part, listed in zip(parts, self.config.external_site_map.root.subtrees, strict=True):
            if listed.caption:
                self.document += latex(rf"\bookpart{{{texescape.escape(listed.caption)}}}")
            if not listed.numbered:
                self.document += latex(r"\bookletters")
            self.document += part


def _solves_an_exercise(cell: nodes.Element) -> bool:
    """Whether only code stands between a solution and `cell`."""
    for earlier in reversed(cell.parent[: cell.parent.index(cell)]):
        if "cell" not in earlier["classes"]:
            return isinstance(earlier, nodes.admonition) and earlier.astext().startswith("Solution")
    return False


def _set_output(output: nodes.Element) -> None:
    if not isinstance(output, nodes.raw):
        if re.fullmatch(r"<.*( object| at 0x\w+|Figure size .*)>", output.astext()):
            _LOG.warning("the PDF would print the object %s", output.astext(), location=output)
        return
    blocks = from_html(output.astext())
    if blocks is None:
        _LOG.warning("this output needs an image/png beside it, for the PDF", location=output)
    else:
        output.parent.replace(output, blocks)


class SvgToPdf(ImageConverter):
    """LaTeX reads no SVG."""

    conversion_rules = [("image/svg+xml", "application/pdf")]

    def is_available(self) -> bool:
        return True  # tex.require_tex has seen to it

    def convert(self, _from: Any, _to: Any) -> bool:
        subprocess.run(["rsvg-convert", "--format=pdf", "--output", _to, _from], check=True)
        return True


def _add_style_and_title_page(app: Sphinx, config: Config) -> None:
    config.latex_additional_files = [str(Path(__file__).with_name("vflcran.sty"))]
    facts = (__version__, config.html_baseurl, config.html_theme_options["extra_footer"])
    arguments = "".join(f"{{{texescape.escape(fact, 'xelatex')}}}" for fact in facts)
    config.latex_elements["maketitle"] = rf"\booktitlepage{arguments}"


def _add_button(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    if app.config.with_pdf:
        button = {
            "type": "link",
            "url": context["pathto"](f"book/{PDF}", 1),
            "text": "PDF",
            "label": "book-pdf",
            "tooltip": "The whole book as a PDF",
        }
        context["header_buttons"].insert(0, button)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_config_value("with_pdf", False, "html")
    app.add_post_transform(Printed)
    app.add_post_transform(SvgToPdf)
    app.connect("config-inited", _add_style_and_title_page)
    app.connect("html-page-context", _add_button, priority=600)  # after the theme's own
    return {"parallel_read_safe": True}
