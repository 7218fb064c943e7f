"""A DataFrame as a table. Its types are believed, so no cell is interpreted."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..labels import REGRESSION
from ..limits import MAX_CLASSES, MAX_LABEL_CHARACTERS, MAX_MAGNITUDE, check_size
from ..notices import quoted
from .header import Header
from .spreadsheet import text_of
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

# What pandas finds in a column of Python objects.
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
_UNUSABLE = ("mixed", "mixed-integer", "complex")


@dataclass(frozen=True)
class Frame(Header):
    """A DataFrame's header, with the `values` of each column, and after them those of its index."""

    values: list["pd.Series"] = field(default_factory=list, repr=False, compare=False)
    party: str = ""
    row_word = "row"

    @classmethod
    def of(cls, name: object, frame: "pd.DataFrame") -> "Frame":
        """Return the table of `frame`. Its `name` is a file's path, or the key of a party."""
        check_size(name, frame.shape)
        if not len(frame):
            raise InputError(f"{name} has no rows; it needs one for each sample")
        names = [text_of(str(column)) or "Unnamed" for column in frame.columns]
        values = [column for _, column in frame.items()]
        for level, level_name in enumerate(frame.index.names):
            level_name = "Unnamed: 0" if level_name is None else text_of(str(level_name))
            if level_name not in names[: frame.shape[1]]:
                names.append(level_name)
                values.append(frame.index.get_level_values(level).to_series())
        index = tuple(range(frame.shape[1], len(names)))
        party = name.name if isinstance(name, Path) else str(name) or repr(name)
        return cls(Path(str(name)), "", names, [], True, index=index, values=values, party=party)

    @property
    def name(self) -> str:
        return self.party

    def is_filled(self, column: int) -> bool:
        return bool(self.values[column].notna().any())

    def position(self, line: int, column: int) -> str:
        return f"row {line} (counted from 0) of {quoted(self.names[column])}"

    def label_place(self, label_column: str) -> int | None:
        """Return the column that has that name, or else that place: "first" or "last"."""
        if self.places(label_column):
            return self.only_place(label_column)
        return self.place_at_end(label_column)


class FrameTable(Table):
    """A `Table` whose cells come from a DataFrame.

    `read` also fills `words`: by place, what `words_of` returns for each column of categories.
    """

    header: Frame

    def read(self) -> None:
        self.lines = array("q", np.arange(len(self.header.values[0]), dtype=np.int64).tobytes())
        self.numbers = np.full((len(self.lines), len(self.columns)), np.nan)
        self.words: dict[int, tuple[np.ndarray, list[str]]] = {}
        for place, column in enumerate(self.columns):
            values = self.header.values[column]
            if self._kind(column, values) in _NUMBERS:
                self.numbers[:, place] = self._finite(column)
            else:
                self.words[place] = words_of(values)
        for column in self.keys:
            codes, words = words_of(self.header.values[column])
            self.texts[column] = np.array([*words, ""], object)[codes]

    def is_declared(self, place: int) -> bool:
        return self.header.values[self.columns[place]].dtype == "category"

    def labels(self, measurements: bool) -> np.ndarray:
        """Return the labels, (samples,): measurements as floats, classes as integers or text."""
        column = self.label
        assert column is not None
        values = self.header.values[column]
        gaps = values.isna().to_numpy()
        if gaps.any():
            raise self.error(gaps.argmax(), column, "the label is missing; fill it or drop the row")
        if values.dtype == "category":
            values = values.astype(object)
        kind = self._kind(column, values)
        if measurements:
            if kind not in _NUMBERS:
                problem = "the squared loss needs numbers as labels; use pandas.to_numeric"
                raise self.error(0, column, f"{problem}, or set loss=softmax for classes")
            return self._finite(column)
        if kind in _NUMBERS and kind != "boolean":
            numbers = self._finite(column)
            if np.all((numbers == numbers.round()) & (np.abs(numbers) < 2**53)):
                return numbers.astype(np.int64)
        codes, words = words_of(values)
        if len(words) > MAX_CLASSES or max(map(len, words)) > MAX_LABEL_CHARACTERS:
            raise InputError(
                f"the labels of {self.path} are no classes: they take over {MAX_CLASSES:,} values "
                f"or {MAX_LABEL_CHARACTERS} characters; check label_column, or {REGRESSION}"
            )
        return np.array(words)[codes]

    def _kind(self, column: int, values: "pd.Series") -> str:
        import pandas as pd

        kind = pd.api.types.infer_dtype(values.dropna() if values.dtype == object else values)
        if kind == "unknown-array":  # such as Arrow's categories
            kind = pd.api.types.infer_dtype(values.dropna().astype(object))
        if kind in _UNUSABLE:
            types = sorted({type(cell).__name__ for cell in values.dropna()})
            raise InputError(
                f"column {quoted(self.header.names[column])} of {self.path} holds "
                f"{' and '.join(types)}; make it numbers with pandas.to_numeric or text with "
                ".astype(str), or name it in ignore_columns"
            )
        return kind

    def _finite(self, column: int) -> np.ndarray:
        numbers = self.header.values[column].to_numpy(float, na_value=np.nan)
        too_large = np.abs(numbers) > MAX_MAGNITUDE
        if too_large.any():
            row = int(too_large.argmax())
            problem = f"{numbers[row]} is too large; correct it, or make it NaN, which is a gap"
            raise self.error(row, column, problem)
        return numbers


def table_of(
    header: Header, columns: list[int], label: int | None, keys: Sequence[int] = ()
) -> Table:
    """Return the table below `header`."""
    kind = FrameTable if isinstance(header, Frame) else Table
    return kind(header, columns, label, keys)


def shared_words(tables: list[FrameTable]) -> dict[int, tuple[str, ...]]:
    """Return the words of each column of categories, and put their places into `numbers`."""
    words_by_place = {}
    for place in sorted({place for table in tables for place in table.words}):
        place_of: dict[str, int] = {}
        for table in tables:
            if place in table.words:
                codes, words = table.words.pop(place)
                places = [place_of.setdefault(word, len(place_of)) for word in words]
                table.numbers[:, place] = np.array([*places, np.nan])[codes]
            elif table.header.is_filled(table.columns[place]):
                problem = "numbers stand where the other table has categories; give both one type"
                raise table.error(0, table.columns[place], problem)
        words_by_place[place] = tuple(place_of)
    return words_by_place


def words_of(values: "pd.Series") -> tuple[np.ndarray, list[str]]:
    """Return each cell's place among the column's texts, or -1 for a gap, and those texts."""
    codes, distinct = values.factorize()
    if distinct.dtype.kind in "mM":  # spelled as in a CSV file
        distinct = distinct.astype(str)
    words = [
        cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)
        for cell in distinct.tolist()
    ]
    return codes, words
