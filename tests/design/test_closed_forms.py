"""Small cases whose optimum is known."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import vflcran_lib as vfl
from vflcran_lib import radio
from vflcran_lib.design import SCHEMES, Problem
from vflcran_lib.design.fast import uplink as fast_uplink
from vflcran_lib.design.fast.kernels.search import Landscape, evaluate
from vflcran_lib.design.fast.kernels.uplink_quantization import rate_and_slopes

POWER, NOISE = 0.2, 6e-14
LIMITS = {"power": POWER, "noise": NOISE}


def draw(*shape):
    rng = np.random.default_rng(sum(shape))
    return 1e-6 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def snr(channels):
    return POWER * np.abs(channels) ** 2 / NOISE


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("capacity", [0.1, 3.0, 60.0, np.inf])
def test_one_antenna(scheme, capacity):
    channels = draw(1, 1, 5)
    gains, levels = snr(channels).ravel(), 2**capacity - 1
    up = vfl.design_uplink(channels, **LIMITS, capacity=capacity, scheme=scheme)
    assert up.noise_variance == pytest.approx((1 + (1 + gains.sum()) / levels) / (2 * gains.min()))
    down = vfl.design_downlink(channels, **LIMITS, capacity=capacity, scheme=scheme)
    np.testing.assert_allclose(down.noise_variance, (1 / gains + (1 + 1 / gains) / levels) / 2)


@pytest.mark.parametrize("design", [vfl.design_uplink, vfl.design_downlink])
def test_one_device_gets_the_matched_filter(design):
    channels = draw(3, 4, 1)
    found = design(channels, **LIMITS, capacity=np.inf)
    assert found.noise_variance == pytest.approx(1 / (2 * snr(channels).sum()))


def test_orthogonal_devices():
    channels = draw(4, 1, 4) * np.eye(4)[:, None]
    gains, weights = snr(channels).sum(axis=(0, 1)), np.array([1.0, 2.0, 3.0, 4.0])
    up = vfl.design_uplink(channels, **LIMITS, capacity=np.inf)
    assert up.noise_variance == pytest.approx(np.sum(1 / gains) / 2)
    down = vfl.design_downlink(channels, **LIMITS, capacity=np.inf, weights=weights)
    assert weights @ down.noise_variance == pytest.approx(np.sum(np.sqrt(weights / gains)) ** 2 / 2)


def test_equal_orthogonal_devices_share_the_bits_evenly():
    channels = 1e-6 * np.eye(4)[:, None]
    gain, levels = snr(1e-6), 2 ** (12 / 4) - 1
    up = vfl.design_uplink(channels, **LIMITS, capacity=12)
    assert up.noise_variance == pytest.approx(4 * (1 + (1 + gain) / levels) / (2 * gain), rel=1e-5)


@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
def test_equal_shares_leave_one_device_a_matched_filter_over_known_noise(solver):
    channels = draw(3, 1, 1)
    gains, levels = snr(channels).ravel(), 2 ** (6 / 3) - 1
    options = {"capacity": 6, "fronthaul": "equal_share", "solver": solver, **LIMITS}
    expected = 1 / (2 * np.sum(gains / (1 + (1 + gains) / levels)))
    for scheme in ("joint", "baseline2", "algorithm2"):
        up = vfl.design_uplink(channels, scheme=scheme, **options)
        assert up.noise_variance == pytest.approx(expected, rel=1e-3)
    # On the downlink q = |u|² / levels, which gives the same Rayleigh quotient.
    down = vfl.design_downlink(channels, **options)
    assert down.noise_variance == pytest.approx(expected, rel=1e-3)


def test_with_power_to_spare_the_downlink_meets_the_quantisers_limit():
    down = vfl.design_downlink(draw(4, 2, 9), power=1e9, noise=NOISE, capacity=8)
    np.testing.assert_allclose(down.noise_variance, 1 / (2 * 255), rtol=1e-5)


def test_a_device_without_weight_is_served_but_not_favoured():
    channels = draw(2, 2, 2)
    down = vfl.design_downlink(channels, **LIMITS, capacity=np.inf, weights=[1, 0])
    assert down.noise_variance[0] == pytest.approx(1 / (2 * snr(channels[..., 0]).sum()), rel=1e-4)
    assert np.isfinite(down.noise_variance[1])


@pytest.mark.parametrize(
    "options",
    [
        (0, np.inf, 6, 1, False, False),
        (3, np.inf, 6, 1, False, False),
        (0, 2.0, 6, 1, False, True),
        (0, 2.0, 2, 1, False, True),
        (0, 2.0, 2, 1, True, False),
        (0, 2.0, 2, 3, False, True),
        (0, 2.0, 2, 3, True, False),
    ],
)
def test_the_search_gradient_matches_finite_differences(options):
    rng = np.random.default_rng(0)
    landscape = Landscape(*rng.normal(size=(2, 5, 6)), rng.random(5), *options)
    x, gradient, work = rng.normal(size=12), np.empty(12), np.empty((5, 5))
    expected = approx_fprime(x, lambda at: evaluate(landscape, at, gradient, work))
    evaluate(landscape, x, gradient, work)
    np.testing.assert_allclose(gradient, expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 7, 10), (1, 10, 7), (3, 5, 5), (2, 9, 6)])
def test_the_compiled_rate_and_its_slopes_match_the_determinant(shape):
    channels, logs = 3e6 * draw(*shape), np.random.default_rng(0).normal(size=shape[0] * shape[1])

    def nats(logs):
        levels = np.exp(logs).reshape(shape[:2])
        bits = radio.uplink_rate(channels, levels, power=1, noise=1, fronthaul="per_server")
        return bits * np.log(2)

    rate, slopes = rate_and_slopes(channels.reshape(len(logs), -1), np.exp(logs), shape[1])
    assert rate == pytest.approx(nats(logs), rel=1e-12)
    np.testing.assert_allclose(slopes, -approx_fprime(logs, nats), atol=1e-5)


def test_no_step_is_taken_if_only_silenced_antennas_hear_a_device():
    problem = Problem.from_physical(1e-6 * np.eye(2, dtype=complex)[:, None], capacity=8, **LIMITS)
    start = np.array([1, 0j])
    assert fast_uplink.beamformer_step(problem, start, np.array([1, np.inf])) is start
