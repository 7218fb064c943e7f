"""Find, in a file's first rows, its separator, its header if it has one, and its labels."""

import re
from functools import cached_property
from itertools import islice
from pathlib import Path
from statistics import fmean, mode

from ..._support.files.signatures import Format, format_of_file
from ...errors import InputError
from ..labels import whole
from ..notices import notice, suggestion
from .cells import is_gap
from .formats import refuse_foreign
from .frames import Frame
from .header import HEADER_ROWS, PLACES, Header, Row, places_of
from .parquet import read_parquet
from .spreadsheet import is_legacy, is_number, rows, scan, text_of
from .workbooks import is_workbook, read_sheet

_SEPARATORS = ";\t|, "  # commas and spaces also occur within cells, so they lose a tie
_JUDGED_CELLS = 30  # so many of a row tell numbers from names
_TOP_CHARACTERS = 100_000  # of a wide table, a few rows show the shape


class LabelsNotFound(InputError):
    """A table's header lacks the column of labels."""


class Top:
    """A file's first `rows`, split by each separator in turn."""

    def __init__(self, path: Path) -> None:
        refuse_foreign(path)
        self.path = path
        self.last_line_ended = scan(path)
        self.legacy = False  # whether the first row is not UTF-8
        self.rows = {separator: self._split(separator) for separator in _SEPARATORS}
        if not any(self.rows.values()):
            raise InputError(f"{path} holds no table; it needs a row for each sample")

    def _split(self, separator: str) -> list[Row]:
        top: list[Row] = []
        sizes = []
        try:
            for line, cells in islice(rows(self.path, separator), HEADER_ROWS + 20):
                if not top and any(map(is_legacy, cells)):
                    self.legacy = True
                top.append((line, list(map(text_of, cells))))
                sizes.append(len(cells) + sum(map(len, cells)))
                if sum(sizes) > _TOP_CHARACTERS and sum(size > 1000 for size in sizes) > 4:
                    break
        except InputError as error:
            # A wide row read with the wrong separator is one overlong cell.
            if "field limit" not in str(error):
                raise
            if top:
                top.append((top[-1][0] + 1, []))  # reading on will name the fault
        return top

    @cached_property
    def separator(self) -> str:
        """The separator that leaves most numbers, or failing that divides most rows."""
        candidates = [separator for separator in _SEPARATORS if self.rows[separator]]
        if " " in candidates[1:] and (self._spaces_are_padding() or self._is_one_text_column()):
            candidates.remove(" ")
        return max(candidates, key=self._merit)

    def _merit(self, separator: str) -> tuple[float, int]:
        top = [cells for _, cells in self.rows[separator]]
        return sum(map(_share_of_numbers, top)), sum(len(cells) > 1 for cells in top)

    def _spaces_are_padding(self) -> bool:
        """Tell rows such as "39, Private, 13", whose first cell would pass as the number "39,"."""
        inner_cells = [cell for _, cells in self.rows[" "] for cell in cells[:-1]]
        return sum(cell.endswith(",") for cell in inner_cells) > len(inner_cells) / 2

    def _is_one_text_column(self) -> bool:
        """Tell a party's labels alone, whose spaces lie within the cells."""
        top = [cells for _, cells in self.rows[" "]]
        return len(top[0]) == 1 and not any(map(_share_of_numbers, top))

    def naming(self, *wanted: str) -> Header | None:
        """The header is the first row that holds a `wanted` name and another, by any separator."""
        candidates = []
        for separator, top in self.rows.items():
            for row, (line, cells) in enumerate(top[:HEADER_ROWS]):
                if len(cells) < 2 or not any(places_of(name, cells) for name in wanted):
                    continue
                if self._may_be_header(separator, row):
                    divides_no_sample = all(len(below) < 2 for _, below in top[row + 1 :])
                    # Any title has spaces, so they come after the other separators.
                    rank = (divides_no_sample, separator == " ", line, -len(cells))
                    candidates.append((rank, separator, row))
        if not candidates:
            return None
        _, separator, row = min(candidates)
        return self._header(separator, row)

    def _may_be_header(self, separator: str, row: int) -> bool:
        """Between spaces it must fit the rows below. With one name it must follow an index."""
        cells, *below = [cells for _, cells in self.rows[separator][row:]]
        if separator == " ":
            if not below:
                return True
            if self.separator not in " \t":
                return False
            names = len(cells) - 1 if cells[0] == "#" else len(cells)
            fits = mode(map(len, below)) in (names, names + 1)
            return fits and _share_of_numbers(below[0]) > 0
        if len(_filled(cells)) > 1:
            return True
        return len(cells) == 2 and not cells[0] and all(len(_filled(r)) == 2 for r in below[:3])

    def by_shape(self) -> Header:
        """Find the first row that is like a sample. A row as wide above it is the header."""
        separator = self.separator
        top = [cells for _, cells in self.rows[separator]]
        width = mode(len(_filled(cells)) for cells in top[len(top) // 2 :])
        body = [row for row in range(len(top)) if not _is_title(top[row], top[row + 1 :], width)]
        start = next((row for row in body if _share_of_numbers(top[row])), len(top))
        first = body[0]
        # A sample need not have a number, so a row of text is judged by whether its words recur.
        if first < start and _share_recurring(top[first], top[first + 1 :]) > 0.5:
            return self.without_header(first)
        samples_of_text = (_share_recurring(top[i], top[i + 1 :]) for i in range(first + 1, start))
        if start == len(top) or any(samples_of_text):
            return self._header(separator, first)
        if _numbers_columns(top[start], top[start + 1 :]) or places_of("label", top[start]):
            return self._header(separator, start)
        above = top[start - 1] if start else []
        if _width(above) >= max(width - 1, 2) and len(_filled(above)) >= min(width - 1, 2):
            return self._header(separator, start - 1)
        return self.without_header(start)

    def without_header(self, start: int) -> Header:
        below = self.rows[self.separator][start:]
        used = {column for _, cells in below for column, cell in enumerate(cells) if cell}
        widths = [_width(cells) for _, cells in below]
        width = mode(widths)
        # Gaps in the last column make rows look narrower, but they keep their separators.
        if all(len(cells) >= max(widths) for _, cells in below) and widths.count(max(widths)) > 1:
            width = max(widths)
        names = [str(column + 1) if column in used else "" for column in range(width)]
        return Header(self.path, self.separator, names, below, self.last_line_ended, written=False)

    def _header(self, separator: str, row: int) -> Header:
        (_, names), *below = self.rows[separator][row:]
        if not below:
            raise InputError(f"{self.path} has no rows below its header; is it truncated?")
        if separator == " " and names[0] == "#":
            names = names[1:]
        if _has_row_names(names, [cells for _, cells in below]):
            names = ["", *names]
        return Header(self.path, separator, names, below, self.last_line_ended)

    def row_above(self, header: Header) -> list[str]:
        """Return the cells of the row above a written header, if there is one."""
        upper = [cells for line, cells in self.rows[header.separator] if line < header.first_line]
        return upper[-2] if len(upper) > 1 else []


def opened(path: Path | Frame, *wanted: str) -> Top | Frame:
    """Open a table. A file's content tells its format, because names mislead.

    The names of `wanted` columns choose among a workbook's sheets.
    """
    if isinstance(path, Frame):
        return path
    if format_of_file(path) is Format.PARQUET:
        return Frame.of(path, read_parquet(path))
    return Top(read_sheet(path, wanted) if is_workbook(path) else path)


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _width(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is filled."""
    return max((column + 1 for column, cell in enumerate(cells) if cell), default=0)


def _share_of_numbers(cells: list[str]) -> float:
    cells = _filled(cells)[:_JUDGED_CELLS]
    return fmean(map(is_number, cells)) if len(cells) > 1 else 0


def _is_title(cells: list[str], below: list[list[str]], width: int) -> bool:
    """A title fills few cells. So does a sample with gaps, but its categories recur."""
    if len(_filled(cells)) >= width - 1 or _share_of_numbers(cells) >= 0.5:
        return False
    samples = [row for row in below if len(_filled(row)) >= width - 1]
    return len(cells) < width or _share_recurring(cells, samples) < 0.5


def _share_recurring(cells: list[str], below: list[list[str]]) -> float:
    """Return the share of a row's words that recur in their column, as a header's names do not."""
    recurs = []
    for column, cell in enumerate(cells[:_JUDGED_CELLS]):
        if cell and not is_number(cell) and not is_gap(cell, among_text=True):
            recurs.append(any(row[column : column + 1] == [cell] for row in below))
    return fmean(recurs) if recurs else 0


def _count_from(start: int, length: int) -> list[str]:
    return [str(start + step) for step in range(length)]


def _counts_twice(numbers: list[str]) -> bool:
    """Tell 0, 1, 2, 0, which joining two data frames leaves, or R's and MATLAB's 1, 2, 3, 4."""
    if len(numbers) < 4:
        return False
    if numbers == _count_from(1, len(numbers)):
        return True
    if "0" not in numbers[1:]:
        return False
    restart = numbers.index("0", 1)
    return numbers == _count_from(0, restart) + _count_from(0, len(numbers) - restart)


def _numbers_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Tell whether the numbers among `cells` are default names, such as pandas' 0, 1, 2, ..."""
    numbers = [cell for cell in cells if is_number(cell)]
    if _share_recurring(cells, below) > 0.5:  # a sample's categories
        return False
    if len(numbers) > 2 and numbers == _count_from(0, len(numbers)):
        return True
    if not _counts_twice(numbers):
        return False
    # A short row of this kind can well be a sample among other whole numbers.
    samples = [cell for row in below[:5] for cell in row[:_JUDGED_CELLS] if is_number(cell)]
    fractions = sum(whole(cell) is None for cell in samples)
    return len(numbers) >= 10 or fractions > len(samples) / 2


def _has_row_names(names: list[str], below: list[list[str]]) -> bool:
    """R's write.table leaves the header one cell short. Its row names differ, and are no data."""
    longer = [len(row) == len(names) + 1 and _width(row) > 0 for row in below]
    filled_further = [_width(row) == _width(names) + 1 for row in below]
    if not longer[0] or fmean(longer) <= 0.5 or fmean(filled_further) <= 0.5:
        return False
    firsts = {row[0] for row in below if row}
    fractions = [bool(re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", first)) for first in firsts]
    return len(firsts) == len(below) and fmean(fractions) < 0.5


def find_labels(top: Top | Frame, label_column: str) -> tuple[Header, int]:
    """Return the header of a table that must hold labels, and their column."""
    if isinstance(top, Frame):
        label = top.label_place(label_column)
        if label is None:
            raise _labels_not_found(top, label_column)
        return top, label
    header = top.naming(label_column)
    if header and not _is_sample(top, header, label_column):
        return header, header.only_place(label_column)
    header = top.by_shape()
    label = header.place_at_end(label_column)
    if label is not None:
        _warn_of_doubtful_first_row(header, label)
        return header, label
    if not header.written:
        raise InputError(
            f"{top.path} has no header: line {header.first_line} looks like a sample; "
            "set label_column to 'first' or 'last', or add a header"
        )
    raise _labels_not_found(header, label_column, top.legacy)


def _labels_not_found(header: Header, label_column: str, legacy: bool = False) -> LabelsNotFound:
    names = [header.names[column] for column in header.named_columns]
    return LabelsNotFound(
        f"{header.path} has no column {label_column!r} beside the features; its header begins "
        f"{[name[:30] for name in names[:12]]}; set label_column"
        + suggestion(" (to {!r}?)", label_column, names)
        + (", or save the file as UTF-8, which it is not" if legacy else "")
    )


def _warn_of_doubtful_first_row(header: Header, label: int) -> None:
    """A first row such as 0, 1, 2, 0 may be a header or a sample. Tell which it was taken for."""
    first_row = _filled(header.names if header.written else header.below[0][1])
    beginning = f"{header.path} begins {', '.join(first_row[:3])}, ..., which was taken as"
    names_a_class = header.names[label] in header.first_cells(label)
    if header.written and (names_a_class or all(map(is_number, first_row))):
        notice(f"{beginning} its header; if that row is a sample, put a header above it")
    elif not header.written and _counts_twice(first_row):
        notice(f"{beginning} a sample; if that row is a header, give its columns names")


def _is_sample(top: Top, header: Header, name: str) -> bool:
    """Tell a header from a sample in which some cell happens to be `name`."""
    places = header.places(name)
    if not places:
        return True
    is_place = text_of(name).lower() in PLACES
    above = top.row_above(header)
    has_row_above = len(above) == len(header.names)
    others = _filled([cell for column, cell in enumerate(header.names) if column not in places])
    if not all(map(is_number, others[:_JUDGED_CELLS])):  # names, or else categories
        among_numbers = has_row_above and _share_of_numbers(header.names) > 0
        below = [cells for _, cells in header.below]
        return is_place and (among_numbers or _share_recurring(header.names, below) > 0.5)
    if not others and not is_number(name):
        return False
    if has_row_above and _share_of_numbers(above) >= 0.5:
        return is_number(name) or is_place
    names = set(_filled(header.names))
    if any(names == set(_count_from(start, len(others) + 1)) for start in (0, 1)):
        return False
    column = places[0]
    return len(places) > 1 or header.names[column] in header.first_cells(column)
