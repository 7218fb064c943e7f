"""A table for each party, and perhaps a test table for each, joined into whole samples."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..limits import check_size
from ..notices import USE_PANDAS, listed, notice, suggestion
from ..samples import Samples
from .columns import TableOptions, feature_columns
from .frames import Frame, table_of
from .header import PLACES, Header
from .joins import common_rows, key_columns
from .sources import NOT_TEXT, PERHAPS_TABLE, TABLE, Source, names_of, without_test_files
from .spreadsheet import is_number
from .table import Table
from .table_labels import read_labels, unify_spellings
from .table_pair import read_features, warn_of_unlabelled_test
from .top import opened


def read_parties(folder: Path, source: Source, options: TableOptions) -> list[Samples]:
    """Return the samples in the parties' files, for one or two sets."""
    train = party_headers(folder, source.train, options, all_are_tables=bool(source.test))
    test = []
    if source.test:
        test = party_headers(folder, source.test, options, all_are_tables=True)
    return join_parties(folder, train, test, options)


def join_parties(
    folder: Path, train: list[Header], test: list[Header], options: TableOptions
) -> list[Samples]:
    """Return the samples that all parties hold, in the labels' order, for one or two sets."""
    options.check_names(folder, train)
    owner = _label_owner(folder, train, options.label_column)
    sets = [_tables(folder, train, owner, options)]
    if test:
        places = test[owner].places(options.label_column)
        if places and test[owner].is_filled(places[0]):
            sets.append(_tables(folder, test, owner, options))
        else:
            names = listed(header.name for header in test)
            warn_of_unlabelled_test(f"the test set in {folder} ({names})")
    _check_features(folder, sets[0])
    columns_by_party = read_features([list(tables) for tables in zip(*sets, strict=True)])
    columns = tuple(
        replace(column, party=table.header.name)
        for table, party_columns in zip(sets[0], columns_by_party, strict=True)
        for column in party_columns
    )
    features = []
    labels = []
    for tables in sets:
        all_labels = read_labels(tables[owner], options.measurements)
        rows = common_rows(folder, tables, owner)
        check_size(folder, (len(rows[owner]), len(columns)))
        blocks = [table.numbers[kept] for table, kept in zip(tables, rows, strict=True)]
        features.append(np.hstack(blocks))
        labels.append(all_labels[rows[owner]])
    joined = zip(features, unify_spellings(labels), strict=True)
    return [Samples(set_features, set_labels, columns) for set_features, set_labels in joined]


def party_headers(
    folder: Path, files: list[Path], options: TableOptions, all_are_tables: bool = False
) -> list[Header]:
    """Return the headers of those `files` that are tables, and tell of the others."""
    headers = []
    others = []
    for path in files:
        if all_are_tables or TABLE.fullmatch(path.name):
            headers.append(_header(path, options))
            continue
        header = _header_if_table(path, options)
        if header:
            headers.append(header)
        else:
            others.append(path)
    if len(headers) < 2:  # beside two tables of text, a workbook is more often a note or a copy
        headers += [_header(path, options) for path in others if NOT_TEXT.fullmatch(path.name)]
        headers.sort(key=lambda header: header.name)
        others = [path for path in others if not NOT_TEXT.fullmatch(path.name)]
    if len(headers) < 2:
        example = f" such as {headers[0].path}" if headers else ""
        raise InputError(
            f"{folder} holds neither idx files (train-images-idx3-ubyte, ...), a pair of tables "
            "(train.csv and test.csv), nor a table for each of several parties; name such a "
            f"folder, or a file{example}"
        )
    if others:
        notice(
            f"{folder}: passed over {names_of(others)}; to make such a file a party, {USE_PANDAS} "
            "in a dict of all parties"
        )
    for header in headers:
        if not header.written and not options.by_order:
            raise InputError(f"{header.path} has no header; add one that names its identifier id")
    return headers


def _header(path: Path, options: TableOptions) -> Header:
    names = ("id", options.label_column, *options.id_names)
    top = opened(path, *names)
    if isinstance(top, Frame):
        return top
    # A number would also be found among the samples.
    return top.naming(*(name for name in names if not is_number(name))) or top.by_shape()


def _header_if_table(path: Path, options: TableOptions) -> Header | None:
    """Return the header of a file such as .txt, unless it is a note."""
    if not PERHAPS_TABLE.fullmatch(path.name):
        return None
    try:
        header = _header(path, options)
    except InputError:
        return None
    if isinstance(header, Frame):
        return None
    fitting = [cells for _, cells in header.below if len(cells) == len(header.names) > 1]
    with_numbers = sum(any(map(is_number, cells)) for cells in fitting)
    if with_numbers > max(len(header.below) / 2, 1):
        return header
    has_known_name = any(map(header.places, (options.label_column, *options.id_names)))
    if has_known_name and len(fitting) == len(header.below) > 2:
        return header
    return None


def _label_owner(folder: Path, headers: list[Header], label_column: str) -> int:
    """Return which of the tables has the labels."""
    owners = [party for party, header in enumerate(headers) if header.places(label_column)]
    if len(owners) > 1:
        labelled = [headers[party] for party in owners]
        filled = [h.path for h in labelled if h.is_filled(h.places(label_column)[0])]
        example = (without_test_files(filled) or [labelled[0].path])[0]
        raise InputError(
            f"the labels, {label_column!r}, are in several tables of {folder} "
            f"({listed(header.name for header in labelled)}); keep them in one party's, or, if "
            f"these are several data sets, name one, such as {example}"
        )
    if not owners:
        names = [name for header in headers for name in header.names]
        raise InputError(
            f"no table in {folder} has the labels, a column {label_column!r}; set label_column"
            + (" to their name, as a place fits every party" if label_column in PLACES else "")
            + suggestion(" (to {!r}?)", label_column, names)
        )
    return owners[0]


def _tables(folder: Path, headers: list[Header], owner: int, options: TableOptions) -> list[Table]:
    tables = []
    for party, keys in enumerate(key_columns(folder, headers, options)):
        header = headers[party]
        label = header.only_place(options.label_column) if party == owner else None
        columns = feature_columns(header, label, keys, options)
        tables.append(table_of(header, columns, label, keys))
    return tables


def _check_features(folder: Path, tables: list[Table]) -> None:
    if not any(table.columns for table in tables):
        raise InputError(f"the tables in {folder} hold no features; add some, or ignore fewer")
    for table in tables:
        if not table.columns and table.label is None:
            notice(f"{table.path} has no features left, so it is no device")
