"""What a chapter accepts as its parameters."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from papermill.inspection import _infer_parameters
from papermill.iorw import load_notebook_node

from vflcran_book import notebook
from vflcran_book.notebook.parameters import (
    chapter_names,
    convert,
    declared,
    further_settings,
    resolve,
)
from vflcran_book.publishing.execution import read_chapter
from vflcran_lib._support import checks
from vflcran_lib._support.paths import book_dir
from vflcran_lib.errors import InputError

WITH_PARAMETERS = [name for name in chapter_names() if declared(name)]


@pytest.mark.parametrize(
    ("name", "value", "default", "meant"),
    [
        ("learning_rate", "1e-3", 0.01, 0.001),
        ("capacity_mbps", "inf", 200, math.inf),
        ("capacity_mbps", "62.5", 200, 62.5),
        ("capacity_mbps", "80", 200, 80),
        ("debias", "false", True, False),
        ("show", "No", True, False),
        ("draws", "1e3", 10, 1000),
        ("trial", "0", 0, 0),
        ("snr_db", "-2.5", 10, -2.5),
        ("label_column", "class", "label", "class"),
        ("capacities_mbps", "[40,80]", [1], [40, 80]),
        ("capacities_mbps", "40, 62.5,inf", [1], [40, 62.5, math.inf]),
        ("capacities_mbps", 40, [1], [40]),
        ("variances", [1, "1e-2"], [1, 0.5], [1.0, 0.01]),
        ("schemes", "['joint', 'baseline1']", ["joint"], ["joint", "baseline1"]),
    ],
)
def test_value_means_what_the_user_meant(name, value, default, meant):
    assert repr(convert(name, value, default)) == repr(meant)


@pytest.mark.parametrize(
    ("name", "value", "default"),
    [
        ("draws", "2.5", 10),
        ("draws", "0", 10),
        ("draws", True, 10),
        ("variance", "nan", 0.1),
        ("variance", "inf", 0.1),
        ("variance", "-1", 0.1),
        ("show", "maybe", True),
        ("rounds", [1, 2], 10),
        ("title", {"a": 1}, "text"),
        ("capacities_mbps", "[]", [1]),
        ("capacities_mbps", "40,-80", [1]),
        ("capacities_mbps", "40;80", [1]),
    ],
)
def test_bad_value_is_refused_by_name(name, value, default):
    with pytest.raises(InputError, match=f"^{name} must"):
        convert(name, value, default)


def test_a_minimum_is_declared_and_the_name_has_no_say():
    assert convert("spares", "0", 3, minimum=0) == 0
    for name, minimum in [("width", None), ("replicates", 2)]:
        with pytest.raises(InputError, match=f"{name} must be from {minimum or 1} to"):
            convert(name, "0", 3, minimum)


def test_a_list_has_the_limits_of_the_setting_that_the_header_declares():
    assert convert("train_sizes", "1e9", [200]) == [10**9]
    with pytest.raises(InputError, match="^train_sizes must"):
        resolve("bias", {"train_sizes": "1e9"})
    with pytest.raises(InputError, match="^antenna_counts must be from 1 to 4"):
        resolve("antennas", {"antenna_counts": "2,5000"})
    with pytest.raises(InputError, match="did you mean 'antenna_counts'"):
        resolve("antennas", {"antennas": "2,4"})


def test_a_chapter_can_follow_all_settings_but_those_that_choose_the_learner(monkeypatch):
    monkeypatch.setattr(notebook.parameters, "header", lambda _: {"follows": ["all_but_learner"]})
    assert resolve("capacity", {"learning_rate": "0.5"})[1].learning_rate == 0.5
    with pytest.raises(InputError, match="sub_model is no parameter"):
        resolve("capacity", {"sub_model": "mlp"})


def test_a_chapter_that_refuses_another_loss_names_one_that_takes_it():
    with pytest.raises(InputError, match="`vflcran run capacity` both take loss"):
        resolve("errata", {"loss": "squared"})
    assert resolve("capacity", {"loss": "squared"})[1].loss == "squared"


@pytest.mark.parametrize(("chapter", "usual"), [("capacity", 49), ("massive_mimo", 20)])
def test_devices_that_nobody_chose_stay_a_default(chapter, usual):
    cell = {name: parameter.default for name, parameter in declared(chapter).items()}
    devices = resolve(chapter, cell)[1].devices
    assert isinstance(devices, checks.Default) and devices == usual
    assert not isinstance(resolve(chapter, {"devices": usual})[1].devices, checks.Default)


@given(st.lists(st.floats(0, 1e300), min_size=1, max_size=5))
def test_list_survives_being_written_as_text(values):
    for text in (str(values), ",".join(map(repr, values))):
        assert convert("variances", text, [0.5]) == values


@pytest.mark.parametrize("chapter", WITH_PARAMETERS)
def test_papermill_sees_the_same_parameters_and_each_has_a_meaning(chapter):
    own = declared(chapter)
    seen = _infer_parameters(load_notebook_node(read_chapter(chapter)))
    assert own and [parameter.name for parameter in seen] == list(own)
    assert all(parameter.meaning for parameter in own.values())
    assert list(resolve(chapter, {})[0]) == list(own)


@pytest.mark.parametrize("chapter", chapter_names())
def test_chapter_starts_under_its_own_name(chapter):
    source = (book_dir() / f"{chapter}.py").read_text(encoding="utf-8")
    assert re.findall(r'\bstart\("(\w+)", globals\(\)\)', source) == [chapter]


def test_further_setting_reaches_the_chapter_and_an_idle_one_is_refused():
    assert "radius_m" in further_settings("capacity")
    assert resolve("capacity", {"radius_m": "300"})[1].radius_m == 300
    for chapter, name in [("capacity", "capacity_mbps"), ("bias", "radius_m")]:
        with pytest.raises(InputError, match=f"{name} is no parameter of {chapter}"):
            resolve(chapter, {name: "300"})
    with pytest.raises(InputError, match="did you mean 'capacities_mbps'"):
        resolve("capacity", {"capacity_mbps": "40,80"})


def test_start_takes_a_setting_from_the_parameters_cell_but_not_from_a_later_one(monkeypatch):
    monkeypatch.setattr("vflcran_lib.plots.style.use_style", lambda: None)
    namespace = {name: parameter.default for name, parameter in declared("capacity").items()}
    namespace["radius_m"] = "300"
    cell = "\n".join(f"{name} = {value!r}" for name, value in namespace.items())
    namespace |= {"noise_figure_db": 1, "In": [cell, "noise_figure_db = 1"]}
    settings = notebook.start("capacity", namespace)
    assert (settings.radius_m, namespace["radius_m"], settings.noise_figure_db) == (300, 300, 7)
