"""Combine first, then compress: server n forwards only r_n = Re(m_nᴴy_n).

When bits are scarce the best design gives a few servers several bits each and silences the rest.
A local search seldom finds those servers, so a rough estimate of the noise proposes teams of them,
and starts within these teams race as in `uplink`.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..problem import Problem, Solution
from . import uplink as fast_uplink
from .kernels.combined_bits import allocate, follow, variances
from .starts import best, fixed_directions, restart_directions
from .teams import Team, grow, shortfall

_MAX_NATS_PER_SERVER = 100.0  # more changes no digit of a noise variance, and D would underflow
_TEAMS = 12
_CLOSE = 1.15  # the default search keeps to teams whose estimate is within this factor of the best
_AMPLE = 0.05  # quantisation that adds less than this share of the noise is no reason to shrink


class _Leg(NamedTuple):
    """Stages of the search, and how many of the starts enter them."""

    entrants: int
    squarings: tuple[int, ...]
    iterations: int


_SEARCH = (
    _Leg(18, (0,), 14),
    _Leg(7, (1, 2), 14),
    _Leg(3, (2, 3, 3, 4), 10),
    _Leg(1, (4, 5, 6, 7, 8, 9, 10), 20),
)


def _distortion(nats: float, servers: int) -> float:
    return 1 / np.expm1(2 * min(nats / servers, _MAX_NATS_PER_SERVER))


def _teams(channels: np.ndarray, nats: float) -> list[tuple[float, Team]]:
    """Return the most promising teams of servers with their estimated σ²_UL, the lowest first.

    The two factors in the estimate are empirical. A team that misses a device is left out.
    """
    heard = np.sum(np.abs(channels) ** 2, axis=1)
    gains = heard + 1e-30 * heard.max(axis=0)
    servers, devices = gains.shape
    signal, least = 0.7 * devices, float(0.2 * shortfall(gains.sum(axis=0)))
    if _distortion(nats, servers) * (least + signal) < _AMPLE * least:
        return [(least, list(range(servers)))]

    def estimate(noise: float, size: int) -> float:
        return noise + _distortion(nats, size) * (noise + signal)

    rated: list[tuple[float, Team]] = []
    for size, teams in enumerate(grow(lambda _: gains, servers, _TEAMS // 2), start=1):
        for weakness, team in teams:
            if heard[team].any(axis=0).all():
                rated.append((estimate(0.2 * weakness, size), team))
        rated = sorted(rated)[:_TEAMS]
        if len(rated) == _TEAMS and estimate(least, size + 1) > rated[-1][0]:
            break  # no larger team can enter the list
    return rated


def solve(problem: Problem, servers: int, restarts: int = 1, seed: int = 0) -> Solution:
    """Return a beamformer of unit norm, and each server's D_n in units of the noise."""
    if problem.capacity == np.inf:  # nothing is quantised, so the order makes no difference
        joint = fast_uplink.solve(problem, ["joint"], restarts, seed)["joint"]
        return Solution(joint.beamformer, np.zeros(servers), joint.history, joint.converged)
    size, devices = problem.channels.shape
    channels = problem.channels.reshape(servers, -1, devices)
    nats, equal = problem.capacity * np.log(2), problem.budgets > 1
    rated = [(0.0, list(range(servers)))] if equal else _teams(channels, nats)

    def limit(team: Team) -> float:
        return min(nats, _MAX_NATS_PER_SERVER * len(team))

    def race(starts: Iterable[tuple[np.ndarray, Team]]) -> Solution:
        field = [(0.0, direction.reshape(servers, -1)[team], team) for direction, team in starts]
        for leg in _SEARCH:
            stages = np.array(leg.squarings), leg.iterations
            field = [
                (*follow(channels[team], m, limit(team), equal, *stages), team)
                for _, m, team in sorted(field, key=lambda entry: entry[0])[: leg.entrants]
            ]
        _, m, team = field[0]
        beamformer, levels = np.zeros(channels.shape[:2], complex), np.zeros(servers)
        beamformer[team] = m / np.linalg.norm(m)
        powers, noise = variances(channels[team], beamformer[team])
        levels[team] = powers * allocate(powers, limit(team), equal)
        return Solution(beamformer.ravel(), levels / (2 * noise), [noise + levels.sum()])

    close = [team for estimate, team in rated[: _TEAMS // 2] if estimate <= _CLOSE * rated[0][0]]
    more = zip(restart_directions(size, restarts, seed), cycle(team for _, team in rated))
    fixed = fixed_directions(_SEARCH[0].entrants, size)
    return best(race(zip(fixed, cycle(close))), *(race([start]) for start in more))
