"""What goes to TeX, what comes back from it, and the pages' metadata. No test here needs TeX."""

import base64
import io
import os
import re
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml
from bs4 import BeautifulSoup
from docutils import nodes
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imsave
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from vflcran_book.extension.pdf.column_widths import share
from vflcran_book.extension.pdf.outputs import from_html
from vflcran_book.notebook import report
from vflcran_book.publishing import site, tex
from vflcran_book.publishing.launch import Repository
from vflcran_lib.cli.main import main
from vflcran_lib.errors import VflError

ROOT = Path(__file__).resolve().parents[3]
HOME = "https://owner.github.io/PROJECT/"
OFFER = '<p>Download the data: <a download="a.csv" href="data:text/csv;base64,MSwy">a.csv</a></p>'
WIDGET = "<div><input type='range'><script>play()</script></div>"


def shown(html, **others):
    data = {"text/html": html, "text/plain": "<IPython.core.display.HTML object>"}
    return new_output("display_data", data | others)


def cell(source, tag, *outputs):
    return new_code_cell(source, outputs=list(outputs), metadata={"tags": [tag]})


def build(folder, cells, typeset):
    """Build a small book with its PDF, where `typeset` stands in for TeX."""
    (folder / "book/figures").mkdir(parents=True)
    (folder / "notebooks").mkdir()
    for name in ("_config.yml", "book/references.bib", "book/figures/headline.png"):
        shutil.copy(ROOT / name, folder / name)
    (folder / "book/first.md").write_text("# Welcome\n\nTo the book.\n\n## A first section\n")
    (folder / "book/last.md").write_text("# Sources\n\n```{bibliography}\n```\n")
    parts = [
        {"caption": "Q & A", "numbered": 1, "chapters": [{"file": "book/toy"}]},
        {"caption": "Reference", "chapters": [{"file": "book/last"}]},
    ]
    toc = {"format": "jb-book", "root": "book/first", "parts": parts}
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc))
    language = {"language_info": {"name": "python", "pygments_lexer": "text"}}
    nbformat.write(new_notebook(cells=cells, metadata=language), folder / "notebooks/toy.ipynb")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(site, "book_dir", lambda: folder / "book")
        patch.setattr(site, "find_repository", lambda _: Repository("OWNER/PROJECT"))
        patch.setattr(site, "typeset", typeset)
        return site.build_book(folder / "notebooks", folder / "_build", pdf=True).parent


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """The small book's pages. Its "PDF" holds the LaTeX that would have been set."""
    imsave(picture := io.BytesIO(), [[0, 1]], format="png")
    still = {"image/png": base64.b64encode(picture.getvalue()).decode()}
    rows = [[f"claim {n} " + "word " * 40, report.badge("reproduced")] for n in range(9)]
    cells = [
        new_markdown_cell(
            '# Noise & "bits"\n\nIt redoes Fig. 5 {cite}`shi2024vertical`. With $x$ it goes on.'
        ),
        cell("SetUp", "hide-cell"),
        cell("Drawing", "hide-input", shown(WIDGET, **still), shown(OFFER)),
        cell("Teaching", "open", shown(report.html_table(["Claim", "50% of $_"], rows))),
        new_markdown_cell("```{admonition} Solution\n:class: dropdown\nThe answer.\n```"),
        cell("Solving", "hide-cell"),
    ]
    return build(
        tmp_path_factory.mktemp("book"),
        cells,
        lambda folder: shutil.copy(folder / "vflcran.tex", folder / tex.PDF),
    )


@pytest.fixture(scope="module")
def latex(pages):
    return (pages / "book" / tex.PDF).read_text(encoding="utf-8")


def test_outputs_are_set_as_tables_verdicts_and_stills(latex):
    assert r"50\% of \$\_" in latex and latex.count(r"\bookbadge{") == 9
    assert latex.count(r"\sphinxincludegraphics") == 1
    assert not re.search(r"HTML object|play\(\)|Download|a\.csv", latex)
    wide, narrow = map(float, re.search(r"\{longtable\}\{B\{(.*)\}B\{(.*)\}\}", latex).groups())
    assert wide > 4 * narrow and wide + narrow == pytest.approx(1, abs=1e-3)


def test_folded_code_is_left_out_unless_it_solves_an_exercise(latex):
    code = re.findall("SetUp|Drawing|Teaching|The answer|Solving", latex)
    assert code == ["Teaching", "The answer", "Solving"]


def test_chapters_are_numbered_as_on_the_pages(latex):
    assert re.findall(r"\\(?:chapter|section|bookpart){.*?}|\\book(?:numbers|letters)", latex) == [
        *(r"\chapter{Welcome}", r"\section{A first section}", r"\booknumbers"),
        *(r"\bookpart{Q \& A}", r"\chapter{Noise \& “bits”}"),
        *(r"\bookpart{Reference}", r"\bookletters", r"\chapter{Sources}"),
    ]
    assert "1327–1342" in latex


def test_the_style_lies_beside_the_latex(pages):
    assert (pages.parent / "latex/vflcran.sty").is_file()


def test_each_page_links_to_the_pdf(pages):
    for path in (pages / "book").glob("*.html"):
        (link,) = BeautifulSoup(path.read_bytes(), "html.parser").select("a.btn-book-pdf")
        assert (path.parent / link["href"]).samefile(pages / "book" / tex.PDF)


