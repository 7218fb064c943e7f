"""The editor on the page of minimal.py, as a reader uses it in Chromium."""

import functools
import http.server
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from nbformat.v4 import new_markdown_cell, new_notebook

from vflcran_book.publishing import site
from vflcran_book.publishing.execution import read_chapter
from vflcran_book.runner import page as runner
from vflcran_book.runner import runtime

HTML = Path(__file__).resolve().parents[3] / "_build" / "html"
FAULTS = Path(__file__).with_name("faults.js").read_text(encoding="utf-8")
SOURCE = runner.SOURCE.read_text(encoding="utf-8")
EDITOR = "textarea[name=source]"
ASKED = []  # every path that the server was asked for


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        ASKED.append(self.path)


@pytest.fixture(scope="module")
def home():
    if not (HTML / runner.FOLDER / runtime.NUMPY.name).exists():
        pytest.skip("needs the built book with its runtime: install npm, and run make book")
    handler = functools.partial(Handler, directory=HTML)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def page(home, open_page):
    ASKED.clear()
    page, faults = open_page(f"{home}book/minimal.html", home, 375)
    yield page
    assert faults == []


def state(page):
    return page.get_attribute(".vfl-runner", "data-state")


def outcome(page):
    page.wait_for_selector(".vfl-runner:not([data-state=running])", timeout=600_000)
    return state(page)


def run(page, source):
    page.fill(EDITOR, source)
    page.press(EDITOR, "Control+Enter")


def printed_rows(text):
    rows = [line.split() for line in text.splitlines() if line.startswith("row ")]
    return {(name, capacity): [*map(float, numbers)] for _, name, capacity, *numbers in rows}


def test_a_reader_edits_runs_fails_and_stops(page, tmp_path):
    """One visit serves all, because starting Python takes most of the time."""
    assert state(page) == "idle" and not [path for path in ASKED if runner.FOLDER in path]

    # The chapter's first suggestion, and every digit of the results.
    edited, cuts = re.subn(r".*\n.*# step 9\n", "", SOURCE)
    page.fill(EDITOR, f"{edited}        print('row', *row)\n")
    page.fill("[name=ROUNDS]", "10")
    page.fill("[name=CAPACITIES]", "30, 90")
    page.press("[name=CAPACITIES]", "Enter")
    assert (cuts, state(page), outcome(page)) == (1, "running", "done")
    in_browser = printed_rows(page.inner_text(".vr-output"))

    with page.expect_download() as download:
        page.press("button[name=download]", "Enter")
    download.value.save_as(tmp_path / download.value.suggested_filename)
    shutil.copy(HTML / runner.FOLDER / "sample.npz", tmp_path)
    native = subprocess.check_output([sys.executable, "minimal.py"], cwd=tmp_path, text=True)
    assert in_browser.keys() == printed_rows(native).keys() and len(in_browser) == 9
    for key, numbers in printed_rows(native).items():
        assert in_browser[key] == pytest.approx(numbers, rel=1e-6, abs=0), key
    assert in_browser["joint", "30"][1] == in_browser["baseline2", "30"][1]

    # The ticks must place each drawn point at its printed number.
    accuracy = page.locator(".vr-figure > svg").first
    ticks = [float(tick.rstrip("%")) for tick in accuracy.locator(".vr-tick").all_text_contents()]
    heights = accuracy.locator(".vr-grid").evaluate_all("all => all.map(e => e.getBBox().y)")
    drawn = accuracy.locator("polyline").evaluate_all(
        "all => all.flatMap(line => [...line.points].map(point => point.y))"
    )
    slope = (ticks[-1] - ticks[0]) / (heights[-1] - heights[0])
    shown = {round(ticks[0] + slope * (y - heights[0]), 1) for y in drawn}
    assert shown == {round(100 * numbers[0], 1) for numbers in in_browser.values()}
    assert page.locator(".vr-figure > svg").count() == 3 and page.evaluate(FAULTS) == []

    markup = "<img src=x onerror=alert(1)>"
    run(page, f"print({markup!r})\nresults = [({markup!r}, 1, 1, 1, 1)]")
    assert outcome(page) == "done" and page.locator(".vfl-runner img").count() == 0
    assert markup == page.inner_text(".vr-output").strip() == page.inner_text(".vr-legend").strip()

    run(page, f"a = 1\nraise ValueError({markup!r})")
    assert outcome(page) == "failed"
    assert page.inner_text(".vr-status") == f"ValueError: {markup} line 2"
    page.press(".vr-status button", "Enter")
    assert page.locator(EDITOR).evaluate("e => e.selectionStart") == len("a = 1\n")

    page.fill(EDITOR, "while True: print('again')")
    page.press("button[name=run]", "Enter")
    page.wait_for_selector(".vr-output:has-text('not shown')")
    page.keyboard.press("Enter")  # the focus has moved to Stop
    assert state(page) == "idle"
    run(page, "print(6 * 7)")
    assert (outcome(page), page.inner_text(".vr-output").strip()) == ("done", "42")


