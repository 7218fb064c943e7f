import gzip
import struct

import numpy as np
import pytest

from vflcran_lib.data.readers.idx import ROLES, standard_name


def _idx_bytes(array):
    code = {"uint8": 8, "int16": 11, "float32": 13}[array.dtype.name]
    header = struct.pack(f">4B{array.ndim}I", 0, 0, code, array.ndim, *array.shape)
    return header + array.astype(array.dtype.newbyteorder(">")).tobytes()


@pytest.fixture
def idx_bytes():
    return _idx_bytes


@pytest.fixture
def arrays():
    """Training images and labels, then test images and labels."""
    images = np.random.default_rng(0).integers(0, 256, (42, 3, 3), np.uint8)
    labels = np.arange(42, dtype=np.uint8) % 3
    return images[:30], labels[:30], images[30:], labels[30:]


@pytest.fixture
def write_idx(arrays):
    def write(folder, content=arrays, rename=str, pack=gzip.compress):
        folder.mkdir(parents=True, exist_ok=True)
        for role, array in zip(ROLES, content, strict=False):
            (folder / rename(standard_name(role))).write_bytes(pack(_idx_bytes(array)))
        return folder

    return write


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write
