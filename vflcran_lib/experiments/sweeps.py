"""Compute whatever a store lacks of some grids, whole trials first."""

import dataclasses
import math
import multiprocessing
import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from .._support import checks
from ..data import dataset_for, warn_of_imbalance
from ..design import SCHEMES
from ..errors import InputError, RunWarning
from ..inputs import Values, check_size
from ..schemes import Scheme, SchemeLike, Unhashed, renew_key
from ..settings import Settings
from . import executors
from .cases import Case, Key, Training
from .costs import Rehearsal
from .grids import Grid, GridLike, as_grid
from .outdated import warn_of_outdated
from .result_names import Result
from .store import Store
from .tables import read_table, refuse_clash, warn_of_runs
from .tasks import DataSize, HeldChannels, Outcome, Task, compute, make_tasks
from .training import check_training

MAX_RUNS = 1_000_000
MAX_WORKERS = 256
_BAR = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"


class Plan:
    """The tasks that would complete `grids` in `store`. Making one checks all that it can."""

    def __init__(
        self, grids: Sequence[Grid], store: Store, *, workers: int = 1, scheduler: str | None = None
    ) -> None:
        self.store = store
        self.workers = checks.whole("workers", workers, 1, MAX_WORKERS)
        self.scheduler = scheduler
        _check_executor(self.workers, scheduler)
        self._cases: dict[Key, Case] = {}
        self._trials: dict[Key, int] = {}
        self._first_grid: dict[Key, Grid] = {}
        self._schemes = [scheme for grid in grids for scheme in grid.schemes]
        for scheme in self._schemes:
            renew_key(scheme)
            if store.folder:
                _warn_if_unhashed(scheme)
        for grid in grids:
            self._add(grid)
        self.runs = sum(self._trials.values())
        if self.runs > MAX_RUNS:
            raise InputError(
                f"points × schemes × trials is {self.runs:,}; keep it at or below {MAX_RUNS:,}"
            )
        self.digests: dict[Values, str] = {}
        self._sizes: dict[Values, DataSize] = {}
        for case in self._cases.values():
            self._inspect(case)
        self.tasks = self._missing_tasks()

    def _add(self, grid: Grid) -> None:
        for file in grid.files.values():
            file.warn_of_reuse(grid.settings.trials)
        for point in grid.cases():
            for case in point.values():
                self._cases.setdefault(case.key, case)
                self._first_grid.setdefault(case.key, grid)
                trials = 1 if case.same_in_every_trial else grid.settings.trials
                self._trials[case.key] = max(self._trials.get(case.key, 0), trials)

    def _inspect(self, case: Case) -> None:
        """Check the case against its data, and note what the tasks need to know of that."""
        check_size(case.settings)
        data = dataset_for(case.settings)
        if isinstance(case, Training):
            check_training(case, data)
            without_bias = case.settings.sub_model == "linear" and not case.settings.intercept
            if case.error_free and without_bias:
                warn_of_imbalance(data)
        self.digests[case.data_key] = data.digest
        self._sizes[case.data_key] = DataSize.of(data)

    def _missing_tasks(self) -> list[Task]:
        missing: dict[int, list[Case]] = {}
        for key, case in self._cases.items():
            done = self.store.results(case, self.digests)
            if done and case.same_in_every_trial:
                continue
            for trial in range(self._trials[key]):
                if trial not in done:
                    missing.setdefault(trial, []).append(case)
        tasks: list[Task] = []
        for trial in sorted(missing):
            tasks += make_tasks(trial, missing[trial], self._sizes)
        return tasks

    @property
    def missing(self) -> int:
        """The number of training runs still to compute."""
        return sum(len(task.cases) for task in self.tasks)

    def _read_channels(self) -> HeldChannels:
        files = {file for task in self.tasks for file in task.channel_files()}
        return {file.digest: file.read() for file in files}

    def estimate(self) -> float:
        """Return the seconds that one process would take here, from a rehearsal of each case."""
        rehearsal = Rehearsal(self._read_channels())
        seconds_per_run: dict[Key, float] = {}
        for task in self.tasks:
            if any(case.key not in seconds_per_run for case in task.cases):
                share = rehearsal.seconds(task) / len(task.cases)
                seconds_per_run |= {case.key: share for case in task.cases}
        return sum(seconds_per_run[case.key] for task in self.tasks for case in task.cases)

    def describe(self, seconds: float | None = None) -> str:
        """Say in a sentence what is stored, what is left, and how long that will take."""
        if not self.tasks:
            return f"All {self.runs:,} runs are stored."
        if seconds is None:
            seconds = self.estimate()
        return (
            f"{self.runs - self.missing:,} of {self.runs:,} runs are stored. The other "
            f"{self.missing:,} will take about {_duration(seconds)} in one process here."
        )

    def _in_this_process(self, channels: HeldChannels, bar: Any) -> executors.Finished:
        end_of_task = 0

        def advance(runs: float) -> None:
            if not bar.n:
                bar.unpause()  # loading torch and the solvers says nothing about the time left
            bar.update(min(runs, end_of_task - bar.n))

        for task in self.tasks:
            end_of_task += len(task.cases)
            yield task, compute(task, dataset_for(task.cases[0].settings), channels, advance)

    def _store(self, task: Task, outcome: Outcome, by_name: bool) -> None:
        first = task.cases[0]
        if outcome.digest != self.digests[first.data_key]:
            raise InputError(f"{first.settings.dataset} changed during the sweep; rerun")
        runs_by_folder: dict[str, list[tuple[Case, Result]]] = {}
        for case, result in zip(task.cases, outcome.results, strict=True):
            grid = self._first_grid[case.key]
            if isinstance(case, Training):  # now, and not after hours
                refuse_clash(result, grid.varied, case.scheme.name, task.trial)
            folder = grid.name if by_name else ""
            runs_by_folder.setdefault(folder, []).append((case, result))
        for folder, runs in runs_by_folder.items():
            self.store.add(task.trial, runs, outcome.digest, outcome.versions, folder)

    def run(self, progress: bool = False, by_name: bool = False) -> None:
        """Compute the tasks, and store each as soon as it is finished.

        With `by_name`, a run goes into a folder named after the first grid that needs it.
        """
        if not self.tasks:
            return
        cases = self._cases.values()
        warn_of_outdated([case for case in cases if self.store.is_outdated(case, self.digests)])
        channels = self._read_channels()
        self.store.prepare()
        workers = min(self.workers, len(self.tasks))
        missing = self.missing
        pause = 0.2 if os.isatty(2) else 5  # a log file keeps every redraw
        style: dict[str, Any] = {"bar_format": _BAR, "smoothing": 0, "mininterval": pause}
        with tqdm(total=missing, disable=not progress, miniters=0, **style) as bar:
            if self.scheduler:
                finished = executors.on_cluster(self.tasks, channels, self.scheduler)
            elif workers > 1:
                finished = executors.in_processes(self.tasks, workers)
            else:
                finished = self._in_this_process(channels, bar)
            done = 0
            with closing(finished):
                for task, outcome in finished:
                    self._store(task, outcome, by_name)
                    done += len(task.cases)
                    bar.set_postfix_str(f"{done:,} of {missing:,} runs", refresh=False)
                    bar.n = math.floor(bar.n)  # so that no rounding error passes the total
                    bar.update(done - bar.n)
        self.tasks = []
        for scheme in self._schemes:
            _warn_if_changed(scheme)

    def complete(self, grid: Grid, progress: bool = False) -> pd.DataFrame:
        """Note `grid` in the store, compute what is missing, and return the grid's table."""
        self.store.remember(grid, needed=bool(self.tasks))
        self.run(progress)
        table = read_table(grid, self.store, self.digests)
        warn_of_runs(table)
        return table


