"""A hash of a user's function, so that a store never takes an edited one for the old one."""

import dis
import hashlib
import inspect
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import joblib
import numpy as np

_CONSTANTS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_DEEPEST = 8  # a function may refer to itself


def fingerprint(function: object) -> str:
    """Return a hash of the function's source, and of the constants that are bound to it."""
    return hashlib.sha256(repr(_describe(function, 0)).encode()).hexdigest()[:16]


def _describe(value: Any, depth: int) -> Any:
    """Return `value` as nested lists of constants, whose text is the same in every process."""
    if isinstance(value, _CONSTANTS):
        return value
    if depth == _DEEPEST:
        return None
    parts = [_describe(part, depth + 1) for part in _parts(value)]
    if isinstance(value, set | frozenset):
        return sorted(parts, key=repr)
    return parts


def _parts(value: Any) -> list[Any]:
    if isinstance(value, tuple | list | set | frozenset):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, type(value.__self__), _attributes(value.__self__)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        # The code counts too, because the file may have been edited since it was imported.
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [_source(value), value.__code__, defaults, _captured(value)]
    if isinstance(value, type):
        # A class of a notebook has no source, so its methods count too.
        members = (member for base in value.__mro__ for member in vars(base).values())
        methods = [member.__code__ for member in members if isinstance(member, FunctionType)]
        return [value.__qualname__, _source(value), methods]
    if callable(value):
        return [type(value), getattr(value, "__name__", None), _attributes(value)]
    try:
        return [joblib.hash(value)]
    except Exception:  # each object that cannot be pickled has its own error
        return [type(value), _attributes(value)]


def _source(definition: FunctionType | type) -> str | None:
    with suppress(OSError, TypeError):  # such as one typed at Python's prompt
        return inspect.getsource(definition)
    return None


def _is_fixed(value: Any) -> bool:
    """Tell constants and functions from state, such as a list that collects what a learner saw."""
    compared_by_value = type(value).__hash__ not in (None, object.__hash__)
    return compared_by_value or value is None or isinstance(value, np.ndarray) or callable(value)


def _attributes(instance: object) -> dict[str, Any]:
    attributes = getattr(instance, "__dict__", {})
    return {name: value for name, value in attributes.items() if _is_fixed(value)}


def _captured(function: FunctionType) -> dict[str, Any]:
    """Return the enclosing function's constants that `function` reads and never assigns."""
    instructions = dis.get_instructions(function)
    assigned = {step.argval for step in instructions if step.opname == "STORE_DEREF"}
    captured = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a name that has no value yet
            if name not in assigned and _is_fixed(cell.cell_contents):
                captured[name] = cell.cell_contents
    return captured
