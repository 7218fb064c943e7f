"""Evidence on the two algorithms, in their cvxpy form. Each measure computes one trial's.

The functions import the solvers themselves, because reading results needs no cvxpy.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from vflcran_lib.design import Problem
from vflcran_lib.radio import draw_channels, place_network
from vflcran_lib.settings import Settings

from .definition import LEARNING_SETTINGS, Tables, by_name, measure_study

Point = tuple[np.ndarray, np.ndarray]  # a beamformer, and the diagonal of Q
Objective = Callable[[Problem, np.ndarray, np.ndarray], float]
Step = Callable[[Problem, np.ndarray, np.ndarray], Point]

_SMALL_NETWORK = Settings(servers=3, devices=10, capacity_mbps=30, downlink_power_dbm=30, trials=8)


def _problem(settings: Settings, trial: int, link: str, bits: float) -> Problem:
    channels = draw_channels(place_network(settings, trial), link)
    power = settings.uplink_watts if link == "uplink" else settings.downlink_watts
    return Problem.from_physical(channels, power=power, noise=settings.noise_watts, capacity=bits)


def _uniform_uplink(problem: Problem) -> Point:
    from vflcran_lib.design import reference_uplink

    return problem.uniform_beamformer, reference_uplink.uniform_quantization(problem)


def _uniform_downlink(problem: Problem) -> Point:
    from vflcran_lib.design import reference_downlink

    return reference_downlink.fit(problem, problem.uniform_beamformer)


def _algorithm2(problem: Problem, m: np.ndarray, q: np.ndarray) -> Point:
    from vflcran_lib.design import reference_uplink

    new_m = reference_uplink.optimize_beamformer(problem, m, q).beamformer
    new_q = reference_uplink.quantization_step(problem, new_m, q)
    return new_m, new_q


def _repaired_algorithm3(problem: Problem, u: np.ndarray, q: np.ndarray) -> Point:
    """Keep the u-step within the capacity."""
    from vflcran_lib.design import reference_downlink

    new_q = reference_downlink.quantization_step(problem, u, q)
    new_u = reference_downlink.beamformer_step(problem, (u, q), new_q)
    return reference_downlink.fit(problem, new_u, new_q)


def _printed_u_step(problem: Problem, u: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Solve (46), which has neither noise nor capacity, with tangents in place of |h_kᴴu|²."""
    import cvxpy as cp

    from vflcran_lib.design.reference_tools import minimize

    rows = problem.channels.conj().T
    amplitudes = rows @ u
    terms = problem.weights * (np.abs(rows) ** 2 @ q) / np.abs(amplitudes) ** 2
    new_u = cp.Variable(len(u), complex=True)
    tangents = 2 * cp.real((rows / amplitudes[:, None]) @ new_u) - 1
    cost = terms / terms.sum() @ cp.inv_pos(tangents)
    minimize("the printed u-step", cost, [cp.norm(new_u) <= np.linalg.norm(u)])
    return np.asarray(new_u.value)


def _printed_algorithm3(problem: Problem, u: np.ndarray, q: np.ndarray) -> Point:
    """Take the u-step as printed, and then rescale Q to fit the capacity."""
    from vflcran_lib.design import reference_downlink

    new_q = reference_downlink.quantization_step(problem, u, q)
    new_u = _printed_u_step(problem, u, new_q)
    return reference_downlink.fit(problem, new_u, new_q)


def _until_it_stops(
    problem: Problem, objective: Objective, step: Step, start: Point, iterations: int
) -> list[float]:
    """Return the objective at the start and after each step, up to the solver's stopping rule."""
    from vflcran_lib.design.reference_tools import descend

    history: list[float] = []

    def noted_objective(beamformer: np.ndarray, quantization: np.ndarray) -> float:
        # `descend` leaves a rise out of its own history.
        history.append(objective(problem, beamformer, quantization))
        return history[-1]

    descend(noted_objective, partial(step, problem), start, iterations)
    return history


def _without_stopping(
    problem: Problem, objective: Objective, step: Step, start: Point, iterations: int
) -> list[float]:
    """Return the objective at the start and after each of so many steps."""
    point = start
    history = [objective(problem, *point)]
    for _ in range(iterations):
        point = step(problem, *point)
        history.append(objective(problem, *point))
    return history


