"""The built pages' links to the library's source lead to the definitions that they name."""

import functools
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

PAGES = Path(__file__).resolve().parents[3] / "_build" / "html" / "book"
pytestmark = pytest.mark.skipif(not PAGES.exists(), reason="needs the built book: run make book")


@functools.cache
def parsed(name):
    return BeautifulSoup((PAGES / name).read_bytes(), "html.parser")


def defined_at(link):
    """Return the name in the first definition at or after the line that `link` leads to."""
    page, _, line = link["href"].partition("#")
    return parsed(page).find(id=line).find_next(class_=["nf", "nc"]).text


def test_api_entries_lead_to_their_definitions():
    for name in ("vflcran_lib.sweep", "vflcran_lib.Settings", "vflcran_lib.Settings.noise_watts"):
        link = parsed("api.html").find(id=name).select_one("a[href*=_modules]")
        assert defined_at(link) == name.rpartition(".")[2]
    entries = parsed("api.html").select("dl.function > dt")
    assert [entry["id"] for entry in entries if not entry.select("a[href*=_modules]")] == []


def test_a_name_in_backticks_leads_to_its_source_from_a_chapter_and_else_to_its_entry():
    links = parsed("your_scheme.html").select("p a[href*=_modules]")
    assert links
    for link in links:
        assert defined_at(link) == link.text.partition("(")[0].rpartition(".")[2]
    assert parsed("sweeps.html").select("p a[href^='api.html#vflcran_lib']")
