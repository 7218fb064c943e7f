"""`vflcran run`, papermill and nbval on a toy chapter, in a copy of the package."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

from vflcran_book.publishing.execution import warnings_of

ROOT = Path(__file__).resolve().parents[3]
TOC = """\
format: jb-book
root: book/first
parts: [{caption: All, numbered: 1, chapters: [{file: book/other}, {file: book/toy}]}]
"""
OTHER = "(other-part)=\n# The other page\n"
DEAD_LINKS = """links => links.map(link => link.getAttribute("href")).filter(
    to => !to.startsWith("http") && !(to[0] == "#" && document.getElementById(to.slice(1))))"""
HOSTILE = "<script>window.ran=1</script> *bold* $x$ é"


class Project:
    """Runs Python on the copy, from a folder with an awkward name and in an ASCII locale."""

    def __init__(self, folder):
        self.root, self.work = folder / "a project", folder / "a {folder}"
        shutil.copytree(ROOT / "vflcran_lib", self.root / "vflcran_lib")
        shutil.copytree(ROOT / "book/vflcran_book", self.root / "book/vflcran_book")
        for name in ("_config.yml", "book/references.bib"):
            shutil.copy(ROOT / name, self.root / name)
        shutil.copy(Path(__file__).with_name("toy_chapter.txt"), self.root / "book/toy.py")
        (self.root / "book/other.md").write_text(OTHER + "$$ r $$ (other-rate)\n")
        (self.root / "book/first.md").write_text("# Welcome\n")
        (self.root / "_toc.yml").write_text(TOC)
        self.work.mkdir()
        self.environment = os.environ | {"PYTHONPATH": str(self.root), "LC_ALL": "C"}
        self.environment |= {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

    def start(self, *arguments, **variables):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        environment = self.environment | variables
        return subprocess.Popen(
            [sys.executable, *arguments], cwd=self.work, env=environment, **pipes
        )

    def run(self, *arguments, **variables):
        process = self.start(*arguments, **variables)
        output, messages = process.communicate(timeout=600)
        return process.returncode, output, messages


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """The folder that `vflcran run` leaves, although the python3 kernel is somebody else's."""
    project = Project(tmp_path_factory.mktemp("rerun"))
    kernel = project.root / "kernels/python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text('{"argv": ["false"], "language": "python"}')
    values = f"learning_rate: 1e-3\ndebias: true\ntitle: {HOSTILE}\n"
    (project.work / "mine.yaml").write_text(values, encoding="utf-8")
    (project.work / "vflcran-output").mkdir()
    for name in ("toy-3-live.png", "toy-3-mine.png"):  # an earlier run's, and the reader's own
        (project.work / "vflcran-output" / name).touch()
    status, output, messages = project.run(
        *("-m", "vflcran_lib", "run", "toy", "--params", "mine.yaml"),
        *("--set", "capacities_mbps=[62.5,inf]", "--set", "debias=false"),
        JUPYTER_PATH=str(project.root),
        MPLBACKEND="agg",
    )
    assert (status, messages) == (0, "Running toy\n")
    named = re.findall(r"toy\S+", output)
    assert named == ["toy-1-live.png", "toy-2-stored.png", "toy.ipynb", "toy.html"]
    assert {path.name for path in (project.root / "book").iterdir()} == {
        *("toy.py", "first.md", "other.md", "references.bib", "vflcran_book")
    }
    return project.work / "vflcran-output"


def printed(path):
    cells = nbformat.read(path, as_version=4).cells
    return "".join(out.get("text", "") for cell in cells for out in cell.get("outputs", []))


def test_rerun_leaves_a_valid_notebook_with_the_values_meant(rerun):
    json.loads((rerun / "toy.ipynb").read_bytes(), parse_constant=pytest.fail)
    notice, values, _ = printed(rerun / "toy.ipynb").splitlines()
    assert notice.startswith("You changed capacities_mbps = [62.5, inf], learning_rate = 0.001,")
    assert values == "[62.5, inf] 0.001 False True"
    assert "The noise is 6.31e-14 W" in (rerun / "toy.ipynb").read_text("utf-8")


