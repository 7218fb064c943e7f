"""A reader's copy of a chapter: its prose in the plain Markdown and TeX that Colab shows."""

import ast
import copy
import re
from collections.abc import Mapping
from functools import cache

from nbformat import NotebookNode
from pybtex.database import BibliographyData, parse_file

from vflcran_lib._support.paths import book_dir

from ..notebook import GLUE_PREFIX
from . import contents

_ROLE = re.compile(r"\{(?P<role>[a-z:]+)\}`(?P<content>[^`]+)`")
_TEXT_AND_TARGET = re.compile(r"(?s)(?P<text>.+?)\s*<(?P<target>[^<>]+)>")
_DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})\{(?P<name>[\w-]+)\} *(?P<title>[^\n]*)\n"
    r"(?P<options>(?::[\w-]+:[^\n]*\n)*)(?P<body>.*?)^(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
_INNER_LINK = re.compile(r"\[(?P<text>[^\[\]]+)\]\(#?(?P<anchor>[\w-]+)\)")
_BOOK_PAGE = re.compile(r'<a class="book-page" href="(?P<address>[^"]+)">(?P<text>[^<]*)</a>')
_LINKS = re.compile(r'<small class="book-links">.*?</small>')
_MARKUP = re.compile(r"[\\`*_\[\]<>$|&]")


def readers_copy(executed: NotebookNode, site: str = "") -> NotebookNode:
    """Return the chapter with its numbers written into the prose, and without MyST's markup.

    Other pages are linked if `site`, the book's address, is known, and otherwise only named.
    """
    notebook = copy.deepcopy(executed)
    glued = _glued_values(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = contents.ANCHOR.sub("", cell.source)
            text = _INNER_LINK.sub(lambda link: _plain_link(link, site), text)
            text = _DIRECTIVE.sub(_plain_directive, text)
            text = contents.EQUATION_END.sub(_tagged_end, text)
            cell.source = _ROLE.sub(lambda role: _plain_role(role, glued, site), text)
        for output in cell.get("outputs", ()):
            if "text/html" in output.get("data", {}):
                output.data["text/html"] = _with_full_addresses(output.data["text/html"], site)
    return notebook


def _glued_values(notebook: NotebookNode) -> dict[str, str]:
    values = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            record = output.get("data", {}).get(f"{GLUE_PREFIX}text/plain")
            if record is not None:
                values[output.metadata.scrapbook.name] = ast.literal_eval(record)
    return values


def _link(text: str, site: str, address: str) -> str:
    if not site:
        return f"*{text}*"
    return f"[{text}]({site.rstrip('/')}/book/{address})"


def _with_full_addresses(html: str, site: str) -> str:
    """Point an output's links to other pages at `site`. Without one, take them out."""
    if not site:
        return _BOOK_PAGE.sub(lambda link: link["text"], _LINKS.sub("", html))
    book = f"{site.rstrip('/')}/book"
    return _BOOK_PAGE.sub(
        lambda link: f'<a href="{book}/{link["address"]}">{link["text"]}</a>', html
    )


def _plain_link(link: re.Match, site: str) -> str:
    page = contents.pages_of_anchors().get(link["anchor"])
    if page is None:  # a formula, such as [a](t)
        return link[0]
    return _link(link["text"], site, f"{page}.html#{link['anchor']}")


def _plain_directive(directive: re.Match) -> str:
    """A box becomes a fold if the book folds it, and otherwise a quotation."""
    title = directive["title"] or directive["name"].capitalize()
    body = _DIRECTIVE.sub(_plain_directive, directive["body"]).strip()
    if "dropdown" in directive["options"] or directive["name"] == "dropdown":
        return f"<details><summary>{title}</summary>\n\n{body}\n\n</details>"
    lines = [f"**{title}**", "", *body.splitlines()]
    return "\n".join(f"> {line}".rstrip() for line in lines)


def _equation_number(label: str) -> str:
    return contents.equation_numbers().get(label, label)


def _tagged_end(end: re.Match) -> str:
    return f"\\tag{{{_equation_number(end['label'])}}}\n$$"


def _plain_role(match: re.Match, glued: Mapping[str, str], site: str) -> str:
    role, content = match["role"], match["content"]
    if role.startswith("glue"):  # which may hold a user's text
        return _MARKUP.sub(lambda sign: f"&#{ord(sign[0])};", glued.get(content, content))
    if role == "eq":
        return f"({_equation_number(content)})"
    if role.startswith("cite"):
        return "(" + "; ".join(_citation(key.strip()) for key in content.split(",")) + ")"
    worded = _TEXT_AND_TARGET.fullmatch(content)
    if role == "doc":
        page = worded["target"] if worded else content
        text = worded["text"] if worded else contents.title(page)
        return _link(text, site, f"{page}.html")
    if worded:
        return worded["text"]
    name = content.rpartition(".")[2] if content.startswith("~") else content
    return f"`{name}`"


@cache
def _bibliography() -> BibliographyData:
    return parse_file(book_dir() / "references.bib", encoding="utf-8")


def _citation(key: str) -> str:
    """Return the first author and the year, linked to the work if it has an address."""
    entry = _bibliography().entries[key]
    authors = entry.persons["author"]
    text = " ".join(name.render_as("text") for name in authors[0].rich_last_names)
    if len(authors) > 1:
        text += " et al."
    text += f", {entry.fields['year']}"
    if "doi" in entry.fields:
        return f"[{text}](https://doi.org/{entry.fields['doi']})"
    if "url" in entry.fields:
        return f"[{text}]({entry.fields['url']})"
    return text
