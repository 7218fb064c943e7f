"""The cvxpy solvers, and each fast step against its cvxpy twin."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from vflcran_lib import Settings, design_downlink, design_uplink, radio
from vflcran_lib.design import (
    SCHEMES,
    downlink_designs,
    reference_downlink,
    reference_uplink,
    uplink_designs,
)
from vflcran_lib.design.fast import downlink as fast_downlink
from vflcran_lib.design.fast import uplink as fast_uplink
from vflcran_lib.design.problem import Problem
from vflcran_lib.errors import InputError, SolverError
from vflcran_lib.radio.network import complex_normal
from vflcran_lib.settings import FRONTHAULS

SMALL = Settings(servers=3, antennas=2, devices=8)
LIMITS = {"power": SMALL.uplink_watts, "noise": SMALL.noise_watts}
DESIGNS = {"uplink": design_uplink, "downlink": design_downlink}


def small_channels(trial=0):
    return radio.draw_channels(radio.place_network(SMALL, trial), "uplink")


def small_problem(capacity, fronthaul="joint", trial=0):
    weights = np.arange(1.0, SMALL.devices + 1)
    return Problem.from_physical(
        small_channels(trial), capacity=capacity, fronthaul=fronthaul, weights=weights, **LIMITS
    )


@st.composite
def cases(draw):
    """A problem with a finite capacity and gains spread over 60 dB, and a random direction."""
    shape = draw(st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(1, 8)))
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    gains = 10 ** generator.uniform(-1, 2, (shape[0], 1, shape[2]))
    problem = Problem.from_physical(
        gains * complex_normal(generator, shape),
        power=1,
        noise=1,
        capacity=draw(st.sampled_from([8, 0.1, 2, 40, 200])),
        fronthaul=draw(st.sampled_from(FRONTHAULS)),
        weights=generator.uniform(0.1, 1, shape[2]),
    )
    return problem, complex_normal(generator, (shape[0] * shape[1],))


def never_rises(history):
    return np.all(np.diff(history) <= 1e-9 * np.array(history[:-1]))


@given(cases())
def test_the_uniform_levels_agree(case):
    problem, _ = case
    expected = reference_uplink.uniform_quantization(problem)
    assert reference_uplink.rate(problem, expected) == pytest.approx(problem.capacity)
    np.testing.assert_allclose(fast_uplink.uniform_quantization(problem), expected, rtol=1e-4)


@given(cases())
def test_the_fast_uplink_q_step_reaches_its_twin(case):
    problem, beamformer = case
    twin = reference_uplink.uniform_quantization(problem)
    for _ in range(2):  # the second step lifts the limit on how far one step may move
        twin = reference_uplink.quantization_step(problem, beamformer, twin)
    fast = fast_uplink.quantization_step(problem, beamformer)
    # Without the receiver noise, which would hide any difference at a high capacity.
    prices = np.abs(beamformer) ** 2
    assert prices @ fast == pytest.approx(prices @ twin, rel=1e-4, abs=0)
    assert reference_uplink.rate(problem, fast) == pytest.approx(problem.capacity, rel=1e-6)


@given(cases())
def test_the_fast_sca_step_reaches_its_twin_and_at_least_the_printed_step(case):
    problem, beamformer = case
    quantization = reference_uplink.uniform_quantization(problem)
    spread = np.sqrt(1 + quantization)
    beamformer = beamformer / np.linalg.norm(spread * beamformer)
    current = problem.channels.conj().T @ beamformer
    rows = problem.channels.conj().T / np.exp(1j * np.angle(current))[:, None]

    twin = cp.Variable(len(spread), complex=True)
    unit = np.abs(current).min()
    program = cp.Problem(cp.Minimize(cp.norm(twin)), [cp.real(rows / spread / unit @ twin) >= 1])
    twin_gain = (unit / program.solve(cp.CLARABEL)) ** 2

    fast = fast_uplink.beamformer_step(problem, beamformer, quantization)
    fast_gain = ((rows @ fast).real.min() / np.linalg.norm(spread * fast)) ** 2
    assert fast_gain == pytest.approx(twin_gain, rel=1e-4, abs=0)

    printed = reference_uplink.beamformer_step(problem, beamformer, quantization)
    printed_gain = np.min(2 * np.abs(current) * (rows @ printed).real - np.abs(current) ** 2)
    assert unit**2 * (1 - 1e-6) <= printed_gain <= fast_gain * (1 + 1e-6)


def test_the_printed_sca_step_solves_the_papers_real_program():
    problem = small_problem(20)
    quantization = reference_uplink.uniform_quantization(problem)
    start = problem.uniform_beamformer / np.sqrt(1 + quantization)
    real_start = np.concatenate([start.real, start.imag])
    outers = [np.outer(h, h.conj()) for h in problem.channels.T]
    forms = np.array([-np.block([[a.real, -a.imag], [a.imag, a.real]]) for a in outers])
    slopes, offsets = 2 * forms @ real_start, forms @ real_start @ real_start
    m = cp.Variable(len(real_start))
    limit = np.tile(1 + quantization, 2) @ cp.square(m) <= 1
    expected = cp.Problem(cp.Minimize(cp.max(slopes @ m - offsets)), [limit]).solve(cp.CLARABEL)

    found = reference_uplink.beamformer_step(problem, start, quantization)
    value = np.max(slopes @ np.concatenate([found.real, found.imag]) - offsets)
    assert value == pytest.approx(expected, rel=1e-4)


@given(cases())
def test_the_closed_form_downlink_q_reaches_its_twin(case):
    problem, direction = case
    fast = fast_downlink.quantization_step(problem, direction)
    twin = reference_downlink.best_quantization(problem, direction)
    objective = reference_downlink.objective
    assert objective(problem, *fast) == pytest.approx(objective(problem, *twin), rel=1e-4)

    fast = fast_downlink.quantization_step(problem, direction, uniform=True)
    twin = reference_downlink.fit(problem, direction)
    assert objective(problem, *fast) == pytest.approx(objective(problem, *twin), rel=1e-4)


@pytest.mark.parametrize("scheme", ["joint", "baseline2"])
@pytest.mark.parametrize("fronthaul", FRONTHAULS)
@pytest.mark.parametrize("capacity", [8, 20, 200, np.inf])
def test_a_convex_step_cannot_improve_the_fast_downlink_design(capacity, fronthaul, scheme):
    problem = small_problem(capacity, fronthaul)
    fast = fast_downlink.solve(problem, [scheme])[scheme]
    point = fast.beamformer, fast.quantization
    moved = reference_downlink.joint_step(problem, *point, uniform=scheme == "baseline2")
    assert reference_downlink.objective(problem, *moved) >= fast.history[-1] * (1 - 1e-4)


@pytest.mark.parametrize("fronthaul", FRONTHAULS)
def test_algorithm_3s_steps_solve_their_programs_written_with_sigma(fronthaul):
    problem = small_problem(6, fronthaul)
    direction = complex_normal(np.random.default_rng(0), (6,))
    u, q = reference_downlink.fit(problem, direction)
    together = np.kron(np.eye(6 // problem.group), np.ones((problem.group, problem.group)))
    sigma = together * np.outer(u, u.conj()) + np.diag(q)

    def spare(u, q):
        left = [1 - np.vdot(u, u).real - q.sum()]
        for own in np.split(np.arange(6), problem.budgets):
            block, sent = sigma[np.ix_(own, own)], np.outer(u[own], u[own].conj()) + np.diag(q[own])
            trace = np.trace(np.linalg.solve(block, sent)).real
            nats = np.linalg.slogdet(block)[1] + trace - np.log(q[own]).sum() - len(own)
            left.append(problem.capacity / problem.budgets * np.log(2) - nats)
        return np.array(left)

    def least(function, start, constraint):
        constraints = {"type": "ineq", "fun": constraint}
        return minimize(function, start, method="SLSQP", constraints=constraints, tol=1e-12).fun

    def value(q):
        return reference_downlink.objective(problem, u, q)

    new_q = reference_downlink.quantization_step(problem, u, q)
    expected = least(lambda y: value(np.exp(y)), np.log(q), lambda y: spare(u, np.exp(y)))
    assert value(new_q) == pytest.approx(expected, rel=1e-4)
    assert value(new_q) < value(q)

    def surrogate(x):
        old, new = np.array([u, x.view(complex)]) @ problem.channels.conj()
        tangents = np.maximum(2 * (old.conj() * new).real - np.abs(old) ** 2, 1e-9)
        return problem.weights @ ((1 + new_q @ np.abs(problem.channels) ** 2) / tangents)

    new_u = reference_downlink.beamformer_step(problem, (u, q), new_q)
    expected = least(surrogate, u.view(float), lambda x: spare(x.view(complex), new_q))
    assert surrogate(new_u.view(float)) == pytest.approx(expected, rel=1e-4)
    assert spare(new_u, new_q).min() > -1e-6


def test_algorithm_3_moves_at_a_low_capacity_and_stalls_at_a_high_one():
    def remaining(capacity):
        problem = small_problem(capacity)
        start = reference_downlink.fit(problem, problem.uniform_beamformer)
        history = reference_downlink.alternate(problem, start, iterations=10).history
        return history[-1] / history[0]

    assert remaining(4) < 0.9
    assert remaining(200) == pytest.approx(1)


@settings(max_examples=10)
@given(cases())
def test_no_step_raises_its_objective(case):
    # Steps are called directly: the loops around them would discard a rise.
    problem, m = case
    q = reference_uplink.uniform_quantization(problem)
    moved = reference_uplink.beamformer_step(problem, m, q)
    fast = fast_uplink.beamformer_step(problem, m, q)
    for points in (
        [(m, q), (moved, q), (moved, reference_uplink.quantization_step(problem, moved, q))],
        [(m, q), (fast, q), (fast, fast_uplink.quantization_step(problem, fast))],
    ):
        values = np.array([reference_uplink.objective(problem, *point) for point in points])
        assert np.all(values[1:] <= values[:-1] * (1 + 1e-6))

    u, q = reference_downlink.fit(problem, m)
    new_q = reference_downlink.quantization_step(problem, u, q)
    new_u = reference_downlink.beamformer_step(problem, (u, q), new_q)
    for points in (
        [(u, q), (u, new_q), (new_u, new_q)],
        [(u, q), reference_downlink.joint_step(problem, u, q)],
    ):
        values = np.array([reference_downlink.objective(problem, *point) for point in points])
        assert np.all(values[1:] <= values[:-1] * (1 + 1e-6))


@pytest.mark.parametrize("designs", [uplink_designs, downlink_designs])
@pytest.mark.parametrize(
    ("capacity", "fronthaul"),
    [(12, "joint"), (12, "per_server"), (12, "equal_share"), (3000, "joint"), (np.inf, "joint")],
)
def test_all_schemes_are_feasible_and_ordered(designs, capacity, fronthaul):
    options = {"capacity": capacity, "fronthaul": fronthaul, **LIMITS}
    channels = small_channels()[:2, :, :4]
    found = designs(channels, solver="cvxpy", **options)
    fast = designs(channels, **options)
    value = {scheme: found[scheme].history[-1] for scheme in SCHEMES}
    for design in found.values():
        assert design.rate <= capacity * (1 + 1e-9)
        assert never_rises(design.history)
    assert value["joint"] <= value["baseline2"] * (1 + 1e-9) < value["baseline1"]
    assert value["baseline3"] <= value["baseline1"] * (1 + 1e-9)
    levels = found["baseline2"].quantization
    assert np.all(
        np.ptp(levels, axis=1 if fronthaul == "equal_share" else None) <= 1e-9 * levels.max()
    )
    for scheme in ("baseline1", "baseline3"):  # these have one answer, whatever the solver
        assert value[scheme] == pytest.approx(fast[scheme].history[-1], rel=1e-4)


@pytest.mark.parametrize("link", DESIGNS)
def test_one_device_at_infinite_capacity_gets_the_matched_filter(link):
    channels = small_channels()[:, :, :1]
    design = DESIGNS[link](channels, capacity=np.inf, solver="cvxpy", **LIMITS)
    snr = LIMITS["power"] * np.linalg.norm(channels) ** 2 / LIMITS["noise"]
    assert design.history[-1] == pytest.approx(1 / (2 * snr), rel=1e-4)


@pytest.mark.parametrize("link", DESIGNS)
def test_a_device_in_the_uniform_beams_null_is_reached(link):
    channels = np.array([1.0, -1.0]).reshape(2, 1, 1)
    design = DESIGNS[link](channels, power=1, noise=1, capacity=np.inf, solver="cvxpy")
    assert design.history[-1] == pytest.approx(1 / 4, rel=1e-4)


@pytest.mark.parametrize("fronthaul", FRONTHAULS)
def test_algorithm2_ends_where_the_reference_algorithm_cannot_go_on(fronthaul):
    problem = small_problem(12, fronthaul)
    fast = fast_uplink.solve(problem, ["algorithm2"])["algorithm2"]
    m = reference_uplink.beamformer_step(problem, fast.beamformer, fast.quantization)
    q = reference_uplink.quantization_step(problem, m, fast.quantization)
    assert reference_uplink.objective(problem, m, q) == pytest.approx(fast.history[-1], rel=1e-3)


def test_the_papers_baseline2_keeps_q_uniform_and_ends_where_the_references_inner_loop_does():
    problem = small_problem(12, "joint")
    fast = fast_uplink.solve(problem, ["baseline2_paper"])["baseline2_paper"]
    reference = reference_uplink.solve(problem, "baseline2_paper")
    np.testing.assert_allclose(fast.quantization, reference.quantization, rtol=1e-8)
    assert np.ptp(fast.quantization) == 0
    assert fast.history[0] == pytest.approx(reference.history[0])
    assert fast.history[-1] == pytest.approx(reference.history[-1], rel=1e-2)


def test_with_cvxpy_algorithm2_is_the_joint_design():
    options = {"capacity": 8, "solver": "cvxpy", **LIMITS}
    found = uplink_designs(small_channels()[:2, :1, :3], schemes=["joint", "algorithm2"], **options)
    np.testing.assert_array_equal(found["algorithm2"].history, found["joint"].history)


@pytest.mark.parametrize("link", DESIGNS)
def test_a_deaf_server_wastes_its_share_and_no_more(link):
    channels = small_channels()[:2, :, :1] * np.array([1, 0])[:, None, None]
    alone = DESIGNS[link](channels[:1], capacity=4, **LIMITS).history[-1]
    for solver in ("fast", "cvxpy"):
        both = DESIGNS[link](channels, capacity=8, fronthaul="equal_share", solver=solver, **LIMITS)
        assert both.history[-1] == pytest.approx(alone, rel=2e-2)


def test_an_ignored_antenna_gives_up_its_bits():
    problem = small_problem(8)
    beamformer = np.eye(6)[0].astype(complex)
    quantization = reference_uplink.uniform_quantization(problem)
    for _ in range(4):
        quantization = reference_uplink.quantization_step(problem, beamformer, quantization)
    alone = dataclasses.replace(problem, channels=problem.channels[:1], group=1)
    assert reference_uplink.rate(alone, quantization[:1]) == pytest.approx(8, rel=1e-4)


@pytest.mark.parametrize("link", DESIGNS)
def test_a_solver_failure_is_a_clear_error(link, monkeypatch):
    def fail(*args, **kwargs):
        raise cp.SolverError("Solver 'CLARABEL' failed.")

    monkeypatch.setattr(cp.Problem, "solve", fail)
    with pytest.raises(SolverError, match=f"could not solve the {link}'s .*fast"):
        DESIGNS[link](small_channels(), capacity=8, solver="cvxpy", **LIMITS)


def test_a_network_too_large_for_the_conic_q_step_is_refused():
    channels = complex_normal(np.random.default_rng(0), (8, 20, 3))
    with pytest.raises(InputError, match="160 jointly compressed antennas.*fast"):
        design_uplink(channels, power=1, noise=1, capacity=200, solver="cvxpy")
