"""A file of channels in the settings, the radio, sweeps, the store and the chapters' parameters."""

import json
import math
import os
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vflcran_book import notebook, studies
from vflcran_book.notebook.parameters import declared, resolve
from vflcran_lib import Settings, dataset_for, radio, simulate, sweep
from vflcran_lib.cli.main import main
from vflcran_lib.design import UPLINK_SCHEMES
from vflcran_lib.errors import InputError
from vflcran_lib.experiments import as_grid, describe, noise_variances
from vflcran_lib.experiments.executors import _compute_locally
from vflcran_lib.experiments.shipping import parcels
from vflcran_lib.experiments.store import Store
from vflcran_lib.experiments.sweeps import Plan
from vflcran_lib.experiments.tables import read_table
from vflcran_lib.experiments.tasks import compute

UP, DOWN = 1e-6 * np.random.default_rng(0).normal(size=(2, 6, 3, 2, 4, 2)).view(complex)[..., 0]
GRID = {"capacity_mbps": [10, 20], "schemes": "baseline1"}


@pytest.fixture
def path(tmp_path):
    np.savez(tmp_path / "h.npz", uplink=UP, downlink=DOWN)
    return str(tmp_path / "h.npz")


@pytest.fixture
def own(tiny, path):
    return tiny.replace(channels=path, radius_m=Settings.radius_m)


def test_the_file_sets_the_sizes(path):
    for settings in (
        Settings(channels=path, devices="4"),
        Settings(servers=5).replace(channels=path),
    ):
        assert (settings.servers, settings.antennas, settings.devices) == (3, 2, 4)
        assert settings == Settings(**vars(settings)) and settings.channels == path
    assert settings.replace(channels="none", servers=7) == Settings(servers=7, devices=4)
    assert Settings(channels=UP).devices == 4
    np.savez(path, uplink=np.full((1, 1, 5000), 1e-6j))
    with pytest.raises(InputError, match="number of devices in .* must be from 1 to 4,096"):
        Settings(channels=path)


@pytest.mark.parametrize(
    ("name", "value"),
    [("servers", 8), ("antennas", 3), ("devices", 49), ("radius_m", 100), ("placement", "central")]
    + [("path_loss_db", 20), ("path_loss_exponent", 2)],
)
def test_what_the_file_overrules_is_refused(name, value, path):
    with pytest.raises(InputError, match=f"^{name} is {value}, but"):
        Settings(channels=path).replace(**{name: value})
    with pytest.raises(InputError, match=f"^{name} is {value}"):
        as_grid({"channels": [path], name: value})
    with pytest.raises(InputError, match=f"sweeps {name}, which cannot change"):
        as_grid({name: [value]}, Settings(channels=path))


def test_figures_take_the_file_unless_they_sweep_its_sizes(path):
    assert "N = 3, M = 2" in describe(as_grid("convergence", channels=path))
    for figure in ("antennas", "massive_mimo"):
        with pytest.raises(InputError, match=f"{figure} sweeps .* a file for each value"):
            as_grid(figure, Settings(channels=path))


def test_the_data_must_suit_the_devices_of_the_file(own, tmp_path):
    (folder := tmp_path / "parties").mkdir()
    for name, more in {"a": ",label", "b": ""}.items():
        rows = (f"{row},{row % 7}" + f",{row % 2}" * bool(more) for row in range(40))
        (folder / f"{name}.csv").write_text("\n".join([f"id,{name}{more}", *rows]))
    with pytest.raises(InputError, match="has 4 devices, but .* has 2 parties"):
        simulate(own.replace(dataset=folder))
    np.savez(own.channels, uplink=UP[..., :2])
    assert len(simulate(own.replace(dataset=folder), "baseline1")) == 4
    np.savez(own.channels, uplink=np.full((1, 1, 9), 1e-6j))
    with pytest.raises(InputError, match="keep the devices in .* to at most 8"):
        simulate(own)


def test_blocks_and_trials_take_the_draws_in_turn(path):
    settings = Settings(channels=path, rounds=5, coherence_rounds=2)
    for trial, draws in enumerate([(0, 1, 2), (3, 4, 5), (1, 2, 3), (4, 5, 0)]):
        network = radio.place_network(settings, trial)
        for link, saved in {"uplink": UP, "downlink": DOWN}.items():
            found = [radio.draw_channels(network, link, index) for index in range(5)]
            np.testing.assert_array_equal(found, saved[np.repeat(draws, 2)[:5]])
    assert np.isnan(network.device_positions).all() and np.isnan(network.server_positions).all()


