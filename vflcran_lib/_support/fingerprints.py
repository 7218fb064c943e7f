"""A hash of a user's function, so that a store never takes an edited one for the old one.

joblib hashes the data. It knows code by name only, so code is described here. Stores hold these
hashes: a description may only change where it has missed something.
"""

import copyreg
import dis
import hashlib
import inspect
import math
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher

from .users_modules import is_users_module

_CONSTANTS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_DEEPEST_BYTECODE = 8  # as in the hashes that stores hold


class Unhashable(Exception):
    """Part of a function cannot be hashed. `names` lead to that part, from the outside in."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.names: list[str] = []

    def __str__(self) -> str:
        part = repr(".".join(self.names)) if self.names else "an argument"
        return f"{part} cannot be hashed ({self.args[0]})"


@dataclass(frozen=True)
class _Backed:
    """Bytecode whose source counts too, or that of a package. Its innermost parts need not."""

    code: CodeType


def fingerprint(function: object) -> str:
    """Return a hash of the function's source, and of all that is bound to it."""
    return hashlib.sha256(repr(_Describer().describe(function)).encode()).hexdigest()[:16]


class _Describer:
    """Turns a value into nested lists of constants, whose text is the same in every process."""

    def __init__(self) -> None:
        self._enclosing: list[int] = []  # a function may refer to itself

    def describe(self, value: Any, deepest: float = math.inf) -> Any:
        depth = len(self._enclosing)
        if isinstance(value, _CONSTANTS):
            return value
        if depth >= deepest:
            return None
        if isinstance(value, _Backed):
            own_constants_count = depth + 1 < _DEEPEST_BYTECODE
            return self.describe(value.code, _DEEPEST_BYTECODE if own_constants_count else math.inf)
        if id(value) in self._enclosing:
            return ["enclosing", self._enclosing.index(id(value))]
        self._enclosing.append(id(value))
        try:
            if isinstance(value, dict):
                return [self._item(item) for item in value.items()]
            parts = [self.describe(part, deepest) for part in self._parts(value)]
        finally:
            self._enclosing.pop()
        return sorted(parts, key=repr) if isinstance(value, set | frozenset) else parts

    def _item(self, item: tuple[Any, Any]) -> Any:
        try:
            return self.describe(item)
        except Unhashable as error:
            error.names.insert(0, str(item[0]))
            raise

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, tuple | list | set | frozenset):
            return list(value)
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            owner = value.__self__
            state = _attributes(owner) if _is_its_attributes(owner) else self._hash(owner)
            return [value.__func__, type(owner), state]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, FunctionType):
            # The code counts too, because the file may have been edited since it was imported.
            defaults = [value.__defaults__, value.__kwdefaults__]
            source = _source(value)
            backed = source and value.__name__ != "<lambda>"  # which may share its line
            code = _Backed(value.__code__) if backed else value.__code__
            return [source, code, defaults, _captured(value)]
        if isinstance(value, type):
            return _parts_of_class(value)
        if callable(value) and _is_its_attributes(value):
            return [type(value), getattr(value, "__name__", None), _attributes(value)]
        return [self._hash(value)]

    def _hash(self, value: Any) -> str:
        try:
            return str(_Hasher(self).hash(value))
        except Unhashable:
            raise
        except Exception as error:  # each object that cannot be pickled has its own error
            cause = str(error).partition("\n")[0]
            raise Unhashable(f"a {type(value).__name__}: {cause}") from None


class _Hasher(NumpyHasher):
    """joblib's hash, but a user's code counts by its description, and a tensor by its values."""

    def __init__(self, describer: _Describer) -> None:
        super().__init__()
        self._describer = describer
        self._described: dict[Any, str] = {}

    def save(self, obj: Any) -> None:
        torch = sys.modules.get("torch")  # without it, there are no tensors
        if torch and isinstance(obj, torch.Tensor):
            obj = _content(obj, torch)
        elif torch and isinstance(obj, torch.nn.Module):
            super().save(list(obj._modules))  # joblib sorts dicts, but the layers' order matters
        elif isinstance(obj, ModuleType):
            obj = f"module {obj.__name__}"
        elif isinstance(obj, MethodType):  # joblib would leave out its code
            obj = (obj.__func__, obj.__self__)
        elif _name_says_too_little(obj):
            if obj not in self._described:
                self._described[obj] = repr(self._describer.describe(obj))
            obj = self._described[obj]
        super().save(obj)


