"""nbval proves something only if its references hold the present code and have been run."""

from pathlib import Path

import nbformat
import pytest

from vflcran_lib.parameters import chapter_names
from vflcran_lib.publishing.execution import read_chapter

GOLDEN = Path(__file__).resolve().parents[1] / "golden"


def test_each_chapter_has_one_reference():
    assert sorted(path.stem for path in GOLDEN.glob("*.ipynb")) == chapter_names()


@pytest.mark.parametrize("chapter", chapter_names())
def test_reference_is_the_chapter_and_has_been_run(chapter):
    cells = nbformat.read(GOLDEN / f"{chapter}.ipynb", as_version=4).cells
    code = [cell.source for cell in read_chapter(chapter).cells if cell.cell_type == "code"]
    assert [cell.source for cell in cells] == code, f"run make references CHAPTERS={chapter}"
    assert all(cell.execution_count for cell in cells)
    assert "nbval" not in str(cells).lower(), "no cell may opt out of the comparison"
    outputs = [output for cell in cells for output in cell.outputs]
    assert outputs
    assert not [o for o in outputs if o.get("name") == "stderr" or "image/png" in o.get("data", {})]
