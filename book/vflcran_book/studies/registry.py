"""Every study by name. Each topic's module defines its own."""

from pathlib import Path

import pandas as pd

from vflcran_lib._support import checks

from . import (
    airtime,
    algorithms,
    bias,
    combining,
    evidence,
    explorer,
    figures,
    imperfect,
    less_airtime,
    long_runs,
    privacy_features,
    privacy_labels,
    privacy_sums,
    rivals,
    signals,
)
from .definition import Study, by_name
from .reading import as_last_swept, read_study

_TOPICS = (
    explorer,
    figures,
    bias,
    evidence,
    algorithms,
    combining,
    imperfect,
    airtime,
    signals,
    less_airtime,
    long_runs,
    rivals,
    privacy_labels,
    privacy_features,
    privacy_sums,
)

#: Every study by its name, which is also that of its folder in book/results.
STUDIES = by_name(*(listed for topic in _TOPICS for listed in topic.STUDIES.values()))


def study(name: str, store: str | Path | None = None) -> Study:
    """Return a study. In a `store` of your own, your last sweep of that name comes first."""
    checks.known_names("study", [name], STUDIES)
    return as_last_swept(STUDIES[name], store)


def stored(name: str, store: str | Path | None = None, table: str = "") -> pd.DataFrame:
    """Return the whole trials of a study that the book's store holds, or that `store` does.

    No data set is needed.

    Parameters
    ----------
    name : a key of `STUDIES`
    store : folder, optional
    table : str, optional
        Chooses among a study's tables, if it has several. By default the first.

    Returns
    -------
    pandas.DataFrame
        With a column `trial`, and no rows if no trial is whole. For a sweep, it is the table that
        `sweep` returns.

    Examples
    --------
    >>> runs = stored("massive_mimo")
    >>> sorted(set(runs["scheme"]))
    ['error_free', 'joint']
    """
    checks.known_names("study", [name], STUDIES)
    return read_study(STUDIES[name], store, table)
