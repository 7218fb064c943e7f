"""The fast uplink solver: a search on a smoothed problem, then Algorithm 2's alternation.

Alternation alone ends in the local minimum nearest to its start, and an antenna that it has once
silenced seldom returns. The search therefore begins with a soft maximum over the devices and with
more capacity than there is, tightens both, and drops its poorer starts on the way.

When bits are scarce, the best design gives most of them to a few antennas, and that search seldom
finds which. A second search then starts from promising teams of antennas.
"""

import math
from collections.abc import Collection
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..problem import Problem, Solution
from .kernels.uplink_beamformer import sca_descent, tangents, variance
from .kernels.uplink_quantization import allocate
from .kernels.uplink_search import follow
from .starts import best, fixed_directions, restart_directions, start_fields
from .teams import Team, grow

_MAX_NATS_PER_ANTENNA = 200.0  # more changes no digit of a noise variance, and q would underflow
_TOLERANCE = 1e-4
_MAX_ITERATIONS = 200
_NEAR = 1.1  # an SCA step first tries the devices within this factor of the weakest amplitude


class _Leg(NamedTuple):
    """Stages of the search, and how many of the starts enter them."""

    entrants: int
    capacity_factors: np.ndarray
    squarings: np.ndarray
    iterations: int


_SEARCH = (
    _Leg(6, np.array([3, 3, 2, 1.4, 1, 1, 1]), np.array([0, 0, 0, 0, 0, 1, 2]), 8),
    _Leg(2, np.ones(4), np.array([2, 2, 3, 3]), 8),
    _Leg(1, np.ones(6), np.array([4, 4, 5, 6, 7, 8]), 15),
)

# With fewer bits than this for each antenna, they cannot all be quantised to any use.
SCARCE_BITS = 1.5
_BITS_PER_MEMBER = (10, 7)  # each gives one size of team; empirical, like the two factors below
_OUTSIDER_NOISE = 3.0  # the first q of an antenna outside the team, over the power it receives
_OUTSIDER_WEIGHT = 0.01  # its first weight; not 0, so that it can still fill a device's fade
_TEAM_SEARCH = (
    _Leg(28, np.array([1.5, 1, 1]), np.array([0, 0, 1]), 8),
    _Leg(10, np.ones(2), np.array([1, 2]), 8),
    _Leg(4, np.ones(3), np.array([2, 3, 3]), 8),
    _SEARCH[-1],
)


def objective(problem: Problem, beamformer: np.ndarray, quantization: np.ndarray) -> float:
    """Return σ²_UL, which is infinite if the beamformer misses a device."""
    return variance(
        problem.channels, np.asarray(beamformer, complex), np.asarray(quantization, float)
    )


def _nats(problem: Problem) -> float:
    if problem.capacity == np.inf:
        return np.inf
    return min(problem.capacity * math.log(2), _MAX_NATS_PER_ANTENNA * len(problem.channels))


def _allocate(
    problem: Problem, start: np.ndarray, prices: np.ndarray, tolerance: float
) -> np.ndarray:
    if problem.capacity == np.inf:
        return np.zeros_like(start)
    limits = _nats(problem), problem.group, problem.budgets
    # A shade coarser, so that what the iteration leaves undone falls within the capacity.
    return allocate(problem.channels, start, prices, *limits, tolerance, 500) * (1 + tolerance)


def uniform_quantization(problem: Problem) -> np.ndarray:
    """Return Q = λI with the λ that uses all of the capacity; with equal shares, a λ per server."""
    return _allocate(problem, np.ones(len(problem.channels)), np.empty(0), 1e-12)


