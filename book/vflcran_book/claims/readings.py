"""Where the paper's text can be read in more than one way, each way is judged alike."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from vflcran_lib.experiments.descriptions import setting_label


class Lineup(NamedTuple):
    """The schemes that stand for the paper's joint optimisation and for its Baseline 2.

    Both come from the same kind of search, so that like meets like. Baselines 1 and 3 need none.
    """

    design: str
    baseline2: str


LINEUPS = {
    "the paper's Algorithm 2": Lineup("algorithm2", "baseline2_paper"),
    "our search": Lineup("joint", "baseline2"),
}

#: For each column in which readings differ, the names of its values. Our default comes first.
NAMES: dict[str, dict[object, str]] = {
    "scheme": {lineup.design: name for name, lineup in LINEUPS.items()},
    "radius_m": {800: "800 m is the radius", 400: "800 m is the diameter"},
    "fronthaul": {
        "joint": "servers pool the capacity",
        "per_server": "servers pool the capacity, and compress alone",
        "equal_share": "each server has C/N",
    },
    "signal_power": {"unit": "unscaled signals", "measured": "signals scaled to the power limit"},
    "g": {"plain": "g = wᵀx", "amplified": "g = 3 wᵀx, which the paper also allows"},
    "scores": {
        "unscaled": "real scores, unscaled",
        "scaled": "real scores, scaled",
        "unit": "scores of unit variance",
    },
    "access": {"turns": "devices take turns", "subbands": "each device has a sub-band"},
    "absence": {"for_good": "left out for good", "by_draw": "left out while their channel is weak"},
    "view": {
        "no_image": "the features, from the sums and no known image",
        "exact_sum": "the features, from an exact sum and known images",
        "sum": "the features, from a noisy sum and known images",
        "fronthaul": "the features, from all antennas and known images",
        "downlink": "the labels count as data too",
    },
}
#: Studies that are a reading in themselves, and what their readings' names add.
STUDY_READINGS = {"sensitivity_bandwidth": "10 MHz of bandwidth"}
# What a table without one of these columns has in it: what the paper assumes.
_ASSUMED = {"g": "plain", "scores": "unit", "view": "no_image"}

#: The column in which a claim's readings differ, or several, or "" if it has only one reading.
Fork = str | tuple[str, ...]


class Branch(NamedTuple):
    """One reading: its name, its rows, and the keywords that tell a criterion about it."""

    name: str
    rows: pd.DataFrame
    options: dict[str, Any]


def columns(fork: Fork) -> list[str]:
    """Return the columns in which the readings differ."""
    if isinstance(fork, tuple):
        return list(fork)
    return [fork] if fork else []


def rank(name: str, fork: Fork) -> int:
    """Return a reading's place in the order of `NAMES`: 0 for our default, and others last."""
    choices = [NAMES[column].values() for column in columns(fork)]
    ordered = ["; ".join(names) for names in itertools.product(*choices)]
    return ordered.index(name) if name in ordered else len(ordered)


def _value_name(column: str, value: object) -> str:
    return NAMES[column].get(value) or setting_label(column, value)


def branches(table: pd.DataFrame, fork: Fork) -> Iterator[Branch]:
    """Yield the readings that `table` may hold."""
    if not fork:
        yield Branch("", table, {})
    elif fork == "scheme":
        for name, lineup in LINEUPS.items():
            yield Branch(name, table, {"lineup": lineup})
    else:
        missing = {column: value for column, value in _ASSUMED.items() if column not in table}
        table = table.assign(**missing)
        for values, rows in table.groupby(columns(fork), sort=False):
            names = map(_value_name, columns(fork), values)
            yield Branch("; ".join(names), rows, {})
