"""The estimators and the accounts of the studies on privacy, against independent references."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from sklearn.neighbors import KNeighborsClassifier

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_book.studies import privacy_features, privacy_labels
from vflcran_book.studies.privacy_features import RecordedLinks

USES = 20_000


def record(tiny, rounds=1, changes=None, **options):
    """Send the same Gaussian scores of power 0.04 in each round."""
    settings = tiny.replace(devices=8, rounds=rounds, **changes or {})
    scores = np.random.default_rng(0).normal(0, 0.2, (8, USES))
    links = RecordedLinks(settings, rounds, **options)
    totals = [links.uplink(scores, t) for t in range(rounds)]
    return links, scores, totals


@pytest.mark.parametrize("scheme", ["joint", "combine_first"])
@pytest.mark.parametrize(
    "options", [{}, {"gain_db": -10}, {"masked": True}, {"changes": {"signal_power": "measured"}}]
)
def test_what_arrives_follows_the_model_of_each_reception(scheme, options, tiny):
    links, scores, (total,) = record(tiny, scheme=scheme, **options)
    for mixing, covariance, values in (*links.fronthaul, *links.sums):
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), values - mixing @ scores)
        np.testing.assert_allclose(whitened @ whitened.T / USES, np.eye(len(mixing)), atol=0.05)
    (summed,) = links.sums
    np.testing.assert_allclose(total * summed.mixing[0, 0], summed.values[0])
    assert len(links.fronthaul[0].values) <= (2 if scheme == "combine_first" else 8)


def test_the_recorded_sum_is_as_noisy_as_that_of_simulate_with_and_without_masks(tiny):
    variance = vfl.make_links(tiny.replace(devices=8)).variances.uplink[0]
    for masked in (False, True):
        _, scores, (total,) = record(tiny, masked=masked)
        assert np.var(total - scores.sum(axis=0)) == pytest.approx(variance, rel=0.05)


def test_the_estimate_has_the_least_mean_squared_error_that_a_linear_one_can(tiny):
    links, scores, _ = record(tiny, rounds=3)
    received = np.concatenate([reception.values for reception in links.fronthaul]).T
    fitted = received @ np.linalg.lstsq(received, scores.T)[0]
    error = np.mean((privacy_features.separated_scores(links.fronthaul, 0.04) - scores) ** 2)
    assert 1 < error / np.mean((fitted.T - scores) ** 2) < 1.01


def test_features_are_rebuilt_from_scores_and_never_from_the_hidden_samples():
    generator = np.random.default_rng(0)
    labels = np.arange(400) % 2
    features = generator.normal(size=(400, 4)) + 3 * labels[:, None]
    scores = (features @ generator.normal(size=(4, 6))).reshape(400, 3, 2).swapaxes(0, 1)
    blanked = np.where(np.arange(400)[:, None] < 200, features, 0)
    data = vfl.Dataset(blanked, labels, blanked, labels)
    rebuilt = privacy_features.rebuilt_features(scores, data, 200)
    np.testing.assert_allclose(rebuilt, features[200:], atol=0.1)
    from_noise = privacy_features.rebuilt_features(generator.normal(size=scores.shape), data, 200)
    assert np.mean((from_noise - features[200:]) ** 2) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("changes", [{"batch_size": 10}, {"phase_error_deg": 5}])
def test_links_that_the_estimators_do_not_model_are_refused(changes, tiny):
    with pytest.raises(vfl.VflError, match=next(iter(changes))):
        RecordedLinks(tiny.replace(**changes), 2)


@pytest.mark.parametrize("variance", [0.5, 8, 200])
def test_the_downlinks_epsilon_leaves_exactly_delta(variance):
    epsilon = privacy_labels.downlink_epsilon(np.array([[2 * variance, 1e9]] * 2))
    distance = math.sqrt(2 / variance)
    points = np.linspace(-10, 15, 200_001)
    excess = stats.norm.pdf(points, distance) - math.exp(epsilon) * stats.norm.pdf(points)
    assert integrate.trapezoid(excess.clip(0), points) == pytest.approx(1e-5, rel=1e-3)


@given(st.floats(0.1, 50), st.integers(1, 500))
def test_the_needed_noise_gives_the_epsilon_that_was_asked_for(epsilon, passes):
    variances = np.full((passes, 1), privacy_labels.needed_deviation(epsilon, passes) ** 2)
    assert privacy_labels.downlink_epsilon(variances) == pytest.approx(epsilon, rel=1e-6)


@pytest.mark.parametrize("defence", ["server_noise", "channel_noise"])
def test_each_gaussian_defence_gives_the_quietest_device_the_needed_noise(defence, tiny):
    noisy = privacy_labels.NoisyAnswers(vfl.make_links(tiny), defence, 3, np.random.default_rng(0))
    copies = noisy.downlink(np.ones((USES, 2)), 0)
    assert (copies - 1).std(axis=(1, 2)).min() == pytest.approx(3, rel=0.02)


def test_the_guess_without_messages_is_that_of_scikit_learn(tiny):
    data = vfl.dataset_for(tiny)
    voters = KNeighborsClassifier(15).fit(data.test_features[:, :2], data.test_labels)
    expected = voters.score(data.train_features[:, :2], data.train_labels)
    assert privacy_labels.guessed_from_features(data, 4)[0] == pytest.approx(expected)


def test_the_price_is_measured_with_the_best_candidates_on_held_out_images():
    tried = studies.stored("privacy_tuning").sort_values("held_out_accuracy")
    best = tried.groupby(["sub_model", "defence"])[["learning_rate", "regularization"]].last()
    tuned = studies.STUDIES["privacy_price"].measure.plan["tuned"]
    for (sub_model, defence), pair in best.iterrows():
        assert tuned[sub_model][defence] == pair.tolist()


def test_stored_labels_follow_from_their_seeds():
    settings = studies.STUDIES["privacy_labels"].settings.replace(rounds=1)
    fresh = privacy_labels.labels_read(settings, 1, [0], {"antennas": 10, "powers_dbm": []})["runs"]
    stored = studies.stored("privacy_labels").query("trial == 1")
    both = fresh.merge(stored, on=["case", "downlink_power_dbm", "heard"])
    assert len(both) == 2
    np.testing.assert_allclose(both.found_x, both.found_y, atol=0.01)
    np.testing.assert_allclose(both.epsilon_x, both.epsilon_y, rtol=0.05)
