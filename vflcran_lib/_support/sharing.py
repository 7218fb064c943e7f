"""Keep a user's learner away from the arrays that all runs of a sweep share.

They are read-only, but torch ignores that flag.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

_Data = TypeVar("_Data")
_in_a_learner = ContextVar("in_a_learner", default=False)


@contextmanager
def no_sharing() -> Iterator[None]:
    """Make `unshared` copy, while a sweep runs a user's learner."""
    token = _in_a_learner.set(True)
    try:
        yield
    finally:
        _in_a_learner.reset(token)


def unshared(data: _Data) -> _Data:
    """Return `data`, or within `no_sharing` a copy with read-only arrays of its own."""
    if not _in_a_learner.get():
        return data
    own = copy.copy(data)
    for name, value in vars(data).items():
        if isinstance(value, np.ndarray):
            vars(own)[name] = value.copy()
            vars(own)[name].flags.writeable = False
    return own
