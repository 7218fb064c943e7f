"""The stacked trainer against a plain NumPy loop, and its guards."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import vflcran_lib as vfl
from vflcran_lib.data import Dataset
from vflcran_lib.errors import DivergenceError, InputError, RunWarning
from vflcran_lib.learning import model
from vflcran_lib.learning.fast.products import times_transpose


def toy(samples=1500, features=7, classes=3):
    rng = np.random.default_rng(features)
    x = rng.normal(size=(samples, features)).astype(np.float32)
    x[:, 1] = 0  # makes X_kᵀX_k singular
    labels = (x @ rng.normal(size=(features, classes))).argmax(axis=1)
    return Dataset(x, labels, x[:200], labels[:200])


TOY = toy()
NOISY = {"rounds": 6, "devices": 3, "learning_rate": 0.3, "downlink_variance": 2.0}


@pytest.mark.parametrize("classes", [2, 5])
@pytest.mark.parametrize(
    ("precision", "tolerance"), [("float64", 1e-12), ("float32", 1e-5), ("bfloat16", 5e-3)]
)
def test_without_noise_it_is_gradient_descent(classes, precision, tolerance):
    data = toy(classes=classes)
    x, labels = data.train_features.astype(float), data.train_labels
    weights = np.zeros((7, classes))
    for _ in range(10):
        residual = model.softmax(x @ weights) - np.eye(classes)[labels]
        weights -= 0.3 * (x.T @ residual / len(x) + 0.2 * weights)
    run = vfl.train(data, rounds=10, devices=3, learning_rate=0.3, precision=precision)
    np.testing.assert_allclose(run.weights[0], weights, atol=tolerance)
    truth = model.softmax(x @ weights)[np.arange(len(x)), labels]
    expected = -np.log(truth).mean() + 0.1 * np.sum(weights**2)
    assert run.train_loss[0] == pytest.approx(expected, abs=tolerance)


def test_the_portable_path_agrees_with_onednn(monkeypatch):
    packed = vfl.train(TOY, **NOISY, uplink_variance=1.0)
    monkeypatch.setattr(torch.backends.mkldnn, "enabled", False)
    monkeypatch.setattr("vflcran_lib.learning.fast.products._packed", None)
    portable = vfl.train(TOY, **NOISY, uplink_variance=1.0)
    np.testing.assert_allclose(portable.weights, packed.weights, atol=1e-6)


def test_bfloat16_without_its_instructions_rounds_only_the_factors_and_the_result():
    """Small integers make the exact product known, and too long for bfloat16's 8 bits."""
    rng = np.random.default_rng(0)
    left, right = (torch.tensor(rng.integers(0, 100, (rows, 500))) for rows in (6, 9))
    product = times_transpose(right.bfloat16(), rows=6, onednn=False)(left.bfloat16())
    exact = left @ right.T
    assert torch.equal(product, exact.bfloat16())
    assert not torch.equal(product.long(), exact)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.5, 30]), st.integers(0, 2), st.booleans()), min_size=1
    ),
    st.sampled_from(["unit", "measured"]),
)
def test_a_run_does_not_depend_on_its_stack(runs, signal_power):
    variances, trials, debias = map(np.array, zip(*runs, strict=True))
    options = NOISY | {"signal_power": signal_power, "precision": "float64"}
    stack = vfl.train(
        TOY, **options, uplink_variance=variances[:, None], trial=trials, debias=debias
    )
    alone = vfl.train(
        TOY, **options, uplink_variance=variances[-1], trial=trials[-1], debias=debias[-1]
    )
    np.testing.assert_allclose(stack.weights[-1], alone.weights[0], atol=1e-10)


def test_seeds_and_trials_change_the_noise():
    runs = [vfl.train(TOY, **NOISY, **one) for one in ({}, {"seed": 1}, {"trial": 1})]
    assert len({run.train_loss[0] for run in runs}) == 3


@pytest.mark.parametrize("together", [1, 4, 128])
def test_curves_and_the_observer_follow_the_same_weights(together, monkeypatch):
    monkeypatch.setattr("vflcran_lib.learning.trainer._EVALUATED_TOGETHER", together)
    seen = {}
    run = vfl.train(TOY, **NOISY, record_every=4, observe=seen.__setitem__)
    assert list(seen) == list(range(7))
    assert list(run.recorded_rounds) == [0, 4, 6]
    expected = [model.loss(seen[t], TOY.train_features, TOY.train_labels, 0.1) for t in (0, 4, 6)]
    np.testing.assert_allclose(run.loss_curve, np.transpose(expected))
    assert run.loss_curve[0, 0] == pytest.approx(np.log(3))


