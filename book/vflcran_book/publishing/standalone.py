"""Fold a built page and the files that it loads into a single HTML file."""

import base64
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

# Browsers insist on the first two types; they recognise bitmaps and fonts by content.
_TYPES = {
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".js": "text/javascript",
    ".png": "image/png",
}

# What leads to other pages of a book, or is fetched later.
_NAVIGATION = (
    ".bd-sidebar-primary, .primary-toggle, .dropdown-download-buttons, .prev-next-footer, "
    ".headerlink, #pst-search-dialog, .search-button__button, "
    "link:not([rel=stylesheet], [rel~=icon])"
)


def standalone(page: Path) -> str:
    """Return the HTML of `page` with its styles, scripts and pictures embedded."""
    soup = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")
    for element in soup.select(_NAVIGATION):
        element.decompose()
    for element in soup.select("link[href], script[src], img[src]"):
        key = "href" if element.name == "link" else "src"
        # MathJax's SVG output carries its glyphs; its HTML output would fetch fonts.
        address = str(element[key]).replace("tex-chtml.js", "tex-svg-full.js")
        element[key] = _embed(address, page.parent)
    for link in soup.select('a[href*="_images/"]'):
        link.unwrap()
    anchors = {f"#{element['id']}" for element in soup.select("[id]")}
    for link in soup.select('article a[href^="#"]'):
        if link["href"] not in anchors:  # MyST has sought another page's anchor on this one
            link.unwrap()
    return str(soup)


def _embed(address: str, folder: Path) -> str:
    if urlsplit(address).scheme:
        return address
    path = folder / unquote(urlsplit(address).path)
    content = path.read_bytes()
    if path.suffix == ".css":
        content = re.sub(
            r"url\(([^:()\"']+\.woff2)\)",
            lambda font: f"url({_embed(font[1], path.parent)})",
            content.decode(),
        ).encode()
    kind = _TYPES.get(path.suffix, "application/octet-stream")
    return f"data:{kind};charset=utf-8;base64,{base64.b64encode(content).decode()}"
