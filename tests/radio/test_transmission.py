"""Monte Carlo of both links. Tolerances are 4.5 standard errors."""

import numpy as np
import pytest

import vflcran_lib as vfl
from vflcran_lib import radio
from vflcran_lib.radio.network import complex_normal

USES = 40_000
MEAN, VARIANCE = 4.5 / np.sqrt(USES), 4.5 * np.sqrt(2 / USES)
SETTINGS = vfl.Settings(devices=5, servers=3, antennas=2, downlink_power_dbm=20)
POWER, NOISE = SETTINGS.uplink_watts, SETTINGS.noise_watts
CHANNELS = radio.draw_channels(radio.place_network(SETTINGS), "uplink")


@pytest.fixture
def generator():
    return np.random.default_rng(0)


def signs(generator, *shape):
    return generator.choice([-1.0, 1.0], (*shape, USES))


def assert_white(error, signals, variance):
    """The error has mean 0, the given variance, and no part of any signal."""
    error = error / np.sqrt(variance)
    assert abs(error.mean()) < MEAN
    assert np.abs(signals @ error).max() / USES < MEAN
    assert np.mean(error**2) == pytest.approx(1, abs=VARIANCE)


@pytest.mark.parametrize("level", [0, 1, 30])
def test_uplink_is_unbiased_with_variance_11_and_keeps_power_7(generator, level):
    beamformer = complex_normal(generator, (3, 2))
    quantization = level * NOISE * generator.uniform(0, 2, (3, 2))
    link, signals = (CHANNELS, beamformer, quantization), signs(generator, 5)
    sent = radio.send_uplink(signals, *link, power=POWER, noise=NOISE, generator=generator)
    m, h = beamformer.ravel(), CHANNELS.reshape(6, 5)
    eta = POWER * min(abs(np.vdot(m, column)) ** 2 for column in h.T)
    variance = np.vdot(m, (NOISE + quantization.ravel()) * m).real / (2 * eta)
    assert radio.uplink_noise_variance(*link, power=POWER, noise=NOISE) == pytest.approx(variance)
    assert_white(sent.estimate - signals.sum(axis=0), signals, variance)
    assert sent.transmit_power.max() == pytest.approx(POWER)
    assert sent.transmit_power.argmax() == np.abs(m.conj() @ h).argmin()


@pytest.mark.parametrize("level", [0, 1e-3, 1])
def test_downlink_is_unbiased_with_variance_17_and_radiates_13(generator, level):
    beamformer = complex_normal(generator, (3, 2))
    quantization = level * generator.uniform(0, 2, (3, 2))
    link, signal = (CHANNELS, beamformer, quantization), signs(generator)
    sent = radio.send_downlink(signal, *link, noise=NOISE, generator=generator)
    variances = radio.downlink_noise_variance(*link, noise=NOISE)
    for device, h in enumerate(CHANNELS.reshape(6, 5).T):
        collected = NOISE + np.vdot(h, quantization.ravel() * h).real
        variance = collected / (2 * abs(np.vdot(h, beamformer.ravel())) ** 2)
        assert variances[device] == pytest.approx(variance)
        assert_white(sent.estimate[device] - signal, signal, variance)
    expected = np.sum(np.abs(beamformer) ** 2 + quantization, axis=1)
    np.testing.assert_allclose(sent.transmit_power, expected, rtol=VARIANCE)


def test_without_noise_both_links_are_exact_for_any_shape(generator):
    link = CHANNELS, complex_normal(generator, (3, 2)), np.zeros((3, 2))
    signals = generator.normal(size=(5, 4, 3))
    up = radio.send_uplink(signals, *link, power=POWER, noise=0, generator=generator)
    np.testing.assert_allclose(up.estimate, signals.sum(axis=0))
    down = radio.send_downlink(signals[0], *link, noise=0, generator=generator)
    np.testing.assert_allclose(down.estimate, [signals[0]] * 5)


