"""Run the benchmarks, and write the tables that the book's performance page shows."""

import argparse
import os
import platform
import re
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import torch

from vflcran_lib import VflError
from vflcran_lib._support import checks
from vflcran_lib._support.paths import book_dir

SECTIONS = (
    "speed",
    "rerun",
    "scaling",
    "loading",
    "learners",
    "stepping",
    "tolerance",
    "precision",
    "solvers",
    "quality",
    "scarce_bits",
    "combining",
    "browser",
)


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    packages = ", ".join(f"{one} {version(one)}" for one in ("torch", "numpy", "numba", "cvxpy"))
    processor = name[1] if name else platform.processor()
    kind = f"{processor} ({torch.backends.cpu.get_cpu_capability()})"
    return f"{os.cpu_count()} cores of {kind}, Python {platform.python_version()}, {packages}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    sections = parser.parse_args().sections or SECTIONS
    folder = book_dir() / "results" / "benchmarks"
    folder.mkdir(exist_ok=True)
    try:
        checks.known_names("section", sections, SECTIONS)
        for section in sections:
            lines = ["| Measured | Result |", "|---|---|"]
            for what, result in import_module(f"benchmarks.{section}").run():
                print(f"{what}: {result}", flush=True)
                lines.append(f"| {what} | {result} |")
            lines += ["", f"From `python -m benchmarks {section}` on {_machine()}.", ""]
            (folder / f"{section}.md").write_text("\n".join(lines), encoding="utf-8")
    except VflError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
