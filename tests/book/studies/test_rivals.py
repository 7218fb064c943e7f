import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_book.studies import airtime_saved, rivals
from vflcran_book.studies.complex_links import ComplexLinks, paired, unpaired
from vflcran_book.studies.overheads import Overheads
from vflcran_book.studies.raw_upload import Upload, separate
from vflcran_book.studies.recipes import follow
from vflcran_lib import design, radio
from vflcran_lib.errors import InputError
from vflcran_lib.links.variances import downlink_weights
from vflcran_lib.radio.network import complex_normal

# Far devices, few pilots and few bits, so that noise, quantisation and leakage all count.
ROUGH = rivals.SETTINGS.replace(
    dataset="sample", train_size=400, devices=4, servers=2, pilot_symbols=4, capacity_mbps=12
)
USES = 40_000


@pytest.fixture(scope="module")
def data():
    return vfl.dataset_for(ROUGH)


def first_block(link):
    channels, estimates = radio.draw_link(radio.place_network(ROUGH), link)
    limits = {"noise": ROUGH.noise_watts, "capacity": ROUGH.capacity_bits}
    return channels, estimates, limits


def fitted(received, symbols):
    """Return the complex gains of `symbols` in `received`, and the variance of each part's rest."""
    gains = np.linalg.lstsq(symbols.T, received.T)[0]
    rest = received - gains.T @ symbols
    return gains, np.mean(np.abs(rest) ** 2, axis=-1) / 2