def test_fields_follow_the_text_and_edits_last_until_reset(page):
    page.fill(EDITOR, SOURCE.replace("SERVERS = 8", "SERVERS = 3") + "# </script> σ")
    page.fill("[name=SEED]", "07")
    page.fill("[name=ROUNDS]", "-1")
    page.press("[name=ROUNDS]", "Enter")
    assert state(page) == "idle"
    page.reload()
    assert [page.input_value(f"[name={name}]") for name in ("SERVERS", "ROUNDS")] == ["3", "50"]
    assert re.search(r"(?s)\nSEED = 7  # .*σ$", page.input_value(EDITOR))
    page.click("button[name=restore]")
    page.reload()
    assert page.input_value(EDITOR) == SOURCE


@pytest.mark.parametrize("lost", ["pyodide.mjs", "pyodide.asm.wasm", "sample.npz"])
def test_a_lost_file_fails_the_run(home, open_page, monkeypatch, lost):
    translate = Handler.translate_path
    monkeypatch.setattr(
        Handler, "translate_path", lambda self, path: translate(self, path.replace(lost, "absent"))
    )
    page, _ = open_page(f"{home}book/minimal.html", home, 1280)
    page.click("button[name=run]")
    page.wait_for_selector(".vfl-runner[data-state=failed]")
    assert page.is_enabled("button[name=run]")


@pytest.mark.parametrize(("cached", "advice"), [(True, "make serve"), (False, "Download the file")])
def test_a_page_that_cannot_run_says_what_to_do(open_page, tmp_path, monkeypatch, cached, advice):
    monkeypatch.setattr(runtime, "is_cached", lambda: False)
    runner.publish(tmp_path)
    monkeypatch.setattr(runtime, "is_cached", lambda: cached)
    shutil.copy(runner.HERE / "static" / "runner.js", tmp_path)
    html = f'<meta charset="utf-8">{runner.editor(".")}<script src="runner.js"></script>'
    (tmp_path / "page.html").write_text(html, encoding="utf-8")
    page, faults = open_page((tmp_path / "page.html").as_uri(), tmp_path.as_uri(), 1280)
    assert advice in page.inner_text(".vr-status") and page.is_disabled("button[name=run]")
    offered = page.locator("a").evaluate_all("all => all.map(a => a.getAttribute('href'))")
    assert "./minimal.py" in offered and all((tmp_path / name).exists() for name in offered)
    assert faults == []


def test_a_single_page_has_the_directives_text_and_no_editor():
    opening = read_chapter("minimal").cells[0].source
    (directive,) = re.findall(r"(?s)```\{runner\}.*?```", opening)
    notebook = new_notebook(cells=[new_markdown_cell(f"# Title\n\n{directive}")])
    html = site.render_page("minimal", notebook)
    assert "The editor is on" in html and "vfl-runner" not in html
