import numpy as np
import pytest

from vflcran_lib import Settings
from vflcran_lib.learning import trainer


@pytest.fixture
def tiny(tmp_path):
    """A small network that learns three classes from a file of 60 samples with 8 features."""
    generator = np.random.default_rng(0)
    labels = np.arange(90) % 3
    features = generator.normal(size=(3, 8))[labels] + generator.normal(size=(90, 8))
    path = tmp_path / "blobs.npz"
    np.savez(
        path, x_train=features[:60], y_train=labels[:60], x_test=features[60:], y_test=labels[60:]
    )
    network = {"devices": 4, "servers": 2, "radius_m": 700, "capacity_mbps": 20}
    return Settings(dataset=path, rounds=6, trials=2, learning_rate=0.2, **network)


@pytest.fixture
def stacks(monkeypatch):
    """Gains (trial, number of runs) at every call of the trainer."""
    calls, train = [], trainer.train

    def counted(data, **options):
        calls.append((options["trial"], len(options["uplink_variance"])))
        return train(data, **options)

    monkeypatch.setattr(trainer, "train", counted)
    return calls
