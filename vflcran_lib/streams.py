"""Random streams. Each derives from (seed, trial, purpose), so none depends on what else ran."""

import zlib

import numpy as np


def stream(seed: int, trial: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator for one purpose. `index` tells apart its draws, such as rounds."""
    key = (trial, zlib.crc32(purpose.encode()), index)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