@given(st.integers(1, 9))
def test_pairing_loses_no_number(count):
    numbers = np.arange(3.0 * count).reshape(3, count)
    assert paired(numbers).shape == (3, (count + 1) // 2)
    np.testing.assert_array_equal(unpaired(paired(numbers), count), numbers)


def test_both_parts_of_the_uplink_arrive_as_they_do_antenna_by_antenna(data):
    generator = np.random.default_rng(0)
    messages = 3 * generator.standard_normal((4, 2 * USES))
    symbols = paired(messages)
    channels, estimates, limits = first_block("uplink")
    best = design.design_uplink(estimates, power=ROUGH.uplink_watts, **limits)
    radio_options = {"power": ROUGH.uplink_watts, "noise": ROUGH.noise_watts}
    scale = 3 * np.sqrt(2)
    parts = [  # The library's receiver keeps the real part, and -j turns the other one into it.
        radio.send_uplink(
            turn * symbols / scale,
            channels,
            best.beamformer,
            best.quantization,
            generator=generator,
            estimates=estimates,
            quantizer="uniform",
            **radio_options,
        )
        for turn in (1, -1j)
    ]
    assert parts[0].transmit_power.max() == pytest.approx(ROUGH.uplink_watts, rel=0.02)
    gains, variance = fitted(scale * (parts[0].estimate + 1j * parts[1].estimate), symbols)

    modelled = ComplexLinks(data, ROUGH, "joint", 0, draws=1).uplink(messages, 0)
    model_gains, model_variance = fitted(paired(modelled), symbols)
    standard_error = np.sqrt(4 * variance / np.sum(np.abs(symbols[0]) ** 2))  # of the difference
    np.testing.assert_allclose(model_gains, gains, atol=3 * standard_error)
    assert np.abs(gains.imag).max() > 10 * standard_error
    assert model_variance == pytest.approx(variance, rel=0.04)


def test_both_parts_of_the_downlink_arrive_as_they_do_antenna_by_antenna(data):
    generator = np.random.default_rng(0)
    message = 3 * generator.standard_normal(2 * USES)
    symbols = paired(message)
    channels, estimates, limits = first_block("downlink")
    weights = downlink_weights(data, 4)
    best = design.design_downlink(estimates, power=ROUGH.downlink_watts, weights=weights, **limits)
    scale = 3 * np.sqrt(2)
    parts = [
        radio.send_downlink(
            turn * symbols / scale,
            channels,
            best.beamformer,
            best.quantization,
            noise=ROUGH.noise_watts,
            generator=generator,
            estimates=estimates,
        )
        for turn in (1, -1j)
    ]
    assert parts[0].transmit_power.sum() == pytest.approx(ROUGH.downlink_watts, rel=0.02)
    gains, variances = fitted(scale * (parts[0].estimate + 1j * parts[1].estimate), symbols[None])

    modelled = ComplexLinks(data, ROUGH, "joint", 0, draws=1).downlink(message, 0)
    model_gains, model_variances = fitted(paired(modelled), symbols[None])
    assert np.abs(gains.imag).max() > 0.1
    np.testing.assert_allclose(model_gains, gains, atol=0.03)
    np.testing.assert_allclose(model_variances, variances, rtol=0.04)


def test_separated_devices_have_the_least_mean_squared_error_that_the_fronthaul_allows():
    channels, _, limits = first_block("uplink")
    power, noise = ROUGH.uplink_watts, ROUGH.noise_watts
    uniform = design.design_uplink(channels, power=power, scheme="baseline1", **limits).quantization
    assert radio.uplink_rate(channels, uniform, power=power, noise=noise) == pytest.approx(12)
    h = np.sqrt(power) * channels.reshape(4, 4)
    covariance = h @ h.conj().T + np.diag(noise + uniform.ravel())
    least = 1 - np.diag(h.conj().T @ np.linalg.solve(covariance, h)).real

    generator = np.random.default_rng(0)
    symbols = complex_normal(generator, (4, USES))
    errors = separate(symbols, channels, channels, ROUGH, generator) - symbols
    np.testing.assert_allclose(np.mean(np.abs(errors) ** 2, axis=1), least, rtol=0.03)


@pytest.mark.parametrize("pooling", [1, 4])
def test_a_quiet_uplink_delivers_each_feature_to_its_place(data, pooling):
    quiet = ROUGH.replace(capacity_mbps=np.inf, noise_dbm_per_hz=-250)
    arrived = Upload(data, quiet, Overheads(), 2, pooling).received(10**7, trial=0)
    for name in ("train_features", "test_features"):
        sent = getattr(data, name)
        expected = sent.reshape(len(sent), -1, pooling).mean(axis=2)
        error = getattr(arrived, name) - expected
        assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(expected)


@given(st.integers(1000, 90_000), st.integers(1, 4))
def test_an_upload_takes_as_many_samples_as_its_budget_pays_for(data, budget, groups):
    upload = Upload(data, ROUGH, Overheads(), groups, pooling=1)
    samples = upload.samples_on(budget)
    assert upload.uses(1) == groups * 98 + 4 + 4 * 4
    assert upload.uses(samples) <= budget
    assert samples == 400 or upload.uses(samples + 1) > budget


def test_an_upload_refuses_features_that_it_cannot_pool(data):
    with pytest.raises(InputError, match="multiple of 8"):
        Upload(data, ROUGH, Overheads(), 2, pooling=8)


def test_the_search_climbs_to_the_peak_and_leaves_what_is_off_its_ladder():
    def score(recipe):
        return -((recipe["a"] - 4) ** 2) - (recipe["b"] - recipe["a"] / 4) ** 2 + recipe["c"]

    ladders = {"a": [0, 1, 2, 3, 4, 5], "b": [0, 1, 2, 3], "c": [1, 2]}
    tried = rivals.climb({"a": 0, "b": 3, "c": 0}, ladders, score)
    assert max(tried, key=score) == {"a": 4, "b": 1, "c": 0, "score": 0}


@pytest.mark.parametrize(("learner", "budget"), [("neural", 50_000), ("upload_pooled", 20_000)])
def test_a_stored_run_follows_from_the_best_candidate_and_its_seed(full_data, learner, budget):
    point = f"learner == '{learner}' and budget == {budget}"
    tried = studies.stored("less_airtime_race", table="tuning").query(point)
    best = tried.loc[tried.score.idxmax(), list(rivals.LADDERS)].dropna()
    start = rivals.LEARNERS[learner]["start"]
    recipe = start | {name: type(start[name])(value) for name, value in best.items()}
    fresh = follow(recipe, budget, full_data, rivals.SETTINGS, rivals.OVERHEADS, trial=1)
    (row,) = studies.stored("less_airtime_race").query(f"{point} and trial == 1").itertuples()
    assert fresh["channel_uses"] == row.channel_uses <= budget
    assert fresh["over_air"] == pytest.approx(row.over_air, abs=0.004)


def test_stored_budgets_lie_on_both_sides_of_the_papers_accuracy():
    """Otherwise the channel uses that reach it would be no interpolation."""
    accuracies = airtime_saved.race().groupby("learner").over_air
    goal = airtime_saved.paper_point().accuracy
    assert (accuracies.first() < goal).all()
    assert (accuracies.max() >= goal).all()


def test_the_headline_lies_between_two_stored_runs():
    medians = studies.stored("less_airtime_race").query("learner == 'neural'")
    medians = medians.groupby("channel_uses").over_air.median()
    found = airtime_saved.finding()
    passes = medians >= found.accuracy
    assert medians.index[~passes].max() <= 1e6 * found.seconds <= medians.index[passes].min()
    assert f"{found.seconds:.1g} s of airtime instead of 500 s" in airtime_saved.headline()
