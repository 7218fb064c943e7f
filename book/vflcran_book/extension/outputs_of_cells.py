"""How a chapter's cells appear on its page: one box for reruns, and numbered figures."""

import re
import shlex
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

from ..notebook import CAPTION_START
from ..notebook.parameters import declared, header
from ..publishing import contents

_RERUN = "Rerun this chapter with other parameters"
_STEERS = (
    "These parameters steer all that the page computes live; stored results stay as they are. "
)
_HOW = " says how to get the library. Then edit the values in the chapter's notebook, or run:"


class FoldParameters(SphinxTransform):
    """Fold the parameters and the set-up after them into one box that says how to rerun."""

    default_priority = 200

    def apply(self, **options: Any) -> None:
        cells = list(self.document.findall(_is("cell_code")))
        box = next((cell for cell in cells if "tag_parameters" in cell["classes"]), None)
        if box is None:
            return
        box.attributes.update(hide_mode="all", prompt_show=_RERUN, prompt_hide=_RERUN)
        box[0][:0] = [self._advice(), _commands(Path(self.env.docname).name)]
        # What a rerun changed stays in view, and so does any output of the set-up.
        for cell in cells[cells.index(box) + 1 :]:
            if re.search(r"\bstart\(", cell.astext()) and _is("cell_code_source")(cell[0]):
                box[0] += nodes.container("", *cell.pop(0).children, classes=["setup"])
                if not cell.children:
                    cell.parent.remove(cell)
                return

    def _advice(self) -> nodes.paragraph:
        install_page: nodes.Element = nodes.inline(text=contents.title("rerun"))
        if "book/rerun" in self.env.found_docs:
            target = {"refdomain": "std", "reftype": "doc", "reftarget": "rerun"}
            install_page = addnodes.pending_xref("", install_page, refexplicit=False, **target)
        return nodes.paragraph("", _STEERS, install_page, nodes.Text(_HOW))


def _commands(chapter: str) -> nodes.literal_block:
    """Return an example that changes one of the parameters which the box lists."""
    changes = header(chapter).get("quick", "").split()
    listed = [change for change in changes if change.partition("=")[0] in declared(chapter)]
    example = listed[0] if listed else "NAME=VALUE"
    commands = f"vflcran run {chapter} --set {shlex.quote(example)}\n"
    commands += f"vflcran run {chapter} --list  # all that can be changed"
    return nodes.literal_block(commands, commands, language="bash")


class NumberFigures(SphinxTransform):
    """Make a figure of each output that `notebook.caption` follows."""

    default_priority = 200  # before Sphinx gives figures their anchors

    def apply(self, **options: Any) -> None:
        for output in list(self.document.findall(_is("mime_bundle"))):
            html = output.next_node(nodes.raw)
            if not (html and html.astext().startswith(CAPTION_START)):
                continue
            *marks, text, origin = BeautifulSoup(html.astext(), "html.parser").select("p > *")
            shown = output.previous_sibling()
            if shown is None:
                raise ValueError(f"{self.env.docname}: no figure precedes {text.text!r}")
            for image in shown.findall(nodes.image):
                image.setdefault("alt", re.split(r"(?<!Fig)\. ", text.text)[0])
            caption = nodes.caption("", "", *(nodes.strong("", f"{mark.text} ") for mark in marks))
            caption += nodes.Text(f"{text.text} ")
            unbroken = origin.text.replace(" = ", "\xa0=\xa0")
            caption += nodes.inline("", unbroken, classes=["origin"], support_smartquotes=False)
            output.parent.remove(shown)
            output.replace_self(nodes.figure("", shown, caption))


def _is(element: str) -> Any:
    return lambda node: isinstance(node, nodes.container) and node.get("nb_element") == element


def _name_figures(app: Sphinx, config: Any) -> None:
    config.numfig_format["figure"] = "Figure %s"  # "Fig." is kept for the paper's


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_transform(FoldParameters)
    app.add_transform(NumberFigures)
    app.connect("config-inited", _name_figures, priority=900)
    return {"parallel_read_safe": True}
