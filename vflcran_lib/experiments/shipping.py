"""Send a task to a worker together with the user's code, as that stands in this process.

Left to itself, pickle names a function and has the worker import it, perhaps in another version.
"""

import dis
import io
import os
import pickle
import random
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib import invalidate_caches
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import psutil

from .._support.files.channels import Channels
from .._support.in_memory import InMemory, reunited
from .._support.users_modules import users_modules
from ..data import Dataset
from ..data.dataset import read_only
from ..design.request import scheme_name
from ..errors import InputError, VflError
from .tasks import Outcome, Task, compute

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class _Pickler(cloudpickle.Pickler):
    """Also notes what the code imports as it runs, and whether it holds a random generator."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self.imported: set[str] = set()
        self.random = False
        super().__init__(self.file)

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, InMemory):  # the data and the channels travel apart from the task
            return reunited, (str(item),)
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
        before, home = users_modules(), os.getcwd()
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
            for name in users_modules().keys() - before.keys():
                del sys.modules[name]
            sys.modules.update(before)

    def compute(self, data: Dataset, *channels: Channels) -> Outcome:
        """Compute the task in a worker, with the `channels` that its cases use."""
        held = {content.digest: content for content in channels}
        with self._opened() if self.schemes else nullcontext(pickle.loads(self.content)[0]) as task:
            try:
                return compute(task, read_only(data), held)
            except Exception as error:
                if self.schemes and not _can_return(error):
                    raise VflError(_in_words(error)) from error
                raise


def _can_return(error: Exception) -> bool:
    """Tell whether `error` would reach the sweep with its message, and not break the workers."""
    with suppress(Exception):
        return str(pickle.loads(cloudpickle.dumps(error))) == str(error)
    return False


def _in_words(error: Exception) -> str:
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    return f"{type(error).__name__}: {error}{notes}"


def parcels(tasks: Iterable[Task]) -> Iterator[Parcel]:
    """Pack each task, or raise an error that names the scheme that cannot travel."""
    own = users_modules()
    by_value: dict[int, bool] = {}
    for task in tasks:
        functions = {id(f): f for case in task.trainings for f in case.scheme.functions}
        for key in functions.keys() - by_value.keys():
            by_value[key] = _sendable(functions[key], own)
        whole = functions and all(by_value[key] for key in functions)
        content = _pickled(task, own if whole else {}).file.getvalue()
        yield Parcel(content, tuple(map(scheme_name, functions.values())), os.getcwd())
