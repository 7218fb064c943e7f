"""The plotly figures, on a page of their own, operated as a reader would."""

import shutil
from importlib.resources import files

import pytest

from vflcran_book.notebook import report
from vflcran_book.studies import STUDIES, stored
from vflcran_lib import Settings
from vflcran_lib._released import plotly_figures


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plotly")
    shutil.copy(str(files("plotly") / "package_data/plotly.min.js"), folder)
    figures = {
        "results": plotly_figures.explore_sweep(stored("capacity"), STUDIES["capacity"]),
        "bits": plotly_figures.explore_bits(Settings(), [10, 40, 200]),
    }
    body = "".join(
        plotly_figures.embed(figure, name, name).data for name, figure in figures.items()
    )
    head = '<!doctype html><meta charset="utf-8"><script src="plotly.min.js"></script>'
    (folder / "page.html").write_text(head + body, encoding="utf-8")
    return folder


@pytest.fixture(params=[800, 360], ids=["desktop", "phone"])
def page(request, visit, folder):
    page, faults = visit((folder / "page.html").as_uri(), folder.as_uri(), request.param)
    yield page
    assert faults == []


def assert_uncut(figure, labels):
    frame = figure.bounding_box()
    boxes = [label.bounding_box() for label in figure.locator(labels).all()]
    assert boxes
    for box in boxes:
        assert frame["x"] <= box["x"] <= frame["x"] + frame["width"] - box["width"]


def test_choose_a_metric_hide_a_scheme_and_hover(page):
    figure = page.locator("#results")
    assert_uncut(figure, ".xtick text")
    figure.locator(".updatemenu-header").click()
    figure.locator(".updatemenu-dropdown-button", has_text="Uplink noise variance").click()
    figure.locator(".ytitle", has_text="Uplink noise variance").wait_for()
    figure.locator(".legend .traces", has_text="Baseline 2").locator(".legendtoggle").first.click()
    page.wait_for_function("document.getElementById('results').data[2].visible")
    assert figure.evaluate("plot => plot.data[2].visible") == "legendonly"
    figure.locator(".scatterlayer .trace").first.locator(".point").first.hover(force=True)
    shown = float(figure.locator(".hovertext tspan[style*=bold]").text_content())
    expected = report.median(stored("capacity"), "uplink_variance", capacity_mbps=40)
    assert shown == pytest.approx(expected, rel=1e-3)


def test_the_map_fills_its_frame_and_sliding_the_capacity_moves_the_bits(page):
    figure = page.locator("#bits")
    disc, frame = figure.locator(".shapelayer path").bounding_box(), figure.bounding_box()
    assert disc["width"] > 0.7 * frame["width"] and disc["height"] > 0.5 * frame["height"]
    assert_uncut(figure, ".slider-labels text")
    bits = "plot => plot.data[0].customdata.reduce((sum, pair) => sum + pair[0], 0)"
    assert figure.evaluate(bits) == pytest.approx(10, abs=0.2)
    rail = figure.locator(".slider-rail-touch-rect")
    rail.click(position={"x": rail.bounding_box()["width"] - 2, "y": 10})
    figure.locator(".slider-label", has_text="Capacity: 200 Mbps").wait_for()
    assert figure.evaluate(bits) == pytest.approx(200, abs=0.2)
