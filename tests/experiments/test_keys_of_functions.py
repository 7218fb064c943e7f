"""The key of a user's function sees all that is bound to it, or its results are not stored."""

import operator
import threading
from collections import OrderedDict
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from torch import nn

import vflcran_lib as vfl
from vflcran_lib._support.fingerprints import fingerprint
from vflcran_lib.errors import RunWarning


def probe(data, settings, links, rng, config=None):
    links.downlink(links.uplink(np.ones(settings.devices), 0), 0)
    return {"width": config["width"]}


@dataclass
class Holder:
    content: object

    def learn(self, *arguments):
        return probe(*arguments, self.content)


class Caller(Holder):
    __call__ = Holder.learn


def of_a_notebook(text):
    namespace = {"__name__": "a_notebook", "nn": nn}
    exec(text, namespace)
    return namespace["Mine"]


def local_class(value):
    class Mine(nn.Module):
        def forward(self, x):
            return value * x

    return Mine


def layer(value):
    module = nn.Linear(2, 2, bias=False)
    nn.init.constant_(module.weight, value)
    return module


def ordered(value):
    layers = [("first", nn.ReLU()), ("second", nn.Tanh())]
    return nn.Sequential(OrderedDict(layers if value == 1 else layers[::-1]))


VALUES = [
    lambda v: v,
    lambda v: torch.full((2,), v, dtype=torch.bfloat16),
    lambda v: torch.eye(2).mul(v).to_sparse(),
    lambda v: torch.Generator().manual_seed(v),
    lambda v: nn.Dropout(v / 10),
    lambda v: lambda x: v * x,
    lambda v: {"width": v}.get,
    lambda v: [np, torch][v - 1],
    lambda v: of_a_notebook(f"def Mine(x):\n return {v}"),
    lambda v: of_a_notebook(f"class Mine(nn.Module):\n width = {v}"),
    lambda v: of_a_notebook(f"class Mine(nn.Module):\n def forward(self, x={v}): pass")(),
    operator.itemgetter,
    local_class,
    layer,
    ordered,
]
WRAPPERS = [
    lambda x: [x],
    lambda x: {"inner": x},
    lambda x: SimpleNamespace(inner=x),
    lambda x: partial(print, x),
    lambda x: Holder([x]).learn,
    lambda x: Caller({"inner": x}),
]


@pytest.mark.parametrize("value", VALUES)
@settings(max_examples=4)
@example(wrappers=WRAPPERS[:2] * 6)
@given(wrappers=st.lists(st.sampled_from(WRAPPERS), max_size=6))
def test_an_argument_counts_at_any_depth_and_equal_ones_are_equal(value, wrappers):
    def key(number):
        argument = value(number)
        for wrap in wrappers:
            argument = wrap(argument)
        return fingerprint(partial(probe, config=argument))

    assert key(1) == key(1) != key(2)


def test_what_refers_to_itself_has_a_key():
    def key(number):
        holder = Caller({"width": number})
        holder.content["again"] = [holder.content, holder, holder.learn, lambda: holder]
        return fingerprint(holder)

    assert key(1) == key(1) != key(2)


@pytest.fixture
def sweep(tiny, tmp_path):
    def run(learner):
        scheme = vfl.Scheme("mine", "error_free", "error_free", learner, "1")
        grid = vfl.experiments.as_grid({}, tiny, schemes=scheme, trials=1)
        return lambda: vfl.sweep(grid, store=tmp_path / "store").width[0]

    return run


def test_each_sweep_looks_again(sweep):
    config = {"width": 1}
    width = sweep(partial(probe, config=config))
    assert width() == 1
    config["width"] = 2
    assert width() == 2


def test_what_cannot_be_hashed_is_named_and_not_stored(sweep, tmp_path):
    with pytest.warns(RunWarning, match="not stored, because 'config.guard' cannot be hashed"):
        assert sweep(partial(probe, config={"width": 1, "guard": threading.Lock()}))() == 1
    assert not any("mine" in path.read_text() for path in (tmp_path / "store").iterdir())


def test_a_learner_that_edits_its_argument_gets_a_notice(sweep):
    def growing(*arguments, config):
        config["width"] += 1
        return probe(*arguments, config)

    with pytest.warns(RunWarning, match="changed during the sweep"):
        sweep(partial(growing, config={"width": 1}))()
