import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vflcran_lib import Settings, theory
from vflcran_lib.errors import InputError
from vflcran_lib.learning import model
from vflcran_lib.links.variances import noise_variances
from vflcran_lib.theory import trajectory


@given(st.integers(0, 2**32), st.floats(1e-3, 10), st.floats(1e-3, 10))
def test_curvature_lies_between_alpha_and_beta(tiny, seed, regularization, scale):
    start, move = scale * np.random.default_rng(seed).normal(size=(2, 8, 4))
    problem = (tiny.train_features, tiny.train_labels, regularization)
    value, gradient = model.loss_and_gradient(start, *problem)
    rise = model.loss(start + move, *problem) - value - np.sum(gradient * move)
    found = theory.constants(tiny, regularization)
    assert found.alpha <= 2 * rise / np.sum(move**2) <= found.beta


@pytest.mark.parametrize("case", ["error-free", "uplink", "downlink", "designs"])
def test_bound_holds_in_every_round_under_its_own_assumption(images, case):
    uplink, downlink = {"uplink": (30, 0), "downlink": (0, 1)}.get(case, (0, 0))
    if case == "designs":
        settings = Settings(dataset="sample", rounds=80, coherence_rounds=10, capacity_mbps=40)
        left = noise_variances(settings, 0, "joint")["joint"]
        uplink, downlink = left.uplink, left.downlink
    found = theory.track(
        images,
        rounds=80,
        regularization=5,  # the transient dies within these rounds
        uplink_variance=uplink,
        downlink_variance=downlink,
        linearized=True,
        trial=range(4),
        precision="float64",
        record_every=1,
    )
    gap = found.gaps.mean(axis=0)
    assert len(gap) == 81
    assert np.all(gap <= found.bound(1).mean(axis=0))
    assert np.all(found.bound(1) <= found.bound(3))
    assert gap.min() > found.optimum.resolution
    assert case == "error-free" or gap[-1] > found.transient[0, -1]


def test_bound_is_attained_when_alpha_meets_beta(tiny):
    options = {"uplink_variance": 1, "downlink_variance": 0.1, "linearized": True}
    found = theory.track(
        tiny,
        rounds=3,
        devices=3,
        regularization=1e3,
        trial=range(1000),
        precision="float64",
        **options,
    )
    assert found.gaps[:, -1].mean() == pytest.approx(found.bound(1)[:, -1].mean(), rel=0.05)


def test_bound_is_the_papers_formula_term_by_term(tiny):
    rng = np.random.default_rng(0)
    uplink, downlink = rng.uniform(size=6), rng.uniform(size=(6, 3))
    found = theory.track(
        tiny, rounds=6, devices=3, uplink_variance=uplink, downlink_variance=downlink
    )
    beta = np.linalg.norm(tiny.train_features.astype(float), 2) ** 2 / 120 + 0.2
    rho, total = 1 - 0.2 / beta, 0
    for t in range(6):
        phi1, phi2 = theory.phi(found.weights[0, t], tiny.train_features, 3)
        total += rho ** (6 - t - 1) * np.sum(phi1 * uplink[t] + phi2 * downlink[t])
    transient = rho**6 * (np.log(4) - found.optimum.loss)
    assert found.noise_sum[0, -1] == pytest.approx(total)
    assert found.bound()[0, -1] == pytest.approx(transient + 3 * total / (2 * 60**2 * beta))
    assert found.bound(1)[0, -1] == pytest.approx(transient + total / (2 * 60**2 * beta))


def test_recording_fewer_rounds_barely_moves_the_bound(tiny):
    every, few = (
        theory.track(tiny, rounds=103, devices=3, uplink_variance=1, record_every=step)
        for step in (1, 5)
    )
    assert few.rounds[-1] == 103
    assert few.bound() == pytest.approx(every.bound()[:, few.rounds], rel=0.02)
    assert few.corrected_bound(0) == pytest.approx(every.corrected_bound(0)[few.rounds], rel=0.05)


def test_corrected_bound_holds_in_every_round_where_the_printed_one_fails(many):
    found = theory.track(
        many, rounds=200, devices=3, uplink_variance=3, downlink_variance=0.01, record_every=1
    )
    assert found.gaps[0, -1] > 2 * found.bound(3)[0, -1]
    assert np.all(found.gaps[0] <= found.corrected_bound(0))


