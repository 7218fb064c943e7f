"""Reading a file of channels: what is read, and what is refused in which words."""

import os
import pickle
import struct
import tracemalloc
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from vflcran_lib._support.files import channels
from vflcran_lib._support.files.channels import read_channels
from vflcran_lib._support.files.matlab import read_matlab
from vflcran_lib.errors import DataWarning, InputError

UP, DOWN = 1e-5 * np.random.default_rng(0).normal(size=(2, 5, 3, 2, 4, 2)).view(complex)[..., 0]
WRITERS = {
    "npz": np.savez,
    "packed npz": np.savez_compressed,
    "mat": lambda file, **named: scipy.io.savemat(file, named),
    "packed mat": lambda file, **named: scipy.io.savemat(file, named, do_compression=True),
}
FROM_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests/data"


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("channels") / "named anyhow"

    def write(kind="npz", **named):
        with path.open("wb") as file:
            WRITERS[kind](file, **named)
        return str(path)

    return write


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_content(kind, save):
    digest = read_channels(save(uplink=UP, downlink=DOWN)).digest
    others = {"note": "by hand", "cells": np.array([[1], "a"], object)}
    file = read_channels(save(kind, **others, uplink=np.asfortranarray(UP), downlink=DOWN))
    assert (file.digest, file.summary) == (
        digest,
        "5 draws for 3 servers × 2 antennas and 4 devices",
    )
    for link, saved in {"uplink": UP, "downlink": DOWN}.items():
        np.testing.assert_array_equal(file.draws[link], saved[None])
        gain = sum(abs(saved[draw, 2, antenna, 1]) ** 2 for draw, antenna in np.ndindex(5, 2)) / 10
        assert file.gains[link][0, 2, 1] == pytest.approx(gain, rel=1e-12, abs=0)


@pytest.mark.filterwarnings("ignore::vflcran_lib.errors.DataWarning")
@given(
    st.sampled_from(list(WRITERS)),
    arrays.array_shapes(min_dims=3, max_dims=5, max_side=3),
    st.sampled_from(["c16", "c8", ">c16", "f8", "f4", "i1", "u2", "i8"]),
)
def test_any_shape_and_type_of_numbers_is_read_exactly(save, kind, shape, dtype):
    values = np.arange(1, np.prod(shape) + 1).reshape(shape) * (1 - 0.5j if "c" in dtype else 1)
    draws = read_channels(save(kind, uplink=values.astype(dtype))).draws
    for link in ("uplink", "downlink"):
        np.testing.assert_array_equal(
            draws[link], values.reshape((1, 1, *shape)[-5:]) + 0j, strict=True
        )


def test_the_hash_tells_apart_values_shapes_and_links(save):
    nudged = UP.copy()
    nudged[-1, -1, -1, -1] *= 1 + 1e-15
    contents = [(UP, UP), (nudged, UP), (UP, DOWN), (DOWN, UP), [UP.reshape(5, 2, 3, 4)] * 2]
    digests = [read_channels(save(uplink=up, downlink=down)).digest for up, down in contents]
    assert len(set(digests)) == 5 and read_channels(save(uplink=UP)).digest == digests[0]


@pytest.mark.skipif(not FROM_MATLAB.is_dir(), reason="needs the files that SciPy ships")
@pytest.mark.parametrize("name", ["test3dmatrix", "testcomplex", "testminus"])
@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_that_matlab_wrote_are_read_as_scipy_reads_them(name, version):
    with (path := FROM_MATLAB / f"{name}_{version}.mat").open("rb") as file:
        found = read_matlab(path, file, [name], lambda *_: None)
    np.testing.assert_array_equal(found[name], scipy.io.loadmat(path)[name] + 0j, strict=True)


def test_a_matrix_from_matlab_is_one_device(save):
    with pytest.warns(DataWarning, match="for one device"):
        file = read_channels(save("mat", uplink=UP[0, :, :, 0]))
    np.testing.assert_array_equal(file.draws["uplink"], UP[None, :1, ..., :1], strict=True)


def test_a_misnamed_downlink_is_pointed_out(save):
    with pytest.warns(DataWarning, match="'H_DL' but no downlink"):
        read_channels(save(uplink=UP, H_DL=DOWN))


@pytest.mark.parametrize("kind", ["npz", "mat"])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (20 * np.log10(abs(UP)), r"decibels.*10 \*\* \(values / 20\)"),
        (-20 * np.log10(abs(UP)), r"decibels.*10 \*\* \(-values / 20\)"),
        (UP * 1e5, "hold no path loss"),
        (UP * 3e6, "hold no path loss"),
        (abs(UP) * 1e5, "hold no path loss"),
        (np.stack([UP.real, UP.imag], axis=-1)[:, :, :1], "real and imaginary parts"),
        (np.stack([UP.real, UP.imag])[:, 0, :, :1], "real and imaginary parts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_values_that_seem_to_be_no_channels_get_one_notice(kind, values, message, save):
    with pytest.warns(DataWarning, match=message) as notices:
        read_channels(save(kind, uplink=values))
    assert len(notices) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [UP, abs(UP), UP.real[:, :, :1], UP * 1e3, UP[None]])
