"""Forwards the names and `python -m` commands of earlier releases. We use none of them."""

import pkgutil
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

from .moves import MOVED, MOVED_NAMES

_ROOT = "vflcran_lib."


def _new_path(name: str) -> str | None:
    """Return where the module `name` is today, if it or a package above it has moved."""
    path = name.removeprefix(_ROOT)
    above = [old for old in MOVED if name != path and f"{path}.".startswith(f"{old}.")]
    if not above:
        return None
    nearest = max(above, key=len)
    return MOVED[nearest] + path.removeprefix(nearest)


def moved_names(package: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for `package`, which finds the names that have left it."""

    def find(name: str) -> Any:
        path = f"{package}.{name}".removeprefix(_ROOT)
        if path in MOVED:
            return import_module(MOVED[path])
        if path in MOVED_NAMES:
            return pkgutil.resolve_name(f"{MOVED_NAMES[path]}:{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


class _Forwarder:
    """Finds an old name, and loads it as the very module that has taken its place."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        new = _new_path(name)
        return ModuleSpec(name, self, origin=new) if new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ and module.__spec__.origin
        sys.modules[module.__name__] = import_module(module.__spec__.origin)

    def get_code(self, name: str) -> CodeType:
        call = f"from {__name__}.commands import run; run({name.removeprefix(_ROOT)!r})"
        return compile(call, name, "exec")


sys.meta_path.insert(0, _Forwarder())
