"""Well-known binary formats, told by their first bytes. Each reader adds its own advice."""

import re
from enum import Enum
from pathlib import Path

from .bounded import reading


class Format(Enum):
    """A format's `title`, as messages name it, and the pattern that its files begin with."""

    ZIP = "a zip archive", rb"PK(\x03\x04|\x05\x06)"
    GZIP = "packed by gzip", rb"\x1f\x8b"
    BZIP2 = "packed by bzip2", rb"BZh\d1AY"
    XZ = "packed by xz", rb"\xfd7zXZ"
    NPY = "a single .npy array", rb"\x93NUMPY"
    PICKLE = "a pickle", rb"\x80[\x02-\x05]"
    IDX = "one idx file", rb"\0\0\x08"
    PARQUET = "a Parquet file", rb"PAR1.*\0"
    FEATHER = "a Feather file", rb"ARROW1\0"
    EXCEL = "an Excel workbook", rb"\xd0\xcf\x11\xe0"
    HDF5 = "an HDF5 file", rb"\x89HDF"
    MATLAB_HDF5 = "a MAT-file of version 7.3", rb"MATLAB 7\.3"
    MATLAB = "a MAT-file", rb"MATLAB \d\.\d MAT"
    OCTAVE_TEXT = "in Octave's own format", rb"# Created by Octave"
    OCTAVE_BINARY = "in Octave's own binary format", rb"Octave-1-[LB]"

    def __init__(self, title: str, pattern: bytes) -> None:
        self.title = title
        self.pattern = pattern


def format_of(head: bytes) -> Format | None:
    """Return the format of a file that begins with `head`, if it is a known one.

    >>> format_of(b"Octave-1-L").title
    "in Octave's own binary format"
    """
    for known in Format:
        if re.match(known.pattern, head, re.S):
            return known
    return None


def format_of_file(path: Path) -> Format | None:
    """Return the format of a file, if it is a known one."""
    with reading(path), path.open("rb") as file:
        return format_of(file.read(4096))
