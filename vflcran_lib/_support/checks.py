"""Checks of single values, shared by the settings and by functions that take plain arguments."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from .wording import closest


class Default(int):
    """A default that nobody chose, so that better knowledge may take its place.

    The paper's 49 devices give way to a data set's parties; 49 devices that were asked for do not.
    """


def number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float in [low, high]. Text such as "1e-3" or "inf" is read."""
    try:
        if isinstance(value, bool) or not isinstance(value, Real | str):
            raise ValueError
        result = float(value)
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    if not low <= result <= high:
        limits = (
            f"at least {low:,.12g}" if high == math.inf else f"from {low:,.12g} to {high:,.12g}"
        )
        raise InputError(f"{name} must be {limits}, not {value}")
    return result + 0.0  # -0.0 and 0.0 are one setting


def whole(name: str, value: Any, low: float, high: float) -> int:
    """Return `value` as an int in [low, high]."""
    if isinstance(value, Default):
        return value
    result = number(name, value, low, high)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(result)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text such as "false" or "no" is read."""
    if isinstance(value, str | int | np.bool_):
        word = str(value).strip().lower()
        if word in ("true", "yes", "on", "1"):
            return True
        if word in ("false", "no", "off", "0"):
            return False
    raise InputError(f"{name} must be true or false, not {value!r}")


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value


def known_names(kind: str, names: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first unknown name, and suggest the closest known one."""
    known = list(known)
    for name in names:
        if name not in known:
            close = closest(name, known)
            remedy = f"did you mean {close!r}?" if close else f"choose from {', '.join(known)}"
            raise InputError(f"unknown {kind} {name!r}; {remedy}")
