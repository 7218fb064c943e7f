"""A user's model is scored as what it is, and no run of it reaches another."""

import copy
import dataclasses
import itertools
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

import vflcran_lib as vfl
from vflcran_lib import plots, protocol
from vflcran_lib.errors import InputError, RunWarning, VflError
from vflcran_lib.experiments import as_grid
from vflcran_lib.experiments.cases import Training
from vflcran_lib.experiments.shipping import parcels
from vflcran_lib.experiments.tables import unfold_curves
from vflcran_lib.experiments.tasks import Task

pytestmark = pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")


@pytest.fixture
def settings(tiny):
    return tiny.replace(signal_power="measured", coherence_rounds=6)


def rows(table, scheme="mine"):
    return table[table.scheme == scheme].reset_index(drop=True)


def results(settings, learner, **options):
    return rows(vfl.sweep({}, settings, schemes=vfl.Scheme("mine", learner=learner), **options))


def network(features, scores):
    return nn.Sequential(nn.Linear(features, 5), nn.Dropout(), nn.Tanh(), nn.Linear(5, scores))


def test_a_sub_model_gives_what_run_protocol_gives_and_is_stored(settings, tmp_path):
    built = []

    def make(*sizes):
        built.append(sizes)
        return network(*sizes)

    options = {"schemes": vfl.Scheme("mine", sub_model=make, version="1"), "store": tmp_path / "s"}
    table = vfl.sweep({}, settings, **options)
    pd.testing.assert_frame_equal(vfl.sweep({}, settings, **options), table)
    assert built == [(2, 3)] * settings.devices * settings.trials

    data, links = vfl.dataset_for(settings), vfl.make_links(settings, trial=1)
    run = vfl.run_protocol(data, settings, links=links, sub_model=network)
    row = rows(table).iloc[1]
    assert (row.train_loss, row.channel_uses) == (run.train_loss, links.channel_uses)
    predicted = run.predict(data.test_features, links)
    assert row.test_accuracy_over_air == np.mean(predicted == data.test_labels)
    beside_an_mlp = vfl.simulate(settings.replace(sub_model="mlp"), options["schemes"])
    assert rows(beside_an_mlp).train_loss.equals(rows(table).train_loss)


def test_a_sub_model_in_the_wrong_place_is_sent_to_the_right_one():
    with pytest.raises(InputError, match=r"Scheme\(name, sub_model=f\)"):
        vfl.Settings(sub_model=network)
    with pytest.raises(InputError, match="both a learner and a sub_model"):
        vfl.Scheme("mine", learner=print, sub_model=network)
    with pytest.raises(InputError, match="a function that builds a module"):
        vfl.Scheme("mine", sub_model=network(2, 3))


def reversed_features(data):
    return dataclasses.replace(
        data, train_features=data.train_features[:, ::-1], test_features=data.test_features[:, ::-1]
    )


def test_a_run_is_tested_on_its_own_features_or_not_at_all(settings):
    def learner(data, settings, links, rng, hand_over=lambda run: run):
        return hand_over(vfl.run_protocol(reversed_features(data), settings, links=links))

    clear = settings.replace(capacity_mbps="inf", uplink_power_dbm=150, trials=1)
    row = results(clear, learner).iloc[0]
    assert row.test_accuracy_over_air == row.test_accuracy > 0.6
    with pytest.warns(RunWarning, match="not tested over the air"):
        row = results(clear, partial(learner, hand_over=copy.deepcopy)).iloc[0]
    assert np.isnan(row.test_accuracy_over_air)


def test_bypassed_links_are_not_reported_as_used(settings):
    def other_links(data, settings, links, rng):
        links.downlink(links.uplink(np.ones(settings.devices), 0), 0)
        return vfl.run_protocol(data, settings, links=vfl.make_links(settings))

    def uplink_only(data, settings, links, rng):
        return {"sum": links.uplink(np.ones(settings.devices), 0)}

    with pytest.warns(RunWarning, match=r"2 runs did not train through the links .*\(mine\)"):
        table = results(settings, other_links)
    claims = ["test_accuracy_over_air", "channel_uses", "uplink_variance", "downlink_variance"]
    assert table[claims].isna().all(axis=None)
    joint = rows(vfl.simulate(settings, "joint"), "joint")  # each trial in its own network
    np.testing.assert_allclose(table.train_loss, joint.train_loss, rtol=1e-3)
    with pytest.warns(RunWarning, match="did not train through"):
        table = results(settings, uplink_only)
    assert table.uplink_variance.equals(joint.uplink_variance)
    assert table.downlink_variance.isna().all()


