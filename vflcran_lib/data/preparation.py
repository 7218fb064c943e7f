"""The way from raw rows to a model's features, kept so that new rows can take it too."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.wording import count
from ..errors import InputError
from .coding import Coding
from .limits import MAX_MAGNITUDE
from .notices import listed, notice, quoted
from .readers.cells import is_gap
from .readers.columns import TableOptions
from .readers.header import places_of
from .readers.new_rows import read_new_rows
from .readers.spreadsheet import number_of, text_of
from .samples import Column
from .scaling import Scaling

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Preparation:
    """The `scaling` of the features. A table also has its `coding`, and `options` for reading."""

    scaling: Scaling
    coding: Coding | None = None
    options: TableOptions = TableOptions()

    def apply(self, rows: Any, image_shape: tuple[int, ...] | None) -> np.ndarray:
        """Return the features of `rows`, float32 (samples, features). See `Dataset.prepare`."""
        if self.coding is None:
            return self.scaling.apply(as_array(rows, len(self.scaling.shift), image_shape))
        kept = [code.column for code in self.coding.codes.values()]
        if isinstance(rows, str | os.PathLike):
            frame = read_new_rows(Path(rows).expanduser(), kept, self.options)
        else:
            frame = _as_frame(rows, image_shape)
        cells, columns = _cells(frame.iloc[:, self._places(frame, self.coding)], kept)
        gaps = self.coding.describe_gaps(cells)
        if gaps:
            notice(f"prepare {gaps}")
        return self.scaling.apply(self.coding.apply("the rows to prepare", cells, columns))

    def _places(self, frame: "pd.DataFrame", coding: Coding) -> list[int]:
        """Return where `frame` has each column that the model uses."""
        width = frame.shape[1]
        is_unnamed = list(frame.columns) == list(range(width))
        if all(column.named for column in coding.columns) and not is_unnamed:
            return _places_by_name([text_of(str(name)) for name in frame.columns], coding)
        if width == len(coding.codes):
            return list(range(width))
        if width == len(coding.columns):
            return list(coding.codes)
        others = 1 + len(self.options.ignore_columns) + len(self.options.id_names)
        kept = [code.column for code in coding.codes.values()]
        is_single_table = not any(column.named or column.party for column in kept)
        if is_single_table and width == len(coding.columns) + others:  # with the labels
            return [int(column.name) - 1 for column in kept]
        raise InputError(
            f"the rows have {count(width, 'column')} without names, and need the "
            f"{len(coding.columns):,} of the training table, in this order: "
            f"{listed(column.title for column in coding.columns)}"
        )


def _places_by_name(names: list[str], coding: Coding) -> list[int]:
    """Parties may use the same name. Its columns are then taken in their order."""
    exact_places = defaultdict(list)
    for place, name in enumerate(names):
        exact_places[name].append(place)
    earlier_uses: Counter[str] = Counter()
    places = []
    missing = []
    for index, column in enumerate(coding.columns):
        use = earlier_uses[column.name]
        earlier_uses[column.name] += 1
        if index not in coding.codes:
            continue
        candidates = exact_places.get(column.name) or places_of(column.name, names)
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


def _as_frame(rows: Any, image_shape: tuple[int, ...] | None) -> "pd.DataFrame":
    import pandas as pd  # here, so that the command starts quickly

    if isinstance(rows, pd.Series):
        rows = rows.to_frame().T
    elif isinstance(rows, dict) and not any(map(np.ndim, rows.values())):
        rows = [rows]
    is_records = isinstance(rows, list) and any(isinstance(row, dict) for row in rows)
    try:
        if is_records or isinstance(rows, pd.DataFrame | dict):
            frame = pd.DataFrame(rows)
        else:
            # As objects, so that numbers beside text stay numbers.
            array = np.asarray(rows, object if isinstance(rows, list | tuple) else None)
            if image_shape and image_shape in (array.shape, array.shape[1:]):
                array = array.reshape(-1, np.prod(image_shape))
            frame = pd.DataFrame(np.atleast_2d(array))
    except (TypeError, ValueError) as error:
        raise InputError(f"rows must be a DataFrame, an array or a path ({error})") from None
    if frame.empty:
        raise InputError("there are no rows to prepare")
    return frame.infer_objects()


def _cells(frame: "pd.DataFrame", columns: list[Column]) -> tuple[np.ndarray, list[Column]]:
    """Return the cells of `frame` as `Samples` holds them, and its columns with their words."""
    cells = np.empty(frame.shape, order="F")
    with_words = []
    typos = []
    for place, (column, (_, values)) in enumerate(zip(columns, frame.items(), strict=True)):
        if column.words is not None:
            cells[:, place], words = _word_places(values, column.words)
            with_words.append(replace(column, words=words))
            continue
        with_words.append(column)
        cells[:, place], is_typo = _numbers(values)
        if is_typo.any():
            row = int(is_typo.argmax())
            typos.append(f"{quoted(str(values.iloc[row]))} in row {row} of {column.title}")
    if typos:
        raise InputError(
            f"the rows have {listed(typos)} (counted from 0), where the training rows have finite "
            "numbers; correct such cells, or make them NaN"
        )
    return cells, with_words


def _numbers(values: "pd.Series") -> tuple[np.ndarray, np.ndarray]:
    """Return a column's numbers, with NaN for gaps, and which cells are neither."""
    if values.dtype.kind in "biuf":
        numbers = values.to_numpy(float, na_value=np.nan)
        return numbers, np.abs(numbers) > MAX_MAGNITUDE
    codes, distinct = values.factorize()
    texts = [text_of(str(cell)) for cell in distinct]
    texts.append("")  # the code of a missing value is -1
    numbers = np.array([number_of(text, ".") for text in texts], float)
    usable = (np.abs(numbers) <= MAX_MAGNITUDE) | np.array([is_gap(text) for text in texts])
    return numbers[codes], ~usable[codes]


def _word_places(
    values: "pd.Series", categories: tuple[str, ...]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return each cell's place among the column's words, with NaN for gaps, and the words."""
    # A reader that saw only numbers in the column has made "02" into 2.0.
    spelling_of = {number_of(category, "."): category for category in categories}
    codes, distinct = values.factorize()
    words = []
    for cell in distinct:
        if isinstance(cell, int | float | np.number | np.bool_):
            words.append(spelling_of.get(float(cell), str(cell)))
        else:
            words.append(text_of(str(cell)))
    unique = tuple(dict.fromkeys(word for word in words if not is_gap(word, among_text=True)))
    place_of = {word: place for place, word in enumerate(unique)}
    places = [place_of.get(word, np.nan) for word in words]
    places.append(np.nan)  # the code of a missing value is -1
    return np.array(places, float)[codes], unique


def as_array(rows: Any, width: int, image_shape: tuple[int, ...] | None) -> np.ndarray:
    """Return numbers as (samples, width). One sample alone, or images, are reshaped."""
    needed = f"rows must be numbers of shape (samples, {width:,})"
    if image_shape:
        needed += f", or images of shape {image_shape}"
    if isinstance(rows, str | os.PathLike):
        raise InputError(f"the training data is no table, so {needed}; load {rows} into an array")
    try:
        array = np.asarray(rows)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{needed}, with no text and no row of another length") from None
    sample_shapes = [(width,), image_shape]
    fits = array.shape in sample_shapes or array.shape[1:] in sample_shapes
    if array.dtype.kind not in "biuf" or not fits or not array.size:
        raise InputError(f"{needed}, not {array.dtype} of shape {array.shape}")
    return array.reshape(-1, width)
