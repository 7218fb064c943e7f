import copy
import math

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_book.studies import airtime_saved, less_airtime, long_runs
from vflcran_book.studies.budget_learner import Learner
from vflcran_book.studies.overheads import Overheads
from vflcran_book.studies.short_rounds import (
    Dropout,
    PowerPenalty,
    held_out,
    repeating_links,
    train_on_budget,
)
from vflcran_lib._support.streams import stream
from vflcran_lib.errors import InputError

SMALL = less_airtime.SETTINGS.replace(
    dataset="sample", train_size=400, devices=4, servers=2, pilot_symbols=4, batch_size=10
)


def by_the_clock(budget, block, a_block, a_round):
    """Spend the budget round by round, and begin a new block when a round would overrun."""
    spent = rounds = left_in_block = 0
    while True:
        cost = a_round
        if left_in_block < a_round:
            cost += a_block
            left_in_block = block
        if spent + cost > budget:
            return rounds, spent
        spent += cost
        left_in_block -= cost
        rounds += 1


@given(
    st.integers(1, 200),
    st.integers(10_000, 300_000),
    st.sampled_from([0, 0.1, 2]),
    st.sampled_from([0, 2.5]),
    st.booleans(),
)
def test_a_budget_pays_for_the_rounds_that_a_clock_counts(
    batch_size, budget, turnaround_ms, design_ms, both_parts
):
    overheads = Overheads(turnaround_ms=turnaround_ms, design_ms=design_ms, both_parts=both_parts)
    settings = overheads.fitted(less_airtime.SETTINGS.replace(batch_size=batch_size), 10, budget)
    a_round = (10 if both_parts else 20) * batch_size + 4 * 51 + 1000 * turnaround_ms
    expected = by_the_clock(budget, 10_000, 2 * 49 + 49 * 17 + 1000 * design_ms, a_round)
    assert (settings.rounds, overheads.total(settings, 10)) == expected


def test_messages_and_pilots_are_those_that_the_links_count():
    data, overheads = vfl.dataset_for(SMALL), Overheads(coherence_ms=1)
    settings = overheads.fitted(SMALL, 10, 4000)
    links = repeating_links(data, settings, "joint", 0, draws=2)
    vfl.run_protocol(data, settings, links=links)
    parts = overheads.parts(settings, 10)
    assert parts["pilots"] > 8
    assert links.channel_uses == parts["messages"] + parts["pilots"]


def test_a_wider_band_has_more_channel_uses_in_the_same_time():
    wide = SMALL.replace(bandwidth_mhz=10, rounds=3)
    assert Overheads().parts(wide, 10)["turnaround"] == 3 * 1000
    assert Overheads().rounds_a_block(wide, 10) == (100_000 - 28) // (200 + 24 + 1000)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: Overheads(turnaround_ms=-1), "turnaround_ms"),
        (lambda: Overheads(turnaround_ms=10).fitted(SMALL, 10, 10**6), "raise coherence_ms"),
        (lambda: Overheads().fitted(SMALL, 10, 100), "pays for 0 rounds"),
        (lambda: Overheads().total(vfl.Settings(dataset="sample"), 10), "set batch_size"),
        (lambda: held_out(vfl.Settings(dataset="sample")), "lower train_size"),
        (lambda: train_on_budget(vfl.dataset_for(SMALL), SMALL, 10**4, draws=0), "draws"),
        (lambda: train_on_budget(vfl.dataset_for(SMALL), SMALL, 10**4, momentum=1), "momentum"),
    ],
)
def test_bad_input_names_the_remedy(call, remedy):
    with pytest.raises(InputError, match=remedy):
        call()


def test_repeating_links_meet_the_first_draws_in_turn():
    settings = SMALL.replace(rounds=10, coherence_rounds=2)
    repeated = repeating_links(vfl.dataset_for(SMALL), settings, "joint", 1, draws=3).variances
    fresh = vfl.make_links(settings, trial=1).variances
    for name, values in vars(fresh).items():
        np.testing.assert_allclose(getattr(repeated, name), values[[0, 1, 2, 3, 4, 5, 0, 1, 2, 3]])


