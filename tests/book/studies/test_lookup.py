"""The map's states, and the loss and accuracy that are looked up for them."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vflcran_book import studies
from vflcran_book.studies import explorer, lookup
from vflcran_lib import Settings
from vflcran_lib.design import SCHEMES
from vflcran_lib.errors import InputError
from vflcran_lib.experiments import noise_variances
from vflcran_lib.settings import FRONTHAULS

QUANTILES = ["uplink_variance_p10", "uplink_variance", "uplink_variance_p90"]


def steady(variances, scheme="joint"):
    return pd.DataFrame({"uplink_variance": variances, "scheme": scheme})


def test_a_known_law_is_recovered_and_nothing_is_extrapolated():
    decades = np.linspace(0, 4, 2001)
    runs = steady(10**decades).assign(train_loss=1 + decades, test_accuracy=0.9 - decades / 10)
    uniform = runs.assign(scheme="baseline1", train_loss=2 * runs.train_loss)
    runs = pd.concat([runs, uniform], ignore_index=True)
    assert lookup.expected(steady([10], "baseline3"), runs).train_loss[0] == pytest.approx(4)
    found = lookup.expected(steady([1e-3, 10, 1000, 1e9], "combine_first"), runs)
    assert found.outside.tolist() == [-1, 0, 0, 1]
    assert found.train_loss[1:3].tolist() == pytest.approx([2, 4])
    assert found.test_accuracy[1:3].tolist() == pytest.approx([0.8, 0.6])
    assert found.train_loss.between(1, 5).all()


def test_the_looked_up_runs_differ_only_on_the_uplink():
    assert studies.STUDIES["capacity"].settings == studies.STUDIES["antennas"].settings
    assert lookup.reference_runs().downlink_variance.max() < 1e-5


def test_runs_that_were_not_looked_up_are_predicted():
    held_out = lookup.held_out_misses()
    assert len(held_out) > 0.45 * len(lookup.reference_runs())
    assert (held_out.quantile(0.95) < [0.1, 0.005]).all()
    for name, scheme in (("capacity", "algorithm2"), ("combine_first", "combine_first")):
        runs = studies.stored(name).query("scheme == @scheme", local_dict={"scheme": scheme})
        assert np.quantile(abs(lookup.expected(runs).train_loss / runs.train_loss - 1), 0.95) < 0.1


def test_the_map_predicts_what_training_on_its_network_gave():
    misses = lookup.trained_misses(studies.stored("explorer"))
    assert len(misses) >= 20 and misses.accuracy.max() < 0.02
    assert misses.loss[["joint", "baseline2"]].max() < 0.1
    # Few draws fix a uniform beamformer's median variance only to a factor of 3. Loss goes as σ.
    assert misses.loss.max() < math.sqrt(3) - 1


def test_a_state_has_the_noise_of_a_sweep(tiny):
    states = explorer.states(tiny, {"antennas": [3]}, trial=1).set_index("scheme")
    for scheme, variances in noise_variances(tiny.replace(antennas=3), trial=1).items():
        summary = pd.Series(variances.summary())[QUANTILES]
        assert states.loc[scheme, QUANTILES].tolist() == pytest.approx(summary.tolist(), rel=1e-3)


@given(st.integers(1, 3), st.integers(1, 2), st.integers(2, 20), st.sampled_from(FRONTHAULS))
def test_the_servers_bits_fill_the_capacity(servers, antennas, bits, fronthaul):
    settings = Settings(
        servers=servers,
        antennas=antennas,
        devices=4,
        rounds=1,
        fronthaul=fronthaul,
        bandwidth_mhz=2,
    )
    states = explorer.states(settings, {"capacity_mbps": [2 * bits]}, [*SCHEMES, "combine_first"])
    for shares in states.bits:
        used = servers * max(shares) if fronthaul == "equal_share" else sum(shares)
        assert len(shares) == servers and used == pytest.approx(bits, abs=0.02)


def test_unlimited_bits_are_refused():
    with pytest.raises(InputError, match="must be finite"):
        explorer.states(Settings(), {"capacity_mbps": [40, math.inf]})
