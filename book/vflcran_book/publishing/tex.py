"""Run TeX: say what is missing beforehand, and what came out wrong afterwards."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from vflcran_lib.errors import VflError

PDF = "vflcran.pdf"
DEBIAN_PACKAGES = (
    "latexmk texlive-xetex texlive-fonts-recommended fonts-texgyre fonts-texgyre-math lmodern "
    "librsvg2-bin"
)
PROGRAMS = ("xelatex", "latexmk", "kpsewhich", "rsvg-convert")
_STYLES = (
    "adjustbox amsmath booktabs capt-of caption colortbl etoolbox fancyhdr fancyvrb float fontspec "
    "framed geometry hyperref needspace parskip pict2e polyglossia tabulary titlesec "
    "unicode-math upquote varwidth wrapfig xcolor"
)
FILES = (
    *(f"{name}.sty" for name in _STYLES.split()),
    *("texgyrepagella-regular.otf", "texgyreheros-regular.otf", "texgyrepagella-math.otf"),
    *("lmroman10-regular.otf", "pzdr.tfm"),
)
_OVERHANG_PT = 6  # a line may reach this far into the margin unnoticed


def require_tex() -> None:
    """Say what to install, unless everything that sets the PDF is here."""
    missing = [name for name in PROGRAMS if not shutil.which(name)]
    if "kpsewhich" not in missing:
        paths = subprocess.run(["kpsewhich", *FILES], capture_output=True).stdout
        missing += [name for name in FILES if f"/{name}".encode() not in paths]
    if missing:
        raise VflError(
            f"the PDF needs {', '.join(missing)}. On Debian or Ubuntu, run `sudo apt-get install "
            f"--no-install-recommends {DEBIAN_PACKAGES}`; elsewhere install all of TeX Live or "
            "MacTeX, and librsvg"
        )


def typeset(folder: Path) -> Path:
    """Set the LaTeX that Sphinx wrote into `folder`, and return the PDF if it has no fault."""
    source = (folder / PDF).with_suffix(".tex")
    _supply_fonts(source)
    result = subprocess.run(
        ["latexmk", "-xelatex", "-interaction=nonstopmode", "-halt-on-error", source.name],
        cwd=folder,
        env=os.environ | {"LATEXOPTS": "", "max_print_line": "10000"},  # a message a line
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    log = source.with_suffix(".log")
    messages = faults(log.read_text(encoding="utf-8", errors="replace")) if log.exists() else []
    if messages or result.returncode:
        print("\n".join(messages) or result.stderr, file=sys.stderr)
        raise VflError(f"TeX could not set {source} cleanly; its messages are above")
    return folder / PDF


def faults(log: str) -> list[str]:
    """Return what a reader would find wrong, by TeX's log: it calls most of them only warnings."""
    messages = re.findall(r"^! .*(?:\n.*){0,12}?\nl\.\d+.*|^! .*", log, re.MULTILINE)
    messages += re.findall(r"Missing character: .*|Float too large.*", log)
    messages += re.findall(r"(?:Hyper r|R)eference .* undefined.*", log)
    for line, excess in re.findall(r"(Overfull \\[hv]box \(([\d.]+)pt.*)", log):
        if float(excess) > _OVERHANG_PT:
            messages.append(line)
    return list(dict.fromkeys(messages))


def _supply_fonts(source: Path) -> None:
    """Put beside `source` the fonts that matplotlib brings, and a list of its rare characters."""
    import matplotlib

    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf").glob("DejaVuSans*.ttf")
    for path in fonts:
        shutil.copyfile(path, source.with_name(path.name))
    rare = sorted(c for c in set(source.read_text(encoding="utf-8")) if ord(c) > 0xFF)
    lines = "".join(f"\\bookcharacter{{{ord(c)}}}{{{c}}}\n" for c in rare)
    source.with_name("characters.tex").write_text(lines, encoding="utf-8")