def test_held_out_images_are_the_unused_ones_scaled_by_the_used_ones():
    unit = vfl.load_dataset("sample", scaling="unit")
    pixels = unit.train_features.astype(float)
    used, unused = pixels[:400], pixels[400:]
    varies = used.std(axis=0) > 0
    expected = (unused - used.mean(axis=0))[:, varies] / used.std(axis=0)[varies]
    data = held_out(SMALL)
    np.testing.assert_allclose(data.test_features[:, varies], expected, rtol=1e-4, atol=1e-4)
    np.testing.assert_array_equal(data.test_labels, unit.train_labels[400:])


def test_a_run_keeps_to_its_budget_and_its_power_and_predicts_through_the_noise():
    data = vfl.dataset_for(SMALL)
    noisy = train_on_budget(data, SMALL.replace(capacity_mbps=0.5), 10_000)
    exact = train_on_budget(data, SMALL, 10_000, scheme="error_free")
    assert 9_500 < noisy["channel_uses"] <= 10_000
    assert noisy["peak_power"] == 1
    assert noisy["over_air"] < noisy["accuracy"] - 0.02
    assert exact["over_air"] == exact["accuracy"] > 0.6


def test_one_device_stands_for_many_with_full_batches_and_no_noise():
    data = vfl.dataset_for(SMALL)
    curves = []
    for devices in (1, 4):
        settings = SMALL.replace(batch_size=None, rounds=5, devices=devices)
        links = vfl.make_links(settings, "error_free")
        curves.append(vfl.run_protocol(data, settings, links=links).loss_curve)
    np.testing.assert_allclose(*curves)


def test_the_chosen_recipes_are_the_best_on_the_unused_images():
    names = ("less_airtime_tuning", "less_airtime_rival_tuning")
    assert all(studies.STUDIES[name].measure.plan["tuning"] for name in names)
    tuning = pd.concat(map(studies.stored, names), ignore_index=True)
    best = tuning.loc[tuning.groupby(["learner", "budget"]).over_air.idxmax()]
    assert len(best) == sum(map(len, less_airtime.CHOSEN.values()))
    for row in best.itertuples():
        batch_size, *others = less_airtime.CHOSEN[row.learner][row.budget]
        assert [batch_size or 50_000, *others] == [
            row.batch_size,
            row.learning_rate,
            row.power_penalty,
        ]


def test_the_long_run_follows_the_best_recipe_on_the_unused_images():
    assert studies.STUDIES["less_airtime_long_tuning"].measure.plan["tuning"]
    tuning = studies.stored("less_airtime_long_tuning")
    best = tuning.loc[tuning.over_air.idxmax()]
    assert best[list(long_runs.CHOSEN)].to_dict() == long_runs.CHOSEN


@pytest.mark.parametrize("ending", ["", "_single", "_capacity", "_rival", "_long"])
def test_stored_runs_keep_to_their_budgets_and_the_power_limit(ending):
    runs = studies.stored(f"less_airtime{ending}")
    assert (runs.channel_uses <= runs.budget).all()
    assert (runs.peak_power <= 1).all()


def test_a_stored_run_follows_from_its_seed(full_data):
    recipe = less_airtime.chosen("neural", 50_000)
    study = studies.STUDIES["less_airtime"]
    fresh = study.measure.function(study.settings, 0, **study.measure.plan | {"recipes": [recipe]})
    (row,) = (
        fresh["runs"]
        .merge(
            studies.stored("less_airtime").query("trial == 0"), on=["learner", "budget", "rounds"]
        )
        .itertuples()
    )
    assert row.channel_uses_x == row.channel_uses_y
    assert row.over_air_x == pytest.approx(row.over_air_y, abs=0.003)


