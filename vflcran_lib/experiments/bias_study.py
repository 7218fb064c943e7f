"""The full-data runs behind the chapter on bias: ``python -m vflcran_lib.experiments.bias_study``.

Each part is one JSON file with its settings, its plan, the data's hash and its tables. A part
whose file already matches is not computed again.
"""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__, checks, theory
from ..errors import InputError, VflError
from ..learning.data import dataset_for
from ..paths import book_dir
from ..settings import Settings
from .store import plain, writable_folder, write_atomically

FORMAT = 1
_COMMAND = "python -m vflcran_lib.experiments.bias_study"

Tables = dict[str, pd.DataFrame]


def _floors(
    settings: Settings, biased: list[float], debiased: list[float], shown: float, record_every: int
) -> Tables:
    """Constant uplink variances and the step 1/β. `shown` also gets its bounds round by round."""
    trajectory = theory.track(
        dataset_for(settings),
        rounds=settings.rounds,
        regularization=settings.regularization,
        seed=settings.seed,
        uplink_variance=np.array(biased + debiased)[:, None],
        debias=[False] * len(biased) + [True] * len(debiased),
        record_every=record_every,
        progress=sys.stderr.isatty(),
    )
    run = biased.index(shown)
    curve = {
        "round": trajectory.rounds,
        "simulated": trajectory.gaps[run],
        "proof": trajectory.bound(1)[run],
        "statement": trajectory.bound(3)[run],
        "corrected": trajectory.corrected_bound(run),
    }
    best = trajectory.optimum
    problem = {**vars(trajectory.constants), "loss": best.loss, "certificate": best.certificate}
    return {
        "problem": pd.DataFrame([problem]),
        "floors": theory.floor_table(trajectory),
        "curve": pd.DataFrame(curve),
    }


def _operating_points(settings: Settings, capacities_mbps: list[float]) -> Tables:
    """Each scheme's median uplink variance, a row per network and capacity."""
    from .variances import noise_variances

    rows = [
        {"scheme": name, "trial": trial, "capacity_mbps": capacity}
        | {"variance": np.median(found.uplink)}
        for trial in range(settings.trials)
        for capacity in capacities_mbps
        for name, found in noise_variances(settings.replace(capacity_mbps=capacity), trial).items()
    ]
    return {"variances": pd.DataFrame(rows)}


def _capacity(settings: Settings, capacities_mbps: list[float]) -> Tables:
    """The joint design of Fig. 5 on the first network, with and without `debias`."""
    from ..learning.trainer import train
    from .variances import noise_variances

    data = dataset_for(settings)
    designs = [
        noise_variances(settings.replace(capacity_mbps=capacity), 0, "joint")["joint"]
        for capacity in capacities_mbps
    ] * 2
    debias = np.repeat([False, True], len(capacities_mbps))
    run = train(
        data,
        rounds=settings.rounds,
        devices=settings.devices,
        learning_rate=settings.learning_rate,
        regularization=settings.regularization,
        seed=settings.seed,
        uplink_variance=[one.uplink for one in designs],
        downlink_variance=[one.downlink for one in designs],
        debias=debias,
        progress=sys.stderr.isatty(),
    )
    runs = {
        "capacity_mbps": capacities_mbps * 2,
        "debias": debias,
        "variance": [np.median(one.uplink) for one in designs],
        "gap": run.train_loss - theory.optimum(data, settings.regularization).loss,
        "test_accuracy": run.test_accuracy,
    }
    return {"runs": pd.DataFrame(runs)}


@dataclass(frozen=True)
class Part:
    """One computation: ``compute(settings, **plan)``."""

    compute: Callable[..., Tables]
    settings: Settings
    plan: dict[str, Any]


@dataclass(frozen=True)
class Stored:
    """A part's tables, with what they were computed from."""

    settings: Settings
    plan: dict[str, Any]
    data_hash: str
    tables: Tables


PARTS = {
    "floors": Part(
        _floors,
        Settings(rounds=1800, trials=1),
        {
            "biased": [0.1, 0.2, 0.4, 1.0, 3.0, 10.0],
            "debiased": [0.2, 0.4, 1.0],
            "shown": 3.0,
            "record_every": 90,
        },
    ),
    "operating_points": Part(
        _operating_points, Settings(rounds=10, trials=20), {"capacities_mbps": [40, 80, 200]}
    ),
    "capacity": Part(_capacity, Settings(trials=1), {"capacities_mbps": [25, 40, 80, 200]}),
}


def _path(name: str, folder: str | Path | None) -> Path:
    checks.known_names("part", [name], PARTS)
    return Path(folder or book_dir() / "results" / "bias") / f"{name}.json"


def stored(name: str, folder: str | Path | None = None) -> Stored:
    """Read a part from `folder`, by default the book's. It needs no data set."""
    path = _path(name, folder)
    try:
        entry = json.loads(path.read_bytes())
        if entry["format"] != FORMAT:
            raise ValueError
        tables = {key: pd.DataFrame(rows) for key, rows in entry["tables"].items()}
        return Stored(Settings(**entry["settings"]), entry["plan"], entry["data_hash"], tables)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is missing, damaged or not of format {FORMAT}; `{_COMMAND}` computes it"
        ) from None


def compute(name: str, folder: str | Path | None = None) -> bool:
    """Compute and write a part unless its file is up to date. Return whether it was computed."""
    path, part = _path(name, folder), PARTS[name]
    digest = dataset_for(part.settings).digest
    try:
        old = stored(name, folder)
        if (old.settings, old.plan, old.data_hash) == (part.settings, part.plan, digest):
            return False
    except InputError:
        pass
    writable_folder(path.parent)
    tables = part.compute(part.settings, **part.plan)
    entry = {
        "format": FORMAT,
        "version": __version__,
        "settings": vars(part.settings),
        "plan": part.plan,
        "data_hash": digest,
        "tables": {key: table.to_dict("records") for key, table in tables.items()},
    }
    write_atomically(path, (json.dumps(plain(entry), indent=1) + "\n").encode())
    return True


def main(arguments: list[str] | None = None) -> int:
    """Compute the missing parts, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog=_COMMAND, description="Compute or resume the stored runs of the chapter on bias."
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--store", metavar="DIR", help="default: the book's results/bias folder")
    options = parser.parse_args(arguments)
    try:
        checks.known_names("part", options.parts, PARTS)
        for name in options.parts or PARTS:
            print(f"{name}: ", end="", flush=True)
            print("computed" if compute(name, options.store) else "up to date")
    except VflError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
