"""The computed parts of the README: its figure, its findings and the tally of the claims."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from vflcran_lib._support.wording import count
from vflcran_lib.errors import InputError
from vflcran_lib.plots.style import take_notes, use_style
from vflcran_lib.plots.sweep_figure import plot_sweep

from ..claims import Finding, Reading, judge_store, tally_sentence, trials_stored
from ..studies import STUDIES, airtime_saved, combining, headlines, stored

METRICS = ("test_accuracy", "uplink_variance")  # the figure's panels
_LEFT_OUT = "baseline2"  # a first picture needs only the paper's own Baseline 2
_WIDTH = 100  # of the README's lines


def _paragraph(text: str, bullet: bool = False) -> str:
    first, further = ("- ", "  ") if bullet else ("", "")
    lines = textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=further, break_on_hyphens=False
    )
    return lines + "\n"


def figure_caption() -> str:
    """Return what the README says under its figure, in HTML."""
    settings = STUDIES["capacity"].settings
    networks = count(stored("capacity")["trial"].nunique(), "random network")
    return _paragraph(
        f"<sub>The paper's Fig. 5, redone on Fashion-MNIST with {settings.devices} devices and "
        f"{settings.servers} edge servers. Lines are medians over {networks}; Baselines 1 and 3 "
        "coincide. Bands are 95% intervals on the left, and span 10% to 90% of the rounds on the "
        "right.</sub>"
    )


def main_findings() -> str:
    """Return the README's list of findings, in Markdown."""
    items = [
        "**Joint optimisation works, mostly through the beamformer.** "
        f"{headlines.joint_optimisation()} [More](book/capacity.py)",
        "**Once the links are optimised, scaling the signals to the power limit gains more than "
        "further design.** "
        f"{headlines.signal_scaling()} {headlines.limit_of_scaling()} "
        'For your own work, set `signal_power="measured"`. [More](book/bias.py)',
        "**Theorem 1 holds for linear sub-models**, which the paper's experiments use. Other "
        "sub-models need a corrected bound. Its assumptions leave out a bias from uplink noise, "
        "which scaling the signals makes much smaller. [More](book/theorem1.py)",
        "**Beyond the paper: combine first, then compress.** "
        f"{combining.headline()} [More](book/combine_first.py)",
        "**Beyond the paper: far less airtime.** "
        f"{airtime_saved.headline()} [More](book/less_airtime.py)",
    ]
    return "".join(_paragraph(item, bullet=True) for item in items)


def _verdict_of(reading: Reading) -> str:
    evidence = count(reading.trials, "trial")
    if reading.name:
        evidence = f"{reading.name}, {evidence}"
    return f"{reading.verdict} ({evidence})"


def _row(finding: Finding) -> str:
    verdicts = [_verdict_of(reading) for reading in finding.readings]
    if finding.depends_on_reading:
        verdicts.insert(0, f"**{finding.verdict}**, by reading:")
    return f"| {finding.claim.source} | {finding.claim.statement} | {'<br>'.join(verdicts)} |"


def summary(findings: Sequence[Finding]) -> str:
    """Return the tally in Markdown, and a folded table of each claim's verdict by reading."""
    opening = (
        f"{tally_sentence(findings, emphasis='**')} The four figures run at the paper's scale, "
        f"on {trials_stored(findings)} trials each."
    )
    lines = [
        _paragraph(opening),
        "<details><summary>Every claim and its verdict</summary>",
        "",
        "| In the paper | Claim | Verdict, and its reading |",
        "|---|---|---|",
        *(_row(finding) for finding in findings),
        "",
        "</details>",
    ]
    return "\n".join(lines) + "\n"


def with_block(readme: str, name: str, text: str) -> str:
    """Return `readme` with `text` between the two markers of the computed block `name`."""
    start, end = f"<!-- {name}:start -->", f"<!-- {name}:end -->"
    # A function, so that no backslash in the text is read as an escape.
    changed, replaced = re.subn(f"(?s)(?<={start}\n).*?(?={end})", lambda match: text, readme)
    if not replaced:
        raise InputError(f"README.md lacks the lines {start} and {end}")
    return changed


def with_summary(readme: str, findings: Sequence[Finding]) -> str:
    """Return `readme` with the summary of `findings` in its place."""
    return with_block(readme, "claims", summary(findings))


def refreshed(readme: str) -> str:
    """Return `readme` with its computed blocks written anew. Only the tally's must be there."""
    readme = with_summary(readme, judge_store())
    for name, write in {"caption": figure_caption, "findings": main_findings}.items():
        if f"<!-- {name}:start -->" in readme:
            readme = with_block(readme, name, write())
    return readme


def _save_figure(path: Path) -> None:
    runs = stored("capacity")
    use_style()
    figure = plot_sweep(runs[runs["scheme"] != _LEFT_OUT], STUDIES["capacity"], metrics=METRICS)
    take_notes(figure)  # removes the heading, for which the README has its own caption
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def refresh(root: Path) -> None:
    """Rewrite the computed blocks of README.md, and book/figures/headline.png, under `root`."""
    readme = root / "README.md"
    if not readme.is_file():
        raise InputError("there is no README.md here; run this in the project's top folder")
    text = refreshed(readme.read_text(encoding="utf-8"))
    _save_figure(root / "book" / "figures" / "headline.png")
    readme.write_text(text, encoding="utf-8", newline="\n")
