"""Narrow and wide devices against the products that they stand for."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import vflcran_lib as vfl
from vflcran_lib.learning import model
from vflcran_lib.learning.fast import by_device


def both_kinds(features, slices):
    return (
        by_device.NarrowDevices(features, slices, np.dtype(float)),
        by_device.WideDevices(features, slices),
    )


@given(st.lists(st.integers(1, 4), min_size=1, max_size=6), st.integers(1, 8))
def test_noise_has_each_devices_covariance_and_energy_is_its_messages(widths, samples):
    rng = np.random.default_rng(samples)
    features = rng.normal(size=(samples, sum(widths)))
    weights = rng.normal(size=(3, sum(widths)))
    slices = model.feature_slices(sum(widths), widths)
    covariance = block_diag(*(features[:, k].T @ features[:, k] for k in slices))
    energy = [[np.square(features[:, k] @ row[k]).sum() for k in slices] for row in weights]
    for blocks in both_kinds(features, slices):
        unit_draws = np.eye(np.prod(blocks.draws_shape)).reshape(-1, *blocks.draws_shape)
        factor = blocks.unit_noise(unit_draws)
        np.testing.assert_allclose(factor.T @ factor, covariance, atol=1e-8)
        np.testing.assert_allclose(blocks.output_energy(weights), energy, atol=1e-8)


@pytest.mark.parametrize("stepping", ["exact", "multirate"])
def test_a_wide_table_trains_in_memory_of_its_own_size(stepping):
    features = np.random.default_rng(0).normal(size=(20, 6000))
    labels = np.arange(20) % 2
    data = vfl.Dataset(features, labels, features, labels)
    options = {"rounds": 1, "devices": 2, "stepping": stepping, "trial": range(4)}
    quiet = vfl.train(data, **options)
    tracemalloc.start()
    noisy = vfl.train(data, **options, downlink_variance=[0, 4])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 3000**2  # one device's root
    kicks = (noisy.weights - quiet.weights) * 20 / 0.01
    assert not kicks[:, :3000].any()
    assert np.square(kicks[:, 3000:]).mean() == pytest.approx(4 * 20, rel=0.35)
