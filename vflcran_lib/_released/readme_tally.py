"""The table of claims, for a README that still has the block that earlier releases filled."""

from vflcran_book.claims import Finding, Reading, judge_store, tally_sentence

from .._support.wording import count


def _verdict_of(reading: Reading) -> str:
    evidence = count(reading.trials, "trial")
    if reading.name:
        evidence = f"{reading.name}, {evidence}"
    return f"{reading.verdict} ({evidence})"


def _row(finding: Finding) -> str:
    verdicts = [_verdict_of(reading) for reading in finding.readings]
    if finding.depends_on_reading:
        verdicts.insert(0, f"**{finding.verdict}**, by reading:")
    statement = f"{finding.claim.statement} {finding.claim.caveat}".strip()
    return f"| {finding.claim.source} | {statement} | {'<br>'.join(verdicts)} |"


def summary() -> str:
    """Return the tally in Markdown, and a table of each claim's verdict by reading."""
    findings = judge_store()
    lines = [
        tally_sentence(findings),
        "",
        "| In the paper | Claim | Verdict, and its reading |",
        "|---|---|---|",
        *(_row(finding) for finding in findings),
    ]
    return "\n".join(lines) + "\n"
