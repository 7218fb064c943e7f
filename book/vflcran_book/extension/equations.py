r"""Let formulas that stand side by side, with \qquad between, wrap on a narrow screen."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|[{}]")
_OPENING = ("{", r"\left", r"\begin")
_CLOSING = ("}", r"\right", r"\end")


def side_by_side(tex: str) -> list[str]:
    r"""Split `tex` at each \qquad that lies outside all groups and brackets."""
    formulas, start, depth = [], 0, 0
    for token in _TOKEN.finditer(tex):
        if token[0] in _OPENING:
            depth += 1
        elif token[0] in _CLOSING:
            depth -= 1
        elif token[0] == r"\qquad" and depth == 0:
            formulas.append(tex[start : token.start()])
            start = token.end()
    return [*formulas, tex[start:]]


class SplitEquations(SphinxPostTransform):
    """Make each formula a display of its own, since MathJax 3 breaks no line."""

    default_priority = 300
    formats = ("html",)

    def run(self, **options: Any) -> None:
        for equation in self.document.findall(nodes.math_block):
            tex = equation.astext()
            if r"\\" not in tex and not equation.get("nowrap"):  # or its author has broken it
                # Sphinx supplies the first \[ and the last \].
                equation[:] = [nodes.Text(r"\] \[".join(side_by_side(tex)))]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_post_transform(SplitEquations)
    return {"parallel_read_safe": True}
