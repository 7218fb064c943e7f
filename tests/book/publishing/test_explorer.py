"""The interactive map: operated by keyboard, and compared with designs that are made afresh."""

import base64
import io
import re
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output
from nbval.plugin import get_sanitize_patterns

import vflcran_lib as vfl
from vflcran_book import drawings, studies
from vflcran_book.publishing.references import as_reference
from vflcran_lib import radio
from vflcran_lib.errors import InputError

ROOT = Path(__file__).resolve().parents[3]
HTML = ROOT / "_build" / "html"
SETTINGS = studies.STUDIES["explorer"].settings
SMALL = vfl.Settings(servers=3, devices=5, rounds=1, capacity_mbps=12)


@pytest.fixture(scope="module")
def small():
    return studies.explorer.states(SMALL, {"capacity_mbps": [30, 10]})


@pytest.fixture(scope="module")
def lone_page(tmp_path_factory, small):
    """Two maps with no theme around them, inserted after loading as a notebook's outputs are."""
    states = studies.lookup.expected(studies.stored("explorer"))
    opening = drawings.explore_network(states, SETTINGS.replace(capacity_mbps=40))
    path = tmp_path_factory.mktemp("explorer") / "page.html"
    path.write_text("<!doctype html><body>")
    return path, [opening.html, drawings.explore_network(small, SMALL).html]


def built(name):
    if not (path := HTML / "book" / f"{name}.html").exists():
        pytest.skip("needs the built book: run make book")
    return path.as_uri(), HTML.as_uri()


@pytest.fixture(params=[("notebook", 800), ("book", 1280), ("book", 360)], ids=str)
def page(request, visit, lone_page):
    (where, width), (path, outputs) = request.param, lone_page
    place = built("intro") if where == "book" else (path.as_uri(), path.as_uri())
    page, faults = visit(*place, width)
    for html in outputs if where == "notebook" else ():
        page.evaluate(
            "html => document.body.append(new Range().createContextualFragment(html))", html
        )
    yield page
    assert faults == []


def designed(settings, scheme):
    """Return the median noise, each server's mean bits and each device's mean power."""
    network, found = radio.place_network(settings), []
    link = {"power": settings.uplink_watts, "noise": settings.noise_watts}
    for round_index in range(settings.rounds):
        channels = radio.draw_channels(network, "uplink", round_index)
        design = vfl.design_uplink(channels, capacity=settings.capacity_bits, scheme=scheme, **link)
        m, q = design.beamformer, design.quantization
        if scheme == "combine_first":
            bits = radio.combined_bits(channels, m, q, **link)
        else:  # what each server adds to the rate of those before it
            rates = [radio.uplink_rate(channels[:n], q[:n], **link) for n in range(1, len(q) + 1)]
            bits = np.diff([0, *rates])
        heard = abs(np.einsum("nm,nmk->k", m.conj(), channels)) ** 2
        found.append((design.noise_variance, bits, heard.min() / heard))
    noise, bits, effort = zip(*found, strict=True)
    return np.median(noise), np.mean(bits, axis=0), np.mean(effort, axis=0)


def readouts(explorer):
    return explorer.get_by_role("status").locator("b").all_inner_texts()


