"""The built book, as a reader's browser shows it."""

import functools
import http.server
import re
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup

from vflcran_book.extension.equations import side_by_side
from vflcran_book.notebook.parameters import chapter_names
from vflcran_book.publishing import contents
from vflcran_book.publishing.execution import read_chapter

ROOT = Path(__file__).resolve().parents[3]
HTML = ROOT / "_build" / "html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_bytes())
PAGES = [TOC["root"], *(page["file"] for part in TOC["parts"] for page in part["chapters"])]
WIDTHS = {"desktop": 1280, "phone": 360}
MOST_BYTES = 5_000_000
FAULTS = Path(__file__).with_name("faults.js").read_text(encoding="utf-8")
SETTLED = """async () => {
    await window.MathJax?.startup?.promise;
    document.body.offsetHeight;  // lays the page out, and so asks for its fonts
    await document.fonts.ready;
}"""
TOPS = "all => all.filter(e => e.checkVisibility()).map(e => e.getBoundingClientRect().top)"
SENT = {}  # the bytes of each file that has been served, uncompressed


class Handler(http.server.SimpleHTTPRequestHandler):
    def copyfile(self, source, output):
        SENT[self.path] = SENT.get(self.path, 0) + Path(source.name).stat().st_size
        super().copyfile(source, output)

    def log_message(self, *args):
        pass


