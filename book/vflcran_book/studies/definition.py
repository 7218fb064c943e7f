"""What a study is: a grid to sweep, or a measure to take in each trial."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from vflcran_lib.design import SCHEMES
from vflcran_lib.experiments.cases import Case, Measure, Measurement
from vflcran_lib.experiments.descriptions import describe
from vflcran_lib.experiments.grids import FIGURES, Grid
from vflcran_lib.experiments.store import Store
from vflcran_lib.experiments.tables import read_table
from vflcran_lib.schemes import ERROR_FREE
from vflcran_lib.settings import Settings

#: What a measure returns for one trial: its tables by name.
Tables = dict[str, pd.DataFrame]

#: The size of a study that is no figure of the paper.
SIDE_STUDY: dict[str, Any] = {"dataset": "sample", "trials": 20, "coherence_rounds": 10}

# Groups of settings that a measure may declare `unused`.
RADIO_SETTINGS = ("servers", "antennas", "capacity_mbps", "downlink_power_dbm")
NETWORK_SETTINGS = ("devices", *RADIO_SETTINGS)
LEARNING_SETTINGS = ("rounds", "dataset", "train_size")


@dataclass(frozen=True)
class Study(Grid):
    """A grid whose results are stored with the book.

    Attributes
    ----------
    about : what it shows, in a line
    measure : computes each trial's tables, in place of training the schemes
    unused : the settings that `measure` ignores
    """

    about: str = ""
    measure: Measure | None = None
    unused: tuple[str, ...] = ()

    @property
    def size(self) -> str:
        """Its main settings, in words."""
        return describe(self, omit=self.unused)

    def cases(self) -> list[dict[str, Case]]:
        """Return what each trial computes."""
        if not self.measure:
            return super().cases()
        return [{"": Measurement(self.settings, self.measure)}]

    def _runs(self, store: Store) -> pd.DataFrame:
        """Return the trials that have the paper's schemes, with each further scheme they have.

        A store may be older than one of the further schemes, and must still open whole.
        """
        papers = tuple(scheme for scheme in self.schemes if scheme.name in SCHEMES)
        further = [scheme for scheme in self.schemes if scheme.name not in SCHEMES]
        if not papers or not further:
            return read_table(self, store)
        parts = [read_table(replace(self, schemes=papers), store)]
        for scheme in further:
            table = read_table(replace(self, schemes=(scheme,)), store)
            rows = table[(table["scheme"] == scheme.name) & table["trial"].isin(parts[0]["trial"])]
            if len(rows):
                parts.append(rows)
        return self._in_sweep_order(pd.concat(parts, ignore_index=True))

    def _in_sweep_order(self, table: pd.DataFrame) -> pd.DataFrame:
        """Sort rows as `sweep` does: by point, then by scheme, then by trial."""
        if table.empty:
            return table
        names = [scheme.name for scheme in self.schemes] + [ERROR_FREE]
        points = table.groupby(self.varied, sort=False, dropna=False).ngroup() if self.varied else 0
        ranks = pd.DataFrame({"scheme": table["scheme"].map(names.index), "point": points})
        order = ranks.sort_values(["point", "scheme"], kind="stable").index
        return table.loc[order].reset_index(drop=True)

    def tables(self, store: Store) -> dict[str, pd.DataFrame]:
        """Return its tables by name, with the trials that `store` holds whole."""
        if not self.measure:
            return {"runs": self._runs(store)}
        rows: dict[str, list[dict]] = {}
        for trial, tables in sorted(store.results(self.cases()[0][""]).items()):
            if trial >= self.settings.trials:
                break
            # A copy, because the caller may change the lists in a table's cells.
            for name, table in copy.deepcopy(tables).items():
                rows.setdefault(name, []).extend(row | {"trial": trial} for row in table)
        return {name: pd.DataFrame(table) for name, table in rows.items()}


def sweep_study(name: str, about: str, figure: str = "", **changes: Any) -> Study:
    """Return the study that sweeps a `figure` with `changes`, by default the figure `name`."""
    grid = FIGURES[figure or name].replace(**changes)
    return replace(Study(**vars(grid)), name=name, about=about)


def measure_study(
    name: str,
    about: str,
    function: Callable[..., Tables],
    settings: Settings,
    seconds: float,
    unused: tuple[str, ...] = (),
    **plan: Any,
) -> Study:
    """Return the study that calls ``function(settings, trial, **plan)``, for `seconds` a trial."""
    measure = Measure(name, plan, function, seconds)
    return Study(name, settings=settings, about=about, measure=measure, unused=unused)


def by_name(*studies: Study) -> dict[str, Study]:
    """Return the studies by their names, which must differ: each names a folder of results."""
    named: dict[str, Study] = {}
    for study in studies:
        if study.name in named:
            raise ValueError(f"two studies are named {study.name}")
        named[study.name] = study
    return named
