"""What this machine offers: its cores, a compiler, and perhaps a GPU."""

import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from ctypes.util import find_library
from functools import cache
from typing import Any, TypeVar, cast

from ..errors import MachineWarning

_Function = TypeVar("_Function", bound=Callable[..., Any])


@cache
def granted_cores() -> int:
    """Return the cores that this process may use, under its affinity and a container's quota."""
    import joblib

    return joblib.cpu_count()


def cores() -> int:
    """Return how many cores to use. OMP_NUM_THREADS limits that, as in a sweep's workers."""
    limit = os.environ.get("OMP_NUM_THREADS", "").strip()
    return min(granted_cores(), int(limit) if limit.isdecimal() and int(limit) else sys.maxsize)


def compiled(function: _Function) -> _Function:
    """Compile with numba, with sums free to vectorise. Infinities and NaN keep their meaning."""
    import numba

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    kernel = numba.njit(function, fastmath={"reassoc", "contract"}, error_model="numpy", nogil=True)
    with suppress(RuntimeError):  # nowhere to write a cache, so each process compiles anew
        kernel.enable_caching()
    return cast(_Function, kernel)


@cache
def _has_driver() -> bool:
    return any(map(find_library, ["nvcuda"] if os.name == "nt" else ["cuda", "amdhip64"]))


def has_gpu() -> bool:
    """Tell whether torch lists a GPU and can compute on it. Warn of one that it only lists."""
    if "torch" not in sys.modules and not _has_driver():
        return False  # without the seconds that loading torch takes
    import torch

    if not torch.cuda.is_available():
        return False
    try:
        ones = torch.ones(2, 2, device="cuda")
        return bool((ones @ ones).sum() == 8)
    except Exception as error:  # an old card, an old driver, a full one: each has its own type
        cause = str(error).strip().partition("\n")[0]
        warnings.warn(
            f"torch lists a GPU but cannot use it ({cause}), so training runs on the CPU; "
            "set CUDA_VISIBLE_DEVICES to another GPU's number, or to -1 for the CPU",
            MachineWarning,
            stacklevel=1,
        )
        return False