@pytest.mark.parametrize("learning_rate", [8, 1e6])
def test_divergence_names_the_learning_rate(learning_rate):
    with pytest.raises(DivergenceError, match="learning_rate"):
        vfl.train(TOY, devices=3, rounds=50, learning_rate=learning_rate)


@pytest.mark.parametrize("share_of_safe_step", [0.1, 1.05])
def test_a_loss_that_noise_lifts_is_a_result(share_of_safe_step):
    step = share_of_safe_step * 2 / model.smoothness(TOY.train_features, 0.1)
    options = {"rounds": 6, "devices": 3, "learning_rate": step}
    run = vfl.train(TOY, **options, downlink_variance=[[[0]], [[1e6]]])
    assert run.train_loss[1] > np.log(3) and not run.diverged.any()
    assert run.train_loss[0] == pytest.approx(vfl.train(TOY, **options).train_loss[0])
    assert vfl.train(TOY, **options, downlink_variance=1e6).train_loss[0] > np.log(3)


@pytest.mark.parametrize("stepping", ["exact", "multirate"])
def test_a_run_that_overflows_leaves_the_others_their_results(stepping):
    options = NOISY | {"record_every": 2, "stepping": stepping}
    with pytest.warns(RunWarning, match="NaN for 1 of 2 runs") as caught:
        run = vfl.train(TOY, **options | {"downlink_variance": [[[2.0]], [[1e90]]]})
    assert len(caught) == 1 and list(run.diverged) == [False, True]
    assert np.isnan([run.train_loss[1], run.test_accuracy[1], run.peak_power[1]]).all()
    np.testing.assert_allclose(run.weights[0], vfl.train(TOY, **options).weights[0], atol=1e-6)


@pytest.mark.parametrize("intercept", [False, True])
def test_peak_power_is_that_of_the_strongest_message_sent(intercept):
    options, seen = NOISY | {"uplink_variance": [[0], [3]], "intercept": intercept}, []
    run = vfl.train(TOY, **options, observe=lambda _, weights: seen.append(weights))
    powers = [
        np.square(TOY.train_features[:, columns] @ weights[:, columns]).mean(axis=(1, 2))
        for weights in seen[:-1]  # the last weights are never sent
        for columns in model.feature_slices(7, 3)
    ]
    np.testing.assert_allclose(run.peak_power, np.max(powers, axis=0), rtol=1e-5)


@pytest.mark.parametrize(("rounds", "peak"), [(1, 0), (2, 1)])
def test_measured_power_peaks_at_one_once_anything_is_sent(rounds, peak):
    assert vfl.train(TOY, rounds=rounds, devices=3, signal_power="measured").peak_power == [peak]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"devices": 8}, "devices"),
        ({"rounds": -1}, "rounds"),
        ({"uplink_variance": -1}, "uplink_variance"),
        ({"uplink_variance": 1j}, "uplink_variance"),
        ({"uplink_variance": [1, 2]}, "uplink_variance"),
        ({"downlink_variance": np.nan}, "downlink_variance"),
        ({"uplink_variance": np.ones((2, 1)), "trial": [0, 1, 2]}, "number of runs"),
        ({"debias": True, "linearized": True}, "debias"),
    ],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises(InputError, match=named):
        vfl.train(TOY, **NOISY | options)


@given(st.integers(1, 900), st.integers(1, 900))
def test_feature_slices_cover_the_features_evenly(one, other):
    devices, features = sorted((one, other))
    parts = [np.arange(features)[own] for own in model.feature_slices(features, devices)]
    assert np.array_equal(np.concatenate(parts), np.arange(features))
    assert len(parts) == devices and np.ptp([len(part) for part in parts]) <= 1


@pytest.mark.parametrize("shape", [(30, 5), (5, 30)])
def test_smoothness_is_the_curvature_at_zero_for_two_classes(shape):
    x = np.random.default_rng(0).normal(size=shape)
    labels = torch.arange(len(x)) % 2

    def objective(weights):
        fit = torch.nn.functional.cross_entropy(torch.tensor(x) @ weights.view(-1, 2), labels)
        return fit + 0.1 * weights.square().sum()

    hessian = torch.autograd.functional.hessian(objective, torch.zeros(2 * shape[1]).double())
    assert model.smoothness(x, 0.1) == pytest.approx(torch.linalg.eigvalsh(hessian)[-1].item())
