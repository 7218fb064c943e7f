"""A headless browser, and what it can find wrong with a page."""

import shutil
from pathlib import Path

import pytest

FAULTS = Path(__file__).with_name("faults.js").read_text(encoding="utf-8")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def open_page(browser):
    """Open an address with an empty cache. Only `home` may be asked for files.

    Returns the page, and a list that gains its failed requests and script errors.
    """
    context = browser.new_context()
    context.set_default_timeout(120_000)

    def load(address, home, width, height=800):
        page, faults = context.new_page(), []

        def refuse(route):
            faults.append(f"outside request: {route.request.url}")
            route.abort()

        page.route(lambda url: not url.startswith(home), refuse)
        page.on("pageerror", lambda error: faults.append(f"script error: {error.message}"))
        page.on("response", lambda reply: reply.status < 400 or faults.append(f"lost: {reply.url}"))
        page.set_viewport_size({"width": width, "height": height})
        page.goto(address)
        return page, faults

    yield load
    context.close()


@pytest.fixture
def visit(open_page):
    """Open an address, and also look for what a reader would find broken."""

    def look(address, home, width=1280):
        page, faults = open_page(address, home, width)
        faults.extend(page.evaluate(FAULTS))
        return page, faults

    return look
