"""Reading that stops at a promised size however far a file would unpack, and its failures."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from ...errors import InputError

BLOCK_BYTES = 2**20

#: Is given an array's place, shape and type before its values are read, and may refuse them.
Check = Callable[[str, tuple[int, ...], np.dtype], None]


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Turn a failure to read or unpack `source` into one line that names it."""
    try:
        yield
    except (
        EOFError,
        zlib.error,
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        NotImplementedError,
    ) as error:
        raise InputError(f"{source} is truncated or damaged ({error}); get it again") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from None


def read_exactly(source: object, file: IO[bytes], size: int) -> bytearray:
    """Read the last `size` bytes. Memory grows with what is there, not with what was promised."""
    content = bytearray()
    while len(content) <= size:  # one byte more shows that the file goes on
        block = file.read(min(BLOCK_BYTES, size + 1 - len(content)))
        if not block:
            break
        content += block
    if len(content) < size:
        raise InputError(
            f"{source} is truncated: it ends after {len(content):,} of the {size:,} bytes "
            "that its header promises; get it again"
        )
    if len(content) > size:
        raise InputError(
            f"{source} goes on after the {size:,} bytes that its header promises; get it again"
        )
    return content
