"""What the lower precisions do to the loss after 500 rounds on the full data."""

from collections.abc import Iterator

import numpy as np

import vflcran_lib as vfl

from .common import Row

VARIANCES = (0, 0.4, 400, 1_000_000)  # error-free, the joint design, and uniform beamforming


def run() -> Iterator[Row]:
    data = vfl.load_dataset("fashion-mnist")
    noise = np.array(VARIANCES)[:, None]
    runs = {
        precision: vfl.train(data, uplink_variance=noise, precision=precision)
        for precision in ("float64", "float32", "bfloat16")
    }
    exact = runs.pop("float64")
    for precision, found in runs.items():
        errors = np.abs(found.train_loss - exact.train_loss)
        for variance, error in zip(VARIANCES, errors, strict=True):
            yield f"{precision} against float64: loss at σ²_UL = {variance:,}", f"{error:.1e}"
        error = np.abs(found.test_accuracy - exact.test_accuracy).max()
        yield f"{precision} against float64: accuracy, at worst", f"{error:.4f}"