def test_rerun_leaves_each_figure_as_png_and_pdf_in_place_of_earlier_ones(rerun):
    figures = [f"toy-{name}.{kind}" for name in ("1-live", "2-stored") for kind in ("pdf", "png")]
    files = sorted(path.name for path in rerun.iterdir())
    assert files == [*figures, "toy-3-mine.png", "toy.html", "toy.ipynb"]
    for name in figures:
        assert (rerun / name).read_bytes()[1:4].decode() == name[-3:].upper()
    assert "application/pdf" not in (rerun / "toy.ipynb").read_text("utf-8")


@pytest.mark.parametrize("width", [1280, 360])
def test_rerun_leaves_a_page_that_stands_alone(rerun, visit, width):
    address = (rerun / "toy.html").as_uri()
    page, faults = visit(address, address, width)
    assert faults == ["raw markup: $x$"] * 2  # the user's text, which must stay text
    text = page.inner_text("article")
    assert "See (2.1), (1.1), The other page and [1]." in text
    assert f"The noise is 6.31e-14 W, says {HOSTILE}." in text
    assert "Formats survive: 1,440 and 0.70." in text
    assert "Wireless Communications" in text
    assert page.evaluate("window.ran") is None
    assert page.locator("article figure img[alt='A line']").is_visible()
    yours, stored = (" ".join(one.split()) for one in page.locator("figcaption").all_inner_texts())
    assert yours.startswith(f"Figure 2.1 A line. It rises. Live: by {HOSTILE}")
    assert stored.startswith("Figure 2.2 The book’s figure, not your run. Another line.")
    assert text.index("It rises.") < text.index("Under the line.")
    assert page.locator("pre", has_text="You changed").evaluate("e => e.scrollWidth") <= width
    assert "Read a part of it too." in text
    assert page.locator("a[href]").evaluate_all(DEAD_LINKS) == []
    box = page.inner_text(".tag_parameters details")
    assert "vflcran run toy --set" in box and "pause_s = 0" in box and "import time" in box
    assert "62.5" in page.inner_text(".tag_injected-parameters")


def test_plain_papermill_converts_text_draws_and_refuses_a_wrong_name(project):
    project.environment["MPLBACKEND"] = "Agg"
    project.run("-m", "jupytext", "--to", "ipynb", project.root / "book/toy.py", "-o", "in.ipynb")
    papermill = ("-m", "papermill", "in.ipynb", "out.ipynb", "-p")
    status, *_ = project.run(*papermill, "capacities_mbps", "[5,6]", "-p", "debias", "false")
    assert status == 0
    assert (project.work / "out.ipynb").read_text("utf-8").count('"image/png"') == 2
    notice, values, _ = printed(project.work / "out.ipynb").splitlines()
    assert notice.startswith("You changed capacities_mbps = [5, 6], debias = False.")
    assert values == "[5, 6] 0.01 False True"
    status, _, messages = project.run(*papermill, "debais", "false")
    assert status != 0 and "did you mean 'debias'?" in messages


def test_failing_cell_is_one_line(project):
    status, _, messages = project.run("-m", "vflcran_lib", "run", "toy", "--set=capacities_mbps=1")
    assert status == 2
    assert messages.splitlines()[1:] == [
        "vflcran: error: toy failed in cell 3: ZeroDivisionError: division by zero"
    ]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.usefixtures("ctrl_c")
def test_a_figure_is_a_file_while_the_rerun_goes_on_and_ctrl_c_leaves_no_more(project):
    process = project.start("-m", "vflcran_lib", "run", "toy", "--set", "pause_s=600")
    while not (project.work / "pausing").exists():
        assert process.poll() is None
        time.sleep(0.1)
    assert "toy-1-live.png" in process.stdout.readline()  # into a pipe, as into a log
    process.send_signal(signal.SIGINT)
    _, messages = process.communicate(timeout=120)
    assert (process.returncode, messages) == (130, "Running toy\nvflcran: interrupted\n")
    assert {path.stem for path in (project.work / "vflcran-output").iterdir()} == {"toy-1-live"}


