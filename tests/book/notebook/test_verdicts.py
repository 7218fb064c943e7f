"""Verdicts on a page: their headings, and links that lead somewhere."""

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook, new_output

from vflcran_book import claims, studies
from vflcran_book.notebook import IN_BOOK, verdicts
from vflcran_book.notebook.parameters import chapter_names
from vflcran_book.publishing.copies import readers_copy


@pytest.fixture
def page(monkeypatch):
    """Collect what `verdicts` displays, each output in a section of its own."""
    soup = BeautifulSoup("", "html.parser")

    def display(html):
        soup.append(BeautifulSoup(f"<section>{html.data}</section>", "html.parser"))

    monkeypatch.setattr(verdicts, "display", display)
    monkeypatch.setenv(IN_BOOK, "1")
    return soup


def test_each_verdict_links_to_its_evidence_and_to_a_chapter(page):
    findings = [claims.Finding(claim, []) for claim in claims.CLAIMS]
    verdicts.show_verdicts(findings)
    rows = page.select("tr:has(td)")
    verdicts.show_findings(findings)
    for finding, row in zip(findings, rows, strict=True):
        evidence, chapter, *_ = (link["href"] for link in row.select("a"))
        card = page.find(id=evidence.removeprefix("claims.html#"))
        assert finding.claim.criterion in card.text
        words = f"{finding.claim.statement} {finding.claim.criterion}".lower()
        assert ("The baselines" in row.text) == ("baseline" in words)
        assert chapter.removesuffix(".html") in chapter_names()


def test_a_copy_outside_the_book_has_no_link_that_leads_nowhere(page):
    finding = claims.Finding(claims.CLAIMS[0], [])
    verdicts.show_verdicts([finding])
    html = str(page) + verdicts.evidence_link(finding, "A heading")
    output = new_output("display_data", {"text/html": html})
    executed = new_notebook(cells=[new_code_cell(outputs=[output])])

    def copied(site):
        return readers_copy(executed, site).cells[0].outputs[0].data["text/html"]

    assert 'href="https://example.org/book/convergence.html"' in copied("https://example.org/")
    alone = copied("")
    assert "A heading" in alone and "href" not in alone and "Chapter" not in alone


def test_a_run_outside_the_build_links_to_no_other_page(page, monkeypatch):
    monkeypatch.delenv(IN_BOOK)
    finding = claims.Finding(claims.CLAIMS[2], [])
    verdicts.show_verdicts([finding])
    verdicts.show_findings([finding])
    assert finding.claim.statement in page.text and not page.select("a")
    assert verdicts.evidence_link(finding, "a < b") == "a &lt; b"


@pytest.mark.parametrize(
    ("trials", "heading", "cards"),
    [(5, "Verdicts on this live run", 2), (1, "No verdicts on 1 trial: set draws to 5", 0)],
)
def test_live_verdicts_and_their_heading_are_one_output(page, capsys, trials, heading, cards):
    table = studies.stored("massive_mimo").query("trial < @trials")
    grid = studies.STUDIES["massive_mimo"].replace(trials=trials)
    verdicts.show_live_verdicts(table, grid, "draws")
    (output,) = page.select("section")
    assert output.p.text.startswith(heading) and len(output.select(".finding")) == cards
    assert not capsys.readouterr().out
