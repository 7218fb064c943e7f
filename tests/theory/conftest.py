"""Small problems on which the theory can be checked in a moment."""

import numpy as np
import pytest

from vflcran_lib import load_dataset
from vflcran_lib.learning.data import Dataset


@pytest.fixture(scope="session")
def tiny():
    """60 samples of 8 correlated features in 4 classes."""
    rng = np.random.default_rng(0)
    features = rng.normal(size=(60, 8)) @ (np.eye(8) + 0.3)
    labels = (features @ rng.normal(size=(8, 4)) + rng.gumbel(size=(60, 4))).argmax(axis=1)
    return Dataset(features, labels, features[:5], labels[:5])


@pytest.fixture(scope="session")
def images():
    """The first 500 images of the sample."""
    return load_dataset("sample", 500)
