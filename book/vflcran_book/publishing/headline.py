"""The computed parts of the README: its figure and its findings."""

import re
import textwrap
from pathlib import Path

from vflcran_lib._released import readme_tally
from vflcran_lib._support.wording import count
from vflcran_lib.errors import InputError
from vflcran_lib.plots.style import take_notes, use_style
from vflcran_lib.plots.sweep_figure import plot_sweep

from ..claims import trials_stored as trials_stored  # a release offered it here
from ..studies import STUDIES, headlines, stored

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
    return "".join(
        _paragraph(f"**{title}** {sentence} [More](book/{chapter}.py)", bullet=True)
        for chapter, (title, sentence) in headlines.findings().items()
    )


def refreshed(readme: str) -> str:
    """Return `readme` with the text between the markers of each computed block written anew."""
    writers = {"caption": figure_caption, "findings": main_findings, "claims": readme_tally.summary}
    block = re.compile(rf"(?s)(<!-- ({'|'.join(writers)}):start -->\n).*?(?=<!-- \2:end -->)")
    changed, blocks = block.subn(lambda match: match[1] + writers[match[2]](), readme)
    if not blocks:
        raise InputError(
            "README.md lacks the lines <!-- findings:start --> and <!-- findings:end -->"
        )
    return changed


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
