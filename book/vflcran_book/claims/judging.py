"""Apply the criteria to a table, a sweep or a whole store.

This yields each reading's parts. The rule that turns parts into a verdict is `comparisons.verdict`.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

from vflcran_lib._support import checks
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.descriptions import describe, setting_label
from vflcran_lib.experiments.grids import FIGURES, Grid
from vflcran_lib.settings import Settings

from ..studies import STUDIES, Study
from ..studies.reading import shared_store
from .catalogue import CLAIMS, Claim
from .comparisons import Part
from .findings import Finding, Reading
from .readings import STUDY_READINGS, Branch, branches, columns, rank

# The columns that the criteria on a study compare along. Any other swept setting adds parts.
_SERVERS = ("servers", "antennas", "placement")
_COMPARED = {
    "convergence": ("downlink_power_dbm",),
    "capacity": ("capacity_mbps",),
    "antennas": ("antennas",),
    "massive_mimo": _SERVERS,
    "massive_mimo_finite": (*_SERVERS, "capacity_mbps"),
}


def _finding(claim: Claim, readings: Sequence[Reading]) -> Finding:
    """Keep the readings that have results, with our default first."""
    with_results = [reading for reading in readings if any(part.trials for part in reading.parts)]
    if not with_results:
        return Finding(claim, [replace(readings[0], name="")])  # which says that it has none
    return Finding(claim, sorted(with_results, key=lambda reading: rank(reading.name, claim.fork)))


def _parts(claim: Claim, branch: Branch, other_axes: list[str]) -> list[Part]:
    """Apply the criterion apart at each point of the axes that it does not compare along."""
    if not other_axes:
        return list(claim.test(branch.rows, **branch.options))
    parts = []
    for values, rows in branch.rows.groupby(other_axes, dropna=False):
        place = ", ".join(map(setting_label, other_axes, values))
        for part in claim.test(rows, **branch.options):
            parts.append(replace(part, label=f"{place}, {part.label}"))
    return parts


def _with_fixed_settings(table: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Add a column for each setting that is not swept, so that a criterion can ask for any."""
    fixed = {
        name: [value] * len(table)
        for name, value in vars(grid.settings).items()
        if name not in table
    }
    return table.assign(**fixed)


def judge(claim: Claim, table: pd.DataFrame, grid: Grid) -> Finding:
    """Judge one claim on the `table` of `grid`, under each reading that the table holds."""
    if table.empty:
        return Finding(claim, [Reading("", [], "no results", study=grid.name)])
    settings = describe(grid)
    if isinstance(grid, Study) and grid.measure:
        settings = f"the book's own evidence: {grid.size}. {grid.about}"
    compared = [*_COMPARED.get(claim.study, ()), *columns(claim.fork)]
    other_axes = [name for name in grid.varied if name not in compared]
    readings = []
    for branch in branches(_with_fixed_settings(table, grid), claim.fork):
        parts = _parts(claim, branch, other_axes)
        name = branch.name
        if grid.name in STUDY_READINGS and grid.name in claim.studies:
            name = f"{name}; {STUDY_READINGS[grid.name]}"
        readings.append(Reading(name, parts, settings, claim.anywhere, grid.name))
    return _finding(claim, readings)


def judge_sweep(study: str, table: pd.DataFrame, grid: Grid) -> list[Finding]:
    """Judge all claims about `study`, such as "capacity", on a sweep with any settings.

    Returns
    -------
    A `Finding` for each claim. Its readings are those that the sweep's settings and schemes
    amount to.

    Examples
    --------
    >>> from vflcran_book.studies import STUDIES, stored
    >>> findings = judge_sweep("convergence", stored("convergence"), STUDIES["convergence"])
    >>> [finding.claim.name for finding in findings]
    ['linear_convergence', 'power_helps']
    """
    return [judge(claim, table, grid) for claim in CLAIMS if study in claim.studies]


def _results(name: str, folder: str | Path | None) -> tuple[pd.DataFrame, Study]:
    """Return the table and the grid that stand for the study `name` in the store at `folder`."""
    study = STUDIES[name]
    if study.measure:
        folder = None  # the evidence is always the book's own
    store = shared_store(folder)
    if folder is not None:
        # `vflcran sweep massive_mimo` covers that figure's side studies too, under its name.
        figure = next((figure for figure in FIGURES if name.startswith(figure)), name)
        last_sweep = store.last_grid(name) or store.last_grid(figure)
        if last_sweep:
            study = Study(**vars(last_sweep))
    table = study.tables(store).get("runs", pd.DataFrame({"trial": []}))
    return table, study


def judge_store(
    folder: str | Path | None = None, trials: int | None = None, *, source: str | None = None
) -> list[Finding]:
    """Judge every claim on the book's results, or on the last sweep of each figure in `folder`.

    A sweep bears only on the claims about its figure. The others are always judged on the book's
    own evidence, and their `settings` say so. With `trials`, only the first so many count. With a
    `source`, such as "Fig. 7", only its claims are judged.

    Returns
    -------
    A `Finding` for each claim, in the order of `CLAIMS`.

    Examples
    --------
    >>> (finding,) = judge_store(source="Lemma 1")
    >>> finding.verdict
    'reproduced'
    """
    if folder is not None:
        path = shared_store(folder).folder
        if path is None or not path.is_dir():
            raise InputError(f"there is no store at {folder}; `vflcran sweep --store` makes one")
    if source is not None:
        checks.known_names("source", [source], dict.fromkeys(claim.source for claim in CLAIMS))
    limit = math.inf if trials is None else Settings.check("trials", trials)
    results = cache(_results)  # several claims share a study

    findings = []
    for claim in CLAIMS:
        if source is not None and claim.source != source:
            continue
        readings = {}  # by the sweep's name, since one of the user's may stand for two studies
        for name in claim.studies:
            table, study = results(name, folder)
            readings[study.name] = judge(claim, table[table["trial"] < limit], study).readings
        findings.append(_finding(claim, list(itertools.chain.from_iterable(readings.values()))))
    return findings