@contextmanager
def serve(folder):
    handler = functools.partial(Handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def home():
    if not (HTML / "index.html").exists():
        pytest.skip("needs the built book: run make book")
    with serve(HTML) as address:
        yield address


def weigh(open_page, address, home):
    """Open a page on a large screen. Return it, its faults so far, and the files that it loaded."""
    SENT.clear()
    page, faults = open_page(address, home, 1920, 1080)
    page.evaluate(SETTLED)
    page.wait_for_load_state("networkidle")
    return page, faults, dict(SENT)


@functools.cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@functools.cache
def anchors(path):
    return set(re.findall(r' id="([^"]+)"', path.read_text(encoding="utf-8")))


def broken_links(path):
    for link in parsed(path).select("a[href]"):
        address = urlsplit(link["href"])
        if address.scheme:
            continue
        target = (path.parent / unquote(address.path)).resolve() if address.path else path
        anchor = unquote(address.fragment)
        if not target.is_file() or (anchor and anchor not in anchors(target)):
            yield link["href"]


def test_every_source_is_in_the_table_of_contents():
    sources = [path for path in (ROOT / "book").iterdir() if path.suffix in (".py", ".md")]
    assert sorted(f"book/{path.stem}" for path in sources) == sorted(PAGES)


@pytest.mark.parametrize("name", [*PAGES, "_modules/vflcran_lib.settings"])
def test_page_is_light_opens_without_code_and_has_no_fault(home, open_page, name):
    """One visit serves all three, because loading a page takes most of the time."""
    page, faults, sizes = weigh(open_page, f"{home}{name}.html", home)
    assert f"/{name}.html" in sizes
    assert sum(sizes.values()) <= MOST_BYTES, sorted(sizes.items(), key=lambda item: -item[1])[:8]

    page.set_viewport_size({"width": WIDTHS["desktop"], "height": 800})
    assert min(page.locator(".cell_input pre").evaluate_all(TOPS), default=800) >= 800

    for width in WIDTHS.values():
        page.set_viewport_size({"width": width, "height": 800})
        faults += page.evaluate(FAULTS)
    assert faults == []


def test_what_styles_and_scripts_fetch_is_weighed_too(open_page, tmp_path):
    files = {
        "page.html": '<link rel="stylesheet" href="a.css"><script>fetch("b.bin")</script><p>text',
        "a.css": "@font-face { font-family: f; src: url(c.woff) } p { font-family: f }",
        "b.bin": "0" * 2000,
        "c.woff": "0" * 3000,
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    with serve(tmp_path) as own:
        *_, sizes = weigh(open_page, f"{own}page.html", own)
    assert sizes == {f"/{name}": len(content) for name, content in files.items()}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(home, name):
    assert list(broken_links(HTML / f"{name}.html")) == []


def test_each_kind_of_fault_is_found(home, visit, tmp_path):
    """Spoil a real page, so that the checks above are known to be able to fail."""
    with serve(tmp_path) as own, serve(tmp_path) as other:
        page = tmp_path / "page.html"
        page.write_text(
            f"""<script src="{home}_static/mathjax/tex-chtml.js"></script>
            <script src="{other}outside.js"></script><script>undefinedFunction()</script>
            <article><span class="math">\\(\\undefinedmacro\\)</span> $x$ <img src="absent.png">
            <a href="#nowhere">a</a><a href="absent.html">b</a><p style="width: 999px">c</p>
            <div style="overflow: auto"><p style="width: 999px">d</p></div>"""
        )
        _, faults = visit(f"{own}page.html", (own, home), WIDTHS["phone"])
    assert {fault.partition(":")[0] for fault in faults} == {
        *("maths", "raw markup", "broken picture", "no alt text", "lost"),
        *("sideways scroll", "script error", "outside request", "cut off without a sign"),
    }
    assert list(broken_links(page)) == ["#nowhere", "absent.html"]


@pytest.mark.parametrize("chapter", chapter_names())
def test_download_button_gives_the_chapters_code_and_plain_prose(home, chapter):
    link = parsed(HTML / "book" / f"{chapter}.html").select_one("a.btn-download-source-button")
    notebook = nbformat.read(HTML / "book" / link["href"], as_version=4)
    nbformat.validate(notebook)
    for cell, original in zip(notebook.cells[2:], read_chapter(chapter).cells, strict=True):
        if cell.cell_type == "code":
            assert cell.source == original.source
        else:
            assert not re.findall(r"\{[a-z:]+\}`.*|[`:]{3}\{.*|\$\$ \(.*|\)=\n", cell.source)
            assert not re.findall(r"\]\(#?\w+-[\w-]+\)", cell.source), "a link that only MyST knows"


@pytest.mark.parametrize("name", PAGES)
def test_copies_number_equations_as_the_pages_do(home, name):
    for number in parsed(HTML / f"{name}.html").select(".eqno"):
        label = number.parent["id"].removeprefix("equation-")
        assert number.text.startswith(f"({contents.equation_numbers()[label]})")


def test_menu_opens_on_a_phone(home, visit):
    page, _ = visit(f"{home}book/cite.html", home, WIDTHS["phone"])
    page.locator(".primary-toggle:visible").click()
    page.locator("a[href='versions.html']:visible", has_text="Versions").first.click()
    page.wait_for_url("**/versions.html")
    assert "numpy" in page.inner_text("article")


def test_search_finds_first_the_chapter_that_explains_a_term(home, visit):
    page, faults = visit(f"{home}search.html?q=fronthaul", home)
    page.wait_for_selector("#search-results a[href*='cloud_ran']")
    chapters = {"pilot": "imperfect_links", "Theorem 1": "theorem1", "Baseline 3": "capacity"}
    for term, chapter in chapters.items():
        page.goto(f"{home}search.html?q={term}")
        first = page.locator("#search-results li a").first
        assert first.get_attribute("href").startswith(f"book/{chapter}.html"), term
    assert faults == []
    config = yaml.safe_load((ROOT / "_config.yml").read_bytes())["sphinx"]["config"]
    assert {f"book/{name}" for name in config["explained_terms"]} <= set(PAGES)


@pytest.mark.parametrize(
    ("query", "chapter"),
    [("(38)", "uplink"), ("eq. 26", "theorem1"), ("Figure 5", "capacity")],
)
def test_search_finds_the_papers_numbers_and_quotes_only_prose(home, open_page, query, chapter):
    page, faults = open_page(f"{home}search.html?q={query}", home, WIDTHS["phone"])
    page.wait_for_selector(".search-summary:has-text('finished')")
    page.wait_for_load_state("networkidle")
    first = page.locator("#search-results li").first
    assert first.locator("a").get_attribute("href").startswith(f"book/{chapter}.html")
    assert first.locator(".context").inner_text().count(" ") > 5
    snippets = " ".join(page.locator("#search-results .context").all_inner_texts())
    assert not re.findall(r"\\[a-z(\[]|import \w+ as|Show the code|undefined", snippets)
    assert faults == []


def test_every_equation_of_the_paper_has_one_page_that_explains_it():
    config = yaml.safe_load((ROOT / "_config.yml").read_bytes())["sphinx"]["config"]
    pages = config["explained_equations"]
    numbers = [n for spans in pages.values() for a, b in spans for n in range(a, b + 1)]
    assert sorted(numbers) == list(range(1, 60))
    assert {f"book/{name}" for name in pages} <= set(PAGES)


def test_on_a_phone_the_contents_close_after_a_tap_and_no_button_floats(home, open_page):
    page, _ = open_page(f"{home}book/capacity.html", home, WIDTHS["phone"])
    page.locator(".secondary-toggle:visible").click()
    page.locator("dialog[open] a", has_text="Exercises").click()
    page.wait_for_selector("dialog[open]", state="detached")
    page.wait_for_function("Math.abs(exercises.getBoundingClientRect().top) < 200")
    assert not page.locator("#pst-back-to-top").count()


def test_a_tap_enlarges_a_figure_and_the_dark_theme_prints_dark_on_white(home, open_page):
    page, _ = open_page(f"{home}book/antennas.html", home, WIDTHS["phone"])
    picture = page.locator("article figure img").first
    hint = "picture => getComputedStyle(picture.parentElement, '::before').content"
    assert "enlarge" in picture.evaluate(hint)
    picture.click()
    assert "scroll sideways" in picture.evaluate(hint)
    assert picture.bounding_box()["width"] > 2 * WIDTHS["phone"]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    for media, theme in (("print", "light"), ("screen", "dark")):
        page.emulate_media(media=media)
        page.wait_for_selector(f"html[data-theme={theme}]", state="attached")


def test_formulas_are_split_only_outside_groups_and_brackets():
    inner = r"\left(a \qquad b\right) + \frac{c \qquad d}{\{e} \rightarrow"
    assert side_by_side(rf"{inner} \qquad f") == [f"{inner} ", " f"]
