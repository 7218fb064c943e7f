import numpy as np
import pandas as pd
import pytest

from vflcran_book.studies.imperfect import costs, divided, divided_phases, mean_gain
from vflcran_lib import simulate
from vflcran_lib.errors import InputError
from vflcran_lib.experiments import noise_variances


def table(trials=10):
    """Networks differ by far more than any impairment costs, so only pairing can see it."""
    effects = {0: (1, 0), 5: (1.0005, -0.002), 10: (1.0005, -0.003), 20: (0.98, 0)}
    return pd.DataFrame(
        {"phase_error_deg": value, "scheme": "joint", "trial": trial}
        | {"train_loss": (1 + trial) * loss, "test_accuracy": 0.8 - trial / 50 + accuracy}
        | {"uplink_misalignment": value, "uplink_variance": 1}
        for value, (loss, accuracy) in effects.items()
        for trial in range(trials)
    )


def test_costs_are_paired_and_matter_in_either_direction():
    found = costs(table().sample(frac=1, random_state=0), "phase_error_deg")
    found = found.sort_values("phase_error_deg")
    np.testing.assert_allclose(found.loss_high, [0, 0.05, 0.05, -2])
    np.testing.assert_allclose(found.accuracy_low, [0, -0.2, -0.3, 0])
    assert list(found.negligible) == [True, True, False, False]


def test_too_few_trials_show_nothing_negligible():
    assert not costs(table(trials=3), "phase_error_deg").negligible.any()


def test_a_sweep_without_ideal_links_is_refused():
    with pytest.raises(InputError, match="sweep phase_error_deg=0 too"):
        costs(table().query("phase_error_deg > 0"), "phase_error_deg")


def test_dividing_by_the_mean_gain_centres_the_gains_on_one(tiny):
    settings = tiny.replace(phase_error_deg=40, rounds=300, coherence_rounds=1, devices=8)
    true = noise_variances(settings, 0, "baseline1")["baseline1"]
    links = divided(true, mean_gain(40))
    for gains in (links.uplink_gain, links.downlink_gain):
        assert gains.mean() == pytest.approx(1, abs=4 * gains.std() / gains.size**0.5)
    # A receiver's own factor cannot change its ratio of signal to noise.
    np.testing.assert_allclose(
        links.uplink_gain[:, 0] ** 2 / links.uplink, true.uplink_gain[:, 0] ** 2 / true.uplink
    )
    np.testing.assert_allclose(
        links.downlink_gain**2 / links.downlink, true.downlink_gain**2 / true.downlink
    )


@pytest.mark.parametrize(
    "change", [{}, {"signal_power": "measured"}, {"debias": True}, {"intercept": True}]
)
def test_without_a_phase_error_the_study_is_the_plain_simulation(tiny, change):
    settings = tiny.replace(capacity_mbps=3, trials=2, **change)
    runs = divided_phases(settings, 1, [0, 30], ["joint"])["runs"]
    plain = simulate(settings, "joint").query("scheme == 'joint' and trial == 1")
    assert runs.train_loss[0] == pytest.approx(plain.train_loss.item(), rel=1e-5)
    assert runs.train_loss[1] != pytest.approx(runs.train_loss[0], rel=1e-5)
