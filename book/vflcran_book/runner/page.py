"""The directive `{runner}`: the editor on the book's page, and the directive's text elsewhere."""

import json
import re
import shutil
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective

from vflcran_lib import minimal
from vflcran_lib._support.paths import LIBRARY

from . import runtime

HERE = Path(__file__).parent
SOURCE = LIBRARY / "minimal.py"
FOLDER = "_runner"  # of the site
FIELDS = ("CAPACITIES", "SERVERS", "ANTENNAS", "DEVICES", "SAMPLES", "ROUNDS", "SEED")


def _field(name: str, source: str) -> str:
    """Return the input for one of the file's constants, labelled with that constant's comment."""
    (label,) = re.findall(rf"(?m)^{name} = .*  # (.*)$", source)
    if isinstance(getattr(minimal, name), list):
        kind = 'type="text"'
    else:
        kind = f'type="number" min="{0 if name == "SEED" else 1}"'
    return f'<label>{escape(label)} <input name="{name}" {kind}></label>'


def editor(folder: str) -> str:
    """Return the editor's HTML, for a page from which `folder` leads to the files of `publish`."""
    from vflcran_lib.plots import scheme_style  # slow to load, and only this page needs it

    source = SOURCE.read_text(encoding="utf-8")
    styles = {scheme: scheme_style(scheme) for scheme in (*minimal.SCHEMES, "error_free")}
    data = {
        "source": source,
        "worker": f"{folder}/worker.js" if runtime.is_cached() else None,
        "wheel": runtime.NUMPY.name,
        "schemes": {scheme: [style["label"], style["color"]] for scheme, style in styles.items()},
    }
    return Template((HERE / "runner.html").read_text(encoding="utf-8")).substitute(
        data=json.dumps(data).replace("<", r"\u003c"),
        fields="".join(_field(name, source) for name in FIELDS),
        folder=folder,
    )


def publish(folder: Path) -> None:
    """Fill `folder` with the files that the page offers, and those that it loads on Run."""
    folder.mkdir(exist_ok=True)
    data = [LIBRARY / "data" / name for name in ("sample.npz", "SAMPLE_LICENSE.txt")]
    for path in (SOURCE, *data, HERE / "worker.js", HERE / "driver.py"):
        shutil.copyfile(path, folder / path.name)
    if runtime.is_cached():
        runtime.unpack(folder)


class Runner(SphinxDirective):
    """Its title and text are for the PDF, a rerun's single page and the downloaded notebook."""

    required_arguments = 1
    final_argument_whitespace = True
    has_content = True

    def run(self) -> list[nodes.Node]:
        title = nodes.title(text=self.arguments[0])
        note = nodes.admonition("", title, *self.parse_content_to_nodes())
        if self.config.single_page:
            return [note]
        folder = "../" * self.env.docname.count("/") + FOLDER
        html = nodes.raw("", editor(folder), format="html", runner=True)
        return [html, addnodes.only("", note, expr="not html")]


def _add_static_files(app: Sphinx, config: Config) -> None:
    config.html_static_path.append(str(HERE / "static"))


def _equip_page(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    if doctree and any(node.get("runner") for node in doctree.findall(nodes.raw)):
        app.add_css_file("runner.css", priority=900)
        app.add_js_file("runner_figure.js", loading_method="defer")
        app.add_js_file("runner.js", loading_method="defer")
        publish(Path(app.outdir, FOLDER))


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_directive("runner", Runner)
    app.connect("config-inited", _add_static_files)
    app.connect("html-page-context", _equip_page)
    return {"parallel_read_safe": True}
