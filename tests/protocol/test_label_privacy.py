"""`label_epsilon`: the mechanism, its loss, and its guarantee on the messages themselves."""

import dataclasses
import math
import os

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import vflcran_lib as vfl
from vflcran_lib.cli.main import main
from vflcran_lib.errors import RunWarning
from vflcran_lib.protocol import Devices, Server, randomize_labels

LEARNERS = {
    "paper": {},
    "intercept": {"intercept": True, "signal_power": "measured"},
    "neural": {"sub_model": "mlp", "batch_size": 20, "optimizer": "adam", "learning_rate": 0.01},
    "logistic": {"loss": "logistic", "intercept": True},
}


def with_labels(labels, classes):
    features = np.random.default_rng(0).normal(size=(len(labels), 4))
    return vfl.Dataset(
        features, labels, features[:2], [0, 1], class_names=tuple("abcdefghij"[:classes])
    )


class Recorded:
    def __init__(self, links):
        self.links = links
        self.messages = []

    def uplink(self, messages, t):
        self.messages.append(messages.copy())
        return self.links.uplink(messages, t)

    def downlink(self, message, t):
        copies = self.links.downlink(message, t)
        self.messages.append(copies)
        return copies


def transcript(data, settings):
    links = Recorded(vfl.make_links(settings, data=data))
    vfl.run_protocol(data, settings, links=links, record_every=settings.rounds)
    return np.concatenate([message.ravel() for message in links.messages])


@pytest.mark.parametrize("secret", [False, True])
@pytest.mark.parametrize(("classes", "epsilon"), [(2, 0.5), (3, 1), (10, 2)])
def test_each_label_is_reported_with_the_probabilities_of_randomised_response(
    classes, epsilon, secret, monkeypatch
):
    monkeypatch.setattr(os, "urandom", np.random.default_rng(0).bytes)  # so that it repeats
    each = 20_000
    data = with_labels(np.arange(each * classes) % classes, classes)
    private = randomize_labels(data, vfl.Settings(label_epsilon=epsilon), secret=secret)
    shares = pd.crosstab(data.train_labels, private.train_labels).to_numpy() / each
    expected = np.exp(epsilon * np.eye(classes)) / (math.exp(epsilon) + classes - 1)
    assert np.all(np.abs(shares - expected) < 4 * np.sqrt(expected * (1 - expected) / each))


@given(st.floats(1e-3, 1e4), st.integers(2, 10), st.integers(0, 100))
def test_labels_are_randomised_once_and_the_data_is_left_alone(epsilon, classes, trial):
    data = with_labels(np.arange(50) % classes, classes)
    settings = vfl.Settings(label_epsilon=epsilon)
    private = randomize_labels(data, settings, trial)
    assert private.train_features is data.train_features
    assert private.test_labels is data.test_labels
    assert np.array_equal(data.train_labels, np.arange(50) % classes)
    assert randomize_labels(private, settings, trial + 1) is private
    rebuilt = with_labels(private.train_labels[:30], classes)
    again = randomize_labels(rebuilt, settings, trial)
    assert np.array_equal(again.train_labels, rebuilt.train_labels)


def test_the_seed_tells_which_labels_are_true_unless_the_coins_are_secret():
    zeros, ones = (with_labels(np.full(20_000, label), 10) for label in (0, 1))
    settings = vfl.Settings(label_epsilon=2)
    seeded = randomize_labels(zeros, settings).train_labels
    left_alone = seeded != randomize_labels(ones, settings).train_labels
    assert left_alone.mean() == pytest.approx(math.expm1(2) / (math.exp(2) + 9), abs=0.01)
    assert not seeded[left_alone].any()

    first, second = (randomize_labels(zeros, settings, secret=True).train_labels for _ in range(2))
    kept = math.exp(2) / (math.exp(2) + 9)
    assert np.mean(first[left_alone] == 0) == pytest.approx(kept, abs=0.05)  # 9 deviations
    assert np.mean(first == second) < 0.3


