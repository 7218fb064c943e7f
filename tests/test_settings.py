import dataclasses
import pickle

import numpy as np
import pytest

from vflcran_lib import Settings
from vflcran_lib.errors import InputError

NUMERIC = [item.name for item in dataclasses.fields(Settings) if type(item.default) in (int, float)]


def test_units():
    settings = Settings(bandwidth_mhz=10, downlink_power_dbm=30)
    assert settings.capacity_bits == 20
    assert settings.downlink_watts == pytest.approx(1)
    assert settings.uplink_watts == pytest.approx(0.19953, rel=1e-4)
    assert 10 * np.log10(settings.noise_watts * 1e3) == pytest.approx(-169 + 70 + 7)


def test_text_means_what_it_says():
    from_text = Settings(capacity_mbps="inf", learning_rate="1e-3", rounds="1e2", debias="false")
    assert from_text == Settings(capacity_mbps=np.inf, learning_rate=0.001, rounds=np.int64(100))


@pytest.mark.parametrize("name", NUMERIC)
@pytest.mark.parametrize("value", [np.nan, -1000, -np.inf, "many", True, [1]])
def test_a_bad_number_names_the_setting(name, value):
    with pytest.raises(InputError, match=f"^{name} must"):
        Settings(**{name: value})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"capacity": 1}, "did you mean 'capacity_mbps'"),
        ({"antennas": 1_000_000}, "antennas must be from 1 to 4,096"),
        ({"servers": 100, "antennas": 100}, "servers × antennas"),
        ({"devices": 2.5}, "devices must be a whole number"),
        ({"fronthaul": "both"}, "fronthaul must be one of joint, per_server"),
        ({"debias": "maybe"}, "debias must be true or false"),
        ({"capacity_mbps": 1e-5}, "capacity_mbps / bandwidth_mhz"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(InputError, match=message):
        Settings(**values)


def test_only_a_default_train_size_follows_the_dataset():
    assert Settings().train_size == 50_000
    assert Settings().replace(dataset="sample").train_size is None
    assert Settings(dataset="sample").replace(dataset="fashion-mnist").train_size == 50_000
    assert Settings(train_size=900).replace(dataset="sample").train_size == 900


def test_settings_are_frozen_values():
    settings = Settings(rounds=3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.rounds = 4
    assert {settings, pickle.loads(pickle.dumps(settings))} == {Settings().replace(rounds=3)}
