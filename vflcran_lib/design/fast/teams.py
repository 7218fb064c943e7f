"""Teams: the few servers or antennas that get nearly all of the bits when bits are scarce.

A local search seldom changes which of them are in use, so it needs good teams to start from.
"""

from collections.abc import Callable, Iterator

import numpy as np

Team = list[int]


def shortfall(reach: np.ndarray) -> np.ndarray:
    """Return Σ_k 1 / reach_k over the last axis, which is ruled by the devices heard worst."""
    return np.sum(1 / reach, axis=-1)


def grow(
    gains_at: Callable[[int], np.ndarray], largest: int, width: int
) -> Iterator[list[tuple[float, Team]]]:
    """Yield the `width` most promising teams of each size, from one member to `largest`.

    ``gains_at(size)`` is (candidates, devices) and positive: what each candidate adds to the reach
    of a team of that size. Each team comes with its `shortfall`, the lowest first. This is a beam
    search: only the teams that were yielded are extended to the next size.
    """
    beam: list[frozenset[int]] = [frozenset()]
    for size in range(1, largest + 1):
        gains = gains_at(size)
        grown: dict[frozenset[int], float] = {}
        for team in beam:
            with_each = shortfall(gains[sorted(team)].sum(axis=0) + gains)
            ranked = np.argsort(with_each, kind="stable").tolist()
            joining = [candidate for candidate in ranked if candidate not in team]
            for candidate in joining[:width]:
                grown[team | {candidate}] = with_each[candidate]
        beam = sorted(grown, key=grown.__getitem__)[:width]
        yield [(grown[team], sorted(team)) for team in beam]
