"""Keep what has cost a pass over a data set, for the next call of the trainer."""

from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from ...data import Dataset

_Value = TypeVar("_Value")
_latest: WeakKeyDictionary[Dataset, dict[str, tuple[object, Any]]] = WeakKeyDictionary()


def remembered(data: Dataset, name: str, key: object, compute: Callable[[], _Value]) -> _Value:
    """Return ``compute()``, or the last value of this `name` for `data` if it had the same `key`.

    The key must hold the data's digest, since its arrays may have been edited in place.
    """
    entries = _latest.setdefault(data, {})
    entry = entries.get(name)
    if entry is None or entry[0] != key:
        entry = (key, compute())
        entries[name] = entry
    return entry[1]
