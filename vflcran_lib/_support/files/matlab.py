"""The numeric arrays in MATLAB's files of versions 5 to 7.

scipy.io.loadmat is not used: it unpacks whatever a file claims, and damage can crash the process.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Collection
from typing import IO

import numpy as np

from ...errors import InputError
from .bounded import BLOCK_BYTES, Check

HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # a header ends in version and order
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES, _OPAQUE_CLASS = range(6, 16), 17
_CLASS, _LOGICAL, _COMPLEX = 0xFF, 0x200, 0x800  # bits among the flags
# Whatever an array's class, MATLAB stores its values in the smallest type that holds them.
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED |= {12: "i8", 13: "u8"}
_DESCRIPTION_BYTES = 4096  # of a variable's flags, shape or name

Read = Callable[[int], bytes | bytearray]


def byte_order(header: bytes) -> str | None:
    """Return "<" or ">" if `header` is that of a file that can be read here."""
    return _BYTE_ORDERS.get(header[HEADER_BYTES - 4 : HEADER_BYTES])


def _inflating(file: IO[bytes], end: int) -> Read:
    """Read the zlib stream that lies before `end`, and unpack no more than is asked for."""
    stream = zlib.decompressobj()

    def read(size: int) -> bytearray:
        content = bytearray()
        while len(content) < size and not stream.eof:
            packed = stream.unconsumed_tail or file.read(min(BLOCK_BYTES, end - file.tell()))
            block = stream.decompress(packed, min(BLOCK_BYTES, size - len(content)))
            if not (packed or block):
                break
            content += block
        return content

    return read


def _exactly(read: Read, size: int) -> bytes | bytearray:
    content = read(size)
    if len(content) < size:
        raise EOFError("a variable ends early")
    return content


def _element(read: Read, order: str, most: int) -> tuple[int, bytes | bytearray]:
    """Return the type and the bytes of a variable's next part, which may take `most` bytes."""
    tag = _exactly(read, 8)
    kind, size = struct.unpack(f"{order}II", tag)
    short_size = kind >> 16
    if short_size:  # up to four bytes lie in the tag itself
        return kind & 0xFFFF, tag[4 : 4 + short_size]
    if size > most:
        raise EOFError(f"a part claims {size:,} bytes, where at most {most:,} belong")
    content = _exactly(read, size)
    read(-size % 8)  # parts are padded to multiples of 8 bytes
    return kind, content


def _integers(read: Read, order: str) -> list[int]:
    content = _element(read, order, _DESCRIPTION_BYTES)[1]
    return np.frombuffer(content, f"{order}u4", len(content) // 4).tolist()


def _description(read: Read, order: str) -> tuple[str, int, tuple[int, ...]]:
    """Return a variable's name, flags and shape."""
    flag_words = _integers(read, order)
    flags = flag_words[0] if flag_words else 0
    shape: tuple[int, ...] = ()
    if flags & _CLASS != _OPAQUE_CLASS:  # objects such as strings have none
        shape = tuple(_integers(read, order))
    _, name = _element(read, order, _DESCRIPTION_BYTES)
    return name.decode("latin-1"), flags, shape


def _part(read: Read, order: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return an array's real or imaginary part."""
    kind, content = _element(read, order, 8 * math.prod(shape))
    if kind not in _STORED or len(content) != math.prod(shape) * np.dtype(_STORED[kind]).itemsize:
        raise EOFError("an array's values do not fit its shape")
    return np.frombuffer(content, order + _STORED[kind]).reshape(shape, order="F")


def _array(read: Read, order: str, shape: tuple[int, ...], flags: int) -> np.ndarray:
    array = _part(read, order, shape).astype(complex, order="C")
    if flags & _COMPLEX:
        array.imag = _part(read, order, shape)
    return array


def read_matlab(
    source: object, file: IO[bytes], wanted: Collection[str], check: Check
) -> dict[str, np.ndarray | None]:
    """Return every variable's name, with a complex array for those `wanted`.

    Damage raises EOFError or zlib.error, which `reading` words.
    """
    file.seek(0)
    order = byte_order(file.read(HEADER_BYTES)) or "<"
    variables: dict[str, np.ndarray | None] = {}
    length = file.seek(0, io.SEEK_END)
    end = HEADER_BYTES  # of what has been read
    while end < length:
        file.seek(end)
        kind, size = struct.unpack(f"{order}II", _exactly(file.read, 8))
        end += 8 + size
        if kind not in (_MATRIX, _COMPRESSED) or end > length:
            raise EOFError("a variable is not whole")
        read: Read = file.read
        if kind == _COMPRESSED:
            read = _inflating(file, end)
            _exactly(read, 8)  # the tag of the matrix within
        name, flags, shape = _description(read, order)
        variables[name] = None
        place = f"{source}[{name}]"
        if name in wanted:
            if flags & _CLASS not in _NUMERIC_CLASSES or flags & _LOGICAL:
                raise InputError(
                    f"{place} is no plain array of numbers; convert a cell array with cat, a "
                    "sparse matrix with full, or a gpuArray with gather"
                )
            check(place, shape, np.dtype(complex))
            variables[name] = _array(read, order, shape, flags)
            # Reading on to a stream's end also has zlib test its checksum.
            goes_on = bool(read(1)) if kind == _COMPRESSED else file.tell() != end
            if goes_on:
                raise EOFError(f"{name} does not end where it should")
    return variables
