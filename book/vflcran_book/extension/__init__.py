"""The book's Sphinx extension. Each of its modules does one job, and names it in its first line."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective

from ..publishing.launch import Repository

STATIC = Path(__file__).with_name("static")
_PARTS = (
    "downloads",
    "equations",
    "generated_tables",
    "lone_page",
    "metadata",
    "outputs_of_cells",
    "pdf",
    "search_terms",
    "source_links",
)
_CODE_OR_MARKUP = re.compile(r"(?P<code>(?P<ticks>`+)[^`]+(?P=ticks))(?=(?P<letter>\w)?)|[|*]")


class CloneCommand(SphinxDirective):
    """`{clone-command}` says how to get the project, as far as the build knows its address."""

    def run(self) -> list[nodes.Node]:
        if not self.config.repository:
            return self.parse_text_to_nodes("Open a terminal in your copy of the project.")
        repository = Repository(**self.config.repository)
        commands = f"git clone {repository.url}.git\ncd {repository.name.partition('/')[2]}"
        return self.parse_text_to_nodes(f"```bash\n{commands}\n```")


def _add_static_files(app: Sphinx, config: Config) -> None:
    config.html_static_path.append(str(STATIC))
    config.html_favicon = str(STATIC / "icon.svg")


def _escape(match: re.Match) -> str:
    if not match["code"]:
        return "\\" + match[0]
    if match["letter"]:
        return match[0] + "\\ "
    return match[0]


def _escape_formulas(
    app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]
) -> None:
    """Docstrings write |m|² and h* as plain text, and put an s after `Name`; reST needs escapes."""
    in_example = False
    for index, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            in_example = True
        elif not line.strip():
            in_example = False
        if not in_example:
            lines[index] = _CODE_OR_MARKUP.sub(_escape, line)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_config_value("single_page", False, "env")
    app.add_config_value("repository", {}, "env")
    for part in _PARTS:
        app.setup_extension(f"{__name__}.{part}")
    app.setup_extension("vflcran_book.runner.page")
    app.add_directive("clone-command", CloneCommand)
    app.add_css_file("book.css", priority=900)
    app.add_js_file("book.js")
    app.connect("config-inited", _add_static_files)
    app.connect("autodoc-process-docstring", _escape_formulas, priority=400)  # before napoleon
    return {"parallel_read_safe": True}
