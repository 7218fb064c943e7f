"""The way from raw rows to a model's features, kept so that new rows can take it too."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.in_memory import is_frame
from ..errors import InputError
from .coding import Coding
from .limits import MAX_MAGNITUDE
from .notices import listed, notice, quoted
from .readers.cells import is_gap
from .readers.columns import TableOptions
from .readers.frames import Frame, words_of
from .readers.new_rows import read_new_rows
from .readers.spreadsheet import number_of, text_of
from .samples import Column
from .scaling import Scaling

if TYPE_CHECKING:
    import pandas as pd

_NAN_TO_PANDAS = {"None", "null", "NULL", "NA", "N/A", "n/a", "NaN", "nan", "<NA>", "#N/A", "#NA"}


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
            rows = Path(rows).expanduser()
        elif not (isinstance(rows, Mapping) and rows and all(map(is_frame, rows.values()))):
            rows = _as_frame(rows, kept, image_shape)
        cells, columns = _cells(read_new_rows(rows, self.coding, self.options), kept)
        gaps = self.coding.describe_gaps(cells)
        if gaps:
            notice(f"prepare {gaps}")
        return self.scaling.apply(self.coding.apply("the rows to prepare", cells, columns))


def _as_frame(rows: Any, columns: list[Column], image_shape: tuple[int, ...] | None) -> Frame:
    import pandas as pd  # here, so that the command starts quickly

    if isinstance(rows, pd.Series):
        rows = rows.to_frame().T
    elif isinstance(rows, dict) and not any(map(np.ndim, rows.values())):
        rows = [rows]
    is_records = isinstance(rows, list) and any(isinstance(row, dict) for row in rows)
    has_names = is_records or isinstance(rows, pd.DataFrame | dict)
    try:
        if has_names:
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
    if has_names and list(frame.columns) == list(range(frame.shape[1])):
        # The numbers that pandas gives to an array's columns are names only if training had them.
        has_names = {column.name for column in columns} <= set(map(str, frame.columns))
    return replace(Frame.of("the rows", frame.infer_objects()), written=has_names)


def _cells(values: list["pd.Series"], columns: list[Column]) -> tuple[np.ndarray, list[Column]]:
    """Return the cells as `Samples` holds them, and the columns with their words."""
    cells = np.empty((len(values[0]), len(values)), order="F")
    with_words = []
    typos = []
    for place, (column, given) in enumerate(zip(columns, values, strict=True)):
        try:
            if column.words is not None:
                cells[:, place], words = _word_places(given, column)
                with_words.append(replace(column, words=words))
                continue
            cells[:, place], is_typo = _numbers(given, column.mark or ".")
        except (TypeError, NotImplementedError):
            raise InputError(f"{column.title} must hold one number or text in a cell") from None
        with_words.append(column)
        if is_typo.any():
            row = int(is_typo.argmax())
            typos.append(f"{quoted(str(given.iloc[row]))} in row {row} of {column.title}")
    if typos:
        raise InputError(
            f"the rows have {listed(typos)} (counted from 0), where the training rows have finite "
            "numbers; correct such cells, or make them NaN"
        )
    return cells, with_words


def _numbers(values: "pd.Series", mark: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a column's numbers, with NaN for gaps, and which cells are neither."""
    if values.dtype.kind in "biuf":
        numbers = values.to_numpy(float, na_value=np.nan)
        return numbers, np.abs(numbers) > MAX_MAGNITUDE
    codes, distinct = values.factorize()
    cells = [*distinct, ""]  # the code of a missing value is -1
    numbers = np.array([number_of(str(cell), ".") for cell in cells], float)
    is_missing = np.array([is_gap(text_of(str(cell))) for cell in cells])
    if mark != ".":
        as_trained = np.array([number_of(str(cell), mark) for cell in cells], float)
        is_text = all(isinstance(cell, str) for cell in cells)
        if is_text and np.all(~np.isnan(as_trained) | is_missing):
            numbers = as_trained
    usable = (np.abs(numbers) <= MAX_MAGNITUDE) | is_missing
    return numbers[codes], ~usable[codes]


def _word_places(values: "pd.Series", column: Column) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return each cell's place among the column's words, with NaN for gaps, and the words."""
    categories = set(column.words or ())
    codes, words = words_of(values)
    words = _as_in_training(values.factorize()[1].tolist(), words, column)
    hidden = sorted(categories & _NAN_TO_PANDAS)
    if hidden and (codes < 0).any():
        notice(
            f"{column.title} has NaN, which counts as a gap, but pandas also reads the category "
            f"{hidden[0]!r} as NaN; if that happened, read the rows with keep_default_na=False"
        )
    filled = (word for word in words if word in categories or not column.takes_as_gap(word))
    place_of = {word: place for place, word in enumerate(dict.fromkeys(filled))}
    places = [place_of.get(word, np.nan) for word in words]
    places.append(np.nan)  # the code of a missing value is -1
    return np.array(places, float)[codes], tuple(place_of)


def _as_in_training(cells: list[Any], words: list[str], column: Column) -> list[str]:
    """Spell `cells` as the categories that they stand for. A reader may have made "02" into 2.0."""
    import pandas as pd

    categories = column.words or ()
    dates = pd.to_datetime(list(categories), errors="coerce", format="ISO8601", utc=True)
    spellings: dict[object, list[str]] = defaultdict(list)
    for category, day in zip(categories, dates, strict=True):
        for meaning in (text_of(category), number_of(category, "."), day):
            spellings[meaning].append(category)
    spelled = []
    for cell, word in zip(cells, words, strict=True):
        if isinstance(cell, str) and cell in categories:
            matches = [cell]
        elif isinstance(cell, Number | np.bool_):
            matches = spellings[cell]
        elif isinstance(cell, date):
            matches = spellings[pd.to_datetime(cell, utc=True)]
        else:
            matches = spellings[text_of(word)]
        if len(matches) > 1 or (isinstance(cell, date) and dates.isna().all()):
            raise InputError(
                f"{quoted(word)} cannot be matched with the categories of {column.title}, such as "
                f"{listed(map(quoted, matches or categories[:2]))}; give it as text, spelled alike"
            )
        spelled.append(matches[0] if matches else text_of(word))
    return spelled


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
