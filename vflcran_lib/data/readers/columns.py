"""What each column of a table is: the labels, an identifier, ignored, or a feature."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..notices import listed, notice, quoted, suggestion
from .header import Header, is_identifier, is_index

_LIKE_IDENTIFIER = re.compile(
    r"(?i:(.*[-_. ])?(id|uid|uuid|key|idx|index|no|nr|row)\.?)|.*[a-z](Id|ID)|X|level_0|#"
)
_JUDGED_ROWS = 1000  # so many rule out most columns as identifiers


@dataclass(frozen=True)
class TableOptions:
    """What the user said of the columns, and whether the labels are `measurements`."""

    label_column: str = "label"
    ignore_columns: tuple[str, ...] = ()
    id_columns: tuple[str, ...] = ()
    measurements: bool = False

    @property
    def by_order(self) -> bool:
        """Whether parties' rows are matched by their place rather than by an identifier."""
        return self.id_columns == ("order",)

    @property
    def id_names(self) -> tuple[str, ...]:
        """The columns that the user named as identifiers."""
        return () if self.by_order else self.id_columns

    def refuse_for_arrays(self, source: object) -> None:
        """Refuse the options that name columns, which only tables have."""
        if self.ignore_columns:
            raise InputError(f"ignore_columns applies to tables only; drop it for {source}")
        if self.id_columns:
            raise InputError(f"id_columns applies to tables only; drop it for {source}")

    def check_names(self, source: object, headers: list[Header]) -> None:
        """Refuse a name that none of the tables has."""
        known = [header.names[column] for header in headers for column in header.named_columns]
        given = {"ignore_columns": self.ignore_columns, "id_columns": self.id_names}
        for setting, names in given.items():
            for name in names:
                if any(header.places(name) for header in headers):
                    continue
                advice = suggestion("did you mean {!r}?", name, known)
                advice = advice or f"its columns begin {[other[:30] for other in known[:12]]}"
                raise InputError(
                    f"{setting} names {name!r}, which is no column of {source}; {advice}"
                )


def index_columns(header: Header) -> list[int]:
    """Return the columns that hold a data frame's index: nameless at the left, or named for it."""
    columns = []
    for column, name in enumerate(header.names):
        if name:
            break
        if any(header.first_cells(column)):
            columns.append(column)
    return columns + [column for column, name in enumerate(header.names) if is_index(name)]


def sounds_like_identifier(name: str) -> bool:
    """Tell names such as customer_id, which are too uncertain to leave a column out for."""
    return bool(_LIKE_IDENTIFIER.fullmatch(name))


def feature_columns(
    header: Header, label: int | None, keys: Sequence[int], options: TableOptions
) -> list[int]:
    """Return the named columns that have no other job, and tell of identifiers left out unasked."""
    taken = {label, *keys, *header.index}
    given = {"ignore_columns": options.ignore_columns, "id_columns": options.id_names}
    for setting, names in given.items():
        columns = {column for name in names for column in header.places(name)}
        if label is not None and label in columns:
            raise InputError(
                f"{setting} names {header.names[label]!r}, which holds the labels of "
                f"{header.path}; take it off the list, or set label_column"
            )
        taken |= columns
    named = [column for column, name in enumerate(header.names) if name]
    identifiers = {column for column in named if is_identifier(header.names[column])}
    identifiers.update(index_columns(header))
    identifiers -= taken
    if identifiers:
        titles = [_title(header, column) for column in sorted(identifiers)]
        notice(
            f"{header.path}: left out the identifier in column {' and '.join(titles)}; "
            "if it is a feature, give it another name in the header"
        )
    return [column for column in named if column not in taken and column not in identifiers]


def _title(header: Header, column: int) -> str:
    name = header.names[column]
    return repr(name) if name else f"{column + 1} (an index without a name)"


def warn_of_identifiers(header: Header, columns: list[int], numbers: np.ndarray) -> None:
    """A model can learn the labels of a sorted table from its row numbers.

    `numbers`, (samples, columns), is NaN where a cell is no number.
    """
    if len(numbers) < 10:
        return
    top = np.sort(numbers[:_JUDGED_ROWS], axis=0)
    whole_and_distinct = np.all(top == top.round(), axis=0) & np.all(top[1:] > top[:-1], axis=0)
    suspects = []
    for place in np.flatnonzero(whole_and_distinct):
        name = header.names[columns[place]]
        if _identifies_rows(name, numbers[:, place]):
            suspects.append(quoted(name))
    if suspects:
        notice(
            f"{header.path}: column {listed(suspects, ' and ')} looks like an identifier or a row "
            "number but is read as a feature; if it is none, name it in ignore_columns"
        )


def _identifies_rows(name: str, values: np.ndarray) -> bool:
    if not np.all(values == values.round()) or len(np.unique(values)) < len(values):
        return False
    steps = np.diff(values)
    counts_rows = np.ptp(values) < 1.1 * len(values)  # in any order, and perhaps a few are gone
    is_sorted = len(values) >= 20 and (np.all(steps > 0) or np.all(steps < 0))
    return bool(sounds_like_identifier(name) or counts_rows or is_sorted)
