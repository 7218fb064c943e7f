"""A user's scheme gives on workers what it gives in one process, or says why it cannot."""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from vflcran_lib import simulate, sweep
from vflcran_lib.errors import InputError, VflError
from vflcran_lib.experiments import executors
from vflcran_lib.experiments.cases import Training
from vflcran_lib.experiments.shipping import parcels
from vflcran_lib.experiments.tasks import Task
from vflcran_lib.links import variances
from vflcran_lib.schemes import Scheme

GRID = {"capacity_mbps": [200]}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}
SCHEME = """
import early_part
def mine(channels, *, power, noise, capacity, rng):
    import late_part
    scale = {} * early_part.SCALE * late_part.SCALE * float(open("scale.txt").read())
    return rng.normal(size=channels.shape[:2]), noise * scale
"""


@pytest.mark.parametrize("where", ["processes", "cluster"])
def test_edits_folders_and_random_draws_reach_the_workers(
    where, tiny, tmp_path, monkeypatch, request
):
    options = {"workers": 2}
    if where == "cluster":
        cluster = pytest.importorskip("distributed").LocalCluster(threads_per_worker=1, **LOOPBACK)
        request.addfinalizer(cluster.close)
        options = {"scheduler": cluster.scheduler_address}
    monkeypatch.syspath_prepend(tmp_path)
    names, medians = ("early_part", "late_part", "my_design"), []
    request.addfinalizer(lambda: [sys.modules.pop(name) for name in names])
    for scale in (1, 10):
        for name, text in zip(names, ["SCALE = {}", "SCALE = {}", SCHEME], strict=True):
            (tmp_path / f"{name}.py").write_text(text.format(scale))
            importlib.invalidate_caches()
            importlib.reload(importlib.import_module(name))
        sys.modules["late_part"].SCALE *= 2  # an edit that no file shows
        (folder := tmp_path / f"folder{scale}").mkdir()
        (folder / "scale.txt").write_text(str(scale))
        (folder / f"{scale}.npz").write_bytes(Path(tiny.dataset).read_bytes())
        monkeypatch.chdir(folder)
        own = {"dataset": f"{scale}.npz", "schemes": [sys.modules["my_design"].mine]}
        table = sweep(GRID, tiny, **own, **options)
        pd.testing.assert_frame_equal(table, sweep(GRID, tiny, **own), rtol=1e-5)
        medians.append(table.uplink_variance[0])
    assert medians[1] / medians[0] == pytest.approx((1 + 2e4) / 3)


def packed(function, settings):
    return list(parcels([Task(0, (Training(settings, Scheme("mine", function)),))]))


def test_what_cannot_travel_is_named(tiny):
    lock, generator = threading.Lock(), np.random.default_rng(0)

    def locked(channels, *, power, noise, capacity):
        return lock

    with pytest.raises(InputError, match=r"'locked' cannot be sent.*lock.*workers=1"):
        sweep(GRID, tiny, schemes=[locked], workers=2)
    with pytest.warns(UserWarning, match="draws repeat.*rng"):
        packed(lambda channels, **limits: generator.random(), tiny)


def test_an_untouched_module_that_cannot_travel_is_imported_instead(tiny, tmp_path, monkeypatch):
    path = tmp_path / "old_design.py"
    path.write_text("import threading\nlock = threading.Lock()\ndef mine(c, **k):\n    return lock")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("old_design")
    monkeypatch.setattr(
        "vflcran_lib.experiments.shipping.users_modules", lambda: {"old_design": module}
    )
    with pytest.raises(InputError, match="cannot be sent"):
        packed(module.mine, tiny)
    os.utime(path, (0, 0))
    with pytest.warns(UserWarning, match="import it from its file"):
        assert b"old_design" in packed(module.mine, tiny)[0].content
    del sys.modules["old_design"]


def test_a_schemes_exception_keeps_its_type_and_names_the_draw(tiny):
    calls = iter(range(100))

    def mine(channels, *, power, noise, capacity):
        return np.ones(channels.shape[:2]), noise * (1 / (next(calls) - 8)) ** 2 * 1e4

    with pytest.raises(ZeroDivisionError) as caught:
        simulate(tiny, mine)
    assert "'mine'" in caught.value.__notes__[0]
    assert caught.value.__notes__[1] == "at trial 1, round 2"


def test_designs_on_threads_are_those_of_one(tiny, monkeypatch, forget_designs):
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(variances, "cores", lambda threads=threads: threads)
        forget_designs()
        found.append(variances.noise_variances(tiny.replace(rounds=20))["joint"])
    assert np.array_equal(found[0].uplink, found[1].uplink)
    assert np.array_equal(found[0].downlink, found[1].downlink)


@pytest.mark.parametrize(("own", "other"), [("uplink", "downlink"), ("downlink", "uplink")])
def test_a_function_keeps_only_its_own_link_off_the_threads(
    own, other, tiny, monkeypatch, forget_designs
):
    threaded, draw = {own: set(), other: set()}, variances.radio.draw_link

    def spy(network, link, round_index):
        threaded[link].add(threading.current_thread() is not threading.main_thread())
        return draw(network, link, round_index)

    def mine(channels, power, noise, capacity):
        solve = getattr(variances.design, f"design_{own}")
        found = solve(channels, power=power, noise=noise, capacity=capacity)
        return found.beamformer, found.quantization

    monkeypatch.setattr(variances.radio, "draw_link", spy)
    monkeypatch.setattr(variances, "cores", lambda: 2)
    forget_designs()
    variances.noise_variances(tiny.replace(rounds=4), schemes=Scheme("mine", **{own: mine}))
    assert threaded == {own: {False}, other: {True}}


def test_a_paused_worker_is_reported(tiny, monkeypatch):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    monkeypatch.setattr(executors, "PAUSED_SECONDS", 0)
    limits = {"target": False, "spill": False, "terminate": False, "pause": 0.01}
    with (
        dask.config.set({f"distributed.worker.memory.{k}": v for k, v in limits.items()}),
        distributed.LocalCluster(memory_limit="1GB", **LOOPBACK) as cluster,
        pytest.raises(VflError, match=r"127.0.0.1:\d+ is paused .* has 1 GB.* 5 GB"),
    ):
        sweep(GRID, tiny, scheduler=cluster.scheduler_address)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_while_workers_start_prints_no_traceback(tiny, tmp_path):
    command = [sys.executable, "-m", "vflcran_lib", "sweep", "grid", "--workers=2"]
    command += [f"--set={a}" for a in (f"dataset={tiny.dataset}", "devices=2", "rounds=5,6")]
    options = {"stderr": subprocess.PIPE, "text": True, "cwd": tmp_path, "start_new_session": True}
    with subprocess.Popen(command, **options) as process:
        while not any(
            "LokyProcess" in " ".join(c.cmdline()) for c in psutil.Process(process.pid).children()
        ):
            time.sleep(0.01)
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        log = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Traceback" not in log and "leaked" not in log
