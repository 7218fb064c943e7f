"""`vflcran claims`: a verdict on each of the paper's claims."""

import argparse
import itertools
import shutil
import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..claims import Finding

_INDENT = 18


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "claims",
        help="judge the paper's claims on stored results",
        description="Give each of the paper's claims a verdict by paired comparison over trials: "
        "reproduced, partly, not reproduced or inconclusive. Where the paper can be read in "
        "several ways, each gets its own. Nothing is simulated.",
    )
    add = parser.add_argument
    add("--store", metavar="DIR", help="judge your last sweep of each figure (the book's results)")
    add("--json", action="store_true", help="print a row per claim, with its readings and numbers")
    parser.set_defaults(handler=_handle)


def _report(findings: "list[Finding]") -> str:
    from vflcran_lib._support.wording import count

    from ..claims import tally_sentence

    width = min(max(shutil.get_terminal_size().columns, 60), 100)

    def wrapped(head: str, text: str) -> str:
        first = head.ljust(_INDENT)
        return textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * _INDENT)

    lines = []
    for source, group in itertools.groupby(findings, key=lambda finding: finding.claim.source):
        lines.append(source)
        settings: dict[str, int] = {}  # numbered like footnotes
        for finding in group:
            lines.append(wrapped(f"  {finding.verdict}", finding.claim.statement))
            if finding.claim.caveat:
                lines.append(wrapped("", finding.claim.caveat))
            for reading in finding.readings:
                number = settings.setdefault(reading.settings, len(settings) + 1)
                heading = f"{reading.name}: {reading.verdict}. " if reading.name else ""
                size = f"({count(reading.trials, 'trial')}) [{number}]"
                lines.append(wrapped("", f"- {heading}{reading.evidence} {size}"))
        lines += [wrapped(f"  [{number}]", text) for text, number in settings.items()]
        lines.append("")
    lines.append(textwrap.fill(tally_sentence(findings), width))
    return "\n".join(lines)


def _handle(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from vflcran_lib.experiments.tables import to_json

    from ..claims import judge_store

    findings = judge_store(arguments.store)
    rows = pd.DataFrame(finding.row() for finding in findings)
    print(to_json(rows) if arguments.json else _report(findings))
