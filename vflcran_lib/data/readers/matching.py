"""Which of the new rows' tables and columns are those that the model was trained on."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePath

from ..._support.wording import count
from ...errors import InputError
from ..coding import Coding
from ..notices import listed
from ..samples import Column
from .columns import TableOptions
from .header import Header


@dataclass(frozen=True)
class Wanted:
    """The `columns` that training read, and by their place among them, those that it `used`."""

    columns: list[Column]
    used: dict[int, Column]

    @classmethod
    def of(cls, coding: Coding, party: str | None = None) -> "Wanted":
        """Return the columns of one party, or of all side by side."""
        places = [p for p, column in enumerate(coding.columns) if party in (None, column.party)]
        used = {i: coding.codes[p].column for i, p in enumerate(places) if p in coding.codes}
        return cls([coding.columns[place] for place in places], used)

    @property
    def kept(self) -> list[Column]:
        """The columns that became features."""
        return list(self.used.values())


def places_in(header: Header, wanted: Wanted, options: TableOptions) -> list[int]:
    """Return where a table has each column that the model uses."""
    if header.written and all(column.named for column in wanted.columns):
        return _places_by_name(header, wanted)
    labels = header.places(options.label_column) if header.written else []
    given = [column for column in header.named_columns if column not in labels]
    if len(given) == len(wanted.used):
        return given
    if len(given) == len(wanted.columns):
        return [given[place] for place in wanted.used]
    others = 1 + len(options.ignore_columns) + len(options.id_names)
    is_single_table = not any(column.named or column.party for column in wanted.kept)
    if is_single_table and len(given) == len(wanted.columns) + others:  # with the labels
        return [int(column.name) - 1 for column in wanted.kept]
    raise InputError(
        f"the rows have {count(len(given), 'column')} without names, and need the "
        f"{len(wanted.columns):,} of the training table, in this order: "
        f"{listed(column.title for column in wanted.columns)}"
    )


def _places_by_name(header: Header, wanted: Wanted) -> list[int]:
    """Parties may use the same name. Its columns are then taken in their order."""
    exact_places = defaultdict(list)
    for place, name in enumerate(header.names):
        exact_places[name].append(place)
    uses = Counter(column.name for column in wanted.columns)
    earlier_uses: Counter[str] = Counter()
    places = []
    missing = []
    for index, column in enumerate(wanted.columns):
        use = earlier_uses[column.name]
        earlier_uses[column.name] += 1
        if index not in wanted.used:
            continue
        candidates = exact_places.get(column.name) or header.places(column.name)
        if len(candidates) > uses[column.name]:
            raise InputError(f"the rows have the column {column.title} once too often; drop one")
        if use < len(candidates):
            places.append(candidates[use])
        else:
            missing.append(column.title)
    if missing:
        raise InputError(
            f"the rows lack the columns {listed(missing)}; add them, with NaN where a value is "
            "not known"
        )
    return places


def tables_of_parties(
    folder: Path, headers: list[Header], parties: dict[str, Wanted], options: TableOptions
) -> dict[str, int]:
    """Return each party's place in `headers`: by its name, or as the only one with its columns."""
    names = [header.name for header in headers]
    found = {party: names.index(party) for party in parties if party in names}
    for party, wanted in parties.items():
        if party in found:
            continue
        free = [place for place in range(len(headers)) if place not in found.values()]
        fitting = [place for place in free if _fits(headers[place], wanted, options)]
        alike = [place for place in fitting if PurePath(names[place]).stem == PurePath(party).stem]
        if len(alike or fitting) != 1:
            which = "several tables have" if fitting else "no table has"
            raise InputError(
                f"in {folder}, {which} the columns of the party {party}, "
                f"{listed(repr(column.name) for column in wanted.kept)}; give its table that name"
            )
        (found[party],) = alike or fitting
    return {party: found[party] for party in parties}


def _fits(header: Header, wanted: Wanted, options: TableOptions) -> bool:
    try:
        places_in(header, wanted, options)
    except InputError:
        return False
    return True
