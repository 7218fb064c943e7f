"""nbval's references: executed chapters without their pictures."""

import re
from pathlib import Path

import nbformat

_NOT_COMPARED = ("image/png", "image/jpeg")


def write_reference(executed: Path, folder: Path) -> None:
    """Copy an executed chapter into `folder`, keeping only its code and what nbval compares."""
    notebook = nbformat.read(executed, as_version=4)
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in notebook.cells:
        cell.id = f"cell-{cell.execution_count}"
        for output in cell.outputs:
            if "data" in output:
                output.data = {k: v for k, v in output.data.items() if k not in _NOT_COMPARED}
                output.metadata = {}
                if page := output.data.get("text/html"):  # sanitize.cfg ignores a CSV's content
                    output.data["text/html"] = re.sub(r'(text/csv;base64,)[^"]*', r"\1", page)
    nbformat.write(notebook, folder / executed.name)
