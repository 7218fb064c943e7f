"""A workbook's sheet, as the CSV file that saving it would give."""

import csv
import io
import zipfile
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, Any

from ..._support.files.bounded import reading
from ..._support.files.signatures import Format, format_of_file
from ...errors import InputError
from ..limits import check_size, check_table_size
from ..notices import listed, notice, quoted
from .header import HEADER_ROWS, places_of
from .spreadsheet import text_of

_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}  # xlsx, xlsb, ods


class Sheet(type(Path())):  # type: ignore[misc]  # before Python 3.12, Path has no subclasses
    """A workbook's path that opens as the CSV `text` of one sheet."""

    text: bytes

    def open(self, mode: str) -> IO[bytes]:
        return io.BufferedReader(io.BytesIO(self.text))


def is_workbook(path: Path) -> bool:
    """Tell by its content whether a file is a workbook of Excel or LibreOffice."""
    known = format_of_file(path)
    if known is Format.ZIP:
        return any(member.filename in _WORKBOOK_MEMBERS for member in _members(path))
    return known is Format.EXCEL


def read_sheet(path: Path, wanted: Sequence[str]) -> Path:
    """Return the first visible sheet that has a `wanted` column, or else the first with cells."""
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(f"{path} is a workbook; run: pip install python-calamine") from None
    if format_of_file(path) is Format.ZIP:
        check_table_size(path, sum(member.file_size for member in _members(path)))
    try:
        with reading(path), path.open("rb") as file:
            workbook = calamine.CalamineWorkbook.from_filelike(file)
        sheets = (
            workbook.get_sheet_by_name(about.name)
            for about in workbook.sheets_metadata
            if about.visible == calamine.SheetVisibleEnum.Visible
            and about.typ == calamine.SheetTypeEnum.WorkSheet
        )
        sheet = _chosen(sheets, wanted)
    except calamine.CalamineError as error:
        raise InputError(
            f"cannot read {path} as a workbook ({error}); save its table alone in a new one"
        ) from None
    if sheet is None:
        raise InputError(f"{path} holds no table; it needs a row for each sample")
    others = [quoted(name) for name in workbook.sheet_names if name != sheet.name]
    if others:
        notice(
            f"{path}: read the sheet {quoted(sheet.name)}, and passed over {listed(others)}; for "
            "another, pass pandas.read_excel(path, sheet_name)"
        )
    saved = Sheet(path)
    saved.text = _as_csv(path, sheet)
    return saved


def _chosen(sheets: Iterable[Any], wanted: Sequence[str]) -> Any:
    first = None
    for sheet in (sheet for sheet in sheets if sheet.height):
        for cells in islice(sheet.iter_rows(), HEADER_ROWS):
            names = [text_of(_saved(cell)) for cell in cells if cell != ""]
            if len(names) > 1 and any(places_of(name, names) for name in wanted):
                return sheet
        first = first or sheet
    return first


def _members(path: Path) -> list[zipfile.ZipInfo]:
    with reading(path), zipfile.ZipFile(path) as archive:
        return archive.infolist()


def _as_csv(path: Path, sheet: Any) -> bytes:
    last_row, last_column = sheet.end
    check_size(path, (last_row + 1, last_column + 1))
    text = io.StringIO()
    writer = csv.writer(text)
    for cells in sheet.iter_rows():
        margin = [""] * (last_column + 1 - len(cells))  # so that messages name the sheet's column
        writer.writerow([*margin, *map(_saved, cells)])
        check_table_size(path, text.tell())
    return text.getvalue().encode()


def _saved(cell: object) -> str:
    """A workbook holds every number as a float, and saves a whole one without a fraction."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return str(cell)
