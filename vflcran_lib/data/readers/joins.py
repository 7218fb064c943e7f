"""Match the rows of the parties' tables: by an identifier, or by their order."""

import re
from pathlib import Path

from ...errors import InputError
from ..labels import MISSING
from ..notices import listed, notice, quoted
from .columns import TableOptions, index_columns, sounds_like_identifier
from .header import Header, is_index
from .sources import names_of
from .table import Table

Key = tuple[str, ...]  # a row's cells in the columns that identify it
_WHOLE = re.compile(r"0*(\d+?)(?:[.,]0+)?")


def key_columns(folder: Path, headers: list[Header], options: TableOptions) -> list[list[int]]:
    """Return the columns that identify the rows of each table. Joined by order, it has none."""
    if len(headers) == 1:
        return [[]]
    if options.by_order:
        if all("order" in header.names for header in headers):
            raise InputError(
                f"id_columns=order joins rows by their place, but every table in {folder} has a "
                "column 'order'; rename it, and name it in id_columns if it identifies the rows"
            )
        return [[] for _ in headers]
    if options.id_columns:
        return _named_keys(folder, headers, options.id_columns)
    index_names = {_index_names(header) for header in headers}
    if len(index_names) == 1 and all(index_names) and not all(h.places("id") for h in headers):
        return _named_keys(folder, headers, index_names.pop())
    return [[column] for column in _guessed_keys(folder, headers, options.ignore_columns)]


def _index_names(header: Header) -> tuple[str, ...]:
    """Return the names that the user gave to a DataFrame's index."""
    names = (header.names[column] for column in header.index)
    return tuple(name for name in names if not is_index(name))


def _named_keys(folder: Path, headers: list[Header], names: tuple[str, ...]) -> list[list[int]]:
    """A table's key consists of those `names` that it has, in the order given."""
    keys = []
    for header in headers:
        columns = [header.only_place(name) for name in names if header.places(name)]
        if not columns:
            raise InputError(
                f"{header.path} has none of the id_columns {list(names)}; add its identifier to "
                "them, or move a file that is no party's out of the folder"
            )
        keys.append(list(dict.fromkeys(columns)))
    if len(set(map(len, keys))) > 1:
        has = [
            f"{header.path.name} has {[header.names[column] for column in columns]}"
            for header, columns in zip(headers, keys, strict=True)
        ]
        raise InputError(
            f"the tables in {folder} need equally many of the id_columns, but {listed(has)}; "
            "name only the columns that identify a row"
        )
    return keys


def _guessed_keys(folder: Path, headers: list[Header], ignored: tuple[str, ...]) -> list[int]:
    """Join on `id`, or else on the one column that all share, or else on the index."""
    with_id = [header.path for header in headers if header.places("id")]
    if len(with_id) == len(headers):
        return [header.only_place("id") for header in headers]
    shared = _shared_names(headers)
    folded = {name.casefold() for name in ignored}
    not_ignored = [name for name in shared if name.casefold() not in folded]
    indexes = [index_columns(header) for header in headers]
    all_indexed = not with_id and all(len(index) == 1 for index in indexes)
    by_preference = [
        list(filter(sounds_like_identifier, not_ignored)),
        list(filter(sounds_like_identifier, shared)),
        not_ignored,
    ]
    if not all_indexed:
        by_preference.append(shared)
    for names in by_preference:
        if len(names) == 1:
            notice(f"{folder}: joined the tables on the column that they share, {names[0]!r}")
            return [header.only_place(names[0]) for header in headers]
    if all_indexed and not not_ignored:
        notice(
            f"{folder}: joined the tables on their index; if each numbers its own rows, "
            "give them a column id"
        )
        return [index[0] for index in indexes]
    cause = ""
    if with_id:
        without_id = [header.path for header in headers if header.path not in with_id]
        cause = f": {names_of(without_id)} lacks the column 'id' of {with_id[0].name}"
    raise InputError(
        f"the tables in {folder} do not share one identifier{cause}; name each table's in "
        "id_columns, set id_columns=order if their rows are in the same order, or move a file "
        "that is no party's out of the folder"
    )


