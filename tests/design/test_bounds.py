"""The lower bounds against cvxpy, closed forms, exhaustive search and real designs."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vflcran_lib import Settings, design_downlink, design_uplink, radio
from vflcran_lib.design import bounds
from vflcran_lib.design.bounds import downlink_bound, uplink_bound, uplink_relaxation
from vflcran_lib.design.fast import uplink as fast_uplink
from vflcran_lib.design.problem import Problem
from vflcran_lib.errors import InputError
from vflcran_lib.radio.network import complex_normal
from vflcran_lib.settings import FRONTHAULS

UNIT = {"power": 1, "noise": 1}


def random_channels(shape, seed=0, decades=1):
    generator = np.random.default_rng(seed)
    gains = 10 ** generator.uniform(-decades / 2, decades / 2, (shape[0], 1, shape[2]))
    return gains * complex_normal(generator, shape)


def lifted_gains(channels):
    stacked = channels.reshape(-1, channels.shape[2])
    matrix = cp.Variable((len(stacked),) * 2, hermitian=True)
    return matrix, cp.real(cp.diag(stacked.conj().T @ matrix @ stacked))


@pytest.mark.parametrize("shape", [(3, 2, 12), (4, 2, 3)])
def test_the_uplink_relaxation_is_the_semidefinite_program(shape):
    channels = random_channels(shape)
    levels = np.random.default_rng(1).uniform(0, 5, shape[:2])
    matrix, gains = lifted_gains(channels)
    cost = (3 + levels.ravel()) @ cp.real(cp.diag(matrix)) / (2 * 7)
    expected = cp.Problem(cp.Minimize(cost), [matrix >> 0, gains >= 1]).solve(cp.SCS, eps=1e-8)
    found = uplink_relaxation(channels * 1e-6, power=7, noise=3e-12, quantization=levels * 1e-12)
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("shape", [(3, 2, 12), (4, 2, 3)])
def test_the_downlink_bound_at_infinite_capacity_is_the_semidefinite_program(shape):
    channels, weights = random_channels(shape), np.arange(shape[2])
    matrix, gains = lifted_gains(channels)
    cost = weights / weights.sum() @ cp.inv_pos(gains) * 3 / 2
    limits = [matrix >> 0, cp.real(cp.trace(matrix)) <= 7]
    expected = cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
    found = downlink_bound(channels, power=7, noise=3, capacity=np.inf, weights=weights)
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("capacity", [0.1, 3, 30, 2000, np.inf])
def test_both_bounds_are_reached_with_one_antenna(capacity):
    channels, options = random_channels((1, 1, 4)), {"capacity": capacity, **UNIT}
    uplink = design_uplink(channels, **options).noise_variance
    downlink = design_downlink(channels, **options).noise_variance.mean()
    assert uplink_bound(channels, **options) == pytest.approx(uplink, rel=1e-5)
    assert downlink_bound(channels, **options) == pytest.approx(downlink, rel=1e-5)


@given(
    st.tuples(st.integers(1, 8), st.sampled_from([1, 2, 20]), st.integers(1, 20)),
    st.integers(0, 999),
    st.sampled_from([0, 2, 5]),
    st.sampled_from([8, 0.1, 2, 40, 200, 2000, np.inf]),
    st.sampled_from(FRONTHAULS),
)
def test_no_design_beats_a_bound(shape, seed, decades, capacity, fronthaul):
    channels, options = random_channels(shape, seed, decades), {"capacity": capacity, **UNIT}
    uplink = design_uplink(channels, fronthaul=fronthaul, **options)
    highest = uplink.noise_variance * (1 + 1e-9)
    relaxed = uplink_relaxation(channels, **UNIT)
    assert 0 < relaxed <= uplink_bound(channels, fronthaul=fronthaul, **options) <= highest
    assert uplink_relaxation(channels, quantization=uplink.quantization, **UNIT) <= highest
    downlink = design_downlink(channels, fronthaul=fronthaul, **options).noise_variance.mean()
    assert 0 < downlink_bound(channels, **options) <= downlink * (1 + 1e-9)


@pytest.mark.parametrize("capacity", [0.5, 4, 12])
def test_the_uplink_bound_is_below_an_exhaustive_search(capacity):
    channels = 10 * random_channels((2, 1, 5), decades=2)
    problem = Problem.from_physical(channels, capacity=capacity, **UNIT)
    turns = np.exp(2j * np.pi * np.arange(90) / 90)
    best = np.inf
    for angle in np.linspace(0, np.pi / 2, 90):
        sizes = np.array([np.cos(angle), np.sin(angle)])
        q = fast_uplink.quantization_step(problem, sizes.astype(complex))
        best = min(best, *(fast_uplink.objective(problem, sizes * [1, z], q) for z in turns))
    assert uplink_bound(channels, capacity=capacity, **UNIT) <= best


def test_the_downlink_bound_at_one_bit_is_the_sum_of_its_convex_programs():
    channels = random_channels((6, 1, 12), decades=3)
    amplitudes = cp.Variable(6, nonneg=True)
    cost = cp.mean(cp.power(amplitudes @ np.abs(channels[:, 0]), -2)) / 2
    thinnest = cp.Problem(cp.Minimize(cost), [cp.sum(amplitudes) == 1]).solve(cp.CLARABEL)
    relaxed = downlink_bound(channels, capacity=np.inf, **UNIT)
    assert thinnest > relaxed
    found = downlink_bound(channels, capacity=1, **UNIT)
    assert found == pytest.approx(relaxed + thinnest + 1 / 2, rel=1e-4)


def test_a_low_capacity_lifts_both_bounds_on_the_papers_network():
    settings = Settings()
    channels = radio.draw_channels(radio.place_network(settings), "uplink")
    limits = {"power": settings.uplink_watts, "noise": settings.noise_watts}
    for bound, capacities in [
        (uplink_bound, [2, 20, 40, np.inf]),
        (downlink_bound, [2, 8, np.inf]),
    ]:
        values = np.array([bound(channels, capacity=c, **limits) for c in capacities])
        assert np.all(values[:-1] > 1.01 * values[1:])


def test_poor_multipliers_loosen_a_bound_and_never_break_it(monkeypatch):
    channels = random_channels((3, 2, 8))
    exact = uplink_relaxation(channels, **UNIT), downlink_bound(channels, capacity=8, **UNIT)
    monkeypatch.setattr(bounds, "_multipliers", lambda *args: 1e3 * np.arange(1.0, 9))
    assert 0 < uplink_relaxation(channels, **UNIT) < exact[0]
    assert 0 < downlink_bound(channels, capacity=8, **UNIT) < exact[1]


def test_a_silenced_antenna_counts_as_absent():
    channels = random_channels((2, 1, 3))
    silenced = uplink_relaxation(channels, quantization=[[0], [np.inf]], **UNIT)
    assert silenced == pytest.approx(uplink_relaxation(channels[:1], **UNIT))
    assert uplink_relaxation(channels, quantization=np.inf, **UNIT) == np.inf


@pytest.mark.parametrize("quantization", [-1, np.nan, np.ones(5), "much"])
def test_a_bad_quantization_is_refused(quantization):
    with pytest.raises(InputError, match="quantization"):
        uplink_relaxation(random_channels((3, 2, 4)), quantization=quantization, **UNIT)


@pytest.mark.parametrize("bound", [uplink_bound, downlink_bound])
def test_a_device_without_a_channel_is_named(bound):
    channels = random_channels((3, 2, 4))
    channels[..., 2] = 0
    with pytest.raises(InputError, match="device 2"):
        bound(channels, capacity=8, **UNIT)