def assert_shows(explorer, settings, scheme):
    noise, bits, effort = designed(settings, scheme)
    assert explorer.locator(":checked").input_value() == scheme
    # Another processor's search may end elsewhere in a draw or two.
    assert float(readouts(explorer)[0].replace(",", "")) == pytest.approx(noise, rel=0.03)
    shown = [float(text) for text in explorer.locator(".vx-bits:visible").all_text_contents()]
    assert shown == pytest.approx(bits, abs=0.3)
    ringed = explorer.locator(".vx-map .vx-ring").evaluate_all(
        "rings => rings.map(ring => ring.getAttribute('r') > 0)"
    )
    ringed = np.array(ringed)
    assert ringed.sum() == 5 and effort[ringed].min() >= effort[~ringed].max() - 0.1
    spoken = explorer.get_by_role("img").get_attribute("aria-label")
    assert ", ".join(f"{one:g}" for one in shown) in spoken


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def test_the_keyboard_reaches_states_that_the_library_confirms(page):
    explorer = page.locator(".vfl-explorer").first
    assert_shows(explorer, SETTINGS.replace(capacity_mbps=40), "joint")
    run = studies.stored("capacity").query("trial == 0 and capacity_mbps == 40").set_index("scheme")
    _, loss, accuracy = readouts(explorer)
    assert float(loss) == pytest.approx(run.train_loss["joint"], rel=0.03)
    assert float(accuracy[:-1]) == pytest.approx(100 * run.test_accuracy["joint"], abs=0.5)
    assert "read from stored runs" in explorer.get_by_role("status").inner_text()

    explorer.get_by_role("slider", name="Edge servers").focus()
    press(page, "ArrowLeft Tab ArrowRight Tab ArrowLeft Tab End Tab" + " ArrowDown" * 4)
    point = SETTINGS.replace(servers=4, antennas=4, capacity_mbps=20, uplink_power_dbm=33)
    assert_shows(explorer, point, "combine_first")
    spoken = [one.get_attribute("aria-valuetext") for one in explorer.get_by_role("slider").all()]
    assert spoken == ["4", "4", "20 Mbps", "33 dBm"]
    press(page, "ArrowUp ArrowUp")
    assert_shows(explorer, point, "baseline2")

    press(page, "ArrowUp" + " Shift+Tab Home" * 4)
    point = SETTINGS.replace(servers=2, antennas=1, capacity_mbps=10, uplink_power_dbm=3)
    assert_shows(explorer, point, "baseline1")
    assert designed(point, "baseline1")[0] > studies.lookup.reference_runs().uplink_variance.max()
    assert [text[0] for text in readouts(explorer)[1:]] == [">", "<"]
    assert "More noise than the stored runs" in explorer.get_by_role("status").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    for other in page.locator(".vfl-explorer").all()[1:]:
        assert other.locator(":checked").input_value() == "joint"


def test_the_chapter_on_capacity_has_a_live_map_and_offers_its_data(visit):
    page, faults = visit(*built("capacity"))
    explorer = page.locator(".vfl-explorer")
    assert_shows(explorer, vfl.Settings(rounds=1, capacity_mbps=10), "joint")
    explorer.get_by_role("slider", name="Fronthaul").press("End")
    explorer.get_by_role("radio", name="Baseline 2").check()
    assert_shows(explorer, vfl.Settings(rounds=1, capacity_mbps=200), "baseline2")
    with page.expect_download() as download:
        page.click("a[download='capacity.csv']")
    rows = download.value.path().read_text().splitlines()
    assert len(rows) == 1 + len(studies.stored("capacity")) and faults == []


def test_the_output_has_a_still_and_its_reference_holds_no_state(small):
    bundle = drawings.explore_network(small, SMALL)._repr_mimebundle_()
    still = matplotlib.image.imread(io.BytesIO(base64.b64decode(bundle["image/png"])))
    assert still.std() > 0.05
    executed = new_notebook(cells=[new_code_cell(outputs=[new_output("display_data", bundle)])])
    executed.metadata.kernelspec = {}
    kept = as_reference(executed).cells[0].outputs[0].data
    assert len(str(kept)) < 200
    compared = bundle["text/html"]
    for pattern in get_sanitize_patterns((ROOT / "tests/golden/sanitize.cfg").read_text("utf-8")):
        compared = re.sub(*pattern, compared)
    assert compared == kept["text/html"]


def test_names_stay_text_and_a_missing_state_is_refused(small):
    renamed = small.assign(scheme=small.scheme.replace("joint", "</script><b>"))
    assert drawings.explore_network(renamed, SMALL).html.count("</script>") == 2
    with pytest.raises(InputError, match="each combination"):
        drawings.explore_network(small[1:], SMALL)
