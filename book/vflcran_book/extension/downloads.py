"""Keep pages light: a notebook's links hold their data, but a page's need only point to it."""

import base64
import hashlib
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

_INLINE_FILE = re.compile(r'(<a download="([\w.-]+)" href=")data:[\w/]+;base64,([^"]*)')


def _move_downloads(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    def to_file(link: re.Match) -> str:
        content = base64.b64decode(link[3])
        address = f"_downloads/{hashlib.sha256(content).hexdigest()[:12]}/{link[2]}"
        path = Path(app.outdir, address)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return link[1] + context["pathto"](address, 1)

    if "body" in context and not app.config.single_page:  # which must stay a single file
        context["body"] = _INLINE_FILE.sub(to_file, context["body"])


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("html-page-context", _move_downloads)
    return {"parallel_read_safe": True}
