"""What a results chapter shows: the reader's run first and alone, and its figures' data."""

import base64
import io

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from vflcran_book import drawings, studies
from vflcran_book.notebook import caption, first_on_rerun, is_rerun, report, rerun
from vflcran_book.notebook.parameters import changed, chapter_names, declared, resolve
from vflcran_lib import Settings


@pytest.fixture
def page(monkeypatch):
    """Collect what `report` and `caption` display. Figures stay open until the test ends."""
    soup = BeautifulSoup("", "html.parser")
    monkeypatch.setattr(
        report, "display", lambda html: soup.append(BeautifulSoup(html.data, "html.parser"))
    )
    monkeypatch.setattr(
        "IPython.display.display",
        lambda data, raw: soup.append(BeautifulSoup(data["text/html"], "html.parser")),
    )
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setattr(rerun, "_changes", {})
    yield soup
    plt.close("all")


def downloads(page):
    contents = {a["download"]: a["href"].partition(",")[2] for a in page.select("a[download]")}
    return {
        name: pd.read_csv(io.BytesIO(base64.b64decode(text))) for name, text in contents.items()
    }


def drawn(ylabel, label):
    (ax,) = (ax for ax in plt.gcf().axes if ax.get_ylabel() == ylabel)
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return list(line.get_ydata())


@pytest.mark.parametrize("chapter", chapter_names())
def test_a_chapter_with_its_own_defaults_is_no_rerun(chapter):
    cell = {name: parameter.default for name, parameter in declared(chapter).items()}
    assert changed(chapter, resolve(chapter, cell)[0]) == {}


def test_only_values_that_differ_from_the_books_count_as_changes():
    given = {"capacity_mbps": "inf", "rounds": "7", "debias": "no", "intercept": "yes"}
    values, _ = resolve("massive_mimo", given)
    assert changed("massive_mimo", values) == {"rounds": 7, "intercept": True}


@pytest.mark.parametrize(
    ("changes", "order"), [({}, ["stored", "live"]), ({"rounds": 7}, ["live", "stored"])]
)
def test_the_live_result_is_shown_once_and_first_only_on_a_rerun(page, changes, order):
    shown = []

    def show(name):
        shown.append(name)
        return "table"

    rerun.note_changes(changes)
    your_run = first_on_rerun(show, "live")
    show("stored")
    assert your_run() == "table"
    assert shown == order and is_rerun() == bool(changes)


def test_a_rerun_shows_only_what_it_computed_and_marks_the_books_figure(page):
    small = {"dataset": "sample", "train_size": 50, "rounds": 2, "trials": 1, "devices": 2}
    grid = studies.STUDIES["antennas"].replace(
        antennas=[1, 3], schemes="joint", precision="float32", **small
    )
    rerun.note_changes(small)
    report.show_live(grid, caption="Yours.")
    (rows,) = (table.query("scheme == 'joint'") for table in downloads(page).values())
    shown = drawn("Loss above error-free (%)", "Joint design")
    assert shown == pytest.approx(rows["excess_loss"].tolist(), rel=1e-5)
    assert [text.get_text() for text in plt.gcf().legends[0].texts] == [
        *("Joint design", "Error-free")
    ]
    plt.close("all")
    caption("Ours.", "Stored: 50 trials.")
    yours, ours = page.select(".figure-caption")
    assert not yours.b and "not your run" in ours.b.text and not page.table


@pytest.mark.parametrize(
    ("losses", "loss", "said"),
    [
        ([0.9, 0.8, 1.5], "softmax", "head start"),
        ([0.9, 0.8, 1.5], "squared", "by chance"),
        ([0.1, 1.1, 1.1], "softmax", ""),  # the figure draws the median
    ],
)
def test_a_caption_says_why_noise_lowers_the_loss_only_where_it_does(losses, loss, said):
    schemes = ["joint"] * 3 + ["error_free"] * 3
    columns = {"antennas": 2, "scheme": schemes, "trial": [0, 1, 2] * 2}
    table = pd.DataFrame(columns | {"train_loss": [*losses, 1, 1, 1]})
    sentence = report.why_noise_helps(table, Settings(loss=loss))
    assert said in sentence and bool(said) == bool(sentence)


def test_a_stored_figure_can_keep_to_the_papers_schemes(page):
    report.show_stored("antennas_paper", ["train_loss"], schemes=["algorithm2"], caption="Ours.")
    rows = downloads(page)["antennas_paper_some_schemes.csv"]
    assert set(rows.scheme) == {"algorithm2", "error_free"}
    assert len(plt.gcf().legends[0].texts) == 2 and not page.b


def test_a_downloaded_chapter_still_gets_its_table_of_differences(monkeypatch):
    shown = []
    monkeypatch.setattr("vflcran_lib._released.differing_settings.display", shown.append)
    report.show_differences(Settings(rounds=7), Settings())
    cells = BeautifulSoup(shown[0].data, "html.parser").select("td")
    assert [cell.text for cell in cells] == ["rounds", "7", "500"]


def test_the_best_number_of_servers_is_drawn_at_the_median_of_its_table(page):
    # With an even number of trials, the median can lie between two numbers of servers.
    table = studies.stored("massive_mimo_equal_share")
    figure = drawings.plot_best_servers({"shared": table}, origin="")
    for ax, metric in zip(figure.axes, ("train_loss", "uplink_variance"), strict=True):
        medians = drawings.best_servers(table, metric).groupby("capacity_mbps")["servers"].median()
        assert list(ax.lines[0].get_ydata()) == medians.tolist()
