"""Share a process with its owner: borrow global state safely, and fail in one line.

Thread limits and warning filters belong to the whole process. Saving and restoring them is wrong
when two threads overlap, so a change is made by the first thread in and undone by the last out.
"""

import multiprocessing
import os
import re
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress

from ..errors import OutOfMemoryError, VflError
from .machine import granted_cores

_lock = threading.RLock()
_borrowers: Counter[str] = Counter()
_undo: dict[str, ExitStack] = {}

# The parent's OpenMP threads do not survive a fork, and torch would wait for them for ever.
_torch_came_through_fork = (
    "torch" in sys.modules
    and multiprocessing.parent_process() is not None
    and multiprocessing.get_start_method(allow_none=True) == "fork"
)


def _after_fork() -> None:
    global _lock, _torch_came_through_fork
    _lock = threading.RLock()  # a thread that is gone may have held it
    _torch_came_through_fork = "torch" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def _borrowed(name: str, change: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
    """Keep the context ``change()`` open while any thread is inside a block of this `name`."""
    with _lock:
        if not _borrowers[name]:
            undo = ExitStack()
            undo.enter_context(change())
            _undo[name] = undo
        _borrowers[name] += 1
    try:
        yield
    finally:
        with _lock:
            _borrowers[name] -= 1
            if not _borrowers[name]:
                _undo.pop(name).close()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    from threadpoolctl import ThreadpoolController

    # Selecting first keeps the undoing away from OpenMP, whose limit is each thread's own.
    blas = ThreadpoolController().select(user_api="blas")
    # threadpoolctl lets only the thread that set a limit lift it, so one keeper does both.
    with ThreadPoolExecutor(1) as keeper:
        limits = keeper.submit(blas.limit, limits=1).result()
        try:
            yield
        finally:
            keeper.submit(limits.restore_original_limits).result()


def single_threaded_blas() -> AbstractContextManager[None]:
    """Hold BLAS to one thread, for code that runs small products on threads of its own."""
    return _borrowed("blas", _one_blas_thread)


@contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _limited_torch() -> AbstractContextManager[None]:
    if "torch" not in sys.modules:
        return nullcontext()
    import torch

    if _torch_came_through_fork:
        return _borrowed("torch", lambda: _torch_threads(1))
    if torch.get_num_threads() > granted_cores():  # torch counts the host's cores
        return _borrowed("torch", lambda: _torch_threads(granted_cores()))
    return nullcontext()


@contextmanager
def fork_safe_torch() -> Iterator[None]:
    """Hold a loaded torch to the cores that a container grants, or to one thread after a fork.

    With an accelerator, torch may refuse to train after a fork, which becomes an error of one line.
    It also serves as a decorator.
    """
    try:
        with _limited_torch():
            yield
    except RuntimeError as error:
        if re.search(r"fork-based multiprocessing|in forked subprocess", str(error)):
            raise VflError(
                "with an accelerator present, torch cannot train in a process that was forked "
                'after training; use multiprocessing.get_context("spawn"), or the option workers'
            ) from None
        raise


def ignoring_warning(start: str) -> AbstractContextManager[None]:
    """Ignore the warnings whose text begins with `start`, and leave all other filters alone."""

    @contextmanager
    def filtered() -> Iterator[None]:
        warnings.filterwarnings("ignore", re.escape(start))
        added = warnings.filters[0]
        try:
            yield
        finally:
            with suppress(ValueError):  # the owner has reset the filters meanwhile
                warnings.filters.remove(added)  # type: ignore[attr-defined]

    return _borrowed(f"warning {start}", filtered)


@contextmanager
def explain_memory_errors(what: str) -> Iterator[None]:
    """Turn a failed allocation into an error that reads "out of memory for `what`".

    `what` gives the sizes that needed the memory, and then the remedy.
    """
    try:
        yield
    except OutOfMemoryError:
        raise
    except (MemoryError, RuntimeError) as error:
        # torch reports it as a RuntimeError, in words that differ between its allocators.
        signs = r"allocate memory|out of memory|not enough memory|bad_alloc|create a primitive$"
        if isinstance(error, MemoryError) or re.search(signs, str(error)):
            raise OutOfMemoryError(f"out of memory for {what}") from None
        raise
