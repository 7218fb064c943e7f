"""Links from the library's names to its source, and a page for each module that they reach.

The API's entries link there, and so do the role `{source}` and the API's functions and classes
wherever a chapter has them in backticks. Sphinx's viewcode could reach only the API's entries.
"""

import inspect
import pkgutil
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import SphinxRole
from sphinx.util.nodes import make_refnode

from vflcran_lib._support.paths import BOOK_PACKAGE, PACKAGES
from vflcran_lib.settings import Settings

from ..notebook.parameters import chapter_names, declared

_LIBRARY = "vflcran_lib"
_FOLDER = "_modules"
_CALL = re.compile(r"(?:vfl\.|vflcran_lib\.)?(?P<name>[\w.]+)(?:\(.*\))?")
_LOG = logging.getLogger(__name__)
_linked_modules: set[str] = set()


def _address(name: str) -> str | None:
    """Return the link from a page of the book to the definition of a function, class or module."""
    try:
        item = pkgutil.resolve_name(name)
        if isinstance(item, property):
            item = item.fget
        item = inspect.unwrap(getattr(item, "func", item))  # through caches and numba
        line = inspect.getsourcelines(item)[1]
    except (AttributeError, ImportError, OSError, TypeError, ValueError):  # absent, or a constant
        return None
    module = item.__name__ if inspect.ismodule(item) else item.__module__
    if not module.startswith(PACKAGES):
        return None
    _linked_modules.add(module)
    page = f"../{_FOLDER}/{module}.html"
    return f"{page}#line-{line}" if line else page


class SourceRole(SphinxRole):
    """{source}`radio.fronthaul` links to what that path names below the library.

    A path may also begin with the book's package. With a leading ~, only the last name is shown.
    """

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        path = self.text.removeprefix("~").removeprefix(f"{_LIBRARY}.").removesuffix(".py")
        shown = path.rpartition(".")[2] if self.text.startswith("~") else self.text
        address = _address(path if path.startswith(BOOK_PACKAGE) else f"{_LIBRARY}.{path}")
        if address is None:
            message = "the library has no function, class or module %s"
            _LOG.warning(message, path, location=self.get_location())
        return [nodes.literal(self.rawtext, shown, source_address=address)], []


class LinkNames(SphinxPostTransform):
    """Link names in backticks: to the source in a chapter, and to the API's entry elsewhere."""

    default_priority = 300  # after Sphinx has resolved the explicit references
    formats = ("html",)

    def run(self, **options: Any) -> None:
        if self.config.single_page:
            return
        page = Path(self.env.docname).name
        in_chapter = page in chapter_names()
        entries = self._entries_by_ending()
        other_meanings = {item.name for item in fields(Settings)}
        other_meanings |= {*chapter_names(), *(declared(page) if in_chapter else ())}
        for literal in list(self.document.findall(nodes.literal)):
            if not _may_be_a_link(literal):
                continue
            address = literal.get("source_address")
            call = _CALL.fullmatch(literal.astext())
            if not address and call and call["name"] not in other_meanings:
                name = _the_one_meant(entries[call["name"]])
                if name and in_chapter:
                    address = _address(name)
                elif name:
                    literal.replace_self(self._to_the_api(name, literal.deepcopy()))
            if address:
                literal.replace_self(nodes.reference("", "", literal.deepcopy(), refuri=address))

    def _entries_by_ending(self) -> dict[str, list[str]]:
        """List the API's functions and classes under `b.c` and `c`, if the name is `a.b.c`."""
        entries = defaultdict(list)
        for name, entry in self.env.domaindata["py"]["objects"].items():
            if entry.objtype in ("function", "class", "exception"):
                parts = name.split(".")
                for first in range(1, len(parts)):
                    entries[".".join(parts[first:])].append(name)
        return entries

    def _to_the_api(self, name: str, text: nodes.Node) -> nodes.reference:
        entry = self.env.domaindata["py"]["objects"][name]
        return make_refnode(self.app.builder, self.env.docname, entry.docname, entry.node_id, text)


def _the_one_meant(names: list[str]) -> str | None:
    """Return the only thing that `names` stand for. The package's own name wins over the others."""
    at_the_top = [name for name in names if name.count(".") == 1]
    candidates = at_the_top or names
    if len({id(pkgutil.resolve_name(name)) for name in candidates}) == 1:
        return candidates[0]
    return None


def _may_be_a_link(literal: nodes.literal) -> bool:
    """Not inside a link or a heading, nor in a docstring, where a name may be an argument's."""
    node = literal.parent
    while node is not None:
        if isinstance(node, nodes.reference | nodes.title) or node.tagname == "desc":
            return False
        node = node.parent
    return True


def _link_api_entries(app: Sphinx, config: Config) -> None:
    config.linkcode_resolve = _entry_address


def _entry_address(domain: str, entry: dict[str, str]) -> str | None:
    return _address(f"{entry['module']}.{entry['fullname']}")


def _source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    if app.config.single_page:
        return
    formatter = HtmlFormatter(linespans="line")
    for module in sorted(_linked_modules):
        code = highlight(inspect.getsource(sys.modules[module]), PythonLexer(), formatter)
        body = f'<h1>{module.removeprefix(f"{_LIBRARY}.")}</h1><div class="source">{code}</div>'
        yield f"{_FOLDER}/{module}", {"title": module, "body": body}, "page.html"


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.setup_extension("sphinx.ext.linkcode")
    app.add_role("source", SourceRole())
    app.add_post_transform(LinkNames)
    app.connect("config-inited", _link_api_entries)
    app.connect("html-collect-pages", _source_pages)
    return {"parallel_read_safe": False}  # `_linked_modules` lives in one process
