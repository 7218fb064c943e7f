"""Every chapter runs with changed parameters. They arrive, and change what is live and no more."""

import ast
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook, new_output

from vflcran_book.notebook.parameters import chapter_names, declared, header
from vflcran_book.publishing import execution
from vflcran_lib import Settings
from vflcran_lib.cli.options import parse_assignments

BUILT = Path(__file__).resolve().parents[3] / "_build" / "notebooks"
NUMBER = re.compile(r"\d+(?:\.\d+)?")
SELECT_STORED_RESULTS = ("claims", "sensitivity")  # by their parameters
PROBE = """\
print({name: str(globals()[name]) for name in %r})
print({name: str(value) for name, value in vars(globals().get("settings", object)).items()})"""


@pytest.fixture(scope="module")
def parties(tmp_path_factory):
    """Return a folder of four parties with unequal shares of eight features, and two classes."""
    folder = tmp_path_factory.mktemp("parties")
    generator = np.random.default_rng(0)
    table = pd.DataFrame(generator.normal(size=(400, 8)), columns=list("abcdefgh"))
    table["label"] = (table.sum(axis=1) + generator.normal(size=400) > 0).astype(int)
    for index, columns in enumerate((["label", "a"], list("bc"), list("de"), list("fgh"))):
        table[columns].to_csv(folder / f"party{index}.csv", index_label="id")
    return folder


def rerun(chapter, changes, folder, monkeypatch):
    """Return the notebook, and as text the parameters and the settings just after `start`."""
    notebook = execution.read_chapter(chapter)
    setup = next(i for i, cell in enumerate(notebook.cells) if f'start("{chapter}"' in cell.source)
    notebook.cells.insert(setup + 1, new_code_cell(PROBE % list(changes), id="probe"))
    monkeypatch.setattr(execution, "read_chapter", lambda _: notebook)
    executed = execution.execute(chapter, changes, folder=folder)
    (probe,) = (cell for cell in executed.cells if cell.id == "probe")
    executed.cells.remove(probe)
    printed = "".join(output.text for output in probe.outputs)
    return executed, *map(ast.literal_eval, printed.splitlines())


def meaning(text):
    """Return a value's items, so that "[20,inf]" and "[20.0, inf]" compare equal."""
    words = re.findall(r"[^\s,\[\]()']+", text.lower())
    return [float(word) if re.fullmatch(r"-?[\d.]+(e-?\d+)?|inf", word) else word for word in words]


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def figures(notebook):
    """Return the origin and the picture of each figure, by its cell and its place in that."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    cells = [cell for cell in cells if "injected-parameters" not in cell.metadata.get("tags", ())]
    found = {}
    for index, cell in enumerate(cells):
        shown = [output.get("data", {}) for output in cell.outputs]
        for place, (picture, caption) in enumerate(zip(shown, shown[1:], strict=False)):
            if "image/png" in picture and "figure-caption" in caption.get("text/html", ""):
                origin = BeautifulSoup(caption["text/html"], "html.parser").small.text
                found[index, place] = origin, picture["image/png"]
    return found


def leading_live_pictures(notebook):
    """Return the first figure that is no diagram, if it is live."""
    results = [(origin, picture) for origin, picture in figures(notebook).values() if origin]
    return {picture for origin, picture in results[:1] if origin.startswith("Live")}


def numbers(notebook):
    """Return every number that the cells print, display or glue."""
    texts = []
    for output in outputs(notebook):
        texts.append(output.get("text", ""))
        for kind, text in output.get("data", {}).items():
            if "text/" in kind:
                texts.append(re.sub(r'base64,[^"]+', "", text))
    return set(map(float, NUMBER.findall(" ".join(texts))))


def faults(published, changed, changes, selects_stored=False):
    """Return what is wrong with the results of a rerun."""
    found = []
    echoed = set(map(float, NUMBER.findall(" ".join(changes.values()))))
    if not numbers(changed) - numbers(published) - echoed:
        found.append("no number is new, other than the parameters")
    before, after = figures(published), figures(changed)
    published_pictures = {picture for _, picture in before.values()}
    if after and not leading_live_pictures(changed) - published_pictures:
        found.append("the first figure does not show the reader's run")
    for place in before.keys() & after.keys():
        (old_origin, old_picture), (origin, picture) = before[place], after[place]
        if origin.startswith("Live") and origin != old_origin and picture == old_picture:
            found.append(f"a live figure changed only its caption: {origin}")
        if origin.startswith("Stored") and not selects_stored and before[place] != after[place]:
            found.append(f"a stored figure changed: {origin}")
    return found


@pytest.mark.parametrize("chapter", [name for name in chapter_names() if declared(name)])
def test_changed_parameters_arrive_and_change_the_live_results(
    chapter, parties, tmp_path, monkeypatch
):
    changes = parse_assignments(header(chapter)["quick"].split())
    if "dataset" in declared(chapter):
        changes["dataset"] = str(parties)
        changes.pop("devices", None)
    notebook, parameters, settings = rerun(chapter, changes, tmp_path, monkeypatch)
    for name, text in changes.items():
        assert meaning(parameters[name]) == meaning(text), name
        is_setting = hasattr(Settings, name) and name not in header(chapter).get("varies", ())
        if is_setting and "rounds" in settings:  # a chapter may have no use for its Settings
            assert meaning(settings[name]) == meaning(text), name
    assert leading_live_pictures(notebook) or not figures(notebook)
    assert not execution.warnings_of(notebook)
    assert not list(tmp_path.iterdir()), "a chapter must leave the reader's folder alone"
    if not (BUILT / f"{chapter}.ipynb").exists():
        pytest.skip("needs the built book: run make book")
    published = nbformat.read(BUILT / f"{chapter}.ipynb", as_version=4)
    assert faults(published, notebook, changes, chapter in SELECT_STORED_RESULTS) == []


def test_a_rerun_that_only_echoes_its_parameters_or_moves_a_stored_figure_is_caught():
    def page(rounds, loss, live, stored):
        shown = [new_output("stream", text=f"loss {loss} after {rounds} rounds")]
        for origin, picture in ((f"Live: {rounds} rounds.", live), ("Stored.", stored)):
            caption = f'<p class="figure-caption"><small>{origin}</small></p>'
            shown.append(new_output("display_data", {"image/png": picture}))
            shown.append(new_output("display_data", {"text/html": caption}))
        return new_notebook(cells=[new_code_cell(outputs=shown)])

    published, changes = page(50, 0.7, "a", "b"), {"rounds": "6"}
    assert faults(published, page(6, 1.9, "c", "b"), changes) == []
    assert len(faults(published, page(6, 0.7, "a", "c"), changes)) == 4


def test_a_rerun_that_shows_its_result_second_is_caught():
    def page(*origins):
        shown = []
        for origin in origins:
            caption = f'<p class="figure-caption"><small>{origin}</small></p>'
            shown.append(new_output("display_data", {"image/png": origin}))
            shown.append(new_output("display_data", {"text/html": caption}))
        return new_notebook(cells=[new_code_cell(outputs=shown)])

    assert leading_live_pictures(page("Live.", "Stored.")) == {"Live."}
    assert not leading_live_pictures(page("Stored.", "Live."))
