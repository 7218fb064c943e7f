"""Verdicts on the paper's claims, as HTML."""

import math
import os
from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd
from IPython.display import HTML, display

from vflcran_lib._support.wording import count
from vflcran_lib.experiments.grids import Grid

from ..claims import MIN_TRIALS, VERDICTS, Finding, Reading, judge_sweep
from ..claims.comparisons import Comparison
from ..claims.sentences import readable
from . import IN_BOOK

_BADGES = dict(zip(VERDICTS, ("#007554", "#8A5E00", "#B03A00", "#666666"), strict=True))


def badge(verdict: str) -> str:
    """Return a verdict as a coloured label."""
    look = "color: white; border-radius: 4px; padding: 1px 6px; font-size: 0.85em"
    look += f"; white-space: nowrap; background: {_BADGES[verdict]}"  # Jupyter has no style sheet
    return f'<b class="verdict" style="{look}">{verdict}</b>'


def badges(finding: Finding) -> str:
    """Return a line for each reading of a claim, with its verdict, its name and its trials."""
    return "<br>".join(map(_headed, finding.readings))


def _headed(reading: Reading) -> str:
    about = filter(None, [escape(reading.name), count(reading.trials, "trial")])
    return f"{badge(reading.verdict)} <small>{', '.join(about)}</small>"


def html_table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a left-aligned table of cells that are already HTML."""

    def line(cells: Sequence[str], tag: str) -> str:
        return "".join(f'<{tag} style="text-align: left">{cell}</{tag}>' for cell in cells)

    body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in rows)
    return f'<table class="table"><thead><tr>{line(head, "th")}</tr></thead>{body}</table>'


def _cells(label: str, comparison: Comparison) -> list[str]:
    result = "no data"
    if comparison.trials:
        result = readable(comparison.median, 3) + comparison.unit
        if math.isfinite(comparison.low):
            result += f" ({readable(comparison.low, 3)} to {readable(comparison.high, 3)})"
    cells = (label, comparison.quantity, comparison.needed, result, comparison.outcome)
    return [escape(text) for text in cells]


def _evidence(reading: Reading) -> str:
    rows = [_cells(part.label, test) for part in reading.parts for test in part.comparisons]
    head = ["Where", "Quantity", "Needed", "Median (bounds)", "Outcome"]
    return (
        f'<div class="reading">{_headed(reading)}<br>{escape(reading.evidence)}'
        f"<details><summary>The numbers</summary><small>{escape(reading.settings)}</small>"
        f"{html_table(head, rows)}</details></div>"
    )


def _link(text: str, address: str) -> str:
    """Link to another page of the book. By the class, a reader's copy can find it."""
    if IN_BOOK not in os.environ:
        return escape(text)
    return f'<a class="book-page" href="{address}">{escape(text)}</a>'


def evidence_link(finding: Finding, text: str = "Evidence") -> str:
    """Return a link to the claim's criterion and numbers, on the page of all claims."""
    return _link(text, f"claims.html#claim-{finding.claim.name}")


def _links(finding: Finding) -> str:
    if IN_BOOK not in os.environ:
        return ""
    claim = finding.claim
    links = [evidence_link(finding)]
    if claim.chapter:
        links.append(_link("Chapter", f"{claim.chapter}.html"))
    if claim.names_baselines:
        links.append(_link("The baselines", "notation.html#schemes"))
    return f'<small class="book-links">{" · ".join(links)}</small>'


def _card(finding: Finding, links: str = "") -> str:
    claim = finding.claim
    return (
        f'<div class="finding" style="border-left: 4px solid {_BADGES[finding.verdict]}; '
        f'padding: 0 0.8em; margin: 1em 0"><b>{escape(claim.statement)}</b> {links}'
        f"<div><i>Criterion.</i> {escape(claim.criterion)} <i>{escape(claim.caveat)}</i></div>"
        f"{''.join(map(_evidence, finding.readings))}</div>"
    )


def show_findings(findings: Iterable[Finding]) -> None:
    """Show each claim with its criterion, and each reading's verdict, evidence and numbers."""
    cards = [
        f'<div id="claim-{finding.claim.name}">{_card(finding, _links(finding))}</div>'
        for finding in findings
    ]
    display(HTML("\n".join(cards)))


def _claim(finding: Finding) -> str:
    return f"{finding.claim.source}: {escape(finding.claim.statement)}"


def show_verdicts(findings: Iterable[Finding]) -> None:
    """Show a table with a row per claim, and the verdict under each of its readings."""
    rows = []
    for finding in findings:
        claim = _claim(finding)
        if finding.depends_on_reading:
            claim += f" <i>In all: {finding.verdict}.</i>"
        caveat = f"<i>{escape(finding.claim.caveat)}</i>"
        rows.append([f"{claim} {caveat} {_links(finding)}", badges(finding)])
    display(HTML(html_table(["Claim", "Verdict, and its reading"], rows)))


def show_revisions(findings: Iterable[Finding]) -> None:
    """Show the claims whose test changed after results had been seen, and why."""
    rows = [[_claim(f), escape(f.claim.revision)] for f in findings if f.claim.revision]
    display(HTML(html_table(["Claim", "What changed, and why"], rows)))


def show_live_verdicts(table: pd.DataFrame, grid: Grid, trials_name: str) -> None:
    """Judge a live sweep, or say that the parameter `trials_name` is too small for that."""
    if grid.settings.trials >= MIN_TRIALS:
        heading = "Verdicts on this live run, under its own settings:"
        cards = [_card(finding) for finding in judge_sweep(grid.name, table, grid)]
        if not cards:  # no claim is about this sweep
            return
    else:
        have = count(grid.settings.trials, "trial")
        heading = f"No verdicts on {have}: set {trials_name} to {MIN_TRIALS} or more."
        cards = []
    # Not printed, since a page gathers all that a cell prints in one place.
    display(HTML("\n".join([f"<p>{heading}</p>", *cards])))