def test_only_losses_of_the_same_objective_are_compared(settings):
    def learner(data, settings, links, rng, edit=lambda data: data, **changes):
        return vfl.run_protocol(edit(data), settings.replace(**changes), links=links)

    learners = {
        "same": partial(learner, optimizer="adam"),
        "penalty": partial(learner, regularization=0),
        "features": partial(learner, edit=reversed_features),
        "number": lambda *arguments: {"train_loss": learner(*arguments).train_loss},
    }
    schemes = [vfl.Scheme(name, learner=f) for name, f in learners.items()]
    schemes.append(vfl.Scheme("network", sub_model=network))
    grid = as_grid({"capacity_mbps": [20]}, settings, schemes=schemes, curves=True, trials=1)
    with pytest.warns(RunWarning, match="gap is empty for 4 runs"):
        table = vfl.sweep(grid)
    for column, runs in itertools.product(("gap", "excess_loss"), (table, unfold_curves(table))):
        compared = plots.with_excess(runs).dropna(subset=column)
        assert set(compared.scheme) == {"same", "error_free"}
    figure = plots.plot_sweep(table, grid, metrics=["train_loss", "excess_loss"])
    labels = [line.get_label() for line in figure.axes[0].lines]
    assert any(label.endswith("(linear sub-models)") for label in labels)


def test_an_edit_of_the_data_or_of_torch_reaches_no_other_run(settings):
    def meddling(data, settings, links, rng):
        for each in (data, vfl.dataset_for(settings)):
            torch.as_tensor(each.train_features).mul_(0.1)
            torch.as_tensor(each.test_labels).zero_()
        torch.set_default_dtype(torch.float64)
        links.downlink(links.uplink(np.ones(settings.devices), 0), 0)
        return {"draw": torch.rand(())}

    before, state = copy.deepcopy(vfl.dataset_for(settings)), torch.get_rng_state()
    draws = results(settings, meddling).draw
    assert copy.deepcopy(vfl.dataset_for(settings)).digest == before.digest
    assert torch.equal(torch.get_rng_state(), state) and torch.get_default_dtype() == torch.float32
    torch.rand(1)
    assert draws.nunique() == 2 and results(settings, meddling).draw.equals(draws)


def test_a_pretrained_layer_starts_every_run_as_it_was(settings):
    encoder = nn.Sequential(nn.Linear(2, 4), nn.BatchNorm1d(4))
    before = copy.deepcopy(encoder.state_dict())

    def make(features, scores):
        return nn.Sequential(encoder, nn.Linear(4, scores))

    table = vfl.simulate(settings, [vfl.Scheme(name, sub_model=partial(make)) for name in "ab"])
    assert rows(table, "a").train_loss.equals(rows(table, "b").train_loss)
    torch.testing.assert_close(encoder.state_dict(), before, rtol=0, atol=0)
    assert encoder.training


@pytest.mark.parametrize("trained_by", ["the library", "torch", "a view"])
def test_a_learner_may_not_train_on_from_another_run_but_may_start_afresh(trained_by, settings):
    layer = nn.Linear(2, 3)
    first = copy.deepcopy(layer.state_dict())

    def make(*sizes):
        if trained_by == "the library":
            return layer
        fresh = nn.Linear(*sizes)
        if trained_by == "a view":
            fresh.weight = nn.Parameter(layer.weight.detach()[:])
        return fresh

    def learner(data, settings, links, rng, reset):
        if reset:
            layer.load_state_dict(first)
        if trained_by == "torch":
            layer.weight.sum().backward()
            torch.optim.SGD(layer.parameters()).step()
        return vfl.run_protocol(data, settings, links=links, sub_model=make)

    with pytest.raises(InputError, match="an earlier run had trained.*'mine', trial 1"):
        results(settings, partial(learner, reset=False))
    assert len(results(settings, partial(learner, reset=True))) == 2


def test_a_learner_may_train_on_threads_of_its_own(settings):
    def learner(data, settings, links, rng):
        options = {"links": links, "sub_model": network}
        thread = threading.Thread(
            target=vfl.run_protocol, args=(data, settings), kwargs=options, daemon=True
        )
        thread.start()
        thread.join(60)
        return {"stuck": thread.is_alive()}

    assert not results(settings, learner, trials=1).stuck.any()


def test_nan_before_any_step_is_no_divergence(settings):
    def learner(data, settings, links, rng):
        messages = protocol.Devices(data, settings).predict(slice(None))
        with np.errstate(invalid="ignore"):
            links.uplink(messages / messages.std(), 0)

    with pytest.raises(InputError, match="before any step"):
        results(settings, learner)


def test_an_error_that_cannot_be_pickled_comes_back_from_a_worker_in_words(settings):
    class OutOfRange(Exception):
        def __init__(self, low, high):
            super().__init__(f"not within {low} and {high}")

    def learner(*_):
        raise OutOfRange(1, 2)

    (parcel,) = parcels([Task(1, (Training(settings, vfl.Scheme("mine", learner=learner)),))])
    with pytest.raises(VflError, match="OutOfRange: not within 1 and 2 .*'mine', trial 1"):
        parcel.compute(copy.deepcopy(vfl.dataset_for(settings)))
