"""Random streams. Each derives from (seed, trial, purpose), so none depends on what else ran."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..settings import MAX_SEED
from . import checks

_running_trial = ContextVar("running_trial", default=0)


def stream(seed: int, trial: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator for one purpose. `index` tells apart its draws, such as rounds."""
    key = (trial, zlib.crc32(purpose.encode()), index)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@contextmanager
def running(trial: int) -> Iterator[None]:
    """Make `trial` the default while a sweep runs a learner.

    A user's learner then gets that trial's batches and first weights, whatever wraps its links.
    """
    token = _running_trial.set(trial)
    try:
        yield
    finally:
        _running_trial.reset(token)


def chosen_trial(trial: int | None) -> int:
    """Return `trial`, checked, or for None the trial that a sweep is running, or else 0."""
    if trial is None:
        return _running_trial.get()
    return checks.whole("trial", trial, 0, MAX_SEED)
