"""The studies of combine first, on a small network."""

import numpy as np
import pandas as pd
import pytest

from vflcran_book.studies import combining, real_signals, savings
from vflcran_lib.design import Problem
from vflcran_lib.errors import InputError


def test_the_actual_power_has_a_closed_form_with_one_antenna():
    # Zero-forcing brings all three devices down to the weakest's received power, 4.
    problem = Problem(np.array([[2, 30j, -100]]), 5.0, 1, np.ones(3) / 3)
    level = (3 * 4 + 1) / (2**5 - 1)
    found = combining.at_actual_power(problem, [np.ones(1, complex)])
    assert found == pytest.approx((1 + level) / (2 * 4), rel=1e-5)


def test_the_stages_are_ordered_where_they_must_be(tiny):
    table = combining.causes(tiny, 0, [4, 12, 300])["runs"]
    assert (table.bound <= table.joint * (1 + 1e-9)).all()
    assert (table.actual_power <= table.joint * (1 + 1e-6)).all()
    ample = table.iloc[-1]
    np.testing.assert_allclose(ample[["real_parts", "combine_first"]], ample.joint, rtol=0.01)


def test_real_quantisers_spend_their_bits_and_leave_the_predicted_noise(tiny):
    settings = tiny.replace(dataset="sample")
    tables = real_signals.real_quantizers(settings, 0, {"joint": [12], "combine_first": [6]}, 2000)
    runs = tables["runs"]
    assert len(runs) == 4
    np.testing.assert_allclose(runs.bits, runs.capacity_mbps, atol=0.05)
    np.testing.assert_allclose(runs.variance, runs.predicted, rtol=4.5 * np.sqrt(2 / 20_000))


def test_pairing_goes_by_trial_and_not_by_position():
    rows = [("combine_first", 45, t, t + gap) for t, gap in enumerate([-1, -2, 3, 0])]
    rows += [("joint", mbps, t, t * 180 / mbps) for t in (2, 1, 0) for mbps in (45, 180)]
    table = pd.DataFrame(rows, columns=["scheme", "capacity_mbps", "trial", "loss"])
    found = combining.paired(table, "loss", 45, 180)
    assert (found.median, found.wins, found.trials) == (-1, 2, 3)
    with pytest.raises(InputError, match="no trial has both"):
        combining.paired(table, "loss", 45, 80)


def test_without_the_savings_the_headline_uses_the_trials_that_both_schemes_have(monkeypatch):
    losses = {
        "combine_first": ("combine_first", 45, [2.02, 2.08, 2.04, 9, 9]),
        "combine_first_rival": ("joint", 180, [2.06, 2.06, 2.10]),
    }

    def read_study(study, store, table=""):
        if study.name not in losses:
            return pd.DataFrame({"trial": []})
        scheme, mbps, values = losses[study.name]
        rows = [(scheme, mbps, t, value) for t, value in enumerate(values)]
        rows += [("error_free", mbps, t, 2.0) for t in range(len(values))]
        return pd.DataFrame(rows, columns=["scheme", "capacity_mbps", "trial", "train_loss"])

    monkeypatch.setattr(combining, "read_study", read_study)
    for part in ("45 Mbps of fronthaul ends 2.00%", "3.00% above it on 180", "no comparison"):
        assert part in combining.headline()


def test_the_headline_gives_the_strongest_rivals_median_factor(monkeypatch):
    needed = {
        ("model", "combine_first"): [10, 20, 40],
        ("model", "joint"): [40, 100, 200],
        ("model", "non_diagonal_actual"): [21, 30, np.nan],  # a miss is an infinite factor
    }
    rows = [(*key, 1, *entry) for key, values in needed.items() for entry in enumerate(values)]
    needs = pd.DataFrame(rows, columns=["signals", "scheme", "margin_db", "trial", "needed_mbps"])
    monkeypatch.setattr(combining, "read_study", lambda *_: needs)
    assert "needs 2.1 times" in combining.headline()


def test_the_needed_capacities_have_closed_forms_with_one_antenna(tiny):
    """Quantisation may add as much noise as the receiver has, so q = σ_z² and D = σ_z² / 2."""
    settings = tiny.replace(dataset="sample", servers=1, antennas=1)
    channels, limits = real_signals.one_draw(settings, 0)
    snrs = np.abs(channels.ravel()) ** 2 * limits["power"] / limits["noise"]
    received = len(snrs) * snrs.min()  # under zero-forcing
    expected = {
        "joint": np.log2(2 + snrs.sum()),
        "non_diagonal": np.log2(2 + snrs.sum()),
        "non_diagonal_actual": np.log2(2 + received),
        "combine_first": np.log2(2 + 2 * received) / 2,
    }
    needs = savings.needed_capacities(settings, 0, [4], [10 * np.log10(2)], 1000)["needs"]
    model = needs[needs.signals == "model"].set_index("scheme")
    assert model.needed_mbps.to_dict() == pytest.approx(expected)
    floor = 1 / (2 * snrs.min())
    np.testing.assert_allclose(needs.variance, 2 * floor, rtol=4.5 * np.sqrt(2 / 10_000))
    measured = needs[needs.signals == "measured"].set_index("scheme").needed_mbps
    assert measured["joint"] > measured["combine_first"] > 0