def test_training_uses_secret_labels_as_they_are_and_seeded_ones_never_pass_for_secret(tiny):
    settings = tiny.replace(label_epsilon=1)
    data = vfl.dataset_for(settings)
    private = randomize_labels(data, settings, secret=True)
    links = Recorded(vfl.make_links(settings, "error_free"))
    vfl.run_protocol(private, settings, links=links)
    assert np.array_equal(links.messages[1][0].argmin(axis=1), private.train_labels)
    with pytest.raises(vfl.VflError, match="already randomised"):
        randomize_labels(randomize_labels(data, settings), settings, secret=True)


def test_seed_trial_and_epsilon_each_have_their_own_draws():
    data = with_labels(np.zeros(500, int), 10)
    settings = vfl.Settings(label_epsilon=1)
    first = randomize_labels(data, settings).train_labels
    for changes, trial in [({"seed": 1}, 0), ({}, 1), ({"label_epsilon": 1.001}, 0)]:
        other = randomize_labels(data, settings.replace(**changes), trial).train_labels
        assert np.mean(other == first) < 0.25


@pytest.mark.parametrize("loss", ["softmax", "logistic"])
@pytest.mark.parametrize("epsilon", [0.1, 2, 30])
def test_feedback_is_the_gradient_of_the_randomised_labels_likelihood(loss, epsilon):
    generator = np.random.default_rng(0)
    classes, width = (5, 5) if loss == "softmax" else (2, 1)
    labels = generator.integers(classes, size=40)
    scores = torch.tensor(3 * generator.normal(size=(40, width)), requires_grad=True)
    logits = scores if loss == "softmax" else torch.cat([0 * scores, scores], dim=1)
    transitions = (epsilon * torch.eye(classes, dtype=torch.float64)).softmax(dim=1)
    reported = logits.softmax(dim=1) @ transitions
    (-reported[np.arange(40), labels].log().sum()).backward()
    feedback = Server(labels, loss, epsilon).feedback(scores.detach().numpy())
    np.testing.assert_allclose(feedback, scores.grad, atol=1e-12)


@pytest.mark.parametrize("learner", LEARNERS)
def test_messages_depend_on_the_true_labels_only_through_the_randomised_ones(learner, tiny):
    """Change all labels that the mechanism redraws. No number of any round may differ."""
    settings = tiny.replace(label_epsilon=1, rounds=40, coherence_rounds=40, **LEARNERS[learner])
    classes = 2 if learner == "logistic" else 3
    data = with_labels(np.arange(60) % classes, classes)
    shifted = with_labels((data.train_labels + 1) % classes, classes)
    reports = [randomize_labels(each, settings).train_labels for each in (data, shifted)]
    redrawn = reports[0] == reports[1]
    assert 20 < redrawn.sum() < 55
    other = with_labels(np.where(redrawn, 0, data.train_labels), classes)
    assert np.array_equal(transcript(data, settings), transcript(other, settings))
    plain = settings.replace(label_epsilon=math.inf)
    assert not np.array_equal(transcript(data, plain), transcript(other, plain))


def test_many_rounds_and_all_devices_together_read_no_more_than_epsilon_allows(tiny):
    data = with_labels(np.arange(3000) % 3, 3)

    def share_read(epsilon):
        settings = tiny.replace(label_epsilon=epsilon, rounds=50)
        links = Recorded(vfl.make_links(settings, "error_free", data=data))
        vfl.run_protocol(data, settings, links=links, record_every=50)
        guesses = np.sum(links.messages[1::2], axis=(0, 1)).argmin(axis=1)
        return np.mean(guesses == data.train_labels)

    assert share_read(math.inf) == 1
    assert share_read(1) == pytest.approx(math.e / (math.e + 2), abs=0.03)