def _warn_if_unhashed(scheme: Scheme) -> None:
    for part in scheme.key:
        if isinstance(part, Unhashed):
            warnings.warn(
                f"the results of scheme {scheme.name!r} are not stored, because {part.reason}; "
                "create that object inside the function",
                RunWarning,
                stacklevel=4,
            )


def _warn_if_changed(scheme: Scheme) -> None:
    if scheme.functions and dataclasses.replace(scheme).key != scheme.key:
        warnings.warn(
            f"a function of scheme {scheme.name!r}, or what is bound to it, changed during the "
            "sweep, so its runs may depend on each other; let it edit a copy",
            RunWarning,
            stacklevel=5,
        )


def _check_executor(workers: int, scheduler: str | None) -> None:
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address, not {scheduler!r}")
    if scheduler and workers > 1:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    if workers > 1 and multiprocessing.current_process().daemon:
        raise InputError(
            f"workers is {workers}, but a daemon process, such as a worker of "
            "multiprocessing.Pool, cannot start others; use workers=1 there"
        )


def _duration(seconds: float) -> str:
    amount, unit = seconds, "seconds"
    if seconds >= 2 * 3600:
        amount, unit = seconds / 3600, "hours"
    elif seconds >= 2 * 60:
        amount, unit = seconds / 60, "minutes"
    decimals = 0 if amount >= 10 else 1
    return f"{amount:,.{decimals}f} {unit}"


