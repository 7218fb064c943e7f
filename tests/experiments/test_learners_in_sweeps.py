"""Named learners and a user's own, in simulate, sweeps, the store and the command."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_lib import plots
from vflcran_lib._support.fingerprints import fingerprint
from vflcran_lib.cli.main import main
from vflcran_lib.errors import DivergenceError, InputError, RunWarning
from vflcran_lib.experiments import as_grid
from vflcran_lib.experiments.tables import unfold_curves

pytestmark = pytest.mark.filterwarnings("ignore::vflcran_lib.errors.RunWarning")
NEW_COLUMNS = ["test_accuracy_over_air", "channel_uses", "peak_power"]


@pytest.fixture
def neural(tiny):
    learner = {"sub_model": "mlp", "batch_size": 20, "optimizer": "adam", "learning_rate": 0.02}
    return tiny.replace(signal_power="measured", **learner)


def rows(table, scheme):
    return table[table.scheme == scheme].drop(columns="scheme").reset_index(drop=True)


class Passing:
    def __init__(self, links):
        self.uplink, self.downlink = links.uplink, links.downlink


def wrapped(data, settings, links, rng):
    return vfl.run_protocol(data, settings, links=Passing(links))


def probe(data, settings, links, rng, size=5):
    total = links.uplink(np.ones((settings.devices, size)), 0)
    return {"loss": total[0], "draw": rng.random(), "size": size}


def test_each_trial_has_its_own_error_free_run_with_the_batches_of_its_schemes(neural):
    almost_perfect = neural.replace(capacity_mbps="inf", uplink_power_dbm=150)
    table = vfl.simulate(almost_perfect, "joint")
    clean = rows(table, "error_free").train_loss
    assert abs(clean[0] - clean[1]) > 1e-3
    np.testing.assert_allclose(rows(table, "joint").train_loss, clean, rtol=1e-4)
    assert (table.channel_uses == 2 * 6 * 20 * 3).all()


def test_a_learner_that_wraps_the_links_is_paired_with_the_named_one(neural):
    table = vfl.simulate(neural, ["joint", vfl.Scheme("mine", learner=wrapped)])
    pd.testing.assert_frame_equal(rows(table, "mine"), rows(table, "joint"), check_exact=True)


def test_the_entries_of_a_dict_become_columns(tiny):
    schemes = [
        vfl.Scheme("clean", "error_free", "error_free", learner=probe),
        vfl.Scheme("noisy", learner=probe),
    ]
    table = vfl.simulate(tiny, schemes)
    clean, noisy = rows(table, "clean"), rows(table, "noisy")
    assert clean["loss"].tolist() == [4, 4] and (noisy["loss"] != 4).all()
    assert clean.draw.equals(noisy.draw) and clean.draw.nunique() == 2
    assert noisy[["channel_uses", "peak_power"]].values.tolist() == [[5, 1]] * 2
    assert noisy.train_loss.isna().all() and rows(table, "error_free").draw.isna().all()


def test_functions_are_stored_only_with_a_version(tiny, tmp_path):
    calls = []

    def counted(data, settings, links, rng):
        calls.append(links.trial)
        return {"answer": np.float32(1.5), "missing": np.nan}

    def sweep(**version):
        scheme = vfl.Scheme("mine", learner=counted, **version)
        return vfl.sweep("capacity", tiny, capacity_mbps=[20], schemes=scheme, store=tmp_path / "s")

    sweep(), sweep()
    assert calls == [0, 1] * 2
    first = sweep(version="1")
    pd.testing.assert_frame_equal(sweep(version="1"), first)
    pd.testing.assert_frame_equal(studies.stored("capacity", tmp_path / "s"), first)
    assert calls == [0, 1] * 3
    sweep(version="2")
    assert calls == [0, 1] * 4


def test_a_design_with_a_version_is_stored_too(tiny, tmp_path, stacks):
    def design(channels, *, power, noise, capacity):
        limits = {"power": power, "noise": noise, "capacity": capacity}
        return vfl.design_uplink(channels, scheme="baseline1", **limits)

    tables = [
        vfl.sweep({}, tiny, schemes=vfl.Scheme("mine", design, version="1"), store=tmp_path / "s")
        for _ in range(2)
    ]
    pd.testing.assert_frame_equal(*tables)
    assert len(stacks) == tiny.trials


def test_another_source_or_another_constant_is_another_function():
    def closure(size):
        return lambda *arguments: probe(*arguments, size=size)

    def typed(text):
        return eval(f"lambda *arguments: {text}")

    def of_a_notebook(answer):
        return type("Mine", (), {"__call__": typed(answer)})()

    def variants():
        objects = [
            vfl.Settings(rounds=1),
            vfl.Settings(rounds=2),
            np.zeros(2),
            np.ones(2),
            range(2),
        ]
        yield from (partial(probe, size=value) for value in objects)
        yield from map(closure, objects)
        yield from map(of_a_notebook, "12")
        bound = [partial(probe, size=size) for size in (1, 2)]
        yield from [probe, wrapped, *bound, closure(1), closure(2), typed("1"), typed("2")]

    prints = list(map(fingerprint, variants()))
    assert len(set(prints)) == len(prints)
    assert prints == list(map(fingerprint, variants()))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "not a NoneType"),
        ({}, "an empty dict"),
        ({"curve": [1, 2]}, "a list as 'curve'"),
        ({"curve": np.ones(2)}, "a ndarray as 'curve'"),
        ({"note": "good"}, "a str as 'note'"),
        ({3: 1}, "non-empty texts"),
        ({"trial": 1}, "'trial', which the table fills in"),
        ({"channel_uses": 1}, "the links counted 0"),
        ({"antennas": 1}, "column of a swept setting"),
    ],
)
def test_a_malformed_result_names_its_scheme_and_trial(answer, cause, tiny):
    scheme = vfl.Scheme("mine", learner=lambda *_: answer)
    with pytest.raises(InputError, match=f"{cause}.*scheme 'mine', trial 0"):
        vfl.sweep({"antennas": [1]}, tiny, schemes=scheme, trials=1)


def test_options_of_the_fast_trainer_are_refused_before_any_work(tiny, neural, stacks):
    with pytest.raises(InputError, match="debias .* does not apply to sub_model=mlp"):
        vfl.sweep({"debias": [False, True]}, neural)
    with pytest.raises(InputError, match="debias .* the learner of scheme 'mine'"):
        vfl.simulate(tiny.replace(debias=True), ["joint", vfl.Scheme("mine", learner=probe)])
    with pytest.raises(InputError, match="optimizer is adam"):
        tiny.replace(optimizer="adam").train_arguments()
    assert not stacks


def test_sub_models_and_batches_can_be_swept_beside_the_papers(tiny):
    axes = {"sub_model": ["linear", "mlp"], "batch_size": [None, 20]}
    table = vfl.sweep(axes, tiny, hidden_units=4, schemes="joint", trials=1, curves=True)
    assert table.batch_size.tolist() == [np.inf, np.inf, 20, 20] * 2
    assert table.gap.notna().tolist() == (table.sub_model == "linear").tolist()
    assert all(row.loss_curve[-1] == row.train_loss for row in table.itertuples())


def test_a_run_that_diverges_from_its_noise_ends_no_other(tiny):
    def overflowing(data, settings, links, rng):
        links.uplink(np.full((settings.devices, 1), np.inf), 0)

    with pytest.warns(RunWarning, match=r"2 runs diverged.*\(wild\)"):
        table = vfl.simulate(tiny, [vfl.Scheme("wild", learner=overflowing), "joint"])
    assert table.diverged.tolist() == [True] * 2 + [False] * 4
    pd.testing.assert_series_equal(
        rows(table, "joint").train_loss, rows(vfl.simulate(tiny, "joint"), "joint").train_loss
    )
    with pytest.raises(DivergenceError, match="learning_rate=1e"):
        vfl.simulate(tiny.replace(batch_size=20, learning_rate=1e6), "joint")


def test_the_papers_learner_has_the_three_columns_and_warns_of_its_power(tiny):
    with pytest.warns(RunWarning, match='signal_power="measured"'):
        table = vfl.sweep(
            {"devices": [1, 4]}, tiny, rounds=60, coherence_rounds=30, pilot_symbols=4
        )
    assert table[NEW_COLUMNS].notna().all(axis=None)
    assert rows(table, "joint").channel_uses[0] == 2 * 60 * 60 * 3 + 2 * (4 + 4)
    clean = rows(table, "error_free")
    assert clean.test_accuracy_over_air.equals(clean.test_accuracy)
    assert clean.peak_power[0] > 2 * clean.peak_power[2]  # one device sends the whole score
    uniform = rows(table, "baseline1")
    assert uniform.test_accuracy_over_air.mean() < uniform.test_accuracy.mean() - 0.1


def test_workers_give_what_one_process_gives(neural):
    def mine(data, settings, links, rng):
        return {"loss": vfl.run_protocol(data, settings, links=links).train_loss + rng.random()}

    schemes = ["joint", vfl.Scheme("mine", learner=mine, version="1")]
    table = vfl.sweep({}, neural, schemes=schemes, workers=2)
    pd.testing.assert_frame_equal(table, vfl.simulate(neural, schemes), rtol=1e-4)


def test_the_command_prices_stores_and_draws_a_neural_regression(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    features = np.random.default_rng(0).normal(size=(100, 4))
    np.savez("made.npz", x=features, y=features.sum(axis=1))
    values = "dataset=made.npz devices=2 loss=squared sub_model=mlp batch_size=20 optimizer=adam "
    values += "rounds=40 coherence_rounds=20 trials=1 regularization=0 signal_power=measured"
    command = ["sweep", "capacity", "--json", *(f"--set={value}" for value in values.split())]
    command += ["--set=capacity_mbps=40,80", "--set=schemes=joint"]

    def printed(*options):
        assert main([*command, *options]) == 0
        return pd.DataFrame(json.loads(capsys.readouterr().out))

    assert printed("--dry-run").missing[0] == 3
    table = printed()
    assert (table.test_rmse_over_air < 1).all()  # guessing the mean leaves 2
    assert table.test_accuracy.isna().all()
    assert printed("--dry-run").missing[0] == 0
    assert (tmp_path / "vflcran-store" / "capacity.png").exists()


def test_curves_of_a_regression_follow_its_test_error_from_guessing_zero_to_the_end(tmp_path):
    features = np.random.default_rng(0).normal(size=(100, 4))
    np.savez(tmp_path / "made.npz", x=features, y=features.sum(axis=1))
    settings = vfl.Settings(
        dataset=tmp_path / "made.npz",
        devices=2,
        loss="squared",
        rounds=10,
        trials=1,
        signal_power="measured",
    )
    grid = as_grid({"capacity_mbps": [80]}, settings, schemes=["joint"], curves=True)
    table = vfl.sweep(grid, store=tmp_path / "store")

    by_round = unfold_curves(table).set_index("round").test_rmse
    labels = vfl.dataset_for(settings).test_labels
    assert by_round[0].tolist() == pytest.approx([np.sqrt(np.mean(labels**2))] * 2)
    assert by_round[10].tolist() == pytest.approx(table.test_rmse.tolist())
    assert "RMSE" in plots.plot_sweep(table, grid).axes[1].get_ylabel()
