"""The formulas for the gradient's error, and the trainer's variants of G, against references."""

import numpy as np
import pytest
import torch
from torch.func import jacrev, vmap

from vflcran_lib import theory, train
from vflcran_lib._support.streams import stream
from vflcran_lib.learning import model

STEP, QUIET_ROUNDS = 0.1, 10


def softmax(scores):
    return torch.softmax(scores, dim=-1)


def last_round_errors(data, uplink=0.0, downlink=0.0, trial=0, **options):
    """Train without noise, then one round with it. Return w before that round, and each run's e."""
    last = np.arange(QUIET_ROUNDS + 1) == QUIET_ROUNDS
    options |= {"devices": 3, "learning_rate": STEP, "precision": "float64"}
    weights = train(data, rounds=QUIET_ROUNDS, **options).weights[0]
    after = train(
        data,
        rounds=QUIET_ROUNDS + 1,
        uplink_variance=uplink * last,
        downlink_variance=downlink * last[:, None],
        trial=trial,
        **options,
    ).weights
    gradient = model.loss_and_gradient(weights, data.train_features, data.train_labels, 0.1)[1]
    return weights, (weights - after) / STEP - gradient


def scores_and_noise(data, weights, variance):
    """The scores, and the noise that trial 0 adds to them in the last round."""
    normals = stream(0, 0, "uplink noise", QUIET_ROUNDS).standard_normal((4, 60), np.float32)
    return torch.tensor(data.train_features @ weights), variance**0.5 * torch.tensor(
        normals.T, dtype=torch.float64
    )


def test_phi_matches_jacobians_from_autograd(tiny):
    weights = np.random.default_rng(0).normal(size=(2, 8, 4))
    features = tiny.train_features.astype(float)
    energy = np.array([np.sum(block**2, axis=1) for block in np.split(features, [3, 6], axis=1)])
    phi1, phi2 = theory.phi(weights, tiny.train_features, 3)
    for one, found in zip(weights, phi1, strict=True):
        jacobians = vmap(jacrev(softmax))(torch.tensor(features @ one)).numpy()
        assert found == pytest.approx(energy @ np.sum(jacobians**2, axis=(1, 2)))
    assert phi2 == pytest.approx(4 * energy.sum(axis=1))


@pytest.mark.parametrize(("uplink", "downlink"), [(2, 0), (0, [1, 2, 3]), (2, [0.1, 0, 0.05])])
def test_linearized_error_has_no_bias_and_the_variance_of_49(tiny, uplink, downlink):
    weights, errors = last_round_errors(tiny, uplink, downlink, range(3000), linearized=True)
    phi1, phi2 = theory.phi(weights, tiny.train_features, 3)
    energy = np.mean(errors**2, axis=0).sum(axis=1)
    by_device = [block.sum() for block in np.split(energy, [3, 6])]
    assert by_device == pytest.approx((phi1 * uplink + phi2 * downlink) / 60**2, rel=0.05)
    assert np.sum(errors.mean(axis=0) ** 2) < 4 * energy.sum() / 3000


@pytest.mark.parametrize("variance", [0.5, 10])
def test_exact_bias_and_variance_match_the_trainer(tiny, variance):
    weights, errors = last_round_errors(tiny, variance, trial=range(3000))
    exact = theory.uplink_error(weights, tiny.train_features, variance)
    assert np.linalg.norm(errors.mean(axis=0) - exact.bias) < 0.06 * np.linalg.norm(exact.bias)
    assert errors.var(axis=0).sum() == pytest.approx(exact.variance, rel=0.05)
    assert np.mean(errors**2, axis=0).sum() == pytest.approx(exact.energy, rel=0.05)


def test_linearized_sends_the_jacobian_times_the_noise(tiny):
    weights, errors = last_round_errors(tiny, 2, linearized=True)
    scores, noise = scores_and_noise(tiny, weights, 2)
    change = torch.einsum("irc,ic->ir", vmap(jacrev(softmax))(scores), noise).numpy()
    assert errors[0] == pytest.approx(tiny.train_features.T @ change / 60, abs=1e-10)


def test_debias_subtracts_half_the_variance_times_the_laplacian(tiny):
    weights, errors = last_round_errors(tiny, 0.5, debias=True)
    scores, noise = scores_and_noise(tiny, weights, 0.5)
    laplacian = torch.einsum("ircc->ir", vmap(jacrev(jacrev(softmax)))(scores + noise))
    change = (softmax(scores + noise) - 0.5 / 2 * laplacian - softmax(scores)).numpy()
    assert errors[0] == pytest.approx(tiny.train_features.T @ change / 60, abs=1e-10)


def test_debias_removes_most_of_the_bias(tiny):
    weights, errors = last_round_errors(tiny, 0.5, trial=range(3000), debias=True)
    plain = theory.uplink_error(weights, tiny.train_features, 0.5).bias
    assert np.linalg.norm(errors.mean(axis=0)) < 0.2 * np.linalg.norm(plain)
