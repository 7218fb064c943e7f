"""Limits of a data set's size, and the opening of files that may be gzipped."""

import gzip
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from .._support.files.bounded import reading
from .._support.files.signatures import Format, format_of
from ..errors import InputError

MAX_SAMPLES = 10_000_000
MAX_FEATURES = 100_000
MAX_VALUES = 1_000_000_000  # samples × features: 4 GB as float32, 21 times Fashion-MNIST
MAX_CLASSES = 10_000
MAX_MAGNITUDE = 1e100  # its square is still finite
MAX_TABLE_BYTES = 1_000_000_000
MAX_LINE_CHARACTERS = 4_000_000
MAX_LABEL_CHARACTERS = 100


def check_size(source: object, shape: tuple[int, ...]) -> None:
    """Refuse an array of `shape`, (samples, ...), that is beyond a limit."""
    counts = (
        ("values", math.prod(shape), MAX_VALUES),
        ("samples", math.prod(shape[:1]), MAX_SAMPLES),
        ("features", math.prod(shape[1:]), MAX_FEATURES),
    )
    for what, count, limit in counts:
        if count > limit:
            raise InputError(
                f"{source} claims {count:,} {what} and the limit is {limit:,}; "
                "use a part of the data, or replace the file if it is damaged"
            )


def check_table_size(path: Path, unpacked_bytes: int, lines: int = 0) -> None:
    """Refuse a table that is beyond a limit."""
    if unpacked_bytes > MAX_TABLE_BYTES or lines > MAX_SAMPLES:
        raise InputError(
            f"{path} is beyond the limits of a table, {MAX_TABLE_BYTES:,} unpacked bytes "
            f"and {MAX_SAMPLES:,} lines; use a part of it"
        )


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file's bytes. Its content, not its name, says whether it is gzipped."""
    with reading(path), path.open("rb") as file:
        if format_of(file.peek(2)) is Format.GZIP:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file))
        else:
            yield file
