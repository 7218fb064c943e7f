"""Reads the files floors.json, operating_points.json and capacity.json that release 0.1.0 wrote."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from vflcran_lib.errors import InputError
from vflcran_lib.experiments.cases import Measure, Measurement
from vflcran_lib.experiments.entries import plain
from vflcran_lib.experiments.store import Store
from vflcran_lib.settings import Settings


class Stored(NamedTuple):
    """A file's tables, with what they were computed from."""

    settings: Settings
    plan: dict[str, Any]
    data_hash: str
    tables: dict[str, pd.DataFrame]


def read_bias_file(path: Path) -> Stored:
    """Read one file of format 1."""
    try:
        entry = json.loads(path.read_bytes())
        if entry["format"] != 1:
            raise ValueError
        tables = {key: pd.DataFrame(rows) for key, rows in entry["tables"].items()}
        return Stored(Settings(**entry["settings"]), entry["plan"], entry["data_hash"], tables)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged or not of format 1; move it away, and `vflcran paper` recomputes it"
        ) from None


def _tables_of_trial(stored: Stored, trial: int) -> dict[str, Any]:
    """A table without the column `trial` comes from a study that has only one."""
    tables = {}
    for name, rows in stored.tables.items():
        if "trial" in rows:
            rows = rows[rows["trial"] == trial]
        tables[name] = rows.to_dict("records")
    return plain(tables)


def adopt_bias_files(store: Store, folder: Path) -> None:
    """Let `store` answer from the files in `folder`, which stay as they are."""
    for name in ("floors", "operating_points", "capacity"):
        path = folder / f"{name}.json"
        # capacity.json may also be what `vflcran sweep --json` printed.
        if not path.is_file() or b'"tables"' not in path.read_bytes():
            continue
        stored = read_bias_file(path)
        case = Measurement(stored.settings, Measure(f"bias_{name}", stored.plan))
        for trial in range(stored.settings.trials):
            store.keep(case, stored.data_hash, trial, _tables_of_trial(stored, trial))
