"""Reading a study's results from a folder."""

import os
from functools import lru_cache
from pathlib import Path

import pandas as pd

from vflcran_lib._support import checks
from vflcran_lib._support.paths import book_dir
from vflcran_lib.experiments.store import Store

from .bias_files import adopt_bias_files
from .definition import Study

FileState = tuple[str, int, int, int]  # path, size, and the times of its last two kinds of change


def open_store(folder: str | Path | None = None) -> Store:
    """Return the results in `folder`, by default the book's."""
    store = Store(book_dir() / "results" if folder is None else folder)
    if store.folder:
        adopt_bias_files(store, store.folder)
        adopt_bias_files(store, store.folder / "bias")
    return store


def _file_states(folder: str | Path, depth: int = 1) -> frozenset[FileState]:
    """Describe the files in `folder`, and in the folders down to `depth` below it."""
    states: set[FileState] = set()
    for entry in list(os.scandir(folder)):
        if entry.is_file():
            status = entry.stat()
            states.add((entry.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        elif entry.is_dir() and depth > 0:
            states |= _file_states(entry.path, depth - 1)
    return frozenset(states)


@lru_cache(maxsize=2)  # the book's store and one of the user's
def _remembered_store(folder: Path, states: frozenset[FileState]) -> Store:
    """`states` is in the cache's key only, so that a changed folder is read again."""
    return open_store(folder)


def shared_store(folder: str | Path | None = None) -> Store:
    """Return `open_store(folder)`, which is read again only once its files have changed.

    All callers get the same object, so none may add results to it.
    """
    if folder is None:
        folder = book_dir() / "results"
    if not isinstance(folder, str | Path) or not folder:
        return open_store(folder)  # which says what is wrong
    path = Path(folder).expanduser().absolute()
    try:
        states = _file_states(path)
    except OSError:
        return open_store(folder)  # missing, unreadable, or changing just now
    return _remembered_store(path, states)


def as_last_swept(study: Study, store: str | Path | None) -> Study:
    """Return the last sweep under the study's name in a `store` of your own, or else `study`."""
    if store is None:
        return study
    grid = shared_store(store).last_grid(study.name)
    return Study(**vars(grid)) if grid else study


def read_study(study: Study, store: str | Path | None = None, table: str = "") -> pd.DataFrame:
    """Return one of the study's tables, as `stored` does for a study's name."""
    tables = as_last_swept(study, store).tables(shared_store(store))
    if not tables:
        return pd.DataFrame({"trial": []})
    first = next(iter(tables))
    return tables[checks.choice("table", table or first, list(tables))]