def test_a_learner_of_ones_own_gets_the_randomised_labels_and_may_pass_them_on(tiny):
    seen = []

    def passes_on(data, settings, links, rng):
        seen.append(data)
        return vfl.run_protocol(data, settings, links=links)

    def rebuilds(data, settings, links, rng):
        arrays = data.train_features, data.train_labels, data.test_features, data.test_labels
        run = vfl.run_protocol(vfl.Dataset(*arrays), settings, links=links)
        return {"weight": float(run.sub_models[0].weight.detach().sum())}

    settings = tiny.replace(label_epsilon=1)
    schemes = ["joint", vfl.Scheme("on", learner=passes_on), vfl.Scheme("new", learner=rebuilds)]
    table = vfl.simulate(settings, schemes).set_index(["scheme", "trial"])
    pd.testing.assert_frame_equal(table.loc["on"], table.loc["joint"])
    data = vfl.dataset_for(settings)
    for trial, private in enumerate(seen):
        expected = randomize_labels(data, settings, trial)
        assert np.array_equal(private.train_labels, expected.train_labels)
        assert not np.array_equal(private.train_labels, data.train_labels)
        assert not private.train_features.flags.writeable
        run = vfl.run_protocol(data, settings, links=vfl.make_links(settings, trial=trial))
        assert table.weight["new", trial] == float(run.sub_models[0].weight.detach().sum())


def test_the_reported_loss_is_on_the_true_labels(tiny):
    settings = tiny.replace(label_epsilon=1, regularization=0)
    data = vfl.dataset_for(settings)
    run = vfl.run_protocol(data, settings, links=vfl.make_links(settings))
    scores = torch.tensor(run.scores(data.train_features))
    expected = torch.nn.functional.cross_entropy(scores, torch.tensor(data.train_labels))
    assert run.train_loss == pytest.approx(float(expected))


def test_a_huge_epsilon_changes_nothing(tiny):
    table = vfl.sweep({"label_epsilon": [1e4, math.inf]}, tiny, schemes="joint")
    huge, off = (rows.train_loss.to_numpy() for _, rows in table.groupby("label_epsilon"))
    np.testing.assert_allclose(huge, off, rtol=1e-3)


def test_what_cannot_be_protected_is_refused(tiny):
    settings = tiny.replace(label_epsilon=1)
    data = vfl.dataset_for(settings)
    private = randomize_labels(data, settings)
    mine = vfl.Scheme("mine", learner=lambda *_: {"nothing": 0})
    for call in (
        lambda: vfl.simulate(settings.replace(loss="squared"), "joint"),
        lambda: vfl.simulate(settings.replace(loss="squared"), mine),
        lambda: vfl.run_protocol(data, vfl.Settings(devices=4, loss="squared", label_epsilon=1)),
        lambda: Server(data.train_labels, "squared", 1),
        lambda: randomize_labels(private, settings.replace(label_epsilon=2)),
        lambda: randomize_labels(dataclasses.replace(private), settings.replace(label_epsilon=2)),
        settings.train_arguments,
        *(lambda bad=bad: vfl.Settings(label_epsilon=bad) for bad in (0, -1, math.nan, "much")),
    ):
        with pytest.raises(vfl.VflError, match="label_epsilon"):
            call()


def test_the_command_sweeps_epsilon_and_draws_it(tiny, tmp_path):
    changes = {"dataset": tiny.dataset, "devices": 4, "rounds": 2, "trials": 1}
    options = [f"--set={name}={value}" for name, value in changes.items()]
    store = tmp_path / "store"
    assert main(["sweep", "grid", "--set=label_epsilon=1,inf", f"--store={store}", *options]) == 0
    table = pd.read_csv(store / "grid.csv").query("scheme == 'joint'")
    assert table.label_epsilon.tolist() == [1, math.inf]
    assert table.train_loss.nunique() == 2


def test_a_loop_of_ones_own_is_warned_if_it_has_the_true_labels(tiny):
    with pytest.warns(RunWarning, match="randomize_labels"):
        Devices(vfl.dataset_for(tiny), tiny.replace(label_epsilon=1))
