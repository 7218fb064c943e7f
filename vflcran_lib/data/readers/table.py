"""One table's cells: the numbers of its features, and the texts of its other columns."""

from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..labels import TOTAL
from ..limits import MAX_MAGNITUDE, check_size
from ..notices import quoted
from .cells import is_gap
from .header import Header, is_identifier
from .rows import Rows
from .spreadsheet import Line, number_of, text_of

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """The rows below a `header`, with features in `columns`, a `label` and identifying `keys`.

    Attributes
    ----------
    These are filled by `read`.

    lines : (samples,), the line of each sample
    numbers : (samples, columns), NaN where a cell is no number
    wordy : the places in `columns` that have a cell that is neither a number nor a gap
    texts : by column, the trimmed cells of the label and the keys, (samples,)
    """

    def __init__(
        self, header: Header, columns: list[int], label: int | None, keys: Sequence[int] = ()
    ) -> None:
        self.header = header
        self.path = header.path
        self.columns = columns
        self.label = label
        self.keys = list(keys)
        self._text_columns = self.keys if label is None else [label, *self.keys]
        self.rows = Rows(header, columns + self._text_columns)
        self.lines = array("q")
        self.numbers = np.empty((0, len(columns)))
        self.wordy: set[int] = set()
        self.texts: dict[int, np.ndarray] = {}

    @property
    def feature_names(self) -> list[str]:
        """The names of `columns`."""
        return [self.header.names[column] for column in self.columns]

    @cached_property
    def decimal_mark(self) -> str:
        """The decimal mark of the features. Finding it may take a pass through the file."""
        return self.rows.decimal_mark(self.columns)

    def read(self) -> None:
        """Read the file."""
        check_size(self.path, (1, len(self.columns)))
        numbers = array("d")  # grows in place, where joining blocks would double the memory
        texts: dict[int, list[np.ndarray]] = {column: [] for column in self._text_columns}
        mark = "."
        last_row = None
        for block in self.rows.blocks():
            frame = self.rows.parse(block, self.columns, self._text_columns, mark)
            all_whole = all(dtype.kind in "iub" for dtype in frame.dtypes[self.columns])
            if not all_whole and mark != self.decimal_mark:
                mark = self.decimal_mark
                frame = self.rows.parse(block, self.columns, self._text_columns, mark)
            numbers.frombytes(self._numbers(frame, mark).tobytes())
            self.lines.extend(line for line, _ in block)
            for column, parts in texts.items():
                parts.append(_trimmed(frame[column]))
            last_row = block[-1]
        if last_row is None:
            raise InputError(f"{self.path} has no rows below its header; is it truncated?")
        self._refuse_totals(last_row)
        self.numbers = np.frombuffer(numbers).reshape(len(self.lines), len(self.columns))
        self.texts = {column: np.concatenate(parts) for column, parts in texts.items()}

    def read_texts(self, places: Sequence[int]) -> list[np.ndarray]:
        """Return the trimmed cells of the features at `places`, by reading the file again.

        Only the whole of a column shows that it is text, and pandas has by then made 007 into 7.
        """
        columns = [self.columns[place] for place in places]
        if not columns:
            return []
        frames = (self.rows.parse(block, [], columns) for block in self.rows.blocks())
        blocks = [[_trimmed(frame[column]) for column in columns] for frame in frames]
        return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]

    def is_declared(self, place: int) -> bool:
        """Tell whether the user has given the feature at `place` the type of categories."""
        return False

    def error(self, row: int, column: int, problem: str) -> InputError:
        """Return an error that names the line of sample `row`, and the column."""
        return self.header.error(self.lines[row], column, problem)

    def _numbers(self, frame: "pd.DataFrame", mark: str) -> np.ndarray:
        """Also read what pandas left as text, such as grouped thousands, and note the words."""
        frame = frame[self.columns].copy(deep=False)
        for place, (column, dtype) in enumerate(zip(self.columns, frame.dtypes, strict=True)):
            if dtype.kind in "iubf":
                continue
            codes, cells = frame[column].factorize(use_na_sentinel=False)
            texts = [str(cell) for cell in cells]
            values = np.array([number_of(text, mark) for text in texts], float)
            if not all(is_gap(text_of(texts[code])) for code in np.flatnonzero(np.isnan(values))):
                self.wordy.add(place)
            frame[column] = values[codes]
        numbers = frame.to_numpy(float)
        too_large = np.abs(numbers) > MAX_MAGNITUDE
        if too_large.any():
            self.wordy.update(np.flatnonzero(too_large.any(axis=0)).tolist())
            numbers = np.where(too_large, np.nan, numbers)
        return numbers

    def _refuse_totals(self, last_row: Line) -> None:
        """The word may stand in the last row's identifier, which nothing else looks at."""
        named_cells = zip(self.header.names, self.rows.cells(last_row), strict=False)
        for column, (name, cell) in enumerate(named_cells):
            identifies = not name or is_identifier(name) or column in self.keys
            if identifies and TOTAL.fullmatch(cell):
                raise self.totals_error(column, cell)

    def totals_error(self, column: int, cell: str) -> InputError:
        """Return the error for a last row whose `cell` is a word such as "Total"."""
        return self.error(-1, column, f"{quoted(cell)} looks like a row of totals; delete the row")


def _trimmed(cells: "pd.Series") -> np.ndarray:
    """Return the trimmed texts. Equal cells share one string."""
    codes, distinct = cells.factorize(use_na_sentinel=False)
    return np.array([text_of(cell) for cell in distinct], object)[codes]
