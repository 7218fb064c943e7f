"""What holds for every chapter: it opens on its subject, and its figures have captions."""

import ast
import functools
import re
import shlex
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from vflcran_book.notebook.parameters import chapter_names, declared, resolve
from vflcran_book.publishing.execution import read_chapter
from vflcran_lib.cli.options import parse_assignments

PAGES = Path(__file__).resolve().parents[3] / "_build" / "html" / "book"
FOLDS = {"parameters", "hide-input", "hide-cell", "remove-input", "remove-cell"}
SHOWS = {"caption", "report.show_stored", "report.show_live"}

each_chapter = pytest.mark.parametrize("chapter", chapter_names())


def built(chapter):
    if not (path := PAGES / f"{chapter}.html").exists():
        pytest.skip("needs the built book: run make book")
    return path


@functools.cache
def article(chapter):
    return BeautifulSoup(built(chapter).read_bytes(), "html.parser").article


def calls(cell):
    found = (node for node in ast.walk(ast.parse(cell.source)) if isinstance(node, ast.Call))
    return {ast.unparse(node.func) for node in found}


@each_chapter
def test_headings_lead_with_the_subject(chapter):
    cells = read_chapter(chapter).cells
    assert cells[0].cell_type == "markdown" and cells[0].source.startswith("# ")
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert not re.findall(r"(?m)^#+ Fig.*", prose)


@each_chapter
def test_open_code_neither_imports_nor_draws(chapter):
    cells = [cell for cell in read_chapter(chapter).cells if cell.cell_type == "code"]
    for cell in cells:
        called = calls(cell)
        assert "plt.show" not in called, "end a figure with caption()"
        in_the_box = "start" in called and declared(chapter)
        if not (in_the_box or FOLDS & set(cell.metadata.get("tags", ()))):
            assert not re.search(r"(?m)^(from \S+ )?import ", cell.source), cell.source
            assert not called & SHOWS, cell.source


@each_chapter
def test_every_picture_has_a_number_a_caption_and_an_origin(chapter):
    page = article(chapter)
    assert all(picture.find_parent("figure") for picture in page.select(".cell_output img"))
    figures = page.select(".cell_output figure")
    numbers = [figure.select_one(".caption-number").text.strip() for figure in figures]
    assert all(re.fullmatch(r"Figure \d+\.\d+", number) for number in numbers), numbers
    for figure in figures:
        origin = figure.select_one("figcaption .origin").text
        text = figure.select_one(".caption-text").text.removesuffix(origin)
        assert len(text.split(". ")) > 1, "say what to see"
        is_diagram = "tag_remove-input" in figure.find_parent(class_="cell")["class"]
        assert origin.startswith(("Live", "Stored")) or (is_diagram and not origin), origin


@each_chapter
def test_every_stored_figure_offers_its_csv(chapter):
    for origin in article(chapter).select("figcaption .origin"):
        if origin.text.startswith("Stored"):
            offer = origin.find_parent("figure").find_next_sibling()
            assert offer and offer.select("a[download$='.csv']"), origin.text


@pytest.mark.parametrize("chapter", [name for name in chapter_names() if declared(name)])
def test_one_box_holds_the_parameters_the_imports_and_a_command_that_works(chapter):
    (box,) = article(chapter).select(".tag_parameters > details:not([open])")
    command, parameters, setup = (block.text for block in box.select("pre"))
    assert all(f"{name} = " in parameters for name in declared(chapter))
    assert "from vflcran_book.notebook import" in setup
    *words, change = shlex.split(command.splitlines()[0])
    assert change.partition("=")[0] in declared(chapter) and box.select("a[href='rerun.html']")
    assert not re.match(r"(\w*rounds|train_sizes?)=", change), "too short a run means nothing"
    assert words == ["vflcran", "run", chapter, "--set"]
    assert resolve(chapter, parse_assignments([change])) != resolve(chapter, {})


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 800}, color_scheme="dark")
    page.route("**/mathjax/**", lambda route: route.abort())  # slow, and not at issue here
    yield page
    page.close()


def test_a_dark_page_has_no_grey_boxes_and_captions_as_bright_as_its_text(page):
    page.goto(built("antennas").as_uri())

    def style(selector, name):
        return page.locator(selector).first.evaluate(f"e => getComputedStyle(e).{name}")

    assert page.get_attribute("html", "data-theme") == "dark"
    assert style(".text_html:has(.finding)", "backgroundColor") == "rgba(0, 0, 0, 0)"
    assert style("figure img", "filter").startswith("invert")
    text = style("article section > p", "color")
    assert style(".caption-text", "color") == style(".finding", "color") == text
