"""Read the rows that a user wants predictions for, in the way that training recorded."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..coding import Coding
from ..notices import quoted
from ..samples import Column
from .cells import is_gap
from .columns import TableOptions
from .frames import Frame, table_of
from .header import Header
from .joins import common_rows, key_columns
from .matching import Wanted, places_in, tables_of_parties
from .parties import party_headers
from .sources import candidate_files
from .spreadsheet import is_number
from .table import Table
from .top import Top, opened

if TYPE_CHECKING:
    import pandas as pd


def read_new_rows(
    rows: Path | Frame | Mapping[str, "pd.DataFrame"], coding: Coding, options: TableOptions
) -> list["pd.Series"]:
    """Return the cells of each column that the model uses. The rows need no labels."""
    if isinstance(rows, Mapping):
        frames: list[Header] = [Frame.of(party, frame) for party, frame in rows.items()]
        return _of_parties(Path("the dict"), frames, coding, options)
    if isinstance(rows, Path) and rows.is_dir():
        headers = party_headers(rows, candidate_files(rows), options)
        return _of_parties(rows, headers, coding, options)
    if isinstance(rows, Path) and not rows.is_file():
        raise InputError(f"{rows} is no file or folder; give rows as a table, DataFrame or array")
    wanted = Wanted.of(coding)
    top = opened(rows, *(column.name for column in wanted.kept[:3] if column.named))
    header = top if isinstance(top, Frame) else _header(top, wanted)
    return _cells(header, places_in(header, wanted, options), wanted.kept)


def _of_parties(
    folder: Path, headers: list[Header], coding: Coding, options: TableOptions
) -> list["pd.Series"]:
    if not coding.parties:
        raise InputError(f"the training rows came in one table, so give one in place of {folder}")
    parties = {party: Wanted.of(coding, party) for party in coding.parties}
    table_of_party = tables_of_parties(folder, headers, parties, options)
    if options.by_order:  # no identifier shows where the header is, nor that a row is a sample
        for party, place in table_of_party.items():
            if not isinstance(headers[place], Frame):
                headers[place] = _header(Top(headers[place].path), parties[party])
    owners = [place for place, header in enumerate(headers) if header.places(options.label_column)]
    leader = [*owners, *table_of_party.values()][0]
    tables = []
    for header, keys in zip(headers, key_columns(folder, headers, options), strict=True):
        tables.append(table_of(header, [], None, keys or header.named_columns[:1]))
        tables[-1].read()
        tables[-1].keys = keys  # joined by order, a column was read only to count the rows
    rows = common_rows(folder, tables, leader, may_drop=False)
    cells = []
    for party, place in table_of_party.items():
        places = places_in(headers[place], parties[party], options)
        columns = _cells(headers[place], places, parties[party].kept)
        cells += [values.iloc[rows[place]] for values in columns]
    return cells


def _header(top: Top, wanted: Wanted) -> Header:
    """Find the header by the training table's names. Without one, every row is a sample."""
    names = [column.name for column in wanted.kept if column.named]
    words = [name for name in names if not is_number(name)]
    header = top.naming(*(words or names)[:3])
    if header and not words and sum(map(is_number, top.row_above(header))) > 1:
        header = None  # a sample that happens to hold such a number
    if header is None and names and not words and len(wanted.columns) > 1:
        raise InputError(
            f"{top.path} needs the training table's header, {', '.join(names[:3])}, ..., as its "
            "first row, because numbers do not show whether they are names or a sample"
        )
    if header is None:
        header = _header_by_first_row(top, wanted)
    lines_above = [line for line, _ in top.rows[header.separator] if line < header.first_line]
    return replace(header, gaps_count_below=max(lines_above, default=0))


def _header_by_first_row(top: Top, wanted: Wanted) -> Header:
    (_, first), *below = top.rows[top.separator]
    categories = {word for column in wanted.kept for word in column.words or ()}
    is_name = first == [column.name for column in wanted.kept if column.named]
    is_value = [is_number(cell) or is_gap(cell) or cell in categories for cell in first if cell]
    if below and is_name:
        return Header(top.path, top.separator, first, below, top.last_line_ended)
    if below and not any(is_value):
        return top.by_shape()
    header = top.without_header(0)
    if len(first) in (len(wanted.kept), len(wanted.columns)):  # even if a column has only gaps
        return replace(header, names=[str(place + 1) for place in range(len(first))])
    return header


def _cells(header: Header, places: list[int], columns: list[Column]) -> list["pd.Series"]:
    """Return the cells at `places`. From text, they have the types of the training `columns`."""
    import pandas as pd

    if isinstance(header, Frame):
        return [header.values[place] for place in places]
    numeric = [place for place, column in enumerate(columns) if column.words is None]
    table = Table(header, places, None)
    table.decimal_mark = _decimal_mark(table, [places[place] for place in numeric], columns[0])
    table.read()
    cells = [pd.Series(numbers) for numbers in table.numbers.T]
    with_text = sorted(table.wordy | set(range(len(places))).difference(numeric))
    for place, texts in zip(with_text, table.read_texts(with_text), strict=True):
        words = columns[place].words
        if words is not None:
            cells[place] = pd.Series(texts, dtype=object)
            if not columns[place].separator:  # in a DataFrame, these gaps would have been NaN
                gaps = [text for text in set(texts) - set(words) if is_gap(text, among_text=True)]
                cells[place] = cells[place].mask(cells[place].isin(gaps))
            continue
        row = next(row for row in np.flatnonzero(cells[place].isna()) if not is_gap(texts[row]))
        raise table.error(
            int(row),
            places[place],
            f"{quoted(texts[row])} is not a finite number with the decimal mark "
            f"{table.decimal_mark!r}, and the training rows have numbers; correct or empty it",
        )
    return cells


def _decimal_mark(table: Table, columns: list[int], trained: Column) -> str:
    """Where no number shows the mark, a table with the training table's separator has its mark."""
    is_alike = table.header.separator == trained.separator or len(table.header.names) == 1
    is_recorded = is_alike and trained.mark != ""
    mark = table.rows.decimal_mark(columns, may_guess=is_recorded)
    return trained.mark if is_recorded and not table.rows.shown_mark else mark
