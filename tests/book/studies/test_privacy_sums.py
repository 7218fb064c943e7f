"""The attack on the sums, against the true Gram matrix, its closed form and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import NearestNeighbors

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_book.studies import privacy_sums
from vflcran_book.studies.privacy_sums import Transcript, coordinates


def gaussian_data(width):
    generator = np.random.default_rng(0)
    features = generator.normal(size=(300, width)) * np.linspace(1, 3, width)
    labels = generator.integers(4, size=300)
    return vfl.Dataset(features, labels, features[:4], np.arange(4))


@pytest.mark.parametrize("changes", [{}, {"intercept": True, "regularization": 0.5}])
def test_error_free_sums_give_the_whole_gram_matrix_of_few_features(changes):
    data = gaussian_data(8)
    settings = vfl.Settings(devices=4, rounds=12, learning_rate=0.1, **changes)
    points = coordinates(Transcript(data, settings, "error_free"))
    features = data.train_features.astype(float)
    np.testing.assert_allclose(points @ points.T, features @ features.T, atol=1e-6)


def test_one_step_gives_the_projection_on_the_first_gradient():
    data = gaussian_data(40)
    points = coordinates(Transcript(data, vfl.Settings(devices=4, rounds=2), "error_free"))
    gradient = data.train_features.T @ (0.25 - np.eye(4)[data.train_labels])
    projected = data.train_features @ gradient @ np.linalg.pinv(gradient, rcond=1e-9)
    np.testing.assert_allclose(points @ points.T, projected @ projected.T, atol=1e-6)


@pytest.mark.filterwarnings("ignore::vflcran_lib.errors.RunWarning")
def test_noise_alone_gives_no_direction():
    settings = vfl.Settings(devices=4, rounds=6, learning_rate=1e-9, coherence_rounds=3)
    assert coordinates(Transcript(gaussian_data(8), settings, "baseline1")).shape == (300, 0)


@pytest.mark.parametrize("signal_power", ["unit", "measured"])
def test_the_noted_variance_is_that_of_the_received_sum(signal_power):
    data = gaussian_data(8)
    settings = vfl.Settings(devices=4, rounds=1, signal_power=signal_power)
    heard = Transcript(data, settings, "baseline1")
    messages = np.random.default_rng(0).normal(0, 0.1, (4, 20_000))
    noise = heard.uplink(messages, 0) - messages.sum(axis=0)
    assert noise.var() == pytest.approx(heard.variances[-1], rel=0.05)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_the_measures_are_those_of_their_definitions(seed, width):
    generator = np.random.default_rng(seed)
    features, points = generator.normal(size=(30, 5)), generator.normal(size=(30, width))
    gram = features @ features.T
    error = np.linalg.norm(points @ points.T - gram) / np.linalg.norm(gram)
    assert privacy_sums.gram_error(points, features) == pytest.approx(error)
    nearest = NearestNeighbors(n_neighbors=1).fit(points).kneighbors(return_distance=False)
    assert np.array_equal(privacy_sums.nearest_neighbours(points), nearest[:, 0])


def test_both_studies_with_known_images_agree_where_half_are_known():
    few = studies.stored("privacy_known").query("known == 500")
    half = studies.stored("privacy_features").query("case == 'paper' and heard == 20")
    both = few.merge(half, on=["trial", "view"])
    assert len(both) == 40
    np.testing.assert_allclose(both.found_x, both.found_y, atol=0.005)
