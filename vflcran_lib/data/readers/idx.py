"""Folders of idx files, the format of MNIST and its relatives."""

import math
import re
import struct
from pathlib import Path

import numpy as np

from ..._support.files.bounded import read_exactly, reading
from ...errors import InputError
from ..limits import check_size, unpacked

ROLES = ("train-images", "train-labels", "t10k-images", "t10k-labels")
_TYPES = {8: "u1", 9: "i1", 11: ">i2", 12: ">i4", 13: ">f4", 14: ">f8"}
_NAME = re.compile(
    r"(?!\.)(?:.*[-_.])?(train|t10k|test)[-_.](images|labels)(?:[-_.]idx\d[-_.]\w+)?(?:\.gz)?", re.I
)


def read_idx(path: Path) -> np.ndarray:
    """Read one idx file, gzipped or not."""
    with unpacked(path) as file:
        magic = file.read(4)  # two zeros, the type of the values, and the number of axes
        if len(magic) < 4 or magic[:2] != b"\0\0" or magic[2] not in _TYPES or not 0 < magic[3] < 5:
            raise InputError(f"{path} does not begin like an idx file; get it again")
        axes = magic[3]
        header = file.read(4 * axes)
        if len(header) < 4 * axes:
            raise InputError(f"{path} is truncated within its header; get it again")
        shape = struct.unpack(f">{axes}I", header)
        dtype = np.dtype(_TYPES[magic[2]])
        check_size(path, shape)
        content = read_exactly(path, file, math.prod(shape) * dtype.itemsize)
    return np.frombuffer(content, dtype).reshape(shape)


def idx_files(folder: Path) -> dict[str, Path]:
    """Return the idx files in `folder` by their role. A file and its gzipped twin count as one."""
    with reading(folder):
        # Some archives unpack each file into a folder of its own name.
        paths = sorted(folder.glob("*")) + sorted(folder.glob("*ubyte/*"))
        paths = [path for path in paths if _NAME.fullmatch(path.name) and path.is_file()]
    files: dict[str, Path] = {}
    prefixes = set()
    for path in paths:
        match = _NAME.fullmatch(path.name)
        assert match
        prefixes.add(path.name[: match.start(1)])
        files.setdefault(f"{match[1]}-{match[2]}".lower().replace("test", "t10k"), path)
    if len(prefixes) > 1:
        raise InputError(
            f"{folder} holds idx files of several data sets ({', '.join(sorted(prefixes))}); "
            "give each its own folder"
        )
    return files


def idx_folders(folder: Path) -> list[Path]:
    """Return `folder` if it holds idx files, else those below it in torchvision's layout."""
    if idx_files(folder):
        return [folder]
    return [raw for raw in (folder / "raw", *sorted(folder.glob("*/raw"))) if idx_files(raw)]


def require(folder: Path, files: dict[str, Path], roles: tuple[str, ...]) -> list[Path]:
    """Return the files that play `roles`, or name the first one missing."""
    for role in roles:
        if role not in files:
            raise InputError(f"{folder} has no {standard_name(role)}[.gz]; put that file there")
    return [files[role] for role in roles]


def standard_name(role: str) -> str:
    """Return the name under which MNIST publishes a file, without ".gz"."""
    return f"{role}-idx{3 if role.endswith('images') else 1}-ubyte"
