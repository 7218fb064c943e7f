"""Send a task to a worker together with the user's code, as that stands in this process.

Left to itself, pickle names a function and has the worker import it, perhaps in another version.
"""

import dis
import io
import os
import pickle
import random
import site
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib import invalidate_caches
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import psutil

from .._support.files.channels import Channels
from .._support.paths import PACKAGES
from ..data import Dataset
from ..data.dataset import read_only
from ..design.request import scheme_name
from ..errors import InputError
from .tasks import Outcome, Task, compute

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def _is_own_file(file: str, installed: tuple[str, ...]) -> bool:
    if not file.endswith(".py") or file.startswith(installed):
        return False
    return {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def _own_modules() -> dict[str, ModuleType]:
    """Return the loaded modules that are neither Python's, nor installed, nor this project's."""
    homes = [*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), *site.getsitepackages()]
    installed = tuple(os.path.join(home, "") for home in (*homes, site.getusersitepackages()))
    return {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and vars(module).get("__name__") == name
        and name.partition(".")[0] not in ("__main__", "__mp_main__", *PACKAGES)
        and _is_own_file(str(vars(module).get("__file__")), installed)
    }


class _Pickler(cloudpickle.Pickler):
    """Also notes what the code imports as it runs, and whether it holds a random generator."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self.imported: set[str] = set()
        self.random = False
        super().__init__(self.file)

    def reducer_override(self, item: Any) -> Any:
        self.random |= isinstance(item, _GENERATORS)
        if isinstance(item, CodeType):
            steps = dis.get_instructions(item)
            self.imported |= {s.argval for s in steps if s.opname in ("IMPORT_NAME", "IMPORT_FROM")}
        return super().reducer_override(item)


def _pickled(content: object, own: dict[str, ModuleType]) -> _Pickler:
    """Pickle `content` and the modules that it will import, with all of `own` by value."""
    added = own.keys() - cloudpickle.list_registry_pickle_by_value()
    for name in added:
        cloudpickle.register_pickle_by_value(own[name])
    try:
        late: dict[str, ModuleType] = {}
        while True:
            pickler = _Pickler()
            pickler.dump((content, late))
            words = {word for name in pickler.imported for word in name.split(".")}
            needed = {name: m for name, m in own.items() if name.rpartition(".")[2] in words}
            if needed.keys() <= late.keys():
                return pickler
            late |= needed
    finally:
        for name in added:
            cloudpickle.unregister_pickle_by_value(own[name])


def _sendable(function: Callable[..., Any], own: dict[str, ModuleType]) -> bool:
    """Tell whether `function` can go by value. If only an import will do, say so."""
    name = scheme_name(function)
    try:
        pickler = _pickled(function, own)
    except Exception as error:  # each object that refuses has its own type
        started = psutil.Process().create_time()
        with suppress(Exception):
            _pickled(function, {})
            if all(os.path.getmtime(str(module.__file__)) < started for module in own.values()):
                warnings.warn(
                    f"scheme {name} cannot be sent whole ({error}), so workers import it from its "
                    "file, and miss what this process has changed in its module",
                    stacklevel=1,
                )
                return False
        raise InputError(
            f"scheme {name} cannot be sent to a worker ({error}); create that object inside the "
            "function, or use workers=1"
        ) from None
    if pickler.random:
        warnings.warn(
            f"scheme {name} holds a random generator, whose draws repeat in every task of a "
            "worker; name the argument rng instead, and draw from that",
            stacklevel=1,
        )
    return True


@dataclass(frozen=True)
class Parcel:
    """A pickled task, with the names of its users' functions and the folder that they run in."""

    content: bytes
    schemes: tuple[str, ...]
    folder: str

    @contextmanager
    def _opened(self) -> Iterator[Task]:
        before, home = _own_modules(), os.getcwd()
        invalidate_caches()
        with suppress(OSError):  # a cluster's worker need not have the folder
            os.chdir(self.folder)
        try:
            try:
                task, late = pickle.loads(self.content)
            except Exception as error:
                raise InputError(
                    f"a worker cannot load scheme {', '.join(self.schemes)} ({error!r}); install "
                    "there what the scheme needs, or use workers=1"
                ) from None
            sys.modules.update(late)
            yield task
        finally:  # a cluster's worker outlives the sweep, and must keep no version of this code
            os.chdir(home)
            for name in _own_modules().keys() - before.keys():
                del sys.modules[name]
            sys.modules.update(before)

    def compute(self, data: Dataset, *channels: Channels) -> Outcome:
        """Compute the task in a worker, which reads the files of any `channels` not given."""
        held = {content.digest: content for content in channels}
        with self._opened() if self.schemes else nullcontext(pickle.loads(self.content)[0]) as task:
            for file in task.channel_files():
                if file.digest not in held:
                    held[file.digest] = file.read()
            return compute(task, read_only(data), held)


def parcels(tasks: Iterable[Task]) -> Iterator[Parcel]:
    """Pack each task, or raise an error that names the scheme that cannot travel."""
    own = _own_modules()
    by_value: dict[int, bool] = {}
    for task in tasks:
        functions = {id(f): f for case in task.trainings for f in case.scheme.functions}
        for key in functions.keys() - by_value.keys():
            by_value[key] = _sendable(functions[key], own)
        whole = functions and all(by_value[key] for key in functions)
        content = _pickled(task, own if whole else {}).file.getvalue()
        yield Parcel(content, tuple(map(scheme_name, functions.values())), os.getcwd())
