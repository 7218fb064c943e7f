"""Write a rerun's figures to files while its chapter still runs."""

import base64
import re
import sys
from pathlib import Path

from nbformat import NotebookNode
from tqdm import tqdm

DRAW_AS_PDF_TOO = "--InlineBackend.figure_formats={'png','pdf'}"  # an option of the kernel
_ORIGIN = re.compile(r"<small>(Live|Stored)")  # in a caption


class FigureFiles:
    """Names them as in capacity-1-live.png, and removes those of the chapter's earlier run."""

    def __init__(self, chapter: str, folder: Path) -> None:
        self._chapter, self._folder, self._count = chapter, folder, 0
        for path in folder.iterdir():
            if re.fullmatch(rf"{chapter}-\d+-(live|stored|diagram)\.(png|pdf)", path.name):
                path.unlink()

    def __call__(self, cell: NotebookNode, **_: object) -> None:
        """Write the figures of a cell that has just run. The notebook keeps only their PNG."""
        shown: list[dict[str, str]] = [output.get("data", {}) for output in cell.outputs]
        shown.append({})  # the last figure may lack a caption
        for figure, caption in zip(shown, shown[1:], strict=False):
            if "application/pdf" not in figure:
                continue
            self._count += 1
            origin = _ORIGIN.search(caption.get("text/html", ""))
            kind = origin[1].lower() if origin else "diagram"
            png = self._folder / f"{self._chapter}-{self._count}-{kind}.png"
            png.write_bytes(base64.b64decode(figure["image/png"]))
            png.with_suffix(".pdf").write_bytes(base64.b64decode(figure.pop("application/pdf")))
            tqdm.write(f"figure:   {png} (and .pdf)")  # above the progress bar
            sys.stdout.flush()
