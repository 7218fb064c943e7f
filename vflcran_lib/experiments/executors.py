"""Run tasks in local processes or on a Dask cluster. Both yield them as they finish."""

import itertools
import os
import queue
import re
import signal
import threading
import time
import warnings
from collections.abc import Generator, Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import psutil

from .._support.files.channels import ChannelFile
from .._support.machine import cores
from .._support.process import ignoring_warning
from ..data import dataset_for
from ..errors import DataWarning, InputError, MachineWarning, VflError
from ..settings import Settings
from .shipping import Parcel, parcels
from .tasks import HeldChannels, Outcome, Task

CONNECT_SECONDS = 10
PAUSED_SECONDS = 15  # a worker that collects its garbage may resume before that

Finished = Generator[tuple[Task, Outcome], None, None]


def _start_worker(parent: int) -> None:
    """End this worker once its sweep is gone, which after kill -9 nothing else would do."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep hears Ctrl-C, and ends its workers
    warnings.simplefilter("ignore", DataWarning)  # the sweep has shown them

    def watch() -> None:
        # On Windows, os.getppid goes on naming a parent that has died.
        with suppress(psutil.NoSuchProcess):
            sweep = psutil.Process(parent)
            while sweep.is_running() and sweep.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. Processes started in it never hear one."""
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # starting it inside the block would lift the mask
    heard = []
    handler = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if heard:
        signal.raise_signal(signal.SIGINT)


def _compute_locally(parcel: Parcel, settings: Settings, files: set[ChannelFile]) -> Outcome:
    return parcel.compute(dataset_for(settings), *(file.read() for file in files))


def _why_broken(error: BrokenExecutor) -> str:
    """Say why the workers stopped. Only a kill from outside suggests a lack of memory."""
    codes = re.search(r"exit codes of the workers are \{(.*?)\}", str(error))
    if "un-serialize" in str(error):
        cause = str(error.__cause__).strip('"\n').splitlines()[-1]
        return f"a task or its result could not be unpickled ({cause}); use workers=1"
    if codes and "SIGKILL" not in codes[1]:
        return f"a worker process ended with {codes[1]}; run with workers=1 to see the cause"
    return "a worker process died, perhaps for lack of memory; run again with fewer workers"


def in_processes(tasks: Sequence[Task], workers: int) -> Finished:
    """Share the cores between `workers` processes, each of which loads the data itself.

    They are new for each sweep, so they start from this process's present folder and variables.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    threads_each = max(cores() // workers, 1)
    libraries = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
    variables = {f"{name}_NUM_THREADS": str(threads_each) for name in libraries}
    variables["VECLIB_MAXIMUM_THREADS"] = str(threads_each)  # Apple's Accelerate
    pool = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env=variables
    )
    waiting = zip(tasks, parcels(tasks), strict=True)
    running: dict[Any, Task] = {}  # by future
    try:
        while True:
            idle_workers = workers - len(running)
            for task, parcel in itertools.islice(waiting, idle_workers):
                inputs = (task.cases[0].settings, task.channel_files())
                with _ctrl_c_deferred():
                    future = pool.submit(_compute_locally, parcel, *inputs)
                    running[future] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                yield task, future.result()
    except BrokenExecutor as error:
        raise VflError(_why_broken(error)) from None
    finally:
        pool.shutdown(kill_workers=bool(running))


def on_cluster(tasks: Sequence[Task], channels: HeldChannels, address: str) -> Finished:
    """Send data, channels and tasks to a dask.distributed scheduler.

    Workers need none of our files. Dask itself may spill what they hold to their local disk.
    """
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; run: pip install distributed") from None
    try:
        # A client that fails on the address's form hangs when it is closed.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"no Dask scheduler answers at {address}; check the address, as in tcp://HOST:8786"
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet; waiting for them", stacklevel=2)
        pending = _submit(client, tasks, channels)
        try:
            yield from _as_they_finish(client, pending)
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise VflError(
                f"the cluster at {address} failed ({type(error).__name__}); "
                "look at its logs and its workers' memory, then the same command resumes"
            ) from None


def _hold(content: object) -> object:
    return content


def _submit(client: Any, tasks: Sequence[Task], channels: HeldChannels) -> dict[Any, Task]:
    """Return the tasks by their futures. Each data set and file of channels is sent once."""
    sent: dict[Hashable, Any] = {}

    def send(key: Hashable, content: object) -> None:
        # Unlike scattered data, a task's argument outlives every worker that held it.
        with ignoring_warning("Sending large graph"):
            sent[key] = client.submit(_hold, content, pure=False)

    pending = {}
    for order, (task, parcel) in enumerate(zip(tasks, parcels(tasks), strict=True)):
        case = task.cases[0]
        if case.data_key not in sent:
            send(case.data_key, dataset_for(case.settings))
        digests = {file.digest for file in task.channel_files()}
        for digest in digests - sent.keys():
            send(digest, channels[digest])
        arrays = [sent[digest] for digest in digests]
        data = sent[case.data_key]
        future = client.submit(Parcel.compute, parcel, data, *arrays, pure=False, priority=-order)
        pending[future] = task
    return pending


def _as_they_finish(client: Any, pending: dict[Any, Task]) -> Finished:
    """Yield each task with its outcome. While none finishes, look for paused workers."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in pending:
        future.add_done_callback(finished.put)
    paused_since: dict[str, float] = {}
    while pending:
        try:
            future = finished.get(timeout=2)
        except queue.Empty:
            _report_paused(client, paused_since)
        else:
            task = pending.pop(future)
            yield task, future.result()


def _report_paused(client: Any, paused_since: dict[str, float]) -> None:
    """Dask pauses a worker at 80% of its memory, by default, and may never resume it."""

    def states(dask_scheduler: Any) -> dict[str, dict[str, Any]]:
        return {
            address: {
                "paused": worker.status.name == "paused",
                "busy": bool(worker.executing),
                "limit": worker.memory_limit,
                "used": worker.memory.process,
            }
            for address, worker in dask_scheduler.workers.items()
        }

    workers = client.run_on_scheduler(states)
    all_idle = not any(worker["busy"] for worker in workers.values())
    now = time.monotonic()
    for address, worker in workers.items():
        if not worker["paused"]:
            paused_since.pop(address, None)
            continue
        paused_since.setdefault(address, now)
        if now - paused_since[address] <= PAUSED_SECONDS:
            continue
        needed_gb = max(5, 2 * worker["used"] / 1e9)
        message = (
            f"the worker at {address} is paused for lack of memory: it has "
            f"{worker['limit'] / 1e9:.2g} GB, and by default Dask pauses it at 80% of that. "
            f"Give it {needed_gb:.0f} GB"
        )
        if all_idle:
            raise VflError(f"{message}; the same command then resumes")
        warnings.warn(message, MachineWarning, stacklevel=1)