def test_the_uses_needed_lie_between_two_budgets():
    uses = [100, 10_000, 10**6]
    table = pd.DataFrame(
        {"learner": "x", "budget": uses, "channel_uses": uses, "over_air": [0.5, 0.7, 0.9]}
    )
    assert airtime_saved.uses_needed(table, "x", 0.6) == pytest.approx(1000)
    assert airtime_saved.uses_needed(table, "x", 0.4) == 100
    assert airtime_saved.first_reaching(table, "x", 0.7).budget == 10_000
    with pytest.raises(LookupError, match="reaches 95"):
        airtime_saved.first_reaching(table, "x", 0.95)


def test_the_gain_is_gone_where_both_take_equally_long():
    run = pd.Series(less_airtime.chosen("neural", 50_000) | {"batch_size": 50, "rounds": 120})
    rival = airtime_saved.Point(20_000_000, 20, 0.8)
    # At so long a turnaround every round has a fading block, and its overheads, to itself.
    ours = 120 * (1000 + 204 + 931)
    expected_ms = (20_000_000 - ours) / (120 - 20) / 1000
    assert airtime_saved.break_even_ms(run, rival) == pytest.approx(expected_ms, abs=1e-3)
    assert airtime_saved.break_even_ms(run, rival._replace(rounds=500)) == math.inf


def test_the_learner_descends_as_one_model_in_torch_does():
    settings = SMALL.replace(schedule="constant", batch_size=None, rounds=3, regularization=0.01)
    data = vfl.dataset_for(settings)
    options = {"momentum": 0.5, "power_penalty": 0.3, "dropout": 0.25, "server_units": 7}
    learner = Learner(data, settings, 0, **options)
    network = copy.deepcopy(learner.network)
    learner.train(vfl.make_links(settings, "error_free"))

    blocks = torch.tensor(data.train_features).double().split(196, dim=1)
    weights = [torch.zeros(10, 196, dtype=torch.float64, requires_grad=True) for _ in blocks]
    everything = [*weights, *network.parameters()]
    optimizer = torch.optim.Adam(everything, 0.01, betas=(0.5, 0.999), weight_decay=0.02)
    generator = stream(0, 0, "silent devices")
    for _ in range(3):
        speaks = torch.tensor(generator.random((4, 400, 1)) >= 0.25)
        scores = torch.stack([x @ w.T for x, w in zip(blocks, weights, strict=True)])
        outputs = network((speaks * scores).sum(0) / 0.75)
        loss = torch.nn.functional.cross_entropy(outputs, torch.tensor(data.train_labels))
        optimizer.zero_grad()
        (loss + 0.3 / 2 * scores.square().sum() / 400).backward()
        optimizer.step()
    devices = [model.weight for model in learner.devices.sub_models]
    torch.testing.assert_close([*devices, *learner.network.parameters()], everything)


def test_the_released_wrappers_of_links_train_as_the_learner_does():
    settings = SMALL.replace(rounds=4)
    data = vfl.dataset_for(settings)
    silent = Dropout(vfl.make_links(settings), 0.25, stream(0, 0, "silent devices"))
    run = vfl.run_protocol(data, settings, links=PowerPenalty(silent, 0.5))
    learner = Learner(data, settings, 0, power_penalty=0.5, dropout=0.25)
    learner.train(vfl.make_links(settings))
    for ours, released in zip(learner.devices.sub_models, run.sub_models, strict=True):
        torch.testing.assert_close(ours.weight, released.weight)


def test_a_run_with_a_server_network_predicts_through_it():
    settings = SMALL.replace(learning_rate=0.003, intercept=True)
    data = vfl.dataset_for(settings)
    result = train_on_budget(data, settings, 40_000, server_units=32, scheme="error_free")
    assert result["accuracy"] == result["over_air"] > 0.6  # the sums alone are no scores
