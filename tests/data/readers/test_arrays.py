"""The user's idx folders and npz archives."""

import gzip
import io
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from vflcran_lib import load_dataset
from vflcran_lib.data import limits
from vflcran_lib.errors import DataWarning, InputError

KEYS = ("x_train", "y_train", "x_test", "y_test")


@pytest.fixture
def check(arrays):
    def check(path):
        data, (x, y, x_test, y_test) = load_dataset(path), arrays
        expected = (x_test - x.mean(axis=0)) / x.std(axis=0)
        np.testing.assert_allclose(data.test_features, expected.reshape(12, 9), atol=1e-6)
        assert (data.train_labels.tolist(), data.test_labels.tolist()) == (list(y), list(y_test))
        assert data.image_shape == (3, 3)

    return check


@pytest.fixture
def write_npz(tmp_path, arrays):
    def write(save=np.savez, **changes):
        content = dict(zip(KEYS, arrays, strict=True)) | changes
        save(tmp_path / "a.npz", **{k: v for k, v in content.items() if v is not None})
        return tmp_path / "a.npz"

    return write


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("below", ["", "raw", "KMNIST/raw"])
@pytest.mark.parametrize(
    "rename",
    [
        str,
        lambda name: name + ".gz",
        lambda name: name.replace("-idx", ".idx"),
        lambda name: "emnist-letters-" + name.replace("t10k", "test"),
    ],
)
def test_idx_layouts(pack, below, rename, tmp_path, write_idx, check):
    write_idx(tmp_path / below, rename=rename, pack=pack)
    check(tmp_path)


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_idx_of_wider_types_with_labels_from_one(dtype, tmp_path, write_idx, arrays, check):
    check(write_idx(tmp_path, [array.astype(dtype) + 1 for array in arrays]))
    assert load_dataset(tmp_path).class_names == ("1", "2", "3")


def test_idx_and_npz_without_a_test_set_are_split_alike(tmp_path, write_idx, arrays):
    data = load_dataset(write_idx(tmp_path, arrays[:2]))
    np.savez(tmp_path / "a.npz", X=arrays[0], y=arrays[1])
    assert (len(data.test_labels), data.digest) == (6, load_dataset(tmp_path / "a.npz").digest)


def test_folders_that_are_incomplete_or_hold_two_sets(tmp_path, write_idx, arrays):
    with pytest.raises(InputError, match="neither idx files"):
        load_dataset(tmp_path)
    with pytest.raises(InputError, match="no t10k-labels"):
        load_dataset(write_idx(tmp_path / "A/raw", arrays[:3]))
    other = write_idx(tmp_path / "B/raw")
    with pytest.raises(InputError, match="name the folder"):
        load_dataset(other / "train-images-idx3-ubyte")
    for path in (tmp_path, write_idx(other, rename=lambda name: "other-" + name)):
        with pytest.raises(InputError, match="several data sets"):
            load_dataset(path)


@pytest.mark.parametrize(
    "form",
    [
        lambda x, y: (np.asfortranarray(x, ">f4"), y[:, None]),
        lambda x, y: (x, y[None]),
        lambda x, y: (x, np.eye(3)[y]),
        lambda x, y: (x, y * 10.0 - 10),
        lambda x, y: (x, np.array(["ant", "bee", "élan"])[y]),
        lambda x, y: (x, np.array([b"ant", b"bee", b"cat"])[y]),
    ],
)
def test_npz_forms(form, write_npz, arrays, check):
    content = (*form(*arrays[:2]), *form(*arrays[2:]))
    check(write_npz(np.savez_compressed, **dict(zip(KEYS, content, strict=True))))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y_test": None}, "name them x_train"),
        ({"y_train": np.array([None] * 30)}, "pickled"),
        ({"y_train": np.arange(29)}, "one label for each of the 30"),
        ({"y_train": np.zeros(30)}, "1 distinct"),
        ({"y_train": np.arange(30) / 2}, r"y_train\] holds 0.5 at \[1\]"),
        ({"y_test": np.full(12, 7)}, "test label 7"),
        ({"y_test": np.full(12, "1")}, "test label '1'"),
        ({"x_test": np.zeros((12, 9))}, "same features"),
        ({"x_test": np.zeros((0, 3, 3))}, "must hold numbers"),
        ({"x_test": np.where(np.arange(108) == 10, np.nan, 0).reshape(12, 3, 3)}, r"\[1, 0, 1\]"),
    ],
)
def test_bad_npz_is_named(changes, message, write_npz):
    with pytest.raises(InputError, match=message):
        load_dataset(write_npz(**changes))


def test_arrays_that_are_not_read_are_named(write_npz, arrays):
    with pytest.warns(DataWarning, match="passed over 'x_val', 'y_val'"):
        load_dataset(write_npz(x_test=None, y_test=None, x_val=arrays[2], y_val=arrays[3]))


@pytest.mark.parametrize("kind", ["idx", "idx.gz", "npz"])
def test_every_cut_is_refused_and_no_changed_byte_crashes(kind, tmp_path, write_idx, write_npz):
    if kind == "npz":
        path = file = write_npz(np.savez_compressed)
    else:
        path = write_idx(tmp_path, pack=bytes if kind == "idx" else gzip.compress)
        file = path / "t10k-images-idx3-ubyte"
    whole = file.read_bytes()
    for place in range(0, len(whole), 3):
        file.write_bytes(whole[:place])
        with pytest.raises(InputError, match=file.name):
            load_dataset(path)
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0xA5]) + whole[place + 1 :])
        with suppress(InputError):
            load_dataset(path)


def refused_in_little_memory(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load_dataset(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


FILLER = 40_000_000
CLAIMS = [
    ((2**32 - 1, 28, 28), FILLER, "limit"),
    ((1, 1000, 1000), FILLER, "features and the limit"),
    ((1_000_000, 28, 28), 10, "truncated"),
    ((30, 3, 3), FILLER, "goes on after"),
]


@pytest.mark.parametrize(("shape", "filler", "message"), CLAIMS)
def test_idx_claims_and_bombs(shape, filler, message, tmp_path, write_idx):
    content = struct.pack(">4I", 0x803, *shape) + bytes(filler)
    (write_idx(tmp_path) / "train-images-idx3-ubyte").write_bytes(gzip.compress(content, 1))
    refused_in_little_memory(tmp_path, message)


@pytest.mark.parametrize(
    ("shape", "filler", "message", "dtype"),
    [*((*claim, "u1") for claim in CLAIMS), ((1000,), FILLER, "limit", "U100000000")],
)
def test_npz_claims_and_bombs(shape, filler, message, dtype, tmp_path):
    header = io.BytesIO()
    fields = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("x.npy", header.getvalue() + bytes(filler))
        archive.writestr("y.npy", b"")
    refused_in_little_memory(tmp_path / "a.npz", message)


@pytest.mark.parametrize(
    ("piece", "copies"), [(b"1,a\n", FILLER // 3), (b"1", FILLER), (b"1,", FILLER)]
)
def test_table_bombs(piece, copies, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 60_000_000)
    (tmp_path / "a.csv").write_bytes(gzip.compress(b"x,label\n" + piece * copies, 1))
    refused_in_little_memory(tmp_path / "a.csv", "beyond the limit")