def test_a_download_is_a_file_beside_the_page(pages):
    link = BeautifulSoup((pages / "book/toy.html").read_bytes(), "html.parser").find(
        download="a.csv"
    )
    assert (pages / "book" / link["href"]).read_bytes() == b"1,2"


def tags(path):
    found = BeautifulSoup(path.read_bytes(), "html.parser").select("meta[content]")
    return {tag.get("name") or tag.get("property"): tag["content"] for tag in found}


def test_metadata_describes_the_book_and_only_refers_to_the_paper(pages):
    first, toy = tags(pages / "book/first.html"), tags(pages / "book/toy.html")
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_bytes())
    assert first["citation_title"] == toy["citation_inbook_title"] == cited["title"]
    assert toy["citation_author"] == cited["authors"][0]["name"]
    doi = cited["preferred-citation"]["doi"]
    assert [name for name, value in toy.items() if doi in value] == ["DCTERMS.references"]
    assert (toy["og:title"], toy["og:description"]) == ("Noise & “bits”", "It redoes Fig. 5 [1].")
    assert toy["og:url"] == f"{HOME}book/toy.html"
    assert first["citation_pdf_url"].rpartition("/")[0] == first["og:url"].rpartition("/")[0]
    for address in (toy["og:image"], first["citation_pdf_url"]):
        assert address.startswith(HOME) and (pages / address.removeprefix(HOME)).is_file()


@pytest.mark.parametrize(
    ("repository", "address"),
    [
        (Repository("Owner/Project"), "https://owner.github.io/Project/"),
        (Repository("Owner/owner.github.io"), "https://owner.github.io/"),
        (Repository("Owner/Project", server="https://example.invalid"), ""),
    ],
)
def test_the_books_address_is_that_of_github_pages(repository, address):
    assert repository.site == address


def test_what_paper_cannot_show_stops_the_build(tmp_path, capsys):
    thing = new_output("display_data", {"text/plain": "<Thing object at 0x7f00>"})
    cells = [new_markdown_cell("# Toy"), cell("show()", "open", shown(WIDGET), thing)]
    with pytest.raises(VflError):
        build(tmp_path, cells, lambda _: pytest.fail("TeX was started"))
    said = capsys.readouterr().err
    assert re.search("toy.ipynb.*needs an image/png", said) and "<Thing object" in said


def test_a_data_frame_keeps_each_value_under_its_heading():
    index = pd.MultiIndex.from_product([["a"], ["x", "y"]])
    frame = pd.DataFrame([[1, 2], [3, 4]], index=index, columns=index)
    (table,) = from_html(frame._repr_html_())
    head, body = (
        [[entry.astext() for entry in row] for row in part]
        for part in (table.next_node(nodes.thead), table.next_node(nodes.tbody))
    )
    assert head == [["", "", "a", ""], ["", "", "x", "y"]]
    assert body == [["a", "x", "1", "2"], ["", "y", "3", "4"]]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 300)), min_size=1), st.integers(0, 99))
def test_columns_get_what_they_need_and_waste_no_room(columns, spare):
    least, most = [low for low, _ in columns], [low + more for low, more in columns]
    widths = share(sum(least) + spare, least, most)
    assert all(a - 1e-9 <= b <= c for a, b, c in zip(least, widths, most, strict=True))
    assert sum(widths) == pytest.approx(min(sum(least) + spare, sum(most)))


def test_faults_that_tex_only_mentions_are_found():
    harmless = "Underfull \\hbox (badness 10000)\nOverfull \\hbox (1.5pt too wide) in paragraph\n"
    wrong = [
        "! Undefined control sequence.\nl.7 \\nothing",
        "Missing character: There is no ⪯ (U+2AAF) in font cmr10!",
        "Hyper reference `book/gone::doc' on page 3 undefined on input line 9.",
        "Overfull \\hbox (48.2pt too wide) detected at line 12",
    ]
    assert tex.faults(harmless) == []
    assert tex.faults(harmless + "\n".join(wrong)) == wrong


@pytest.mark.parametrize("absent", ["xelatex", "rsvg-convert", "unicode-math.sty"])
@pytest.mark.skipif(os.name == "nt", reason="its stand-ins for TeX are shell scripts")
def test_what_is_missing_is_named_before_a_chapter_runs(absent, tmp_path, monkeypatch, capsys):
    for name in set(tex.PROGRAMS) - {absent}:
        script = f'#!/bin/sh\nfor f; do [ "$f" = {absent} ] || echo "/texmf/$f"; done\n'
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert main(["book", "--pdf"]) == 2
    said = capsys.readouterr().err
    assert f"the PDF needs {absent}. " in said and tex.DEBIAN_PACKAGES in said
    assert not (tmp_path / "_build").exists()


def test_the_workflow_installs_what_the_message_names_and_publishes_the_pdf():
    steps = yaml.safe_load((ROOT / ".github/workflows/book.yml").read_bytes())["jobs"]["test"]
    text = "\n".join(step.get("run") or step["uses"] for step in steps["steps"])
    assert re.search(f"{tex.DEBIAN_PACKAGES}\nmake pdf\nactions/upload-pages-artifact", text)
