"""No chapter ignores a parameter. These tests read the chapters, and do not run them."""

import ast
import inspect
import re
from functools import cache

import numpy as np
import pytest

import vflcran_lib as vfl
from vflcran_book import notebook
from vflcran_book.notebook import parameters, rerun
from vflcran_lib import Settings
from vflcran_lib._support import checks
from vflcran_lib._support.paths import book_dir

WITH_PARAMETERS = [name for name in parameters.chapter_names() if parameters.declared(name)]
FIELDS = Settings.__dataclass_fields__
DATA_OPTIONS = {"train_size", "label_column", "ignore_columns", "id_columns", "scaling"}
# Functions that have a default for a setting, and so would ignore the page's without a word.
WITH_DEFAULTS = {
    function.__name__: inspect.signature(function).parameters
    for function in (
        vfl.train,
        vfl.theory.track,
        vfl.load_dataset,
        vfl.design_uplink,
        vfl.design_downlink,
        vfl.design.uplink_designs,
    )
}
WITH_DEFAULTS["Settings"] = FIELDS
# Where `other_value` has no rule. The data is not read.
OTHER_VALUES = {
    "dataset": "mnist",
    "train_size": 77,
    "sub_model": "mlp",
    "batch_size": 7,
    "pilot_symbols": 4000,
    "label_epsilon": 3.0,
    "ignore_columns": ("a",),
    "id_columns": ("b",),
}


def accepted(chapter):
    both = parameters.declared(chapter) | parameters.further_settings(chapter)
    return {name: parameter.default for name, parameter in both.items()}


def other_value(name, default):
    """Return a valid value that is not the default."""
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    if name in FIELDS and FIELDS[name].metadata["check"] is checks.choice:
        (choices,) = FIELDS[name].metadata["limits"]
        return next(choice for choice in choices if choice != default)
    if isinstance(default, bool):
        return not default
    if isinstance(default, list):
        return [*default, default[0]]
    if default == "inf":
        return 70.0
    return default + ("x" if isinstance(default, str) else 1)


@pytest.fixture
def started(monkeypatch):
    """Return a function that calls `start` as papermill would, and gives the namespace too."""
    monkeypatch.setattr("vflcran_lib.plots.style.use_style", lambda: None)
    monkeypatch.setattr(rerun, "_changes", {})
    monkeypatch.setattr(parameters, "header", cache(parameters.header))

    def start(chapter, changes):
        namespace = {name: p.default for name, p in parameters.declared(chapter).items()} | changes
        namespace["In"] = ["# Parameters\n" + "".join(f"{name} = 0\n" for name in changes)]
        return notebook.start(chapter, namespace), namespace

    return start


@pytest.mark.parametrize("chapter", WITH_PARAMETERS)
def test_each_accepted_parameter_arrives(chapter, started, tmp_path):
    defaults = accepted(chapter)
    # These two rule out other changes, so each gets a start of its own.
    alone = {"channels": str(tmp_path / "channels.npz"), "linearized": True}
    np.savez(alone["channels"], uplink=np.full((1, 2, 3), 1e-5 + 1e-5j))
    batches = [{name: other_value(name, defaults[name]) for name in defaults if name not in alone}]
    batches += [{name: value} for name, value in alone.items() if name in defaults]
    for changes in batches:
        settings, namespace = started(chapter, changes)
        assert notebook.is_rerun()
        for name, value in changes.items():
            assert namespace[name] == value != defaults[name], name
            if name in FIELDS and name not in parameters.header(chapter).get("varies", ()):
                assert getattr(settings, name) == value, name


def unread(source, names, varied=()):
    """Return the parameters that no cell reads, by name or through `settings`."""
    nodes = list(ast.walk(ast.parse(source)))
    loads = [
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
    ]
    fields = [
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and getattr(node.value, "id", "") == "settings"
        and node.attr in FIELDS
    ]
    handed_on = loads.count("settings") > len(fields)
    through_settings = set(FIELDS if handed_on else fields) - set(varied)
    return [name for name in names if name not in loads and name not in through_settings]


def left_out(source, names):
    """Return the calls that leave out a parameter which they take, unless a comment says why."""
    lines, faults = source.splitlines(), []
    nodes = list(ast.walk(ast.parse(source)))
    read_from = [node.value for node in nodes if isinstance(node, ast.Attribute)]
    for call in nodes:
        if not isinstance(call, ast.Call):
            continue
        function = ast.unparse(call.func).rpartition(".")[2]
        if ast.unparse(call.func).startswith("minimal."):  # namesakes, without those defaults
            continue
        if function == "Settings" and call in read_from:  # a look-up, as in Settings().rounds
            continue
        taken = list(WITH_DEFAULTS.get(function, ()))
        given = [*taken[: len(call.args)], *(keyword.arg for keyword in call.keywords)]
        missing = [name for name in taken if name in names and name not in given]
        nearby = "\n".join(lines[max(call.lineno - 2, 0) : call.end_lineno])
        unpacks = None in given
        if missing and not unpacks and not re.search(r"(?i)#.*\b(toy|on purpose)\b", nearby):
            faults.append(f"line {call.lineno}: {function} lacks {', '.join(missing)}")
    return faults


@pytest.mark.parametrize("chapter", WITH_PARAMETERS)
def test_the_cells_use_each_parameter_and_no_call_leaves_one_out(chapter):
    source = (book_dir() / f"{chapter}.py").read_text(encoding="utf-8")
    names = accepted(chapter)
    assert unread(source, names, parameters.header(chapter).get("varies", ())) == []
    assert left_out(source, names) == []


@pytest.mark.parametrize("chapter", [c for c in WITH_PARAMETERS if "dataset" in accepted(c)])
def test_a_chapter_with_a_dataset_accepts_what_errors_about_data_advise(chapter):
    assert {"devices", *DATA_OPTIONS} - accepted(chapter).keys() == set()


def test_an_ignored_parameter_is_caught():
    names = ["draws", "rounds", "seed"]
    assert unread("draws = 1\nprint(settings.rounds)", names) == ["draws", "seed"]
    assert unread("print(draws)\nsimulate(settings)", names, varied=["seed"]) == ["seed"]
    assert left_out("vfl.train(data, rounds=rounds)", names) == ["line 1: train lacks seed"]
    assert left_out("Settings(seed=seed)", names) == ["line 1: Settings lacks rounds"]
    assert left_out("train(data, **options)\n# A toy.\ntrain(data)", names) == []