@given(draws=st.integers(1, 12), rounds=st.integers(1, 15))
def test_trials_share_no_draw_and_no_start_before_they_must(draws, rounds, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "numbered.npz"
    np.savez(path, uplink=np.arange(1, draws + 1).reshape(-1, 1, 1, 1) / 2**20)
    settings = Settings(channels=path, rounds=rounds)
    networks = [radio.place_network(settings, trial) for trial in range(draws)]
    used = [
        [2**20 * radio.draw_channels(n, "uplink", t).item() for t in range(rounds)]
        for n in networks
    ]
    assert len({trial[0] for trial in used}) == draws
    assert sum(used[: draws // rounds], []) == list(range(1, draws // rounds * rounds + 1))


def test_one_antenna_leaves_the_variances_of_the_closed_form(own):
    np.savez(own.channels, uplink=UP[:, :1, :1], downlink=DOWN[:, :1, :1])
    for rounds in (4, 3):  # the second must not take the first's designs: its draws are others
        settings = own.replace(capacity_mbps=math.inf, rounds=rounds)
        found = noise_variances(settings, 1, "joint")["joint"]
        up, down = (abs(h[(rounds + np.arange(rounds)) % 6, 0, 0]) ** 2 for h in (UP, DOWN))
        half = settings.noise_watts / 2
        np.testing.assert_allclose(found.uplink, half / (settings.uplink_watts * up.min(axis=1)))
        np.testing.assert_allclose(found.downlink, half / (settings.downlink_watts * down))


def test_saved_rayleigh_channels_give_the_rayleigh_results(tiny, path):
    networks = [radio.place_network(tiny, trial) for trial in range(tiny.trials)]
    saved = {
        link: [radio.draw_channels(one, link, t) for one in networks for t in range(tiny.rounds)]
        for link in ("uplink", "downlink")
    }
    np.savez(path, **saved)
    from_file = simulate(tiny.replace(channels=path, radius_m=Settings.radius_m))
    pd.testing.assert_frame_equal(from_file, simulate(tiny), check_exact=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fronthaul", ["joint", "per_server", "equal_share"])
def test_every_scheme_bears_the_zeros_of_a_ray_tracer(fronthaul, own):
    blocked = UP.copy()
    blocked[:, 0] = blocked[:, 1, :, :2] = blocked[:, 2, :, 2:] = 0
    np.savez(own.channels, uplink=blocked)
    for pilots in (None, 4):
        settings = own.replace(fronthaul=fronthaul, pilot_symbols=pilots, rounds=2)
        for found in noise_variances(settings, 0, UPLINK_SCHEMES).values():
            assert all(np.isfinite(values).all() for values in vars(found).values())


def test_each_link_is_estimated_with_its_own_prior(path):
    np.savez(path, uplink=UP[0], downlink=10 * DOWN[0])
    settings = Settings(
        channels=path, pilot_symbols=6, uplink_power_dbm=-20, downlink_power_dbm=-30
    )
    network = radio.place_network(settings)
    powers = {"uplink": settings.uplink_watts, "downlink": settings.downlink_watts / 6}
    for link, true in {"uplink": UP[0], "downlink": 10 * DOWN[0]}.items():
        prior = np.mean(abs(true) ** 2, axis=1, keepdims=True)
        error = settings.noise_watts / (6 * powers[link])
        shrink = prior / (prior + error)
        estimates = np.array([radio.draw_link(network, link, t)[1] for t in range(200)])
        noise = (estimates / shrink - true) / np.sqrt(error)
        assert np.mean(abs(noise) ** 2) == pytest.approx(1, abs=0.05)


def test_the_store_knows_a_file_by_its_content(own, tmp_path, stacks):
    store, grid = tmp_path / "store", as_grid(GRID, own)
    before = sweep(grid, store=store)
    np.savez(own.channels, uplink=UP / 10, downlink=DOWN)
    after = sweep(grid, store=store)
    noisy = before.scheme != "error_free"
    assert (after.uplink_variance[noisy] != before.uplink_variance[noisy]).all()
    assert [runs for _, runs in stacks] == [3, 2, 2, 2]  # the error-free run needs no channels
    np.savez_compressed(renamed := tmp_path / "renamed.npz", uplink=UP, downlink=DOWN, note=1)
    pd.testing.assert_frame_equal(sweep(GRID, own, store=store, channels=renamed), before)
    pd.testing.assert_frame_equal(sweep(GRID, own, store=store), after)
    assert len(stacks) == 4
    os.remove(own.channels)
    with pytest.raises(InputError, match="holds results for 2 versions"):
        Store(store).recall(own.channels)


def test_results_open_when_the_file_is_gone(own, tmp_path):
    table = sweep("capacity", own.replace(capacity_mbps=200), store=tmp_path / "store", **GRID)
    os.remove(own.channels)
    pd.testing.assert_frame_equal(studies.stored("capacity", tmp_path / "store"), table)
    store = Store(tmp_path / "store")
    grid = as_grid(GRID, own, channels=store.recall(own.channels))
    pd.testing.assert_frame_equal(read_table(grid, store), table)
    with pytest.raises(InputError, match="is no file"):
        sweep(grid, store=store.folder)


def test_files_are_swept_beside_the_model(own, tmp_path):
    np.savez(other := str(tmp_path / "other.npz"), uplink=UP[:, :2, :1, :3])
    settings = own.replace(channels=None, servers=5)
    files = {"channels": [own.channels, other, None], "schemes": "baseline1"}
    table = sweep(files, settings, store=tmp_path / "store")
    points = table[["channels", "servers", "antennas", "devices"]].drop_duplicates()
    assert points.values.tolist() == [[own.channels, 3, 2, 4], [other, 2, 1, 3], ["none", 5, 2, 4]]
    alone = simulate(settings.replace(channels=other), "baseline1")
    assert table.uplink_variance[table.channels == other].tolist() == alone.uplink_variance.tolist()
    assert (
        len(as_grid({"channels": [other], "dataset": "sample", "pilot_symbols": 3}).points()) == 1
    )
    os.remove(other)
    store = Store(tmp_path / "store")
    pd.testing.assert_frame_equal(read_table(store.last_grid("grid"), store), table)


def test_a_local_worker_reads_the_file_and_refuses_an_edited_one(own, forget_designs):
    (task, _), data = Plan([as_grid(GRID, own)], Store()).tasks, dataset_for(own)
    (parcel,) = parcels([task])
    forget_designs()
    held = {file.digest: file.read() for file in task.channel_files()}
    in_a_worker = partial(_compute_locally, parcel, own, task.channel_files())
    assert in_a_worker().results == compute(task, data, held).results
    np.savez(own.channels, uplink=DOWN)
    forget_designs()
    with pytest.raises(InputError, match="has changed since it was read"):
        in_a_worker()


def test_a_cluster_needs_no_file(own, monkeypatch, forget_designs):
    distributed = pytest.importorskip("distributed")
    expected = sweep(GRID, own)
    forget_designs()
    monkeypatch.setattr(Store, "prepare", lambda *_: os.remove(own.channels))  # once it is read
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    small = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(scheduler_kwargs={"dashboard": False}, **small, **loopback) as on:
        table = sweep(GRID, own, scheduler=on.scheduler_address)
    assert not os.path.exists(own.channels)
    pd.testing.assert_frame_equal(table, expected, rtol=1e-5)


def test_the_command_simulates_and_says_what_it_read(own, capsys):
    values = ("channels", "dataset", "rounds", "trials")
    command = ["simulate", *(f"--set={name}={getattr(own, name)}" for name in values)]
    assert main([*command, "--json"]) == 0
    printed = [row["uplink_variance"] for row in json.loads(capsys.readouterr().out)]
    assert printed == simulate(own.replace(capacity_mbps=200)).uplink_variance.tolist()
    assert main(command) == 0
    assert "holds 6 draws for 3 servers × 2 antennas and 4 devices" in capsys.readouterr().out


def test_the_command_draws_stored_results_when_the_file_is_gone(own, tmp_path, capsys):
    command = [f"--set={name}={getattr(own, name)}" for name in ("channels", "dataset", "rounds")]
    command = ["sweep", "capacity", *command, "--set=trials=1", "--set=capacity_mbps=10,20"]
    command += [f"--store={tmp_path / 'store'}", "--json"]
    assert main(command) == 0
    rows = capsys.readouterr().out
    os.remove(own.channels)
    assert main(command) == 2 and "is no file" in capsys.readouterr().err
    assert main([*command, "--stored-only", f"--output={tmp_path / 'again'}"]) == 0
    assert capsys.readouterr().out == rows and (tmp_path / "again/capacity.png").exists()


def test_a_chapter_takes_the_sizes_of_the_file_or_refuses_it(path, monkeypatch, capsys):
    monkeypatch.setattr("vflcran_lib.plots.style.use_style", lambda: None)
    namespace = {name: parameter.default for name, parameter in declared("uplink").items()}
    namespace |= {"channels": path, "In": [f"# Parameters\nchannels = {path!r}"]}
    assert notebook.start("uplink", namespace).channels == path
    assert [namespace[name] for name in ("servers", "antennas", "devices")] == [3, 2, 4]
    assert "6 draws" in capsys.readouterr().out
    with pytest.raises(InputError, match="^servers is 8, but"):
        resolve("uplink", {"channels": path, "servers": "8"})
    for chapter in ("antennas", "massive_mimo"):
        with pytest.raises(InputError, match=f"{chapter} varies .* a file of channels fixes"):
            resolve(chapter, {"channels": path})
    with pytest.raises(InputError, match="channels is no parameter of bias"):
        resolve("bias", {"channels": path})
