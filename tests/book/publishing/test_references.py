"""nbval proves something only if its references hold the present code and have been run."""

from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_output

from vflcran_book.notebook.parameters import chapter_names
from vflcran_book.publishing.execution import join_streams, read_chapter, warnings_of

GOLDEN = Path(__file__).resolve().parents[2] / "golden"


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


@pytest.mark.parametrize("chapter", chapter_names())
def test_chapter_causes_no_warning(chapter):
    if not (path := GOLDEN.parents[1] / "_build" / "notebooks" / f"{chapter}.ipynb").exists():
        pytest.skip("needs the built book: run make book")
    warned = warnings_of(nbformat.read(path, as_version=4))
    assert not warned, warned


def test_printed_text_is_joined_where_the_kernel_cut_it_and_stays_in_its_place():
    outputs = [
        new_output("stream", name="stdout", text="loss 0."),
        new_output("stream", name="stdout", text="5\n"),
        new_output("stream", name="stderr", text="careful\n"),
        new_output("display_data", data={"text/plain": "table"}),
        new_output("stream", name="stdout", text="done\n"),
    ]
    texts = [output.get("text") for output in join_streams(outputs)]
    assert texts == ["loss 0.5\n", "careful\n", None, "done\n"]