def _content(tensor: Any, torch: ModuleType) -> tuple[Any, ...]:
    if torch.nn.parameter.is_lazy(tensor):
        return ("no values yet", tensor.requires_grad)
    values = tensor.detach().cpu().to_dense().resolve_conj()
    flat = values.clone(memory_format=torch.contiguous_format).view(-1)
    kind = f"{tensor.dtype} {tensor.layout} {tuple(tensor.shape)} {tensor.requires_grad}"
    return (kind, flat.view(torch.uint8).numpy())  # NumPy lacks some of torch's types


def _name_says_too_little(value: Any) -> bool:
    """Tell whether `value` is code of the user's that can be called, or has no name to import."""
    if not isinstance(value, FunctionType | type):
        return False
    if "<" in value.__qualname__:
        return True
    runs = isinstance(value, FunctionType) or "__call__" in dir(value)
    return runs and is_users_module(value.__module__)


def _source(definition: FunctionType | type) -> str | None:
    with suppress(OSError, TypeError):  # such as one typed at Python's prompt
        return inspect.getsource(definition)
    return None


def _parts_of_class(cls: type) -> list[Any]:
    source = _source(cls)
    methods: list[_Backed | CodeType] = []
    for base in cls.__mro__:
        backed = (base is cls and source) or not is_users_module(base.__module__)
        codes = [item.__code__ for item in vars(base).values() if isinstance(item, FunctionType)]
        methods += map(_Backed, codes) if backed else codes
    parts = [cls.__qualname__, source, methods]
    # A class of a notebook has no source, and that of a local class omits what it has captured.
    for base in cls.__mro__:
        if is_users_module(base.__module__) and ("<" in base.__qualname__ or not _source(base)):
            parts += _beyond_bytecode(base)
    return parts


def _beyond_bytecode(cls: type) -> list[Any]:
    """Return the class's constants, and what is bound to its methods."""
    found = []
    for name, member in vars(cls).items():
        if isinstance(member, FunctionType):
            captured = _captured(member)
            captured.pop("__class__", None)  # for super()
            member = [member.__defaults__, member.__kwdefaults__, captured]
            if not any(member):
                continue
        elif isinstance(member, staticmethod | classmethod):
            member = member.__func__
        elif isinstance(member, property):
            member = member.fget
        elif name.startswith("_") or not _is_fixed(member):
            continue
        found.append({name: member})
    return found


def _is_fixed(value: Any) -> bool:
    """Tell constants and functions from state, such as a list that collects what a learner saw."""
    compared_by_value = type(value).__hash__ not in (None, object.__hash__)
    return compared_by_value or value is None or isinstance(value, np.ndarray) or callable(value)


def _attributes(instance: object) -> dict[str, Any]:
    attributes = getattr(instance, "__dict__", {})
    return {name: value for name, value in attributes.items() if _is_fixed(value)}


def _is_its_attributes(instance: Any) -> bool:
    """Tell whether its class, its name and `_attributes` say all about `instance`."""
    if isinstance(instance, type | np.ufunc) or inspect.isroutine(instance):
        return isinstance(getattr(instance, "__self__", None), type | ModuleType | None)
    with suppress(Exception):  # what cannot be pickled holds more than its attributes
        make, arguments, state, *items = instance.__reduce_ex__(4)
        plain = make is copyreg.__newobj__ and len(arguments) == 1 and not any(items)  # type: ignore[attr-defined]
        return plain and (state or {}).keys() == _attributes(instance).keys()
    return False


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
