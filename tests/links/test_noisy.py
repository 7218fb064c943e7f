"""The seam: what the links deliver, against the signal level, and what they count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vflcran_lib as vfl
from vflcran_lib import protocol, radio
from vflcran_lib.errors import DivergenceError, InputError, RunWarning
from vflcran_lib.experiments import downlink_weights, noise_variances

USES = 20_000


@pytest.fixture
def settings(tiny):
    return tiny.replace(downlink_power_dbm=20, coherence_rounds=2, antennas=2)


def signal_level(settings, scheme, link, t, trial):
    """Return the link of that round, designed by hand."""
    channels, estimates = radio.draw_link(radio.place_network(settings, trial), link, t)
    limits = {"noise": settings.noise_watts, "capacity": settings.capacity_bits}
    if link == "uplink":
        design = vfl.design_uplink(estimates, power=settings.uplink_watts, scheme=scheme, **limits)
    else:
        weights = downlink_weights(vfl.dataset_for(settings), settings.devices)
        design = vfl.design_downlink(
            estimates, power=settings.downlink_watts, weights=weights, **limits
        )
    return protocol.Link(channels, design, estimates=estimates)


def assert_same_distribution(ours, reference):
    """Each row holds many deliveries of one message."""
    spread = reference.std(axis=-1)
    np.testing.assert_allclose(ours.std(axis=-1), spread, rtol=4.5 / np.sqrt(USES))
    error_of_means = spread * np.sqrt(2 / USES)
    assert np.all(abs(ours.mean(axis=-1) - reference.mean(axis=-1)) < 4.5 * error_of_means)


@pytest.mark.filterwarnings("ignore::vflcran_lib.errors.RunWarning")
@pytest.mark.parametrize("scheme", ["joint", "combine_first"])
@pytest.mark.parametrize("signal_power", ["unit", "measured"])
@pytest.mark.parametrize("faults", [{}, {"pilot_symbols": 4, "phase_error_deg": 40}])
def test_the_links_deliver_what_the_signal_level_does(settings, scheme, signal_power, faults):
    settings = settings.replace(signal_power=signal_power, **faults)
    links, generator = vfl.make_links(settings, scheme, trial=1), np.random.default_rng(0)
    messages = np.outer([3, -1, 0.5, 2], np.ones(USES))
    for t in (0, 3):
        uplink = signal_level(settings, scheme, "uplink", t, trial=1)
        reference = protocol.aggregate(messages, uplink, settings, generator).estimate
        assert_same_distribution(links.uplink(messages, t), reference)
        downlink = signal_level(settings, scheme, "downlink", t, trial=1)
        reference = protocol.broadcast(messages[0], downlink, settings, generator).estimate
        assert_same_distribution(links.downlink(messages[0], t), reference)


def test_they_are_the_links_of_simulate(settings):
    expected = noise_variances(settings, 1, "baseline2")["baseline2"]
    found = vfl.make_links(settings, "baseline2", 1).variances
    for name, array in vars(expected).items():
        np.testing.assert_array_equal(getattr(found, name), array)


@given(shape=st.lists(st.integers(1, 4), max_size=3), seed=st.integers(0, 9))
def test_error_free_links_sum_copy_and_count(shape, seed):
    settings = vfl.Settings(dataset="sample", devices=3, rounds=1, pilot_symbols=5)
    links = vfl.make_links(settings, "error_free")
    messages = np.random.default_rng(seed).normal(size=(3, *shape))
    total = links.uplink(messages, 0)
    np.testing.assert_allclose(total, messages.sum(axis=0), atol=1e-14)
    np.testing.assert_array_equal(links.downlink(total, 0), [total] * 3)
    assert links.channel_uses == 2 * np.prod(shape, dtype=int)
    assert links.peak_power == pytest.approx(max(np.mean(message**2) for message in messages))


def test_pilots_count_once_for_each_link_and_block(settings):
    links = vfl.make_links(settings.replace(pilot_symbols=5, servers=3))
    for t in (0, 0, 1, 2):
        links.uplink(np.zeros((4, 10)), t)
    assert links.channel_uses == 40 + 2 * 5
    links.downlink(np.zeros(7), 5)
    assert links.channel_uses == 50 + 7 + 6  # six antennas need six pilots


def test_schemes_share_their_noise_and_no_call_repeats_it(settings):
    silence = np.zeros((4, 50))
    joint, other = (vfl.make_links(settings, scheme) for scheme in ("joint", "baseline1"))
    first, again, paired = (
        joint.uplink(silence, 0),
        joint.uplink(silence, 0),
        other.uplink(silence, 0),
    )
    assert np.corrcoef(first, paired)[0, 1] == pytest.approx(1)
    assert abs(np.corrcoef(first, again)[0, 1]) < 0.5


def test_too_much_power_is_told_once_and_scaling_cures_it(settings):
    messages = np.full((4, 3), 2.0)
    links = vfl.make_links(settings)
    with pytest.warns(RunWarning, match='4 times.*signal_power="measured"') as caught:
        links.uplink(messages, 0)
        links.uplink(messages, 1)
    assert len(caught) == 1 and links.peak_power == 4
    scaled = vfl.make_links(settings.replace(signal_power="measured"))
    scaled.uplink(messages, 0)
    assert scaled.peak_power == 1


def test_predictions_meet_every_fading_block_and_are_not_counted(settings):
    links = vfl.make_links(settings.replace(phase_error_deg=30))
    noisy = links.sum_for_prediction(np.ones((4, 6 * USES))).reshape(6, USES)
    deviations = np.sqrt(links.variances.uplink)
    np.testing.assert_allclose(noisy.std(axis=1), deviations, rtol=0.03)
    misses = noisy.mean(axis=1) - links.variances.uplink_gain.sum(axis=1)
    assert np.all(abs(misses) < 4.5 * deviations / np.sqrt(USES))
    assert (links.channel_uses, links.peak_power) == (0, 0)


@pytest.mark.parametrize(
    ("messages", "t", "error", "cause"),
    [
        (np.zeros((3, 2)), 0, InputError, "3 messages for 4 devices"),
        (np.zeros((4, 2)), 6, InputError, "rounds 0 to 5"),
        (np.zeros((4, 2)), -1, InputError, "the round t"),
        (np.zeros((4, 2), complex), 0, InputError, "real numbers"),
        (np.zeros((4, 0)), 0, InputError, "at least one"),
        (np.full((4, 2), np.nan), 0, DivergenceError, "not finite"),
    ],
)
def test_misuse_is_named_and_not_counted(settings, messages, t, error, cause):
    links = vfl.make_links(settings)
    with pytest.raises(error, match=cause):
        links.uplink(messages, t)
    assert links.channel_uses == 0
