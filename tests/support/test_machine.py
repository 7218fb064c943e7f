"""What a machine may lack."""

import numpy as np
import pytest
import torch

import vflcran_lib as vfl
from vflcran_lib._support.machine import compiled
from vflcran_lib.errors import MachineWarning


def test_kernels_compile_with_nowhere_to_keep_them(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert compiled(lambda values: values.sum())(np.arange(4.0)) == 6


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine's GPU may work")
def test_a_gpu_that_is_only_listed_gives_way_to_the_cpu(sample, monkeypatch):
    expected = vfl.train(sample, rounds=2).train_loss
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    with pytest.warns(MachineWarning, match="runs on the CPU.*CUDA_VISIBLE_DEVICES"):
        assert vfl.train(sample, rounds=2).train_loss == expected
