"""A file of channels with an axis of trials."""

import numpy as np
import pytest

from vflcran_lib import Settings, radio
from vflcran_lib.errors import DataWarning
from vflcran_lib.radio.network import mean_gains

UP, DOWN = 1e-6 * np.random.default_rng(0).normal(size=(2, 3, 4, 3, 2, 5, 2)).view(complex)[..., 0]


@pytest.fixture
def settings(tmp_path):
    np.savez(tmp_path / "networks.npz", uplink=UP, downlink=DOWN)
    return Settings(channels=tmp_path / "networks.npz", trials=3, rounds=2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [1, 3, 9])
def test_a_trial_keeps_its_network_whatever_the_rounds(settings, rounds):
    assert (settings.servers, settings.antennas, settings.devices) == (3, 2, 5)
    for trial in range(3):
        network = radio.place_network(settings.replace(rounds=rounds), trial)
        for link, saved in {"uplink": UP[trial], "downlink": DOWN[trial]}.items():
            drawn = [radio.draw_channels(network, link, t) for t in range(rounds)]
            np.testing.assert_array_equal(drawn, saved[np.arange(rounds) % 4])
            gains = (abs(saved) ** 2).sum(axis=(0, 2)) / 8
            np.testing.assert_allclose(mean_gains(network, link), gains)
        np.testing.assert_array_equal(network.gains, mean_gains(network, "uplink"))


def test_further_trials_use_the_networks_again_with_a_notice_and_later_draws(settings):
    with pytest.warns(DataWarning, match="holds 3 networks.*set trials to at most 3"):
        network = radio.place_network(settings, 4)
    drawn = [radio.draw_channels(network, "uplink", t) for t in range(2)]
    np.testing.assert_array_equal(drawn, UP[1, 2:])
