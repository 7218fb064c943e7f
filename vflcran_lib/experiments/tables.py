"""Tidy tables of results, and their CSV and JSON forms."""

import json
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.in_memory import InMemory
from .._support.wording import count
from ..errors import InputError, RunWarning
from ..inputs import Values
from ..links import warn_of_peak_power
from ..schemes import ERROR_FREE
from ..settings import Settings
from .cases import Case
from .entries import plain
from .grids import Grid
from .result_names import (
    CURVES,
    DIVERGED,
    ERROR_FREE_LEARNER,
    FLAGS,
    METRICS,
    MISALIGNMENTS,
    OPTIMUM,
    OWN_MODEL,
    Result,
)
from .store import Store

ByTrial = dict[int, Result]

# pandas would make None a NaN, and drop it from groups.
_STAND_INS_FOR_NONE = {
    "channels": "none",
    "pilot_symbols": np.inf,
    "batch_size": np.inf,
    "train_size": np.inf,
}


def read_table(
    grid: Grid, store: Store, digests: Mapping[Values, str] | None = None
) -> pd.DataFrame:
    """Return a row per point, scheme and trial, for the trials that `store` holds whole.

    `digests` gives the hash of the data for each `Case.data_key`. Without it, the store's own is
    trusted.
    """
    trials = range(grid.settings.trials)
    whole_trials = set(trials)
    points = []
    for cases in grid.cases():
        results = {name: _by_trial(case, store, digests, trials) for name, case in cases.items()}
        for by_trial in results.values():
            whole_trials &= by_trial.keys()
        points.append((_place(grid, cases[ERROR_FREE].settings), results))

    rows = []
    for place, results in points:
        for name in [*(scheme.name for scheme in grid.schemes), ERROR_FREE]:
            for trial in sorted(whole_trials):
                result = results[name][trial]
                refuse_clash(result, place, name, trial)
                row = place | {"scheme": name, "trial": trial}
                row |= dict.fromkeys(MISALIGNMENTS, 0.0) | result
                if grid.curves:
                    row |= _curves(result, first_error_free=results[ERROR_FREE].get(0, {}))
                rows.append(row)

    columns = [*grid.varied, "scheme", "trial", *METRICS]
    if grid.curves:
        columns += ["gap", *OPTIMUM, *CURVES]
    further = (name for row in rows for name in row)  # such as those of a user's learner
    table = pd.DataFrame(rows, columns=list(dict.fromkeys([*columns, *further])))
    if grid.curves and "test_rmse" not in table:
        table = table.drop(columns="rmse_curve")
    for flag in table.columns.intersection(FLAGS):
        table[flag] = table[flag].notna()
    if any(scheme.key.learner is not None for scheme in grid.schemes):
        named = "named" if "sub_model" in grid.varied else grid.settings.sub_model
        table.attrs[ERROR_FREE_LEARNER] = f"{named} sub-models"
    return table


def _by_trial(
    case: Case, store: Store, digests: Mapping[Values, str] | None, trials: range
) -> ByTrial:
    results = store.results(case, digests)
    if results and case.same_in_every_trial:
        return dict.fromkeys(trials, next(iter(results.values())))
    return results


def _place(grid: Grid, settings: Settings) -> dict[str, Any]:
    """Return the columns that tell a point from the others."""
    place = {name: getattr(settings, name) for name in grid.varied}
    for name, stand_in in _STAND_INS_FOR_NONE.items():
        if name in place and place[name] is None:
            place[name] = stand_in
    for name, value in place.items():
        if isinstance(value, InMemory):  # so that no table keeps the data alive
            place[name] = str(value)
    return place


def refuse_clash(result: Result, varied: Collection[str], scheme: str, trial: int) -> None:
    """Refuse a learner's result that would take the column of a `varied` setting."""
    for name in result.keys() & varied:
        raise InputError(
            f"a learner returned {name!r}, which is the column of a swept setting; rename it "
            f"(scheme {scheme!r}, trial {trial})"
        )


def _curves(result: Result, first_error_free: Result) -> dict[str, Any]:
    """Return a row's curves as arrays, and its gaps. They are NaN where the optimum is unknown."""
    known = {} if OWN_MODEL in result else first_error_free
    optimum = {name: known.get(name, np.nan) for name in OPTIMUM}
    losses = np.array(result.get("loss_curve", []), float)
    return optimum | {
        "gap": result.get("train_loss", np.nan) - optimum["optimum_loss"],
        "recorded_rounds": np.array(result.get("recorded_rounds", []), int),
        "loss_curve": losses,
        "accuracy_curve": np.array(result.get("accuracy_curve", []), float),
        "gap_curve": losses - optimum["optimum_loss"],
        "rmse_curve": np.array(result.get("rmse_curve", [np.nan] * len(losses)), float),
    }


def warn_of_runs(table: pd.DataFrame) -> None:
    """Say once for each cause why cells are empty, and if a run has sent more than unit power."""

    def warn(rows: pd.Series, message: str) -> None:
        if rows.any():
            runs, schemes = count(rows.sum(), "run"), ", ".join(table["scheme"][rows].unique())
            warnings.warn(message.format(runs=runs, schemes=schemes), RunWarning, stacklevel=4)

    if DIVERGED in table:
        warn(
            table[DIVERGED],
            "{runs} diverged, so the table has no results for them ({schemes}); "
            "lower learning_rate or the links' noise",
        )
    warn(
        table[["uplink_variance", "downlink_variance"]].isna().any(axis="columns"),
        "{runs} did not train through the links that they were given ({schemes}), so those "
        "links' columns are empty; use the learner's argument links, or a wrapper of it",
    )
    if OWN_MODEL in table and "gap" in table and table["gap"].notna().any():
        warn(
            table[OWN_MODEL],
            "the gap is empty for {runs} ({schemes}), because the known optimum is that of the "
            "settings' own model, data and regularization",
        )
    over_a_radio = table["uplink_variance_mean"] > 0
    warn_of_peak_power(table.loc[over_a_radio, "peak_power"].max())


def unfold_curves(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with curves as a row per recorded `round`, with its loss, accuracy and gap."""
    place = list(table.columns[: list(table.columns).index("trial") + 1])
    curves = [name for name in CURVES if name in table]
    flags = [OWN_MODEL] if OWN_MODEL in table else []
    long = table[place + curves + flags].explode(curves, ignore_index=True)
    long = long.dropna(subset="recorded_rounds")  # of runs without curves
    return long.rename(columns=CURVES).infer_objects()


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def to_csv(table: pd.DataFrame) -> str:
    """Return the table as CSV, without its curves; `unfold_curves` makes a table of those."""
    flat = table.drop(columns=list(CURVES), errors="ignore")
    return flat.map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")


def to_json(table: pd.DataFrame) -> str:
    """Return the rows as a JSON list. JSON has no infinity, so that is the text "inf"."""
    rows = [json.dumps(plain(row), allow_nan=False) for row in table.to_dict("records")]
    return "[\n" + ",\n".join(rows) + "\n]"
