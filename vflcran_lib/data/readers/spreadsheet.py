"""Text as spreadsheets save it: encodings, separators and ways to write a number."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

from ..._support.files.bounded import BLOCK_BYTES
from ...errors import InputError
from ..limits import MAX_LINE_CHARACTERS, check_table_size, unpacked
from ..notices import USE_PANDAS

Line = tuple[int, str]
BOOLEANS = {"false": 0, "true": 1}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_SIGNS = str.maketrans("−－＋．，", "--+.,")
# By decimal mark: a sign, digits that may be grouped in threes, a fraction and an exponent.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in [(".", ","), (",", ".")]
}


def scan(path: Path) -> bool:
    """Refuse a table beyond the limits without holding it. Tell whether its last line is ended."""
    size = 0
    line_count = 0
    end = b""
    with unpacked(path) as file:
        for block in iter(partial(file.read, BLOCK_BYTES), b""):
            size += len(block)
            line_count += max(block.count(b"\n"), block.count(b"\r"))
            check_table_size(path, size, line_count)
            end = end[-4:] + block[-4:]
    return end.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def lines(path: Path, separator: str) -> Iterator[Line]:
    """Yield each line's number and text. Between spaces, tabs and margins are spaces too."""
    with unpacked(path) as file:
        for line, text in enumerate(_decoded_lines(path, file), 1):
            if separator == " ":
                text = text.replace("\t", " ").strip(" \n") + "\n"
            yield line, text


def split(
    path: Path, separator: str, line: int, text: str, following: Iterable[Line] = ()
) -> list[str]:
    """Return the cells of the row that `text` begins. An open quote takes `following` lines."""
    texts = chain([text], (more for _, more in following))
    try:
        return next(csv.reader(texts, delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; is a quote left open?") from None


def rows(path: Path, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and cells of each row that is not empty."""
    source = lines(path, separator)
    for line, text in source:
        cells = split(path, separator, line, text, source)
        if any(map(str.strip, cells)):
            yield line, cells


def encoding_of(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.count(0) <= len(head) / 4:
        return "utf-8-sig"
    # In UTF-16, every other byte of Latin text is zero.
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _decoded_lines(path: Path, file: IO[bytes]) -> Iterator[str]:
    encoding = encoding_of(file.read(256))
    file.seek(0)
    with io.TextIOWrapper(file, encoding, "surrogateescape") as text:
        try:
            for line in iter(partial(text.readline, MAX_LINE_CHARACTERS), ""):
                if "\0" in line:
                    raise InputError(f"{path} is not a text file; {USE_PANDAS}")
                if len(line) == MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{path} has a line beyond the limit of {MAX_LINE_CHARACTERS:,} "
                        "characters; give each sample its own line"
                    )
                yield line.removesuffix("\x1a")  # DOS's end of file
        except UnicodeError:
            problem = f"{path} is truncated or not {encoding} text"
            raise InputError(f"{problem}; save it as UTF-8, or {USE_PANDAS}") from None


def is_legacy(cell: str) -> bool:
    """Tell whether the cell holds bytes that are not UTF-8."""
    return bool(_UNDECODED.search(cell))


def decoded(text: str) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252."""
    return _UNDECODED.sub(
        lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "backslashreplace"),
        text,
    )


def text_of(cell: str) -> str:
    """Return the cell's trimmed text."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", decoded(cell)).strip())


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number or a boolean, by either decimal mark."""
    return any(not math.isnan(number_of(cell, mark)) for mark in ".,")


def number_of(cell: str, mark: str) -> float:
    """Read a number with the decimal `mark` and perhaps grouped thousands, or a boolean.

    Other text gives NaN.
    """
    if not cell.isascii():
        cell = re.sub(r"\s", " ", text_of(cell)).translate(_SIGNS)
    cell = cell.strip()
    if not _NUMBER[mark].fullmatch(cell):
        return BOOLEANS.get(cell.lower(), math.nan)
    try:
        return float(re.sub(rf"[^\d{mark}eE+-]", "", cell).replace(mark, "."))
    except ValueError:
        return math.nan
