"""Formats that we do not read as data, each named with the way to a table."""

import re
from pathlib import Path

from ..._support.files.signatures import Format, format_of
from ...errors import InputError
from ..limits import unpacked

_HEAD_BYTES = 2**16
_SAVE = '.to_csv("table.csv", index=False)'
_WRITE_MATRIX = "in MATLAB or Octave, use csvwrite('table.csv', [x y])"
_BINARY_REMEDIES = {
    Format.ZIP: "unpack it, or save the sheet as CSV",
    Format.GZIP: "unpack it first",
    Format.BZIP2: "unpack it first",
    Format.XZ: "unpack it first",
    Format.NPY: "save features and labels by numpy.savez(file, x=x, y=y)",
    Format.PICKLE: "load it yourself if you trust it, and save it as CSV",
    Format.IDX: "name the folder that holds the set",
    Format.PARQUET: f"convert it with pandas.read_parquet(path){_SAVE}",
    Format.FEATHER: f"convert it with pandas.read_feather(path){_SAVE}",
    Format.EXCEL: "save the sheet as CSV",
    Format.HDF5: "read its arrays with h5py, then numpy.savez(file, x=x, y=y)",
    Format.MATLAB_HDF5: _WRITE_MATRIX,
    Format.MATLAB: _WRITE_MATRIX,
    Format.OCTAVE_BINARY: _WRITE_MATRIX,
}
_LIBSVM = re.compile(
    rb"""(?:[-+\d.]+\s*\n)*+               # rows of zeros, which are a label alone
    [-+\d.,]+(?:[ \t]+qid:\d+)?            # a label, and perhaps a query
    (?:[ \t]+\d+:[-+\d.eE]+)++             # index:value
    [ \t]*(?:[\r\n\#]|\d*:?\Z)             # the end of the row, or of what was read
    """,
    re.X,
)
_TEXT_FORMATS = {
    "libsvm (svmlight)": (
        _LIBSVM,
        "convert it with x, y = sklearn.datasets.load_svmlight_file(path); "
        'numpy.savez("data.npz", x=x.toarray(), y=y)',
    ),
    "ARFF": (
        re.compile(rb"@relation\s", re.I),
        f"convert it with pandas.DataFrame(scipy.io.arff.loadarff(path)[0]){_SAVE}",
    ),
    "JSON": (re.compile(rb'\{\s*"|\[\s*[\[{]'), f"convert it with pandas.read_json(path){_SAVE}"),
}
_PREAMBLE = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|[#%][^\r\n]*)*+")  # a mark, blanks and comments


def refuse_foreign(path: Path) -> None:
    """Tell by its first bytes whether a file is in a well-known format that is no table."""
    with unpacked(path) as file:
        head = file.read(_HEAD_BYTES)
    known = format_of(head)
    if known is not None and known in _BINARY_REMEDIES:
        raise InputError(f"{path} is not a text file but {known.title}; {_BINARY_REMEDIES[known]}")
    content = _PREAMBLE.sub(b"", head, count=1)
    for name, (pattern, remedy) in _TEXT_FORMATS.items():
        if pattern.match(content):
            raise InputError(f"{path} is in the format {name}, which is not read; {remedy}")
