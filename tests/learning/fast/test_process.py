"""The trainer in another program's process: edited data, threads, forks, no JIT and no memory."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import vflcran_lib as vfl
from vflcran_lib.errors import InputError, OutOfMemoryError
from vflcran_lib.learning.fast import exact

NOISY = {"rounds": 12, "uplink_variance": 0.5, "downlink_variance": 2.0}


def table(features=None):
    if features is None:
        features = np.random.default_rng(0).normal(size=(60, 40))
    labels = np.arange(60) % 3
    return vfl.Dataset(features, labels, features[:9].copy(), labels[:9])


@pytest.mark.parametrize("stepping", ["exact", "multirate"])
def test_data_edited_in_place_trains_like_new_data(stepping):
    data, options = table(), NOISY | {"devices": 2, "stepping": stepping}
    vfl.train(data, **options)
    data.train_features[:, ::2] *= 3
    fresh = table(data.train_features.copy())
    assert np.array_equal(vfl.train(data, **options).weights, vfl.train(fresh, **options).weights)


def test_threads_get_their_own_results_and_leave_the_limits_alone():
    data = table()
    jobs = [(devices, way) for devices in range(1, 9) for way in ("exact", "multirate")]

    def loss(job):
        return vfl.train(data, **NOISY, devices=job[0], stepping=job[1]).train_loss[0]

    expected = [loss(job) for job in jobs]
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        assert list(pool.map(loss, jobs)) == pytest.approx(expected, rel=1e-6)
        assert threadpool_info() == before


def _loss_on_images():
    return vfl.train(vfl.load_dataset("sample", 1000), rounds=2).train_loss[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.skipif(exact.torch.accelerator.is_available(), reason="then torch refuses to train")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_trains_after_its_parent_has_used_torchs_threads():
    threads = exact.torch.get_num_threads()
    exact.torch.set_num_threads(2)
    try:
        expected = _loss_on_images()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(_loss_on_images).get(timeout=120) == pytest.approx(expected)
    finally:
        exact.torch.set_num_threads(threads)


@pytest.mark.parametrize(
    "refusal",
    [
        "Cannot re-initialize CUDA in forked subprocess. To use CUDA with multiprocessing, ...",
        "Unable to handle autograd's threading in combination with fork-based multiprocessing.",
    ],
)
def test_torchs_refusal_of_a_forked_child_is_one_line_with_the_remedy(refusal, monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError(refusal)

    monkeypatch.setattr(exact, "times_transpose", refuse)
    monkeypatch.setattr(exact.torch.Tensor, "backward", refuse)
    with pytest.raises(vfl.VflError, match="forked after training.*spawn"):
        vfl.train(table(), rounds=1, devices=2)
    with pytest.raises(vfl.VflError, match="forked after training.*spawn"):
        vfl.run_protocol(table(), vfl.Settings(rounds=1, devices=2))


def test_without_the_compiler_two_rates_give_the_same_loss():
    options = {"rounds": 8, "devices": 2, "uplink_variance": 0.5, "stepping": "multirate"}
    code = (
        "import numpy as np, vflcran_lib as vfl\n"
        "x, y = np.random.default_rng(0).normal(size=(60, 40)), np.arange(60) % 3\n"
        f"print(vfl.train(vfl.Dataset(x, y, x, y), **{options}).train_loss[0])"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert float(printed) == pytest.approx(vfl.train(table(), **options).train_loss[0], rel=1e-6)


def test_running_out_of_memory_names_the_sizes(monkeypatch):
    monkeypatch.setattr(exact, "times_transpose", lambda *_, **__: exact.torch.empty(2**60))
    with pytest.raises(OutOfMemoryError, match="60 samples with 40 features and 3 classes"):
        vfl.train(table(), rounds=1, devices=2)


def test_measurements_are_refused():
    features = table().train_features
    data = vfl.Dataset(features, features[:, 0], features, features[:, 0], measurements=True)
    with pytest.raises(InputError, match="measurements"):
        vfl.train(data, devices=2)
