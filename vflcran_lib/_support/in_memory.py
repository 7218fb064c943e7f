"""Data or channels that a setting holds in memory, where it would otherwise hold a path."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakValueDictionary

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


class InMemory(str):
    """A name made from some `content`, such as "DataFrame 5d41402abc4b", that leads back to it.

    Keys, stores, tables and messages use it as they use a path. Like a path, it stands for whatever
    the content is when a run begins. A sweep looks once, and goes on with a name that is `settled`.

    >>> h = np.ones((2, 1, 3))
    >>> name = InMemory.of(h)
    >>> h[0] = 2
    >>> name.content is h, name == name.now(), name.now() == InMemory.of(h.copy())
    (True, False, True)
    """

    content: Any
    settled: bool

    @classmethod
    def of(cls, content: Any, settled: bool = False) -> Self:
        """Return the name of an array, a DataFrame, a `Dataset`, or a dict of them."""
        digest = hashlib.sha256()
        for part in _parts(content):
            digest.update(part)
        kind = content.name if is_dataset(content) else type(content).__name__
        name = cls(f"{kind} {digest.hexdigest()[:12]}")
        name.content = content
        name.settled = settled
        return name

    def now(self) -> Self:
        """Return the settled name of the content as it is now."""
        return self.of(self.content, settled=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _unpickled[str(self)] = self


_unpickled: WeakValueDictionary[str, InMemory] = WeakValueDictionary()


def reunited(name: str) -> str:
    """Return a name that travelled alone with its content, if that has reached this process."""
    return _unpickled.get(name, name)


def is_frame(value: object) -> bool:
    """Tell whether `value` is a DataFrame of pandas."""
    import pandas as pd  # here, so that the command starts quickly

    return isinstance(value, pd.DataFrame)


def is_dataset(value: object) -> bool:
    """Tell whether `value` is a `Dataset`, a class that the settings cannot import."""
    return dataclasses.is_dataclass(value) and hasattr(value, "train_features")


def _parts(content: Any) -> Iterator[bytes | memoryview]:
    """Yield bytes that tell `content` from any other, and are the same in every process."""
    if isinstance(content, Mapping):
        for name, part in content.items():
            yield repr(name).encode()
            yield from _parts(part)
    elif isinstance(content, list | tuple):  # the repr of an array in it would leave values out
        yield from _parts(dict(enumerate(content)))
    elif dataclasses.is_dataclass(content):
        names = [field.name for field in dataclasses.fields(content)]
        yield from _parts({name: getattr(content, name) for name in names})
    elif is_frame(content):
        yield from _parts_of_frame(content)
    elif hasattr(content, "__array__"):
        array = np.asarray(content, order="C")
        yield f"{array.dtype.str} {array.shape}".encode()
        yield array.data if array.dtype.kind in "biufc" else array.tobytes()
    else:
        yield repr(content).encode()


def _parts_of_frame(frame: "pd.DataFrame") -> Iterator[bytes | memoryview]:
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    for values in (*levels, *(column for _, column in frame.items())):
        yield f"{values.name!r} {values.dtype}".encode()
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
            yield from _parts(values)
            continue
        try:
            codes, distinct = values.factorize()
        except (TypeError, NotImplementedError):  # such as lists, which no reader takes
            continue
        yield from _parts(codes)
        yield repr(distinct.tolist()).encode()
