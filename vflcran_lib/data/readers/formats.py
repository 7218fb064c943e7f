"""Formats that are not read as data. None of them may pass as a table of text."""

import re
from pathlib import Path

from ..._support.files.signatures import Format, format_of
from ...errors import InputError
from ..limits import unpacked
from ..notices import USE_PANDAS
from .spreadsheet import encoding_of

_HEAD_BYTES = 2**16
_LIBSVM = rb"""
    (?:[-+\d.]+\s*\n)*+               # rows of zeros, which are a label alone
    [-+\d.,]+(?:[ \t]+qid:\d+)?            # a label, and perhaps a query
    (?:[ \t]+\d+:[-+\d.eE]+)++             # index:value
    [ \t]*(?:[\r\n\#]|\d*:?\Z)             # the end of the row, or of what was read
"""
_PREAMBLE = rb"(?:\s|[#%][^\r\n]*)*+"  # blanks and comments
_TEXT_FORMATS = {
    "Matrix Market": re.compile(rb"%%MatrixMarket"),
    "libsvm (svmlight)": re.compile(_PREAMBLE + b"(?x:" + _LIBSVM + b")"),
    "ARFF": re.compile(_PREAMBLE + rb"(@relation\s|(@(?!data\s)[^\n]*+\s++)++@data\s)", re.I),
    "JSON": re.compile(_PREAMBLE + rb"""(\{\s*["']|\[\s*[\[{"]|\[[-\d. ]+,[^\]\n]*\]\s*\n)"""),
    "XML or HTML": re.compile(rb"\s*<(\?xml|!doctype|html|table)\b", re.I),
    "Markdown": re.compile(rb"\s*[^\n]*\n\|?( *:?---+:? *\|)+( *:?---+:?)?\s*\n"),
    "SQL": re.compile(
        rb"(\s|--[^\n]*)*+(PRAGMA|BEGIN TRANSACTION|(DROP|CREATE) TABLE|INSERT INTO)\b"
    ),
}


def refuse_foreign(path: Path) -> None:
    """Tell by its first bytes whether a file is in a well-known format that is no table."""
    with unpacked(path) as file:
        head = file.read(_HEAD_BYTES)
    known = format_of(head)
    if known is Format.IDX:
        raise InputError(f"{path} is {known.title}; name the folder that holds the set")
    if known is Format.PICKLE:
        raise InputError(
            f"{path} is {known.title}, which can run code; if you trust it, {USE_PANDAS}"
        )
    if known is not None:
        raise InputError(f"{path} is {known.title}, which is not read; {USE_PANDAS}")
    text = head.decode(encoding_of(head[:256]), "replace").encode()
    for name, pattern in _TEXT_FORMATS.items():
        if pattern.match(text):
            raise InputError(f"{path} is in the format {name}, which is not read; {USE_PANDAS}")
