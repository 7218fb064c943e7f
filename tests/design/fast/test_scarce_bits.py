"""The search over teams, which the joint uplink design adds when bits are scarce."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vflcran_lib as vfl
from vflcran_lib.design import SCHEMES, UPLINK_SCHEMES, downlink_designs, uplink_designs
from vflcran_lib.design.fast import teams
from vflcran_lib.design.fast import uplink as fast_uplink
from vflcran_lib.experiments import FIGURES
from vflcran_lib.settings import FRONTHAULS

DEFAULTS = vfl.Settings()
LIMITS = {"power": DEFAULTS.uplink_watts, "noise": DEFAULTS.noise_watts}


def draw(network, trial=0):
    return vfl.radio.draw_channels(vfl.radio.place_network(network, trial), "uplink")


def test_a_beam_wide_enough_for_all_teams_ranks_them_as_enumeration_does():
    gains = np.random.default_rng(0).exponential(size=(5, 7))
    for size, rated in enumerate(teams.grow(lambda _: gains, 5, width=10), start=1):
        every = map(list, itertools.combinations(range(5), size))
        expected = sorted((np.sum(1 / gains[team].sum(axis=0)), team) for team in every)
        assert [team for _, team in rated] == [team for _, team in expected]
        assert rated[0][0] == pytest.approx(expected[0][0])


def test_the_design_is_no_worse_than_the_best_single_antenna():
    """One antenna with all C bits has q = (1 + Σ_k |h_k|²) / (2^C - 1), in units of the noise."""
    for trial in range(10):
        channels = draw(vfl.Settings(servers=16, antennas=2), trial)
        gains = np.abs(channels.reshape(32, -1)) ** 2 * LIMITS["power"] / LIMITS["noise"]
        levels = (1 + gains.sum(axis=1)) / (2**6 - 1)
        single = np.min((1 + levels) / (2 * gains.min(axis=1)))
        assert vfl.design_uplink(channels, capacity=6, **LIMITS).noise_variance <= single * 1.01


@pytest.mark.parametrize("capacity", [10, 20])
def test_twice_the_servers_leave_no_more_noise_on_average(capacity):
    ratios = []
    for trial in range(8):
        channels = draw(vfl.Settings(servers=16, antennas=2), trial)
        whole, *halves = (
            vfl.design_uplink(part, capacity=capacity, **LIMITS).noise_variance
            for part in (channels, channels[:8], channels[8:])
        )
        ratios.append(whole / min(halves))
    assert np.mean(10 * np.log10(ratios)) < 0.3


def test_no_point_of_the_papers_figures_has_scarce_bits():
    for figure in FIGURES.values():
        for point in figure.points():
            assert point.capacity_bits >= fast_uplink.SCARCE_BITS * point.servers * point.antennas


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(
    st.tuples(st.integers(1, 5), st.integers(1, 3), st.integers(1, 5)),
    st.sampled_from([0.1, 2.0, 12.0, 200.0, np.inf]),
    st.sampled_from(FRONTHAULS),
    st.sampled_from([0.0, 0.3]),
    st.integers(0, 2**16),
)
def test_channels_that_are_mostly_zero_raise_no_warning(shape, capacity, fronthaul, share, seed):
    rng = np.random.default_rng(seed)
    servers, antennas, devices = shape
    heard = rng.random((servers * antennas, devices)) < share
    heard[rng.integers(len(heard), size=devices), range(devices)] = True
    channels = 1e-5 * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * heard.reshape(shape)
    options = {"capacity": capacity, "fronthaul": fronthaul, "restarts": 3, **LIMITS}
    uplinks = uplink_designs(channels, schemes=UPLINK_SCHEMES, **options)
    downlinks = downlink_designs(channels, schemes=SCHEMES, **options)
    for design in (*uplinks.values(), *downlinks.values()):
        assert np.all((design.noise_variance > 0) & (design.noise_variance < np.inf))
