"""The rows below a table's header, checked for their width and then parsed by pandas."""

import csv
import io
import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ..notices import USE_PANDAS, quoted
from .columns import index_columns
from .header import Header
from .spreadsheet import Line, decoded, is_legacy, lines, number_of, split, text_of

if TYPE_CHECKING:
    import pandas as pd

# pandas pays for each column of each block, and holds a block several times over.
_BLOCK_CHARACTERS = (2**22, 2**26)
_CHARACTERS_A_COLUMN = 2**13
_ROW_OVERHEAD = 50


class Rows:
    """A table's rows, of which the `used` columns are read. Each iteration reads the file anew.

    pandas would pad or cut rows of another width silently, and does not know a row's line.
    `legacy_columns` collects the columns that hold bytes that are not UTF-8, and `shown_mark` is
    the decimal mark once a number has shown it.
    """

    def __init__(self, header: Header, used: list[int]) -> None:
        self.header = header
        self.used = used
        self.legacy_columns: set[int] = set()
        self.shown_mark = ""
        self._width = max(column for column, name in enumerate(header.names) if name) + 1
        index = index_columns(header)
        self._unnamed = [c for c in range(self._width) if not header.names[c] and c not in index]
        # Between spaces, a short row does not show which of its cells is missing.
        self._least_width = self._width if header.separator == " " else max(used, default=0) + 1

    def __iter__(self) -> Iterator[Line]:
        """Yield each sample's line number, and its text with exactly the header's width."""
        path, separator = self.header.path, self.header.separator
        written: list[str] = []
        writer = csv.writer(SimpleNamespace(write=written.append), delimiter=separator)
        source = lines(path, separator)
        for line, text in source:
            if line > self.header.gaps_count_below and self._is_row_of_gaps(text):
                yield line, '""' + separator * (self._width - 1) + "\n"
                continue
            if line < self.header.first_line:
                continue
            if self._is_plain(text):
                if text.strip(separator + " \t\n"):
                    yield line, text
                continue
            cells = split(path, separator, line, text, source)
            if not any(map(str.strip, cells)):
                continue
            writer.writerow(self._fitted(line, cells))
            text = written.pop()
            if is_legacy(text):
                self.legacy_columns.update(c for c, cell in enumerate(cells) if is_legacy(cell))
            yield line, decoded(text)

    def _is_row_of_gaps(self, text: str) -> bool:
        separator = self.header.separator
        return (separator in text or '"' in text) and not text.strip(separator + ' \t\n"')

    def _is_plain(self, text: str) -> bool:
        """Tell whether pandas can take a line as it is, which saves splitting it here."""
        separator = self.header.separator
        if self._unnamed or '"' in text or not text.isascii():
            return False
        if separator == " " and "  " in text:
            return False
        return text.count(separator) == self._width - 1

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """Pad or cut `cells` to the header's width, unless that would invent or lose a value."""
        if len(cells) < self._least_width:
            problem = "the row ends before this column; is the file truncated, or is it a note?"
            raise self.header.error(line, len(cells), problem)
        cells = cells + [""] * (self._width - len(cells))
        for column in (*self._unnamed, *range(self._width, len(cells))):
            if cells[column].strip():
                raise self.header.error(
                    line,
                    column,
                    f"{quoted(text_of(cells[column]))} has no name in the header; name the column "
                    "or delete it, or quote a cell's separator",
                )
        return cells[: self._width]

    def cells(self, row: Line) -> list[str]:
        """Return the trimmed cells of one row."""
        return [text_of(cell) for cell in split(self.header.path, self.header.separator, *row)]

    def blocks(self) -> Iterator[list[Line]]:
        """Yield the rows in portions that suit pandas."""
        least, most = _BLOCK_CHARACTERS
        limit = min(max(least, _CHARACTERS_A_COLUMN * len(self.used)), most)
        block: list[Line] = []
        size = 0
        for row in self:
            block.append(row)
            size += len(row[1]) + _ROW_OVERHEAD
            if size > limit:
                yield block
                block = []
                size = 0
        if block:
            yield block

    def parse(
        self, block: list[Line], numbers: list[int], texts: list[int], mark: str = "."
    ) -> "pd.DataFrame":
        """Return the columns `texts` as text, and `numbers` as numbers where all cells are."""
        import pandas as pd  # here, so that the command starts quickly

        # Before 3.1 the default parser is off in the last digit; later the option is deprecated.
        exact: dict[str, Any] = {}
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            exact["float_precision"] = "round_trip"
        try:
            return pd.read_csv(
                io.BytesIO("".join(text for _, text in block).encode()),
                sep=self.header.separator,
                header=None,
                usecols=numbers + texts,
                converters=dict.fromkeys(texts, str),  # `dtype` slows every other column
                decimal=mark,
                na_filter=False,
                skip_blank_lines=False,
                low_memory=False,
                **exact,
            )
        except OverflowError:  # a whole number of hundreds of digits
            return self.parse(block, [], numbers + texts)

    def decimal_mark(self, columns: list[int], may_guess: bool = False) -> str:
        """Return the mark of the first number in `columns` that can be read in one way only.

        If none can, it is "." where that is safe or the caller `may_guess`, and else an error.
        """
        separator = self.header.separator
        doubt = None
        for line, text in self:
            if "." not in text and '"' not in text and (separator == "," or "," not in text):
                continue
            cells = split(self.header.path, separator, line, text)
            for column in columns:
                cell = cells[column]
                if "." not in cell and "," not in cell:
                    continue
                marks = [mark for mark in ".," if not math.isnan(number_of(cell, mark))]
                if len(marks) == 1:
                    self.shown_mark = marks[0]
                    return marks[0]
                if marks and doubt is None and ("," in cell or separator not in ", "):
                    doubt = (line, column, cell)
        if doubt is None or may_guess:
            return "."
        line, column, cell = doubt
        raise self.header.error(
            line,
            column,
            f"{quoted(text_of(cell))} is ambiguous: its mark may be decimal or group thousands; "
            f"save with commas between cells, decimal points and no grouping, or {USE_PANDAS}",
        )