def test_an_ignored_antenna_may_have_infinite_quantisation_noise(generator):
    beamformer, quantization = complex_normal(generator, (3, 2)), np.full((3, 2), NOISE)
    beamformer[2], quantization[2] = 0, np.inf
    link, units = (CHANNELS, beamformer, quantization), {"power": POWER, "noise": NOISE}
    variance = radio.uplink_noise_variance(*(part[:2] for part in link), **units)
    assert radio.uplink_noise_variance(*link, **units) == pytest.approx(variance)
    signals = signs(generator, 5)
    sent = radio.send_uplink(signals, *link, **units, generator=generator)
    assert_white(sent.estimate - signals.sum(axis=0), signals, variance)


@pytest.mark.parametrize("scheme", ["joint", "baseline1", "baseline2", "baseline3"])
def test_designs_deliver_the_variances_they_report_within_the_power_limits(generator, scheme):
    options = {"noise": NOISE, "capacity": 8, "scheme": scheme}
    up = vfl.design_uplink(CHANNELS, power=POWER, **options)
    down = vfl.design_downlink(CHANNELS, power=SETTINGS.downlink_watts, **options)
    signals, air = signs(generator, 5), {"noise": NOISE, "generator": generator}
    sent = radio.send_uplink(signals, CHANNELS, up.beamformer, up.quantization, power=POWER, **air)
    assert_white(sent.estimate - signals.sum(axis=0), signals, up.noise_variance)
    assert sent.transmit_power.max() == pytest.approx(POWER)
    sent = radio.send_downlink(signals[0], CHANNELS, down.beamformer, down.quantization, **air)
    for estimate, variance in zip(sent.estimate, down.noise_variance, strict=True):
        assert_white(estimate - signals[0], signals[0], variance)
    assert sent.transmit_power.sum() <= SETTINGS.downlink_watts * (1 + VARIANCE)


@pytest.mark.parametrize("quantizer", ["gaussian", "uniform"])
@pytest.mark.parametrize("scheme", ["joint", "combine_first"])
def test_both_quantisers_leave_a_design_s_variance(generator, scheme, quantizer):
    units = {"power": POWER, "noise": NOISE}
    design = vfl.design_uplink(CHANNELS, capacity=5, scheme=scheme, **units)
    link, signals = (CHANNELS, design.beamformer, design.quantization), signs(generator, 5)
    sent = radio.send_uplink(signals, *link, **units, generator=generator, quantizer=quantizer)
    assert_white(sent.estimate - signals.sum(axis=0), signals, design.noise_variance)
    assert sent.transmit_power.max() == pytest.approx(POWER)
    assert (sent.bits is None) == (quantizer == "gaussian")


def test_servers_that_combine_first_have_the_stated_powers_and_bits(generator):
    beamformer, units = complex_normal(generator, (3, 2)), {"power": POWER, "noise": NOISE}
    beamformer[0, 1] = beamformer[1] = 0
    variances = radio.combined_variances(CHANNELS, beamformer, **units)
    link = CHANNELS, beamformer, variances / [4**3 - 1, 1, 4**5 - 1]
    np.testing.assert_allclose(radio.combined_bits(*link, **units), [3, 0, 5])
    signals = generator.normal(size=(5, USES))
    sent = radio.send_uplink(signals, *link, **units, generator=generator, quantizer="uniform")
    np.testing.assert_allclose(np.mean(sent.forwarded**2, axis=1), variances[::2], rtol=VARIANCE)
    np.testing.assert_allclose(sent.bits, np.add([3, 5], np.log2(np.pi * np.e / 6) / 2), atol=0.03)
    variance = radio.uplink_noise_variance(*link, **units)
    assert_white(sent.estimate - signals.sum(axis=0), signals, variance)


def test_a_server_s_number_depends_on_its_own_antennas_alone(generator):
    beamformer, signals = complex_normal(generator, (3, 2)), generator.normal(size=(5, 7))
    link = CHANNELS, beamformer, np.zeros(3)
    sent = radio.send_uplink(signals, *link, power=POWER, noise=0, generator=generator)
    radiated = radio.transmit_scalars(CHANNELS, beamformer, power=POWER)[:, None] * signals
    for server in range(3):
        own = beamformer[server].conj() @ CHANNELS[server] @ radiated
        np.testing.assert_allclose(sent.forwarded[server], own.real)
    np.testing.assert_allclose(sent.estimate, signals.sum(axis=0))