def test_changed_constant_fails_nbval_until_the_references_are_refreshed(project):
    (project.work / "tests/golden").mkdir(parents=True)
    nbval = ("-m", "pytest", "--nbval", "--nbval-current-env", "tests/golden")
    assert "Running 1 of 1" in project.run("-m", "vflcran_lib", "book", "--references")[1]
    assert "Running 0 of 1" in project.run("-m", "vflcran_lib", "book", "--references")[1]

    source = project.root / "vflcran_lib/settings.py"
    source.write_bytes(source.read_bytes().replace(b"-169.0", b"-168"))
    status, output, _ = project.run(*nbval)
    assert status == 1 and "6.31e-14" in output and "7.94e-14" in output

    assert "Running 1 of 1" in project.run("-m", "vflcran_lib", "book", "--references")[1]
    assert project.run(*nbval)[0] == 0


CHATTER = """
import logging, os, warnings
print("a banner")
warnings.warn("an old build")

def probe():
    logging.getLogger("matplotlib.font_manager").warning("building the font cache")
    os.write(2, b"a compiled library speaks\\n")
    exec("import warnings; warnings.warn('an old NVIDIA driver')", {"__name__": "torch.cuda"})
"""


def build(project, cell, **variables):
    """Build a book of the toy chapter with one more cell, and return the build's and its text."""
    toy = Path(__file__).with_name("toy_chapter.txt").read_text(encoding="utf-8")
    toy = toy.replace("{eq}`other-rate`, ", "").replace(" and {cite}`shi2024vertical`", "")
    (project.root / "book/toy.py").write_text(f"{toy}\n# %%\n{cell}\n", encoding="utf-8")
    (project.root / "book/other.md").write_text(OTHER + "```{clone-command}\n```\n")
    status, output, messages = project.run("-m", "vflcran_lib", "book", **variables)
    assert status == 0, messages
    pages = [project.work / f"_build/html/book/{name}.html" for name in ("toy", "other")]
    return output + messages, *(BeautifulSoup(p.read_bytes(), "html.parser") for p in pages)


def test_chatter_stays_out_of_a_page_and_an_address_puts_buttons_in(project):
    (project.root / "stranger.py").write_text(CHATTER)
    cell = "import stranger\nstranger.probe()"
    said, toy, other = build(project, cell, GITHUB_REPOSITORY="OWNER/PROJECT", GITHUB_SHA="abc")
    for words in ("a banner", "an old build", "font cache", "library speaks", "NVIDIA"):
        assert words in said and words not in toy.text
    assert "Running 0 of 1" in project.run("-m", "vflcran_lib", "book")[1]
    assert {link["href"] for link in toy.select(".dropdown-launch-buttons a")} == {
        "https://colab.research.google.com/github/OWNER/PROJECT/blob/notebooks/book/toy.ipynb",
        "https://mybinder.org/v2/gh/OWNER/PROJECT/notebooks?urlpath=lab/tree/book/toy.ipynb",
    }
    assert "git clone https://github.com/OWNER/PROJECT.git\ncd PROJECT" in other.text
    assert other.select("a[href='https://github.com/OWNER/PROJECT']")


def test_our_own_warning_is_shown_and_not_cached_and_no_address_is_invented(project):
    cell = "import numpy\nnumpy.median([]);"
    said, toy, other = build(project, cell, GITHUB_REPOSITORY="")
    assert "RuntimeWarning: Mean of empty slice" in said
    notebook = nbformat.read(project.work / "_build/notebooks/toy.ipynb", as_version=4)
    assert "Mean of empty slice" in warnings_of(notebook)
    assert "fingerprint" not in notebook.metadata
    assert toy.find(property="og:title") and not toy.select("[property='og:url'], .btn-book-pdf")
    assert not toy.select(".dropdown-launch-buttons a") and "git clone" not in other.text


def test_an_edit_of_either_package_makes_a_cached_chapter_stale(project):
    program = "from vflcran_book.publishing import chapters; print(chapters.fingerprints(['toy']))"

    def fingerprint():
        status, output, messages = project.run("-c", program)
        assert status == 0, messages
        return output

    seen = [fingerprint()]
    assert fingerprint() == seen[0]
    for edited in ("vflcran_lib/radio/network.py", "book/vflcran_book/studies/lookup.py"):
        with (project.root / edited).open("a", encoding="utf-8") as file:
            file.write("# edited\n")
        seen.append(fingerprint())
    assert len(set(seen)) == 3
