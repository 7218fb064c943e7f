"""nbval's references: executed chapters without their pictures."""

import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

_PICTURES = ("image/png", "image/jpeg")
# A map's states and a CSV download, as in tests/golden/sanitize.cfg
_BULK = re.compile(r'(?s)(?<=<div class="vfl-explorer">).*|(?<=text/csv;base64,)[^"]+')


def as_reference(executed: NotebookNode) -> NotebookNode:
    """Reduce an executed chapter, in place, to its code and what nbval compares."""
    executed.metadata = {"kernelspec": executed.metadata.kernelspec}
    executed.cells = [cell for cell in executed.cells if cell.cell_type == "code"]
    for cell in executed.cells:
        cell.id = f"cell-{cell.execution_count}"
        for output in cell.outputs:
            if "data" in output:
                output.metadata = {}
                output.data = {
                    kind: _BULK.sub("...", text)
                    for kind, text in output.data.items()
                    if kind not in _PICTURES
                }
    return executed


def write_reference(executed: Path, folder: Path) -> None:
    """Write the reference of an executed chapter into `folder`."""
    nbformat.write(as_reference(nbformat.read(executed, as_version=4)), folder / executed.name)
