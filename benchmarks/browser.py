"""How long a reader waits after pressing Run on the page of minimal.py."""

import functools
import http.server
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from vflcran_book.runner import page as runner
from vflcran_book.runner import runtime
from vflcran_lib import VflError

from .common import Row, seconds

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args: object) -> None:
        pass


@contextmanager
def served_editor() -> Iterator[str]:
    """Serve the editor on loopback without the book around it, and yield its address."""
    with tempfile.TemporaryDirectory() as folder:
        runner.publish(Path(folder))
        shutil.copytree(runner.HERE / "static", folder, dirs_exist_ok=True)
        scripts = '<script src="runner_figure.js"></script><script src="runner.js"></script>'
        html = f'<!doctype html><meta charset="utf-8">{runner.editor(".")}{scripts}'
        Path(folder, "index.html").write_text(html, encoding="utf-8")
        handler = functools.partial(Handler, directory=folder)
        with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"http://127.0.0.1:{server.server_port}/"
            server.shutdown()


def press_run(page: Page) -> None:
    page.click("button[name=run]")
    page.wait_for_selector(".vfl-runner:not([data-state=running])", timeout=300_000)
    if page.get_attribute(".vfl-runner", "data-state") != "done":
        raise VflError(f"the run in the browser failed: {page.inner_text('.vr-status')}")


def run() -> Iterator[Row]:
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    runtime.fetch()
    if program is None or not runtime.is_cached():
        raise VflError("the section browser needs chromium on the PATH, and npm for the runtime")
    script = functools.partial(
        subprocess.run, [sys.executable, runner.SOURCE], check=True, capture_output=True
    )
    yield "`minimal.py` as a script", f"{seconds(script):.1f} s"
    with served_editor() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        page = browser.new_page()
        page.goto(address)
        first, *later = (seconds(lambda: press_run(page)) for _ in range(4))
        name = f"Chromium {browser.version.partition('.')[0]}"
    yield f"First result in {name}, with the runtime loaded from loopback", f"{first:.1f} s"
    yield "Each later result, median of 3", f"{statistics.median(later):.1f} s"