def convergence(settings: Settings, trial: int, downlink_bits: float, iterations: int) -> Tables:
    """Run Algorithm 2 and the repaired Algorithm 3 until they stop, or for `iterations` at most."""
    from vflcran_lib.design import reference_downlink, reference_uplink

    problem = _problem(settings, trial, "uplink", settings.capacity_bits)
    start = _uniform_uplink(problem)
    history = _until_it_stops(problem, reference_uplink.objective, _algorithm2, start, iterations)
    uplink = {"link": "uplink", "bits": settings.capacity_bits, "history": history}

    problem = _problem(settings, trial, "downlink", downlink_bits)
    start = _uniform_downlink(problem)
    step = _repaired_algorithm3
    history = _until_it_stops(problem, reference_downlink.objective, step, start, iterations)
    downlink = {"link": "downlink", "bits": downlink_bits, "history": history}
    return {"runs": pd.DataFrame([uplink, downlink])}


def settling(settings: Settings, trial: int, iterations: int) -> Tables:
    """Run Algorithm 2, and Algorithm 3 with its u-step as printed, with no stopping rule."""
    from vflcran_lib.design import reference_downlink, reference_uplink

    rows = []
    for link, uniform_design, objective, step in (
        ("uplink", _uniform_uplink, reference_uplink.objective, _algorithm2),
        ("downlink", _uniform_downlink, reference_downlink.objective, _printed_algorithm3),
    ):
        problem = _problem(settings, trial, link, settings.capacity_bits)
        history = _without_stopping(problem, objective, step, uniform_design(problem), iterations)
        rows.append({"link": link, "history": history})
    return {"runs": pd.DataFrame(rows)}


def improvement(settings: Settings, trial: int, iterations: int) -> Tables:
    """Run Algorithm 3 from the uniform design with either u-step, and no stopping rule."""
    from vflcran_lib.design import reference_downlink

    problem = _problem(settings, trial, "downlink", settings.capacity_bits)
    start = _uniform_downlink(problem)
    rows = []
    for name, step in (("repaired", _repaired_algorithm3), ("printed", _printed_algorithm3)):
        history = _without_stopping(problem, reference_downlink.objective, step, start, iterations)
        rows.append({"u_step": name, "bits": settings.capacity_bits, "history": history})
    return {"runs": pd.DataFrame(rows)}


def complexity(settings: Settings, trial: int, server_counts: list[int]) -> Tables:
    """Count the interior-point iterations of the four convex steps, near the uniform design.

    The devices and the capacity grow in proportion to the servers. `size` is the quantity in which
    the paper states a step's complexity: MN + K for (37), and MN for the others.
    """
    from vflcran_lib.design import reference_downlink, reference_uplink
    from vflcran_lib.design.reference_tools import solver_iterations

    rows = []
    for servers in server_counts:
        growth = servers / settings.servers
        devices = max(round(growth * settings.devices), 1)
        bits = growth * settings.capacity_bits
        network = settings.replace(servers=servers, devices=devices)
        uplink = _problem(network, trial, "uplink", bits)
        downlink = _problem(network, trial, "downlink", bits)
        m, uplink_q = _uniform_uplink(uplink)
        # At the uniform design (45) has one feasible point, and so no interior. Take a step first.
        u, downlink_q = _printed_algorithm3(downlink, *_uniform_downlink(downlink))
        with solver_iterations() as counts:
            reference_uplink.beamformer_step(uplink, m, uplink_q)
            reference_uplink.quantization_step(uplink, m, uplink_q)
            reference_downlink.quantization_step(downlink, u, downlink_q)
            _printed_u_step(downlink, u, downlink_q)
        antennas = servers * settings.antennas
        sizes = {37: antennas + devices, 38: antennas, 45: antennas, 46: antennas}
        for (equation, size), count in zip(sizes.items(), counts, strict=True):
            rows.append({"equation": equation, "size": size, "iterations": count})
    return {"runs": pd.DataFrame(rows)}


STUDIES = by_name(
    measure_study(
        "algorithms",
        "Algorithms 2 and 3 until they stop, with 8 bits on the downlink",
        convergence,
        _SMALL_NETWORK,
        seconds=35,
        unused=LEARNING_SETTINGS,
        downlink_bits=8,  # with many more, Algorithm 3 barely moves, and converges for that reason
        iterations=10_000,
    ),
    measure_study(
        "algorithms_settle",
        "Algorithms 2 and 3 with no stopping rule",
        settling,
        _SMALL_NETWORK,
        seconds=25,
        unused=LEARNING_SETTINGS,
        iterations=200,
    ),
    measure_study(
        "algorithms_complexity",
        "The solver's iterations in each convex step, as the paper's network grows and shrinks",
        complexity,
        Settings(trials=8),
        seconds=4,
        unused=(*LEARNING_SETTINGS, "servers", "devices", "capacity_mbps"),
        server_counts=[2, 4, 8, 16],
    ),
    measure_study(
        "algorithm3",
        "How far Algorithm 3 gets from the uniform design",
        improvement,
        Settings(trials=8),
        seconds=4,
        unused=LEARNING_SETTINGS,
        iterations=30,
    ),
)
