"""The time of a round and the runs without stragglers, on a small network."""

import numpy as np
import pytest

import vflcran_lib as vfl
from vflcran_book.studies import airtime
from vflcran_lib import radio
from vflcran_lib.errors import InputError
from vflcran_lib.experiments import noise_variances


def test_a_round_counts_both_links_and_the_pilots_of_each_draw(tiny):
    settings = tiny.replace(pilot_symbols=10, coherence_rounds=3, bandwidth_mhz=2)
    times = airtime.round_times(settings).pivot(index="round", columns="access")
    uses = 2e6 * times["seconds"]
    np.testing.assert_allclose(uses["over_the_air"], [380, 360, 360] * 2)  # 180 scores each way
    np.testing.assert_allclose(
        uses["turns"] - uses["over_the_air"], 180 * (times["uplink_uses", "turns"] - 1)
    )


def test_a_lone_device_has_a_closed_form_in_every_round(tiny):
    settings = tiny.replace(devices=1, capacity_mbps="inf")
    network = radio.place_network(settings, 1)
    norms = [np.linalg.norm(radio.draw_channels(network, "uplink", t)) for t in range(6)]
    snrs = settings.uplink_watts / settings.noise_watts * np.square(norms)
    turns = airtime.round_times(settings, 1).query("access == 'turns'")
    np.testing.assert_allclose(turns.distortion, 1 / (2 * snrs), rtol=1e-5)
    np.testing.assert_allclose(
        turns.uplink_uses, np.log1p(2 * snrs) / np.log1p(snrs) / 2, rtol=1e-5
    )


@pytest.mark.parametrize("powers", [[1, 1, 1, 1], [4, 9, 0.01, 1]])
def test_the_rivals_may_leave_as_much_error_as_noise_and_misalignment_do(tiny, powers):
    settings, generator = tiny.replace(phase_error_deg=60, rounds=1), np.random.default_rng(0)
    air = noise_variances(settings, 0, "joint")["joint"]
    signals = np.sqrt(powers)[:, None] * generator.normal(size=(4, 100_000))
    estimate = air.uplink_gain[0] @ signals + generator.normal(0, air.uplink[0] ** 0.5, 100_000)
    error = np.mean((estimate - signals.sum(axis=0)) ** 2)
    assert error > 1.2 * air.uplink[0]
    np.testing.assert_allclose(
        airtime.round_times(settings, 0, powers).distortion, error, rtol=0.02
    )


def test_a_round_of_a_batch_sends_one_score_of_each_of_its_samples_both_ways(tiny):
    settings = tiny.replace(batch_size=8, loss="squared")
    times = airtime.round_times(settings).query("access == 'over_the_air'")
    assert 1e6 * times.seconds.sum() == pytest.approx(2 * 8 * settings.rounds)
    with pytest.raises(InputError, match="batch_size is 61"):
        airtime.round_times(settings.replace(batch_size=61))


def test_a_lone_devices_real_scores_take_the_bits_of_their_variance(tiny):
    settings = tiny.replace(devices=1)
    table = airtime.latency_with_real_scores(settings, 0, [50], draws=1)["runs"]
    turns = table.query("access == 'turns'").set_index("scores")
    data = vfl.dataset_for(settings)
    weights = vfl.train(data, **settings.train_arguments()).weights[0]
    power, distortion = np.mean((data.train_features @ weights) ** 2), turns.distortion["scaled"]
    ratio = turns.uplink_uses["unscaled"] / turns.uplink_uses["scaled"]
    assert ratio == pytest.approx(np.log1p(power / distortion) / np.log1p(1 / distortion), 1e-4)


def test_with_known_channels_all_learn_alike_and_only_the_clocks_differ(tiny):
    curves = airtime.race(tiny, 0, record_every=4)["runs"].set_index("access")
    np.testing.assert_allclose(curves.loss_curve["turns"], curves.loss_curve["over_the_air"])
    seconds = airtime.round_times(tiny).query("access == 'turns'").seconds
    np.testing.assert_allclose(curves.seconds["turns"], [0, seconds[:4].sum(), seconds.sum()])


def test_nobody_left_out_is_the_joint_design(tiny):
    links, usual = airtime.links_without(tiny, 1, 0, "by_draw"), noise_variances(tiny, 1)["joint"]
    np.testing.assert_allclose(links["uplink_variance"], usual.uplink)
    np.testing.assert_allclose(links["downlink_variance"], usual.downlink)


def test_at_one_antenna_the_weakest_device_that_stays_sets_the_noise(tiny):
    settings = tiny.replace(servers=1, antennas=1, capacity_mbps="inf")
    network = radio.place_network(settings)
    gains = np.abs([radio.draw_channels(network, "uplink", t).ravel() for t in range(6)]) ** 2
    third = np.sort(gains)[:, 2]
    links = airtime.links_without(settings, 0, 2, "by_draw")
    expected = settings.noise_watts / (2 * settings.uplink_watts * third)
    np.testing.assert_allclose(links["uplink_variance"], expected)
    np.testing.assert_array_equal(links["uplink_gain"], gains >= third[:, None])


def test_the_farthest_device_left_out_for_good_learns_nothing(tiny):
    settings = tiny.replace(servers=1)
    network = radio.place_network(settings)
    farthest = np.linalg.norm(network.device_positions - network.server_positions, axis=1).argmax()
    links = airtime.links_without(settings, 0, 1, "for_good")
    run = vfl.train(vfl.dataset_for(settings), rounds=6, devices=4, **links)
    assert np.flatnonzero(~run.weights[0].reshape(4, -1).any(axis=1)).tolist() == [farthest]


def test_one_device_must_stay(tiny):
    with pytest.raises(InputError, match="left_out must be from 0 to 3"):
        airtime.links_without(tiny, 0, 4, "for_good")
