"""The fast solvers' inner loops, compiled by numba on first use and cached on disk.

Everything here is normalised as in `Problem`, and capacities are in nats.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with sums free to vectorise. Infinities and NaN keep their meaning."""
    options = {"cache": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    return cast(_Function, numba.njit(**options)(function))