def test_plausible_channels_get_no_notice(values, save):
    read_channels(save(uplink=values))


def changed(index, value):
    array = UP.copy()
    array[index] = value
    return array


@pytest.mark.parametrize("kind", ["npz", "packed mat"])
@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"H": UP}, r"no array named uplink, only \['H'\]"),
        ({"uplink": changed((4, 2, 1, 3), np.inf)[None]}, "trial 0, draw 4, server 2"),
        ({"uplink": changed(np.s_[3, ..., 1], 0)[None]}, "device 1 in trial 0, draw 3"),
        ({"uplink": UP[None, None]}, r"shape \(1, 1, 5, 3, 2, 4\); make it"),
        ({"uplink": UP[:0]}, r"shape \(0, 3, 2, 4\)"),
        ({"uplink": UP, "downlink": DOWN[..., :3]}, r"downlink of shape \(5, 3, 2, 3\)"),
        ({"uplink": changed((4, 2, 1, 3), np.nan)}, "nan.* draw 4, server 2, antenna 1, device 3"),
        ({"uplink": changed((0, 1, 0, 2), 1e200)}, "draw 0, server 1, antenna 0, device 2"),
        ({"uplink": UP, "downlink": changed(np.s_[3, ..., 1], 0)}, r"link\].*device 1 in draw 3"),
        ({"uplink": UP.real > 0}, "type bool|no plain array"),
        ({"uplink": np.array([UP, "a"], object)}, "pickled objects|cell array"),
    ],
)
def test_bad_arrays_are_refused(kind, named, message, save):
    with pytest.raises(InputError, match=message):
        read_channels(save(kind, **named))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "version 7.3.*'-v7'"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"# Created by Octave 9", "Octave's own format.*'-v7'"),
        (b"Octave-1-L\0\6", "Octave's own binary format.*'-v7'"),
        (b"\x93NUMPY\x01\x00", "single .npy array"),
        (pickle.dumps({"uplink": UP}), "is a pickle"),
        (b"1,2\n3,4\n", "neither an .npz file nor a .mat"),
        (b"", "neither an .npz file nor a .mat"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(content, message, tmp_path):
    (path := tmp_path / "channels.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_channels(str(path))


def test_a_folder_or_a_missing_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.npz"):
        with pytest.raises(InputError, match="is no file"):
            read_channels(str(path))


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_is_an_input_error_and_a_checksum_lets_no_other_value_pass(kind, save):
    path = Path(save(kind, uplink=UP[0, :2, :1, :2]))
    whole, digest = path.read_bytes(), read_channels(str(path)).digest
    for at in range(len(whole)):
        path.write_bytes(whole[:at])
        with pytest.raises(InputError):
            read_channels(str(path))
        for flip in (0x08, 0xFF):
            path.write_bytes(whole[:at] + bytes([whole[at] ^ flip]) + whole[at + 1 :])
            try:
                with warnings.catch_warnings(action="ignore"):
                    found = read_channels(str(path)).digest
            except InputError:
                continue
            assert found == digest or kind == "mat", at  # which has no checksum


def packed_matlab(shape, claimed_bytes):
    """Return a file whose variable has `shape`, and is followed by 20 MB of packed zeros."""
    matrix = struct.pack("<8I4I", 14, 0, 6, 8, 6, 0, 5, 16, *shape)
    matrix += struct.pack("<II8sII", 1, 6, b"uplink", 9, claimed_bytes)
    packed = zlib.compress(matrix + bytes(20_000_000), 1)
    return b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(packed)) + packed


def test_a_huge_claim_is_refused_before_anything_is_unpacked(tmp_path):
    (tmp_path / "shape.mat").write_bytes(packed_matlab((10**5, 8, 2, 49), 8 * 784 * 10**5))
    (tmp_path / "bytes.mat").write_bytes(packed_matlab((1, 8, 2, 49), 2**31))
    with (
        zipfile.ZipFile(tmp_path / "shape.npz", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("uplink.npy", "w") as member,
    ):
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**5, 8, 2, 49)}
        np.lib.format.write_array_header_1_0(member, header)
        member.write(bytes(20_000_000))
    tracemalloc.start()
    try:
        for path in tmp_path.iterdir():
            with pytest.raises(InputError, match="claims (78,400,000 values|2,147,483,648 bytes)"):
                read_channels(str(path))
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_a_file_is_read_once_until_it_changes(save, monkeypatch):
    monkeypatch.setattr(channels, "_SETTLED_SECONDS", 0)
    path = save(uplink=UP)
    first = read_channels(path)
    assert read_channels(path) is first
    os.utime(save(uplink=DOWN), (1, 1))
    assert read_channels(path).digest != first.digest


def test_a_pickle_leaves_the_arrays_behind_and_never_takes_others(save):
    sent = pickle.dumps(read_channels(save(uplink=UP)).file)
    assert len(sent) < UP.nbytes / 2
    np.testing.assert_array_equal(pickle.loads(sent).read().draws["uplink"], UP[None])
    save(uplink=DOWN)
    with pytest.raises(InputError, match="has changed since it was read"):
        pickle.loads(sent).read()
