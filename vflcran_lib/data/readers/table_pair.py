"""Read a training table and perhaps a test table, and settle which of their columns are text."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ...errors import InputError
from ..labels import TOTAL
from ..notices import USE_PANDAS, listed, notice, quoted
from ..samples import Column, Samples
from .cells import is_gap, is_text_column
from .columns import TableOptions, feature_columns, warn_of_identifiers
from .frames import Frame, FrameTable, shared_words, table_of
from .header import Header
from .table import Table
from .table_labels import read_labels, unify_spellings
from .top import LabelsNotFound, Top, find_labels, opened

_PIXEL = re.compile(r"pixel_?\d+", re.I)


class _Typo(NamedTuple):
    """The first cell of a column of numbers that is neither a number nor a gap."""

    table: Table
    row: int
    column: int
    cell: str


def read_tables(sources: Sequence[Path | Frame], options: TableOptions) -> list[Samples]:
    """Read one table, or a training and a test table: as images, if they hold a square's pixels."""
    tops = [opened(source, options.label_column) for source in sources]
    path = tops[0].path
    if options.by_order:
        raise InputError(
            f"id_columns=order joins the tables of parties, and {path} is a single table; "
            "drop it, or name the parties' folder"
        )
    labelled = [find_labels(tops[0], options.label_column)]
    for top in tops[1:]:
        test = _find_test_labels(top, options.label_column, *labelled[0])
        if test is None:
            warn_of_unlabelled_test(top.path)
        else:
            labelled.append(test)
    options.check_names(path, [header for header, _ in labelled])
    tables = [
        table_of(header, feature_columns(header, label, (), options), label)
        for header, label in labelled
    ]
    if not tables[0].columns:
        raise InputError(
            f"{path} has no features beside its labels, identifiers and ignore_columns; "
            "rename a feature that is called id, or name the folder if other parties hold them"
        )
    (columns,) = read_features([tables])
    labels = unify_spellings([read_labels(table, options.measurements) for table in tables])
    shape = _sample_shape(columns)
    return [
        Samples(table.numbers.reshape(-1, *shape), table_labels, tuple(columns))
        for table, table_labels in zip(tables, labels, strict=True)
    ]


def _find_test_labels(
    top: Top | Frame, label_column: str, train: Header, train_label: int
) -> tuple[Header, int] | None:
    """Return a test table's header and its column of labels, unless the labels are withheld."""
    try:
        header, label = find_labels(top, label_column)
    except LabelsNotFound:
        return None
    found_by_place = not header.written or not header.places(label_column)
    lacks_a_column = len(header.data_columns) < len(train.data_columns)
    same_name = header.written and header.names[label] == train.names[train_label]
    if found_by_place and lacks_a_column and not same_name:
        return None
    if not header.is_filled(label):
        return None
    return header, label


def warn_of_unlabelled_test(test: object) -> None:
    """Tell that the test set is not used."""
    notice(
        f"passed over {test}, which has no labels to score against; "
        "a fifth of the training rows is held out as the test set instead"
    )


def _sample_shape(columns: list[Column]) -> tuple[int, ...]:
    side = math.isqrt(len(columns))
    pixels = all(_PIXEL.fullmatch(column.name) and column.words is None for column in columns)
    if pixels and side**2 == len(columns):
        return side, side
    return (len(columns),)


def read_features(parties: list[list[Table]]) -> list[list[Column]]:
    """Read each party's training table and perhaps test table, and return each party's columns.

    The tables' `numbers` are then as `Samples` describes them. One error names all typos.
    """
    typos: list[_Typo] = []
    columns = []
    for tables in parties:
        train = tables[0]
        for table in tables[1:]:
            _align_columns(train, table)
        for table in tables:
            table.read()
        warn_of_identifiers(train.header, train.columns, train.numbers)
        if isinstance(train, FrameTable):
            words = shared_words(cast(list[FrameTable], tables))
        else:
            words = _settle_words(tables, typos)
        columns.append([_column(train, p, words.get(p)) for p in range(len(train.columns))])
    if typos:
        raise InputError(_describe(typos))
    return columns


def _column(train: Table, place: int, words: tuple[str, ...] | None) -> Column:
    """Record how a column was read, so that new rows can be read alike."""
    header = train.header
    return Column(
        header.names[train.columns[place]],
        words,
        named=header.written,
        declared=train.is_declared(place),
        separator=header.separator,
        mark=train.rows.shown_mark,
    )


def _align_columns(train: Table, test: Table) -> None:
    """Put the test table's features in the training table's order."""
    if type(train) is not type(test):
        raise InputError(f"only one of {train.path} and {test.path} is Parquet; save both alike")
    names = train.feature_names
    if names == test.feature_names:
        return
    column_of = dict(zip(test.feature_names, test.columns, strict=True))
    if sorted(names) != sorted(column_of) or len(column_of) != len(test.columns):
        differing = sorted(set(names) ^ set(column_of))
        which = f" ({listed(map(quoted, differing))})" if differing else ""
        raise InputError(
            f"{train.path} and {test.path} have different columns{which}; give both one header"
        )
    test.columns = [column_of[name] for name in names]


def _settle_words(tables: list[Table], typos: list[_Typo]) -> dict[int, tuple[str, ...]]:
    """Return the words of each column of text, by its place. Add the other columns to `typos`."""
    places = sorted(set().union(*(table.wordy for table in tables)))
    texts_by_place = zip(*(table.read_texts(places) for table in tables), strict=True)
    words_by_place = {}
    for place, texts in zip(places, texts_by_place, strict=True):
        cells = np.concatenate(texts)
        values = np.concatenate([table.numbers[:, place] for table in tables])
        others = Counter(cells[np.isnan(values)])
        words = Counter({cell: times for cell, times in others.items() if not is_gap(cell)})
        if is_text_column(values[~np.isnan(values)], words):
            words_by_place[place] = _number_the_words(tables, place, texts)
            continue
        for table, table_cells in zip(tables, texts, strict=True):
            rows = np.flatnonzero(np.isnan(table.numbers[:, place]))
            row = next((int(row) for row in rows if table_cells[row] in words), None)
            if row is not None:
                typos.append(_Typo(table, row, table.columns[place], table_cells[row]))
    return words_by_place


def _number_the_words(
    tables: list[Table], place: int, texts: tuple[np.ndarray, ...]
) -> tuple[str, ...]:
    """Replace a column's numbers by the place of each cell among the words, which are returned."""
    counts = Counter(np.concatenate(texts))
    words = tuple(word for word in counts if not is_gap(word, among_text=True))
    place_of = {word: index for index, word in enumerate(words)}
    for table, cells in zip(tables, texts, strict=True):
        if TOTAL.fullmatch(cells[-1]) and counts[cells[-1]] == 1:
            raise table.totals_error(table.columns[place], cells[-1])
        table.numbers[:, place] = [place_of.get(cell, np.nan) for cell in cells]
    return words


def _describe(typos: list[_Typo]) -> str:
    """Name each typo's line and column, table by table."""
    descriptions = []
    for table in dict.fromkeys(typo.table for typo in typos):
        faults = [
            f"{table.header.position(table.lines[typo.row], typo.column)}: {quoted(typo.cell)}"
            for typo in typos
            if typo.table is table
        ]
        verb = "is not a finite number" if len(faults) == 1 else "are not finite numbers"
        descriptions.append(
            f"{table.path}, {listed(faults, '; ')} {verb} with the decimal mark "
            f"{table.decimal_mark!r}"
        )
    return (
        f"{'; '.join(descriptions)}; correct or empty such cells, name their columns in "
        f"ignore_columns, or {USE_PANDAS}"
    )
