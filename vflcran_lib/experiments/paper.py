"""The stored studies behind the book's figures.

``python -m vflcran_lib.experiments.paper`` computes or resumes them; `stored` reads them.
"""

import argparse
import dataclasses
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from .. import checks
from ..errors import VflError
from ..paths import book_dir
from .figures import FIGURES, Grid
from .store import Store
from .sweeps import Plan
from .tables import read_table


def _study(name: str, figure: str, **changes: Any) -> Grid:
    return dataclasses.replace(FIGURES[figure].replace(**changes), name=name)


_SMALL_SIZE: dict[str, Any] = {
    "dataset": "sample",
    "coherence_rounds": 10,
    "capacity_mbps": [40, 80, 120, 180, 240],
    "trials": 10,
}

#: What each variant of Fig. 5 changes. Its study is named "sensitivity_" + variant.
VARIANTS: dict[str, dict[str, Any]] = {
    "reference": {},
    "bandwidth": {"bandwidth_mhz": 10},
    "regularization": {"regularization": 0.01},
    "scaling": {"scaling": "unit"},
    "signal_power": {"signal_power": "measured"},
    "fronthaul": {"fronthaul": "per_server"},
    "downlink_power": {"downlink_power_dbm": 30},
    "debias": {"debias": True},
}

STUDIES = {
    grid.name: grid
    for grid in (
        FIGURES["convergence"],
        FIGURES["capacity"].replace(precision="bfloat16"),
        FIGURES["antennas"].replace(precision="bfloat16"),
        FIGURES["massive_mimo"].replace(precision="bfloat16"),
        _study(
            "massive_mimo_finite",
            "massive_mimo",
            capacity_mbps=[100, 200],
            trials=10,
            precision="bfloat16",
        ),
        *(
            _study(f"sensitivity_{variant}", "capacity", **_SMALL_SIZE, **change)
            for variant, change in VARIANTS.items()
        ),
    )
}


def study(name: str, store: str | Path | None = None) -> Grid:
    """Return a study's grid. In a `store` of your own, your last sweep of that name comes first."""
    checks.known_names("study", [name], STUDIES)
    own = None if store is None else Store(store).last_grid(name)
    return own or STUDIES[name]


def stored(name: str, store: str | Path | None = None) -> pd.DataFrame:
    """Return the whole trials of a study that the book's store holds, or that `store` does.

    The table is that of `sweep`, with no rows if no trial is whole. It needs no data set.
    """
    return read_table(study(name, store), Store(book_dir() / "results" if store is None else store))


def main(arguments: list[str] | None = None) -> int:
    """Compute what is missing of the studies, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m vflcran_lib.experiments.paper",
        description="Compute or resume the book's stored studies, trial by trial.",
    )
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--trials", metavar="N", help="stop after the first N trials")
    parser.add_argument("--workers", metavar="N", default=1, help="local processes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler")
    parser.add_argument("--store", metavar="DIR", help="default: the book's results folder")
    parser.add_argument("--dry-run", action="store_true", help="only say how long it will take")
    options = parser.parse_args(arguments)
    try:
        grids = [study(name) for name in options.studies or STUDIES]
        if options.trials is not None:
            limit = grids[0].settings.check("trials", options.trials)
            grids = [grid.replace(trials=min(limit, grid.settings.trials)) for grid in grids]
        store = Store(options.store or book_dir() / "results")
        plan = Plan(grids, store, workers=options.workers, scheduler=options.scheduler)
        print(plan.describe(), flush=True)
        if not options.dry_run:
            plan.run(progress=True)
    except VflError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