def _shared_names(headers: list[Header]) -> list[str]:
    narrowest = min((header.names for header in headers), key=len)
    names = [name for name in narrowest if name and not is_index(name)]
    return [name for name in names if all(header.places(name) for header in headers)]


def common_rows(
    folder: Path, tables: list[Table], leader: int, may_drop: bool = True
) -> list[list[int]]:
    """Return each table's rows of the samples that all hold, in the order of table `leader`."""
    if not tables[0].keys:
        return _rows_in_order(folder, tables)
    rows_by_key = _with_one_spelling(folder, [_rows_by_key(table) for table in tables])
    all_keys = set().union(*rows_by_key)
    common = [key for key in rows_by_key[leader] if all(key in rows for rows in rows_by_key)]
    if not common:
        examples = [
            f"{table.path.name} has {_shown(next(iter(rows)))}"
            for table, rows in zip(tables, rows_by_key, strict=True)
        ]
        raise InputError(
            f"no identifier is in all tables of {folder} ({listed(examples)}); spell them alike"
        )
    if len(common) < len(all_keys):
        lacks = [
            f"{table.path.name} lacks {len(all_keys) - len(rows):,}"
            for table, rows in zip(tables, rows_by_key, strict=True)
            if len(rows) < len(all_keys)
        ]
        if not may_drop:
            raise InputError(
                f"the tables in {folder} hold different rows ({listed(lacks)}); give every party "
                "all rows, with gaps where it has no values"
            )
        notice(
            f"{folder}: left out {len(all_keys) - len(common):,} of {len(all_keys):,} rows, which "
            f"some party lacks ({listed(lacks)}); {len(common):,} remain"
        )
    return [[rows[key] for key in common] for rows in rows_by_key]


def _rows_in_order(folder: Path, tables: list[Table]) -> list[list[int]]:
    if len({len(table.lines) for table in tables}) > 1:
        lengths = [f"{table.path.name} has {len(table.lines):,}" for table in tables]
        raise InputError(
            f"id_columns=order needs equally many rows in all tables of {folder}, but "
            f"{listed(lengths)}; give the rows an identifier, and name it in id_columns"
        )
    return [list(range(len(table.lines))) for table in tables]


def _shown(key: Key) -> str:
    return quoted(", ".join(key))


def _rows_by_key(table: Table) -> dict[Key, int]:
    rows: dict[Key, int] = {}
    keys = zip(*(table.texts[column] for column in table.keys), strict=True)
    for row, key in enumerate(keys):
        for column, cell in zip(table.keys, key, strict=True):
            if MISSING.fullmatch(cell):
                problem = f"the identifier is empty or missing ({cell!r})"
                raise table.error(row, column, f"{problem}; fill it or delete the row")
        if key in rows:
            first = f"{table.header.row_word} {table.lines[rows[key]]}"
            problem = f"the identifier {_shown(key)} is repeated from {first}"
            raise table.error(row, table.keys[0], f"{problem}; keep one row for each sample")
        rows[key] = row
    return rows


def _with_one_spelling(folder: Path, tables: list[dict[Key, int]]) -> list[dict[Key, int]]:
    """Spreadsheets drop leading zeros. But a file with both 007 and 7 means two samples."""
    all_keys = set().union(*tables)
    if all(len(rows) == len(all_keys) for rows in tables):
        return tables
    respelled = [{_as_numbers(key): row for key, row in rows.items()} for rows in tables]
    matches_more = len(set().union(*respelled)) < len(all_keys)
    merges_rows = list(map(len, respelled)) != list(map(len, tables))
    if not matches_more or merges_rows:
        return tables
    notice(f"{folder}: the tables spell identifiers differently, so 007 and 7.0 match 7")
    return respelled


def _as_numbers(key: Key) -> Key:
    """Spell 007 and 7.0 as 7. A float would merge long identifiers."""
    matches = map(_WHOLE.fullmatch, key)
    return tuple(match[1] if match else cell for cell, match in zip(key, matches, strict=True))