def sweep(
    figure_or_grid: GridLike,
    settings: Settings | None = None,
    *,
    store: str | Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **changes: Any,
) -> pd.DataFrame:
    """Compute or resume a grid, and return a row per point, scheme and trial.

    Parameters
    ----------
    figure_or_grid : str, dict or Grid
        "convergence", "capacity", "antennas", "massive_mimo", or the values of any Settings
        fields, as in ``{"radius_m": [250, 500], "antennas": [2, 4]}``.
    settings : Settings, optional
        Takes the place of all of the figure's own settings.
    store : path, optional
        A folder that keeps the results, so that a later call computes only what is new.
        The results of a scheme with functions are kept only if it has a `version`.
    workers, scheduler : int, str
        Local processes, or the address of a dask.distributed scheduler.
    **changes
        Settings fields, where a list is swept and a single value is fixed; `schemes`;
        `curves=True` for curves against the round; `total_antennas` for "massive_mimo".

    Returns
    -------
    DataFrame
        A column per swept field, then those of `simulate`, with "error_free" rows at every point.
        With curves also `gap`, `optimum_loss`, `optimum_certificate`, and the arrays
        `recorded_rounds`, `loss_curve`, `accuracy_curve` and `gap_curve`; under the squared loss
        also `rmse_curve`.

    Examples
    --------
    >>> small = {"dataset": "sample", "train_size": 200, "rounds": 2, "trials": 1}
    >>> table = sweep({"capacity_mbps": [40, 80]}, schemes="joint", **small)
    >>> table[["capacity_mbps", "scheme", "channel_uses"]]
       capacity_mbps      scheme  channel_uses
    0           40.0       joint          8000
    1           40.0  error_free          8000
    2           80.0       joint          8000
    3           80.0  error_free          8000
    """
    grid = as_grid(figure_or_grid, settings, **changes)
    plan = Plan([grid], Store(store), workers=workers, scheduler=scheduler)
    return plan.complete(grid, progress)


def simulate(
    settings: Settings | None = None,
    schemes: SchemeLike | Iterable[SchemeLike] = SCHEMES,
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """Place networks, design both links for every fading draw, and train through their noise.

    Within a trial, all schemes see the same channels, normal draws, batches and first weights.

    Parameters
    ----------
    schemes : names, `Scheme`s or functions
        A bare function is an uplink design, which is paired with the joint downlink design.

    Returns
    -------
    DataFrame
        A row per `scheme` and `trial`, "error_free" included. Its columns are:

        - `train_loss` and `test_accuracy` after the last round, without noise;
        - `test_accuracy_over_air`, when each prediction crosses the run's own uplink;
        - under the squared loss, `test_rmse` and `test_rmse_over_air` in place of accuracies;
        - `channel_uses` and `peak_power`, as the links of `make_links` count them;
        - `uplink_variance` and `downlink_variance`, which are medians over the rounds, and the
          `_mean`, `_p10` and `_p90` of both;
        - the medians `uplink_misalignment`, of Σ_k (a_k - 1)², and `downlink_misalignment`, of the
          devices' mean (c_k - 1)²;
        - whatever a learner of your own returns.

    Examples
    --------
    >>> settings = Settings(dataset="sample", train_size=200, rounds=2, trials=1)
    >>> simulate(settings, ["joint", "baseline1"])["scheme"].tolist()
    ['joint', 'baseline1', 'error_free']
    """
    return sweep({}, settings, schemes=schemes, progress=progress)
