"""Samples as a file holds them, before they are coded and scaled."""

from dataclasses import dataclass, replace

import numpy as np

from .readers.cells import is_gap


@dataclass(frozen=True)
class Column:
    """A table's column of features.

    `words` lists the different texts of a column of text, and is None for a column of numbers.
    `party` is the name of the party's table, if the data came divided. In a table without a
    header, a column is not `named`, and its `name` is its place, counted from 1. It is
    `declared` if a DataFrame gives it the type of categories. `separator` is that of its text
    file, and empty for a DataFrame. `mark` is the file's decimal mark, if a number showed it.
    """

    name: str
    words: tuple[str, ...] | None = None
    party: str = ""
    named: bool = True
    declared: bool = False
    separator: str = ","
    mark: str = ""

    def takes_as_gap(self, word: str) -> bool:
        """Tell whether a text that is none of its categories is a gap. In a DataFrame none is."""
        return bool(self.separator) and is_gap(word, among_text=True)

    @property
    def title(self) -> str:
        """The column, as messages name it."""
        title = repr(self.name[:40]) if self.named else f"column {self.name}"
        return f"{title} of {self.party}" if self.party else title


@dataclass(frozen=True)
class Samples:
    """Unscaled features, (samples, ...), and one label each: a number or a text.

    Only tables have `columns`. Their features are NaN where a cell has a gap, and in a column of
    text they are the place of the cell's text in that column's `words`.
    """

    features: np.ndarray
    labels: np.ndarray
    columns: tuple[Column, ...] = ()

    def __getitem__(self, rows: slice | np.ndarray) -> "Samples":
        return replace(self, features=self.features[rows], labels=self.labels[rows])

    @property
    def flat(self) -> np.ndarray:
        """The features as (samples, features)."""
        return self.features.reshape(len(self.features), -1)
