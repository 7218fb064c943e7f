"""Read the rows that a user wants predictions for: a table, or a table for each party."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..samples import Column
from .columns import TableOptions
from .header import Header
from .joins import common_rows, key_columns
from .parties import party_headers
from .sources import candidate_files
from .spreadsheet import is_number
from .table import Table
from .top import Top

if TYPE_CHECKING:
    import pandas as pd


def read_new_rows(path: Path, columns: list[Column], options: TableOptions) -> "pd.DataFrame":
    """Return the rows at `path`, which need no labels. `columns` are those that the model uses.

    A table without a header gives a data frame whose columns are numbered from 0.
    """
    import pandas as pd

    if path.is_dir():
        headers = party_headers(path, candidate_files(path), options)
        keys = key_columns(path, headers, options)
    elif path.is_file():
        headers = [_header(path, columns)]
        keys = [[]]
    else:
        raise InputError(f"{path} is no file or folder; give rows as a table, DataFrame or array")
    tables = []
    for header, party_keys in zip(headers, keys, strict=True):
        unused = set(party_keys)
        if header.written:
            unused.update(header.places(options.label_column))
        named = [column for column, name in enumerate(header.names) if name]
        used = [column for column in named if column not in unused]
        tables.append(Table(header, used, None, party_keys))
    frames = [_frame(table, columns) for table in tables]
    owners = [party for party, header in enumerate(headers) if header.places(options.label_column)]
    leader = owners[0] if owners else 0
    rows = common_rows(path, tables, leader)
    blocks = []
    for frame, kept in zip(frames, rows, strict=True):
        blocks.append(frame.iloc[kept].reset_index(drop=True))
    all_named = all(header.written for header in headers)
    return pd.concat(blocks, axis=1, ignore_index=not all_named)


def _header(path: Path, columns: list[Column]) -> Header:
    top = Top(path)
    names = [column.name for column in columns[:3] if not is_number(column.name)]
    return top.naming(*names) or top.by_shape()


def _frame(table: Table, columns: list[Column]) -> "pd.DataFrame":
    """Read a table, with numbers as floats, and with text where there are words or may be."""
    import pandas as pd

    table.read()
    frame = pd.DataFrame(table.numbers)
    places = sorted(table.wordy)
    text_names = {column.name.casefold() for column in columns if column.words is not None}
    if text_names:  # "unknown" and "007" are categories there
        places = list(range(len(table.columns)))
    by_name = table.header.written and all(column.named for column in columns)
    for place, cells in zip(places, table.read_texts(places), strict=True):
        numbers = table.numbers[:, place]
        if by_name and table.feature_names[place].casefold() in text_names:
            frame[place] = cells
        else:
            frame[place] = np.where(np.isnan(numbers), cells, numbers)
    return frame.set_axis(table.feature_names, axis=1)