def quantization_step(
    problem: Problem, beamformer: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Return the best Q for `beamformer`: the paper's (38). A `start` near it saves time."""
    start = uniform_quantization(problem) if start is None else start
    return _allocate(problem, start, np.abs(beamformer) ** 2, 1e-8)


def beamformer_step(
    problem: Problem, beamformer: np.ndarray, quantization: np.ndarray
) -> np.ndarray:
    """Take one SCA step: minimise mᴴ(I + Q)m subject to Re(e^(-iθ_k) h_kᴴm) ≥ 1 for all k.

    The θ_k are the phases of h_kᴴm now. This tangent of |h_kᴴm| is tighter than the tangent of its
    square in the paper's (37). The dual of a least-norm problem is non-negative least squares
    (Lawson and Hanson, Solving Least Squares Problems, ch. 23). If no m meets the constraints,
    `beamformer` comes back unchanged.
    """
    rows, lengths, reach = tangents(
        problem.channels, np.asarray(beamformer, complex), np.asarray(quantization, float)
    )
    if not lengths.all():  # only silenced antennas hear some device
        return beamformer
    target = np.zeros(rows.shape[1])
    target[-1] = 1
    # Few constraints bind. An optimum for some of them that meets the rest is the optimum for all.
    near = reach <= _NEAR * reach.min()
    while True:
        system = rows[near].T
        whitened = system[:-1] @ nnls(system, target, maxiter=30 * len(rows))[0]
        reach = rows[:, :-1] @ whitened * lengths
        least = reach[near].min()
        if not least > 0:
            return beamformer
        if reach.min() >= least:
            return whitened.view(complex) / (least * np.sqrt(1 + quantization))
        near |= reach <= _NEAR * least


def _beamformer_steps(
    problem: Problem, m: np.ndarray, q: np.ndarray, binding: np.ndarray, tolerance: float, left: int
) -> np.ndarray:
    """Take compiled SCA steps until they stall. `beamformer_step` takes any that is too hard."""
    while left:
        m, left = sca_descent(problem.channels, m, q, binding, tolerance, left)
        if left:
            before, m = objective(problem, m, q), beamformer_step(problem, m, q)
            left = left - 1 if objective(problem, m, q) < before * (1 - tolerance) else 0
    return m


def alternate(
    problem: Problem,
    beamformer: np.ndarray,
    quantization: np.ndarray | None = None,
    *,
    keep_quantization: bool = False,
    tolerance: float = _TOLERANCE,
    sca_steps: int = 1,
) -> Solution:
    """Alternate the two steps from a feasible design (by default Q is uniform) until they stall.

    Before each Q-step come `sca_steps` beamformer steps, or fewer if those stall.
    """
    beamformer = np.array(beamformer, complex)
    levels = np.array(
        uniform_quantization(problem) if quantization is None else quantization, float
    )
    binding = np.zeros(problem.channels.shape[1], bool)
    history = [objective(problem, beamformer, levels)]
    for _ in range(_MAX_ITERATIONS):
        moved = _beamformer_steps(problem, beamformer, levels, binding, tolerance, sca_steps)
        fitted = levels if keep_quantization else quantization_step(problem, moved, levels)
        value = objective(problem, moved, fitted)
        stalled = not value < history[-1] * (1 - tolerance)
        if value < history[-1]:
            beamformer, levels = moved, fitted
            history.append(value)
        if stalled:
            return Solution(beamformer, levels, history)
    return Solution(beamformer, levels, history, converged=False)


def _race(
    problem: Problem, starts: np.ndarray, levels: np.ndarray, legs: tuple[_Leg, ...], keep: bool
) -> Solution:
    """Race starts along `legs`, and finish the winner by alternation. `keep` leaves Q as it is.

    A start is a row of `starts`, which holds (I + Q)^½ m, with that row of `levels` as its Q.
    """
    nats = np.inf if keep else _nats(problem)
    beamformers, values = starts / np.sqrt(1 + levels), np.zeros(len(starts))
    for leg in legs:
        entrants = values.argsort(kind="stable")[: leg.entrants]
        beamformers, levels = beamformers[entrants], levels[entrants]
        stages = nats * leg.capacity_factors, leg.squarings, leg.iterations
        values = follow(
            problem.channels, beamformers, levels, *stages, problem.group, problem.budgets
        )
    beamformer, quantization = beamformers[0], levels[0]
    if not keep:
        quantization = quantization_step(problem, beamformer, quantization)
    return alternate(problem, beamformer, quantization, keep_quantization=keep)


def _search(problem: Problem, starts: np.ndarray, uniform: np.ndarray, keep: bool) -> Solution:
    """Race `starts` with all antennas in use at first. With `keep`, Q stays `uniform`."""
    first = uniform
    if not keep:  # between equal noise and equal bits on all antennas, at the first capacity
        generous = _nats(problem) * _SEARCH[0].capacity_factors[0]
        limits = generous, problem.group, problem.budgets
        levels = np.sqrt(problem.received)
        first = allocate(problem.channels, levels, np.empty(0), *limits, 1e-2, 50)
    return _race(problem, starts, np.tile(first, (len(starts), 1)), _SEARCH, keep)


def _bits_are_scarce(problem: Problem) -> bool:
    """Tell whether teams are worth a search. With equal shares, no server can give up its bits."""
    return problem.budgets == 1 and problem.capacity < SCARCE_BITS * len(problem.channels)


def _teams(problem: Problem) -> list[Team]:
    """Return promising teams of antennas: the best of each size, then the next best, and so on."""

    def gains_at(size: int) -> np.ndarray:
        levels = problem.received / np.expm1(_nats(problem) / size)
        gains = problem.gains / (1 + levels)[:, None]
        return gains + 1e-30 * gains.max(axis=0)

    sizes = sorted({math.ceil(problem.capacity / bits) for bits in _BITS_PER_MEMBER})
    by_size = list(grow(gains_at, sizes[-1], _TEAM_SEARCH[0].entrants // len(sizes)))
    ranks = zip(*(by_size[size - 1] for size in sizes), strict=False)
    return [team for rank in ranks for _, team in rank]


def _team_searches(problem: Problem, restarts: int, seed: int) -> list[Solution]:
    """Race the default starts, each on a team of antennas, and run each restart on a team too."""
    size, entrants = len(problem.channels), _TEAM_SEARCH[0].entrants
    starts = np.concatenate(
        [fixed_directions(entrants, size), restart_directions(size, restarts, seed)]
    )
    members = np.zeros(starts.shape, bool)
    for row, team in enumerate(islice(cycle(_teams(problem)), len(starts))):
        members[row, team] = True
    generous = _nats(problem) * _TEAM_SEARCH[0].capacity_factors[0]
    member_noise = 1 / np.expm1(generous / members.sum(axis=1, keepdims=True))
    levels = problem.received * np.where(members, member_noise, _OUTSIDER_NOISE)
    starts *= np.where(members, 1, _OUTSIDER_WEIGHT)
    fields = [list(range(entrants)), *([row] for row in range(entrants, len(starts)))]
    return [_race(problem, starts[rows], levels[rows], _TEAM_SEARCH, keep=False) for rows in fields]


def solve(
    problem: Problem, schemes: Collection[str], restarts: int = 1, seed: int = 0
) -> dict[str, Solution]:
    """Return at least the designs named in `schemes`. The joint one needs all the baselines."""
    uniform, ones = uniform_quantization(problem), problem.uniform_beamformer

    def optimized(rivals: list[Solution], keep: bool) -> Solution:
        solutions = [_search(problem, starts, uniform, keep) for starts in fields]
        for rival in rivals:  # a baseline that beats the default search is one more start
            if rival.history[-1] < solutions[0].history[-1]:
                design = rival.beamformer, rival.quantization
                solutions.append(alternate(problem, *design, keep_quantization=keep))
        if not keep and _bits_are_scarce(problem):
            solutions += _team_searches(problem, restarts, seed)
        return best(*solutions)

    baseline1 = Solution(ones, uniform, [objective(problem, ones, uniform)])
    solutions = {"baseline1": baseline1}
    if "joint" in schemes or "baseline3" in schemes:
        levels = quantization_step(problem, ones, uniform)
        history = [*baseline1.history, objective(problem, ones, levels)]
        solutions["baseline3"] = best(baseline1, Solution(ones, levels, history))
    if "joint" in schemes or "baseline2" in schemes:
        fields = start_fields(problem.channels / np.sqrt(1 + uniform)[:, None], restarts, seed)
        solutions["baseline2"] = optimized([baseline1], keep=True)
    if "joint" in schemes:
        if problem.capacity == np.inf:
            solutions["joint"] = solutions["baseline2"]
        else:
            solutions["joint"] = optimized([*solutions.values()], keep=False)
    # The paper's own two come last, so that the joint design does not depend on their company.
    if "algorithm2" in schemes:
        solutions["algorithm2"] = alternate(problem, ones, uniform, sca_steps=_MAX_ITERATIONS)
    if "baseline2_paper" in schemes:
        solutions["baseline2_paper"] = alternate(problem, ones, uniform, keep_quantization=True)
    return solutions
