"""Fixtures that every test may use."""

import signal
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from vflcran_lib import Settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sample():
    """The 5,000 + 1,000 images that ship with the package."""
    from vflcran_lib import load_dataset

    return load_dataset("sample")


@pytest.fixture(scope="session")
def full_data():
    """The paper's 50,000 training images, if this machine has them. Never downloads."""
    from vflcran_lib import load_dataset

    def skip(*args, **kwargs):
        pytest.skip("needs the full Fashion-MNIST, such as Debian's dataset-fashion-mnist")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("socket.getaddrinfo", skip)
        return load_dataset("fashion-mnist")


@pytest.fixture
def ctrl_c():
    """Let child processes hear Ctrl-C. Those of a background job would inherit its ignoring it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if "full_data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):  # a notebook of nbval's, which skips bitmaps already
        # nbval cannot tell the machine's chatter from our warnings; test_references.py can.
        collector.skip_compare += ("stderr",)
        collector.setup = partial(start_kernel, collector, collector.setup)


def start_kernel(collector, nbval_setup):
    from vflcran_book.notebook import IN_BOOK
    from vflcran_book.publishing.execution import with_kernel

    with_kernel(nbval_setup)
    # The book's build has rendered the pictures, and nbval would not compare them.
    no_pictures = "%config InlineBackend.figure_formats = []"
    request = collector.kernel.execute_cell_input(f"%env {IN_BOOK}=1\n{no_pictures}")
    collector.kernel.await_idle(request, timeout=120)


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
    from vflcran_lib.learning import trainer

    calls, train_stack = [], trainer.train_stack

    def counted(data, stack, **options):
        calls.append((stack.trials[0], stack.runs))
        return train_stack(data, stack, **options)

    monkeypatch.setattr(trainer, "train_stack", counted)
    return calls


@pytest.fixture
def forget_designs(monkeypatch):
    """Empties the cache of designs, now and at every call."""
    from vflcran_lib.links import variances

    def forget():
        monkeypatch.setattr(variances, "_cache", variances.DesignCache())

    forget()
    return forget
