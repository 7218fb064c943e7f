"""The solvers of both links in one shape, and the choice among them.

Each is imported on first use, because numba and cvxpy are slow to load.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from .._support import checks
from ..errors import InputError
from .problem import SCHEMES, UPLINK_SCHEMES, Problem, Solution
from .request import Design, Request

SOLVERS = ("fast", "cvxpy")

#: ``solver(problem, schemes, restarts, seed)`` returns a solution for each of `schemes`, or more.
Solver = Callable[[Problem, Collection[str], int, int], dict[str, Solution]]


def _scheme_by_scheme(
    solve_one: Callable[[Problem, str, np.ndarray | None], Solution],
    problem: Problem,
    schemes: Collection[str],
    restarts: int,
    seed: int,
) -> dict[str, Solution]:
    """Make a `Solver` of a reference's `solve`, which designs one scheme from one start."""
    from .fast.starts import best, restart_directions

    random_starts = list(restart_directions(len(problem.channels), restarts, seed))
    solutions = {}
    for scheme in schemes:
        starts = [None, *random_starts] if scheme in ("joint", "baseline2") else [None]
        solutions[scheme] = best(*(solve_one(problem, scheme, start) for start in starts))
    return solutions


def solver_for(link: str, name: str) -> Solver:
    """Return the solver "fast" or "cvxpy" of the "uplink" or the "downlink"."""
    if name == "fast":
        from .fast import downlink as fast_downlink
        from .fast import uplink as fast_uplink

        return fast_uplink.solve if link == "uplink" else fast_downlink.solve
    from . import reference_downlink, reference_uplink

    solve_one = reference_uplink.solve if link == "uplink" else reference_downlink.solve
    return partial(_scheme_by_scheme, solve_one)


def solve(
    request: Request, schemes: Sequence[Design], solver: str, restarts: int, seed: int
) -> dict[str, Solution]:
    """Solve those of `schemes` that are names."""
    known = UPLINK_SCHEMES if request.link == "uplink" else SCHEMES
    names = [checks.choice("scheme", name, known) for name in schemes if not callable(name)]
    checks.choice("solver", solver, SOLVERS)
    solutions = {}
    if "combine_first" in names:
        if solver != "fast":
            raise InputError(
                f'solver "{solver}" runs the paper\'s algorithms, and the paper has none for '
                'scheme "combine_first"; use solver="fast"'
            )
        from .fast import combine_first

        servers = len(request.channels)
        solutions["combine_first"] = combine_first.solve(request.problem, servers, restarts, seed)
    others = [name for name in names if name != "combine_first"]
    if others:
        solutions |= solver_for(request.link, solver)(request.problem, others, restarts, seed)
    return solutions
