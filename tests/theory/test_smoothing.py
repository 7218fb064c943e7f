import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import expit, logsumexp, softmax

from vflcran_lib.errors import InputError
from vflcran_lib.theory import smoothed_softmax


@pytest.mark.parametrize("variance", [0, 1e-8, 0.1, 0.99, 1, 10, 1e4])
def test_two_classes_match_an_integral_over_their_difference(variance):
    scores = np.array([[0.0, 0], [1, -2], [0, 9], [0, 90]])
    normals = np.linspace(-9, 9, 20_001)
    masses = softmax(-(normals**2) / 2)
    lead = scores[:, :1] - scores[:, 1:] + np.sqrt(2 * variance) * normals
    mean = expit(lead) @ masses
    found = smoothed_softmax(scores, variance)
    assert found.normalizer == pytest.approx(scores[:, 1] + np.logaddexp(0, lead) @ masses)
    assert found.probabilities[:, 0] == pytest.approx(mean, abs=1e-6)
    assert found.variance == pytest.approx(2 * (expit(lead) ** 2 @ masses - mean**2), abs=1e-6)


@pytest.mark.parametrize(("classes", "variance"), [(10, 0.3), (10, 30), (100, 4)])
def test_many_classes_match_monte_carlo(classes, variance):
    rng = np.random.default_rng(0)
    scores = 2 * rng.normal(size=(2, classes))
    noise = rng.normal(scale=variance**0.5, size=(20_000, 2, classes))
    noisy = scores + np.concatenate([noise, -noise])
    found, output = smoothed_softmax(scores, variance), softmax(noisy, axis=-1)
    assert found.normalizer == pytest.approx(logsumexp(noisy, axis=-1).mean(axis=0), rel=0.01)
    assert found.probabilities == pytest.approx(output.mean(axis=0), abs=0.008)
    assert found.variance == pytest.approx(output.var(axis=0).sum(axis=-1), rel=0.02)


@given(
    arrays(float, st.tuples(st.integers(1, 3), st.integers(2, 12)), elements=st.floats(-300, 300)),
    st.floats(0, 1e6),
)
def test_means_are_probabilities_and_noise_raises_the_loss(scores, variance):
    found = smoothed_softmax(scores, variance)
    assert found.probabilities.min() > -1e-7
    assert found.probabilities.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.all(found.variance <= 1 - np.sum(found.probabilities**2, axis=1) + 1e-5)
    excess = found.normalizer - logsumexp(scores, axis=1)
    assert np.all((excess > -1e-4) & (excess < variance / 2 + 1e-4))


@pytest.mark.parametrize("variance", [-1, np.nan, np.inf])
def test_bad_variance_is_named(variance):
    with pytest.raises(InputError, match="uplink_variance"):
        smoothed_softmax(np.zeros((1, 2)), variance)
