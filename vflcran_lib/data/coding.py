"""Turn a table's columns into features: code categories, fill gaps, and leave out free text."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .labels import find_lookalikes
from .limits import check_size
from .notices import listed, notice, quoted
from .samples import Column, Samples

MAX_CATEGORIES = 200
_NO_CATEGORY = -1


@dataclass(frozen=True)
class Code:
    """How one column becomes features.

    The `column`'s words are the categories of the training rows, sorted. `fill` replaces a gap:
    it is the mean of a column of numbers, or else the place of a category.
    """

    column: Column
    fill: float

    @property
    def width(self) -> int:
        """The number of features. Two categories need only one."""
        categories = self.column.words or ()
        return len(categories) if len(categories) > 2 else 1

    @property
    def is_tick(self) -> bool:
        """Whether the column has a single text, such as "x", so that an empty cell means "no"."""
        return len(self.column.words or ()) == 1


@dataclass(frozen=True)
class Coding:
    """All `columns` that were read as features, and the `codes` of those kept, by their place."""

    columns: tuple[Column, ...]
    codes: dict[int, Code]

    @property
    def parties(self) -> dict[str, int]:
        """The number of features of each party's file. It is empty for a single table."""
        widths: Counter[str] = Counter()
        for code in self.codes.values():
            if code.column.party:
                widths[code.column.party] += code.width
        return dict(widths)

    def kept(self, cells: np.ndarray) -> np.ndarray:
        """Return `cells`, (samples, columns), without the columns that are left out."""
        if len(self.codes) == len(self.columns):
            return cells
        return cells[:, list(self.codes)]

    def features(self, source: str, samples: Samples) -> np.ndarray:
        """Return the unscaled features of `samples`, whose columns are those of the coding."""
        columns = [samples.columns[place] for place in self.codes]
        return self.apply(source, self.kept(samples.flat), columns)

    def apply(self, source: str, cells: np.ndarray, columns: list[Column]) -> np.ndarray:
        """Return the unscaled features of the kept columns' `cells`, as `Samples` holds them."""
        has_text = any(column.words is not None for column in columns)
        if not has_text and not np.isnan(cells).any():
            return cells
        width = sum(code.width for code in self.codes.values())
        check_size(f"the coding of {source}", (len(cells), width))
        features = np.empty((len(cells), width))
        start = 0
        unseen = []
        for code, column, values in zip(self.codes.values(), columns, cells.T, strict=True):
            if column.words is None:
                features[:, start] = np.where(np.isnan(values), code.fill, values)
            else:
                features[:, start : start + code.width] = _indicators(code, column.words, values)
                new = sorted(set(_counted(column.words, values)) - set(code.column.words or ()))
                if new:
                    unseen.append(f"{column.title} ({listed(map(quoted, new))})")
            start += code.width
        if unseen:
            notice(
                f"{source} have categories that no training row has, in {listed(unseen)}; "
                "the features of such a cell are coded as 0"
            )
        return features

    def describe_gaps(self, *kept_cells: np.ndarray) -> str:
        """Say where `kept_cells` have gaps, or return nothing if they have none."""
        gaps = np.sum([np.isnan(cells).sum(axis=0) for cells in kept_cells], axis=0)
        places = [
            f"{code.column.title} ({number:,})"
            for code, number in zip(self.codes.values(), gaps, strict=True)
            if number and not code.is_tick
        ]
        if not places:
            return ""
        return (
            f"filled the gaps in {listed(places)} with the training rows' mean or most frequent "
            "category"
        )


def fit_coding(source: str, train: Samples, test: Samples) -> Coding:
    """Decide on the training rows how each column is coded, and tell the user."""
    codes = {}
    left_out = []
    is_filled = ~np.isnan(train.flat)
    totals = train.flat.sum(axis=0, where=is_filled)
    filled = is_filled.sum(axis=0)
    for place, column in enumerate(train.columns):
        if not filled[place]:
            left_out.append(f"{column.title} (no value in the training rows)")
        elif column.words is None:
            codes[place] = Code(column, float(totals[place] / filled[place]))
        else:
            counts = _counted(column.words, train.flat[:, place])
            if _is_free_text(counts) and not column.declared:
                left_out.append(f"{column.title} (free text: {len(counts):,} different values)")
            else:
                codes[place] = _code_of_categories(column, counts)
    if not codes:
        raise InputError(
            f"{source} has no features beside {listed(left_out)}; add columns of numbers or "
            "categories"
        )
    if left_out:
        notice(
            f"{source}: left out {listed(left_out)}; to use a column of text, pass a DataFrame in "
            "which it has the type category"
        )
    # The words of free text are of no further use, and would only swell a pickle.
    coding = Coding(tuple(replace(column, words=None) for column in train.columns), codes)
    _tell_of_coding(source, coding, train, test)
    return coding


def _counted(words: tuple[str, ...], values: np.ndarray) -> dict[str, int]:
    """Return how often each of the words occurs that `values` point at."""
    places, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return {words[int(place)]: int(times) for place, times in zip(places, counts, strict=True)}


def _is_free_text(counts: dict[str, int]) -> bool:
    """Categories repeat. Names, tickets and remarks hardly do."""
    hardly_repeats = len(counts) >= 5 and len(counts) > sum(counts.values()) / 2
    return hardly_repeats or len(counts) > MAX_CATEGORIES


def _code_of_categories(column: Column, counts: dict[str, int]) -> Code:
    categories = tuple(sorted(counts))
    if len(categories) == 1:
        fill = _NO_CATEGORY
    else:
        fill = categories.index(max(categories, key=counts.__getitem__))
    return Code(replace(column, words=categories), fill)


def _indicators(code: Code, words: tuple[str, ...], values: np.ndarray) -> np.ndarray:
    """Return one-hot rows, (samples, width). Of two categories, only the second has a feature."""
    categories = {category: place for place, category in enumerate(code.column.words or ())}
    category_of = [categories.get(word, _NO_CATEGORY) for word in words]
    category_of.append(int(code.fill))
    places = np.where(np.isnan(values), len(words), values).astype(int)
    with_feature = np.arange(len(categories))[-code.width :]
    return np.array(category_of)[places, None] == with_feature


def _tell_of_coding(source: str, coding: Coding, train: Samples, test: Samples) -> None:
    text_columns = [code.column for code in coding.codes.values() if code.column.words]
    steps = []
    if text_columns:
        sizes = (f"{column.title} ({len(column.words or ())})" for column in text_columns)
        steps.append(f"coded the categories of {listed(sizes)} as features of 0 and 1")
    gaps = coding.describe_gaps(coding.kept(train.flat), coding.kept(test.flat))
    if gaps:
        steps.append(gaps)
    if steps:
        notice(f"{source}: {', and '.join(steps)}")
    for column in text_columns:
        twins = find_lookalikes(column.words or ())
        if twins:
            notice(
                f"{source}: {column.title} has {quoted(twins[0])} and {quoted(twins[1])}, which "
                "count as two categories; if they are one, spell them alike"
            )
    for party in dict.fromkeys(column.party for column in coding.columns):
        if party and party not in coding.parties:
            notice(f"{source}: {party} has no features left, so it is no device")
