"""What a results chapter shows: the reader's run first, verdicts with links, and figures' data."""

import base64
import io

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from vflcran_book import drawings, studies
from vflcran_book.notebook import first_on_rerun, is_rerun, report, rerun
from vflcran_book.notebook.parameters import changed, chapter_names, declared, resolve


@pytest.fixture
def page(monkeypatch):
    """Collect what `report` displays. Figures stay open until the test ends."""
    soup = BeautifulSoup("", "html.parser")
    monkeypatch.setattr(
        report, "display", lambda html: soup.append(BeautifulSoup(html.data, "html.parser"))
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


def test_a_rerun_draws_the_stored_sweep_too_and_offers_the_data_of_both(page):
    small = {"dataset": "sample", "train_size": 50, "rounds": 2, "trials": 1, "devices": 2}
    grid = studies.STUDIES["antennas"].replace(
        antennas=[1, 3], schemes="joint", precision="float32", **small
    )
    rerun.note_changes(small)
    report.show_live(grid)
    files = downloads(page)
    for file, label in (("antennas_live", "Joint design"), ("antennas", "Stored: Joint design")):
        rows = files[f"{file}.csv"].query("scheme == 'joint'")
        medians = rows.groupby("antennas")["excess_loss"].median().tolist()
        assert drawn("Loss above error-free (%)", label) == pytest.approx(medians, rel=1e-5)
    differences = {row.code.text: row.select("td")[1].text for row in page.select("tr:has(code)")}
    assert differences.keys() == {*small, "antennas", "precision"}
    assert (differences["antennas"], differences["rounds"]) == ("1, 3", "2")


def test_the_best_number_of_servers_is_drawn_at_the_median_of_its_table(page):
    # With an even number of trials, the median can lie between two numbers of servers.
    table = studies.stored("massive_mimo_equal_share")
    figure = drawings.plot_best_servers({"shared": table}, origin="")
    for ax, metric in zip(figure.axes, ("train_loss", "uplink_variance"), strict=True):
        medians = drawings.best_servers(table, metric).groupby("capacity_mbps")["servers"].median()
        assert list(ax.lines[0].get_ydata()) == medians.tolist()
