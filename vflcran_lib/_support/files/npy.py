"""The arrays in NumPy's archives. Unlike np.load, this checks a header before it allocates."""

import io
import math
import tokenize
import zipfile

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from .bounded import Check, read_exactly

_HEADER_BYTES = 2**14
_ENCRYPTED = 1  # a bit among a member's flags


def array_members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return the archive's arrays by name."""
    return {
        member.filename[: -len(".npy")]: member
        for member in archive.infolist()
        if member.filename.lower().endswith(".npy")
    }


def read_member(
    place: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, check: Check
) -> np.ndarray:
    """Read one array. `check` must refuse the types that hold objects."""
    # Other methods unpack a whole block at once, however large it becomes.
    streams = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not streams or member.flag_bits & _ENCRYPTED:
        raise InputError(f"{place} is encrypted or oddly compressed; save it with numpy.savez")
    with archive.open(member) as file:
        head = io.BytesIO(file.read(_HEADER_BYTES))
        try:
            shape, fortran_order, dtype = _read_header(head)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
            raise InputError(f"{place} has a damaged header; save it with numpy.savez") from None
        check(place, shape, dtype)
        file.seek(head.tell())
        content = read_exactly(place, file, math.prod(shape) * dtype.itemsize)
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")


def _read_header(head: io.BytesIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    if npy.read_magic(head) == (1, 0):
        shape, fortran_order, dtype = npy.read_array_header_1_0(head)
    else:
        shape, fortran_order, dtype = npy.read_array_header_2_0(head)
    if min(shape, default=0) < 0 or not dtype.itemsize:
        raise ValueError("no array has this shape and type")
    return shape, fortran_order, dtype
