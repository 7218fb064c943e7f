"""A table's header: the names of its columns, and where its samples begin."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from ...errors import InputError
from .cells import is_gap
from .spreadsheet import text_of

Row = tuple[int, list[str]]  # the number of its line, and its trimmed cells
HEADER_ROWS = 100  # how far down the header may stand
PLACES = ("first", "last")


@dataclass(frozen=True)
class Header:
    """The columns' `names`, and the first rows `below` them.

    If no header is `written` in the file, the names are 1, 2, ... Only a DataFrame has columns that
    are its `index`. A row of empty cells is no sample, except below the line `gaps_count_below`.
    """

    path: Path
    separator: str
    names: list[str]
    below: list[Row]
    last_line_ended: bool
    written: bool = True
    index: tuple[int, ...] = ()
    gaps_count_below: float = math.inf
    row_word: ClassVar[str] = "line"

    @property
    def name(self) -> str:
        """The table's name as a party."""
        return self.path.name

    @property
    def first_line(self) -> int:
        """The line of the first sample."""
        return self.below[0][0]

    @property
    def named_columns(self) -> list[int]:
        """The columns that have a name, other than a DataFrame's index."""
        return [i for i, name in enumerate(self.names) if name and i not in self.index]

    @property
    def data_columns(self) -> list[int]:
        """Those of them that are no identifiers."""
        return [i for i in self.named_columns if not is_identifier(self.names[i])]

    def place_at_end(self, label_column: str) -> int | None:
        """Return the column that "first" or "last" stands for, if `label_column` is either."""
        place = text_of(label_column).lower()
        if place not in PLACES or len(self.data_columns) < 2:
            return None
        return self.data_columns[0 if place == "first" else -1]

    def is_filled(self, column: int) -> bool:
        """Tell whether a column has values. A contest's test table may have its labels empty."""
        return not all(is_gap(cell, among_text=True) for cell in self.first_cells(column))

    def first_cells(self, column: int) -> list[str]:
        """Return a column's cells in the first rows."""
        return [cells[column] for _, cells in self.below if column < len(cells)]

    def places(self, name: str) -> list[int]:
        """Return the columns of that name, in any case if none has it exactly."""
        return places_of(name, self.names)

    def only_place(self, name: str) -> int:
        """Return the column of a name that the header holds, unless it holds it twice."""
        first, *others = self.places(name)
        if others:
            raise InputError(f"{self.path}: two columns are named {name!r}; rename one")
        return first

    def position(self, line: int, column: int) -> str:
        """Name a cell, as in "line 3, column 2 ('age')"."""
        position = f"line {line}, column {column + 1}"
        if self.written and column < len(self.names) and self.names[column]:
            return f"{position} ({self.names[column][:40]!r})"
        return position

    def error(self, line: int, column: int, problem: str) -> InputError:
        """Return an error that names the file and the cell."""
        return InputError(f"{self.path}, {self.position(line, column)}: {problem}")


def places_of(name: str, names: list[str]) -> list[int]:
    """Return where `names` has `name`, in any case if nowhere exactly."""
    name = _uncommented(text_of(name))
    names = [_uncommented(first) for first in names[:1]] + names[1:]
    exact = [place for place, other in enumerate(names) if other == name]
    if exact:
        return exact
    return [place for place, other in enumerate(names) if other.casefold() == name.casefold()]


def is_identifier(name: str) -> bool:
    """Tell whether a column's name is `id`, or that of an index that was read and saved again."""
    return _uncommented(name).casefold() == "id" or is_index(name)


def is_index(name: str) -> bool:
    """Tell whether pandas or R's readr made up this name for an index."""
    return bool(re.fullmatch(r"Unnamed: 0(\.\d+)*|\.\.\.1", name, re.I))


def _uncommented(name: str) -> str:
    """numpy.savetxt writes its header as a comment."""
    return name.removeprefix("# ")