def test_corrected_bound_becomes_the_proofs_as_the_uplink_noise_fades(tiny):
    found = theory.track(tiny, rounds=600, devices=3, uplink_variance=1e-3, downlink_variance=1e-4)
    assert found.corrected_bound(0) == pytest.approx(found.bound(1)[0], rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regularization": 0}, "not strongly convex.*Assumption 1"),
        ({"learning_rate": 0.01}, "assumes the step 1/β.*pass beta=1/learning_rate"),
        ({"learning_rate": 5}, "assumes the step 1/β.*leave learning_rate out$"),
        ({"beta": 0.3}, "Assumption 2"),
        ({"record_every": 0}, "record_every"),
        ({"uplink_variance": -1}, "uplink_variance"),
    ],
)
def test_settings_outside_the_theorem_are_refused(tiny, options, message):
    with pytest.raises(InputError, match=message):
        theory.track(tiny, rounds=2, devices=3, **options)


def test_a_shorter_step_is_covered_by_a_larger_beta(tiny):
    found = theory.track(tiny, rounds=20, devices=3, learning_rate=0.01, beta=100)
    assert found.constants.rho == pytest.approx(0.998)
    assert np.all(found.gaps <= found.bound())


def test_bounds_that_cannot_be_given_are_refused(tiny, monkeypatch):
    options = {"rounds": 4, "devices": 3, "uplink_variance": [1, 2, 3, 4], "record_every": 2}
    found = theory.track(tiny, debias=[False, True], **options)
    with pytest.raises(InputError, match="constant must be 3"):
        found.bound(2)
    with pytest.raises(InputError, match="record_every=1"):
        found.corrected_bound(0)
    with pytest.raises(InputError, match="without debias"):
        found.corrected_bound(1)
    with pytest.raises(InputError, match="one uplink_variance per run"):
        theory.floor_table(found)
    monkeypatch.setattr(trajectory, "MAX_RECORDED_WEIGHTS", 50)
    with pytest.raises(InputError, match="raise record_every"):
        theory.track(tiny, **options)


def test_a_measured_signal_power_scales_the_variance_by_the_strongest_devices_output(tiny):
    options = {"rounds": 20, "devices": 3, "record_every": 1, "precision": "float64"}
    found = theory.track(tiny, uplink_variance=2, signal_power="measured", **options)
    features, weights = tiny.train_features, found.weights[0, 7]
    outputs = [features[:, own] @ weights[own] for own in model.feature_slices(8, 3)]
    assert found.uplink_variance[0, 7] == pytest.approx(
        2 * np.mean(np.square(outputs), (1, 2)).max()
    )
    same = theory.track(tiny, uplink_variance=found.uplink_variance, **options)
    assert same.gaps == pytest.approx(found.gaps, rel=1e-6)
    with pytest.raises(InputError, match="downlink_variance=0"):
        theory.track(tiny, downlink_variance=1, signal_power="measured", **options)


@pytest.mark.parametrize("gamma", [1, 2, 10])
def test_the_printed_bound_misses_the_square_of_a_sub_models_gain(tiny, gamma):
    """With g = γ wᵀx and a round bowl, the mean gap is γ² R σ² Σ‖x‖² / 2βL²."""
    amplified = dataclasses.replace(tiny, train_features=gamma * tiny.train_features)
    options = {"rounds": 4, "devices": 2, "trial": range(400), "precision": "float64"}
    regularization = 300 * gamma**2
    runs = theory.track(amplified, regularization=regularization, downlink_variance=5, **options)
    energy = np.square(tiny.train_features).sum()
    closed_form = gamma**2 * 4 * 5 * energy / (2 * runs.constants.beta * 60**2)
    gap = runs.gaps[:, -1].mean()
    assert gap == pytest.approx(closed_form, rel=0.08)
    assert runs.bound(1)[0, -1] == pytest.approx(closed_form, rel=0.02)
    printed = dataclasses.replace(runs, data=tiny).bound(3)[0, -1]
    assert gap / printed == pytest.approx(gamma**2 / 3, rel=0.08)
