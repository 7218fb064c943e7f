"""The library as a guest: after a fork, in a daemon, on several threads, and short of memory."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import torch
from threadpoolctl import ThreadpoolController, threadpool_info

import vflcran_lib as vfl
from vflcran_lib._support import process
from vflcran_lib.cli.main import main
from vflcran_lib.errors import OutOfMemoryError
from vflcran_lib.settings import Step

IN_A_FORK = """
import multiprocessing
import vflcran_lib as vfl

settings = vfl.Settings(dataset="sample", devices=4, servers=2, rounds=2, trials=1)

def losses(workers):
    try:
        axes = {"sub_model": ["linear", "mlp"]}
        table = vfl.sweep(axes, settings, schemes="joint", workers=workers)
    except vfl.VflError as error:
        return str(error)
    return table.train_loss.round(4).tolist()

here = losses(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    forked, refused = pool.map_async(losses, [1, 2]).get(timeout=120)
assert forked == here, (forked, here)
assert "daemon" in refused and "workers=1" in refused
"""


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
@pytest.mark.skipif(torch.accelerator.is_available(), reason="then torch refuses to train")
def test_a_forked_daemon_trains_as_its_parent_did_and_refuses_workers():
    python(IN_A_FORK, OMP_NUM_THREADS="2", MKL_NUM_THREADS="2")


def test_without_the_compiler_the_results_are_the_same(tiny):
    settings = tiny.replace(trials=1, rounds=1, stepping="multirate")
    values = settings.changed(Step.ALL) | {"trials": 1}
    call = f"vfl.simulate(vfl.Settings(**{values}), 'joint').train_loss[0]"
    printed = python(f"import vflcran_lib as vfl; print({call})", NUMBA_DISABLE_JIT="1")
    assert float(printed) == pytest.approx(vfl.simulate(settings, "joint").train_loss[0], rel=1e-3)


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@contextmanager
def two_blas_threads():
    """Set the limit from a thread that then ends, as a limit from the environment has no owner."""

    def elsewhere(work):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(work).result()

    limits = elsewhere(lambda: ThreadpoolController().select(user_api="blas").limit(limits=2))
    yield
    elsewhere(limits.restore_original_limits)


def test_blocks_that_overlap_hold_until_the_last_ends_and_then_restore():
    def borrow():
        return process.single_threaded_blas(), process.ignoring_warning("a test")

    with two_blas_threads():
        before = blas_threads(), list(warnings.filters)
        # Apple's Accelerate is not listed, and a solver brings a BLAS that has no threads.
        assert 2 in before[0] or sys.platform == "darwin"
        first, second = borrow(), borrow()
        with ThreadPoolExecutor(1) as another_thread:
            another_thread.submit(lambda: [context.__enter__() for context in first]).result()
        for context in second:
            context.__enter__()
        for context in first:  # not in the reverse order, as with threads
            context.__exit__(None, None, None)
        assert set(blas_threads()) <= {1} and len(warnings.filters) == len(before[1]) + 1
        for context in second:
            context.__exit__(None, None, None)
        assert (blas_threads(), warnings.filters) == before


@pytest.mark.filterwarnings("ignore::vflcran_lib.errors.RunWarning")
def test_threads_get_the_results_of_one_and_leave_the_process_as_it_was(tiny, forget_designs):
    def loss(seed):
        settings = tiny.replace(seed=seed, trials=1, sub_model=["linear", "mlp"][seed % 2])
        return vfl.simulate(settings, "joint").train_loss.tolist()

    def together(seed):
        start.wait()
        return loss(seed)

    expected, start = [loss(seed) for seed in range(4)], threading.Barrier(4)
    forget_designs()
    with two_blas_threads():
        before = blas_threads(), list(warnings.filters), torch.get_num_threads()
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(together, range(4))) == expected
        assert (blas_threads(), warnings.filters, torch.get_num_threads()) == before


def test_torch_keeps_to_the_cores_that_a_container_grants(monkeypatch):
    monkeypatch.setattr(process, "granted_cores", lambda: 1)
    seen = set()
    with process._torch_threads(64):  # the host's
        data = vfl.load_dataset("sample", 20)
        vfl.train(data, rounds=2, progress=lambda: seen.add(torch.get_num_threads()))
        assert (seen, torch.get_num_threads()) == ({1}, 64)


def test_torchs_refusal_to_train_after_a_fork_is_one_line():
    with pytest.raises(vfl.VflError, match='get_context."spawn"'), process.fork_safe_torch():
        raise RuntimeError("Cannot re-initialize CUDA in forked subprocess. To use CUDA with")


def test_the_command_leaves_the_format_of_warnings_alone():
    before = warnings.formatwarning
    assert main(["simulate", "--set", "rounds=0"]) == 2
    assert warnings.formatwarning is before


def test_a_failed_allocation_of_torch_is_one_line_and_other_errors_pass():
    with (
        pytest.raises(OutOfMemoryError, match="^out of memory for a test; stop$"),
        process.explain_memory_errors("a test; stop"),
    ):
        torch.empty(2**60, dtype=torch.uint8)
    with pytest.raises(RuntimeError, match="size"), process.explain_memory_errors("a test"):
        torch.ones(2) @ torch.ones(3)
