"""Combine first, against closed forms, cvxpy and a general-purpose optimiser."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, differential_evolution

from vflcran_lib import design_downlink, design_uplink, radio
from vflcran_lib.design import uplink_designs
from vflcran_lib.design.fast.kernels.combined_bits import Terrain, allocate, evaluate
from vflcran_lib.errors import InputError

UNITS = {"power": 0.2, "noise": 6e-14}

shapes = st.tuples(st.integers(1, 5), st.integers(1, 4), st.integers(1, 12))
capacities = st.sampled_from([0.1, 1.0, 8.0, 40.0, 200.0, 1100.0, 1e6, np.inf])
fronthauls = st.sampled_from(["joint", "per_server", "equal_share"])
seeds = st.integers(0, 2**16)
spreads_db = st.sampled_from([0, 30, 100])


def draw(shape, seed=0, spread_db=30):
    rng = np.random.default_rng(seed)
    snr = 10 ** rng.uniform(-2, spread_db / 10 - 2, (shape[0], 1, shape[2]))
    return radio.network.complex_normal(rng, shape) * np.sqrt(snr * UNITS["noise"] / UNITS["power"])


def solve(channels, capacity, **options):
    return design_uplink(channels, capacity=capacity, scheme="combine_first", **UNITS | options)


@settings(max_examples=150)
@given(shapes, capacities, fronthauls, seeds, spreads_db)
@example((1, 1, 1), 0.1, "joint", 0, 0)
@example((8, 20, 49), 0.1, "joint", 0, 100)
@example((8, 20, 49), 200.0, "equal_share", 1, 100)
@example((160, 1, 20), 1100.0, "joint", 2, 100)
@example((160, 1, 20), 40.0, "joint", 2, 30)
@example((1, 160, 1), 8.0, "joint", 3, 30)
def test_designs_are_feasible(shape, capacity, fronthaul, seed, spread_db):
    channels = draw(shape, seed, spread_db)
    design = solve(channels, capacity, fronthaul=fronthaul)
    assert design.beamformer.shape == shape[:2]
    assert design.quantization.shape == shape[:1]
    assert np.isfinite(design.quantization).all()
    assert 0 < design.noise_variance < np.inf
    bits = radio.combined_bits(channels, design.beamformer, design.quantization, **UNITS)
    needed = shape[0] * bits.max() if fronthaul == "equal_share" else bits.sum()
    assert design.rate == needed <= capacity
    if capacity <= 40:
        assert bits.sum() == pytest.approx(capacity, rel=1e-6)
    # The servers' numbers sum to one of variance K or more, and C bits describe it no better.
    if capacity <= 40:
        assert design.noise_variance >= shape[2] / (4**capacity - 1)


@settings(max_examples=60)
@given(shapes, capacities, fronthauls, seeds, spreads_db, st.sampled_from([1e-9, 0.37, 1e6]))
def test_units_device_order_and_phases_do_not_matter(
    shape, capacity, fronthaul, seed, spread_db, scale
):
    channels, rng = draw(shape, seed, spread_db), np.random.default_rng(seed)
    changed = channels[..., rng.permutation(shape[2])] * np.exp(2j * np.pi * rng.random(shape[2]))
    plain = solve(channels, capacity, fronthaul=fronthaul)
    other = solve(changed * scale, capacity, fronthaul=fronthaul, noise=UNITS["noise"] * scale**2)
    assert other.noise_variance == pytest.approx(plain.noise_variance, rel=1e-3)


@given(shapes, capacities, seeds)
def test_restarts_never_hurt_and_company_changes_nothing(shape, capacity, seed):
    channels = draw(shape, seed)
    alone = solve(channels, capacity).noise_variance
    assert solve(channels, capacity, restarts=3, seed=seed).noise_variance <= alone * (1 + 1e-9)
    both = uplink_designs(channels, capacity=capacity, schemes=["joint", "combine_first"], **UNITS)
    assert both["combine_first"].noise_variance == alone
    if capacity == np.inf:
        assert alone == pytest.approx(both["joint"].noise_variance, rel=1e-12)


@pytest.mark.parametrize("nats", [0.3, 4, 15])
def test_the_bits_are_cvxpy_s(nats):
    variances = np.array([5, 1, 0.3, 0.01])
    logs = cp.Variable(4)
    rate = cp.sum(cp.logistic(np.log(variances) - logs)) / 2
    cp.Problem(cp.Minimize(cp.log_sum_exp(logs)), [rate <= nats]).solve(cp.CLARABEL)
    levels = variances * allocate(variances, float(nats), False)
    np.testing.assert_allclose(levels, np.exp(logs.value), rtol=2e-3)


def test_a_design_s_bits_are_the_best_for_its_beamformer():
    channels = draw((4, 2, 6))
    design = solve(channels, 14)
    used = design.quantization > 0
    v, d = radio.combined_variances(channels, design.beamformer, **UNITS), design.quantization
    multipliers = d[used] * (1 + d[used] / v[used])
    assert used.sum() > 1
    np.testing.assert_allclose(multipliers, multipliers[0], rtol=1e-6)


@pytest.mark.parametrize("capacity", [0.5, 3, 12])
def test_one_server_and_one_device_have_a_closed_form(capacity):
    channels = draw((1, 3, 1))
    thermal = UNITS["noise"] / (2 * UNITS["power"] * np.linalg.norm(channels) ** 2)
    expected = thermal + (1 + thermal) / (4**capacity - 1)
    assert solve(channels, capacity).noise_variance == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("capacity", [2, 6])
def test_a_global_optimiser_finds_nothing_better_on_a_small_network(capacity):
    channels = draw((2, 1, 3), 1)

    def variance(x):
        m = np.array([[np.cos(x[0])], [np.sin(x[0]) * np.exp(1j * x[1])]])
        bits = capacity * np.array([x[2], 1 - x[2]])
        levels = radio.combined_variances(channels, m, **UNITS) / (4**bits - 1)
        return radio.uplink_noise_variance(channels, m, levels, **UNITS)

    ranges = [(0, np.pi / 2), (0, 2 * np.pi), (1e-6, 1 - 1e-6)]
    best = differential_evolution(variance, ranges, seed=0, tol=1e-4, polish=False).fun
    assert solve(channels, capacity).noise_variance == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("squarings", [0, 3])
def test_the_gradient_is_that_of_the_objective(squarings):
    rng = np.random.default_rng(0)
    terrain = Terrain(*rng.normal(size=(2, 6, 5)), rng.random(3), squarings)
    x, gradient, work = rng.normal(size=12), np.empty(12), np.empty((2, 6, 5))
    expected = approx_fprime(x, lambda at: evaluate(terrain, at, gradient, work))
    evaluate(terrain, x, gradient, work)
    np.testing.assert_allclose(gradient, expected, atol=1e-5)


@pytest.mark.parametrize("fronthaul", ["joint", "equal_share"])
@pytest.mark.parametrize("capacity", [0.1, 10])
def test_deaf_servers_and_devices_that_share_no_server_are_fine(capacity, fronthaul):
    channels = np.zeros((4, 2, 3), complex)
    channels[0, 0, 0], channels[1, 1, 1], channels[3, 0, 2] = 1e-6, 2e-6j, 1e-6
    design = solve(channels, capacity, fronthaul=fronthaul)
    assert design.beamformer[[0, 1, 3]].any(axis=1).all()
    assert design.noise_variance < np.inf


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("fronthaul", ["joint", "equal_share"])
def test_a_user_s_scheme_may_combine_first_and_is_held_to_the_capacity(antennas, fronthaul):
    channels = draw((3, antennas, 4))
    ours, options = solve(channels, 9, fronthaul=fronthaul), {"fronthaul": fronthaul, **UNITS}
    theirs = replace(ours, beamformer=ours.beamformer * 1e3, quantization=ours.quantization * 1e6)
    found = design_uplink(channels, capacity=9, scheme=lambda h, **_: theirs, **options)
    assert found.noise_variance == pytest.approx(ours.noise_variance)
    with pytest.raises(InputError, match="above the capacity"):
        design_uplink(channels, capacity=8, scheme=lambda h, **_: theirs, **options)


def test_what_does_not_apply_is_refused():
    channels = draw((3, 2, 4))
    with pytest.raises(InputError, match='use solver="fast"'):
        solve(channels, 9, solver="cvxpy")
    with pytest.raises(InputError, match="scheme"):
        design_downlink(channels, capacity=9, scheme="combine_first", **UNITS)
    with pytest.raises(InputError, match="combined_bits"):
        radio.uplink_rate(channels, solve(channels, 9).quantization, **UNITS)
