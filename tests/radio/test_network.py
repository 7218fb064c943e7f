import numpy as np
import pytest
from scipy import stats

from vflcran_lib import Settings
from vflcran_lib.errors import InputError
from vflcran_lib.radio import draw_channels, place_network


def test_devices_and_servers_are_uniform_over_the_area_and_independent():
    network = place_network(Settings(devices=1500, servers=1500, antennas=1, radius_m=300))
    for x, y in (network.device_positions.T, network.server_positions.T):
        assert stats.kstest((x**2 + y**2) / 300**2, "uniform").pvalue > 1e-3
        assert stats.kstest(np.arctan2(y, x), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert stats.pearsonr(network.device_positions, network.server_positions).pvalue.min() > 1e-3


@pytest.mark.parametrize("radius_m", [2, 500])
def test_path_loss_is_the_paper_s_with_a_floor_of_one_metre(radius_m):
    network = place_network(Settings(radius_m=radius_m))
    for (server, device), gain in np.ndenumerate(network.gains):
        distance = np.hypot(*network.server_positions[server] - network.device_positions[device])
        assert -10 * np.log10(gain) == pytest.approx(30.6 + 36.7 * np.log10(max(distance, 1)))


def test_noise_and_powers_in_watts():
    settings = Settings(bandwidth_mhz=10)
    assert 10 * np.log10(settings.noise_watts) + 30 == pytest.approx(-169 + 7 + 70)
    assert (settings.uplink_watts, settings.downlink_watts) == pytest.approx((0.199526, 1e7), 1e-5)


def test_fading_is_rayleigh_and_independent_over_links_rounds_and_antennas():
    network = place_network(Settings(devices=200, servers=10))
    fading = [
        (draw_channels(network, link, t)[:, antenna] / np.sqrt(network.gains)).ravel()
        for link in ("uplink", "downlink")
        for t in (0, 1)
        for antenna in (0, 1)
    ]
    assert stats.kstest(np.abs(fading).ravel() ** 2, "expon").pvalue > 1e-3
    parts = np.concatenate([np.real(fading), np.imag(fading)])
    np.testing.assert_allclose(2 * parts @ parts.T / 2000, np.eye(16), atol=0.13)


def test_a_coherence_block_shares_one_draw():
    network = place_network(Settings(coherence_rounds=3))
    draws = [draw_channels(network, "uplink", t) for t in range(5)]
    assert [np.array_equal(draws[0], draw) for draw in draws] == [True] * 3 + [False] * 2
    with pytest.raises(InputError, match="link"):
        draw_channels(network, "up")


def test_growing_the_network_keeps_what_was_there():
    small = place_network(Settings(), trial=2)
    large = place_network(Settings(devices=60, servers=9), trial=2)
    assert np.array_equal(small.gains, large.gains[:8, :49])
    wider = draw_channels(place_network(Settings(antennas=5), trial=2), "uplink")
    assert np.array_equal(draw_channels(small, "uplink"), wider[:, :2])
    for other in (place_network(Settings(), trial=3), place_network(Settings(seed=1), trial=2)):
        assert not np.isin(other.gains, small.gains).any()


def test_central_placement_moves_only_the_servers():
    central = place_network(Settings(placement="central"))
    assert not central.server_positions.any()
    assert np.array_equal(central.device_positions, place_network(Settings()).device_positions)
