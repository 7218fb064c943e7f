"""The labels in a table's column: classes or measurements, with every fault named by its line."""

import re

import numpy as np

from ...errors import InputError
from ..labels import MISSING, REGRESSION, classes_of, find_stray, whole
from ..limits import MAX_CLASSES, MAX_LABEL_CHARACTERS, MAX_MAGNITUDE
from ..notices import notice, quoted
from .frames import FrameTable
from .spreadsheet import is_number, number_of
from .table import Table

_ONE_OR_THOUSAND = re.compile(r"[+-]?[1-9]\d{0,2}[.,]000")


def read_labels(table: Table, measurements: bool) -> np.ndarray:
    """Return the labels, (samples,): measurements as floats, or classes as they are spelled."""
    if isinstance(table, FrameTable):
        return table.labels(measurements)
    column = table.label
    assert column is not None
    labels = table.texts[column].tolist()
    spellings = list(dict.fromkeys(labels))
    for label in spellings:
        problem = _fault_of(label, table.header.separator)
        if problem:
            raise table.error(labels.index(label), column, problem)
    if measurements:
        return _measurements(table, column, labels, spellings)
    if len(spellings) > MAX_CLASSES:
        raise table.error(
            labels.index(spellings[MAX_CLASSES]),
            column,
            f"more than {MAX_CLASSES:,} different labels are measurements or names, not classes; "
            f"check label_column, or {REGRESSION}",
        )
    _refuse_stray(table, column, labels)
    _warn_of_doubtful_classes(table, column, labels)
    ungrouped = _without_grouping(table, column, spellings)
    return np.array([ungrouped.get(label, label) for label in labels], object)


def unify_spellings(sets: list[np.ndarray]) -> list[np.ndarray]:
    """Make the spellings of one class, such as 2 and 2.0, equal in all `sets` of labels."""
    if sets[0].dtype != object:  # measurements, or a DataFrame's labels
        return sets
    classes = classes_of(label for labels in sets for label in labels)
    return [np.array([classes[label] for label in labels]) for labels in sets]


def _fault_of(label: str, separator: str) -> str | None:
    if MISSING.fullmatch(label):
        return f"the label is empty or missing ({label!r}); fill it or delete the row"
    if len(label) > MAX_LABEL_CHARACTERS or (separator in label and "\n" in label):
        return f"the label {quoted(label)} is too long; shorten it, or close its quote"
    return None


def _measurements(table: Table, column: int, labels: list[str], spellings: list[str]) -> np.ndarray:
    if not any(map(is_number, spellings)):
        raise InputError(
            f"the squared loss needs numbers as labels, but {table.path} has labels such as "
            f"{quoted(labels[0])}; set loss={'logistic' if len(spellings) == 2 else 'softmax'}, "
            "or save plain numbers"
        )
    mark = "."
    if any("." in label or "," in label for label in spellings):
        mark = table.rows.decimal_mark([column, *table.columns])
    values = {label: number_of(label, mark) for label in spellings}
    for label, value in values.items():
        if not abs(value) <= MAX_MAGNITUDE:
            raise table.error(
                labels.index(label),
                column,
                f"the label {quoted(label)} is not a finite number with the decimal mark {mark!r}; "
                "correct it or delete the row",
            )
    return np.array([values[label] for label in labels], float)


def _without_grouping(table: Table, column: int, spellings: list[str]) -> dict[str, str]:
    """Respell whole labels such as 1,000 by the table's decimal mark, or they would count as 1."""
    doubtful = [label for label in spellings if _ONE_OR_THOUSAND.fullmatch(label)]
    if not doubtful or any(whole(label) is None for label in spellings):
        return {}
    # If all labels have this form, both readings give the same classes in the same order.
    may_guess = len(doubtful) == len(spellings)
    mark = table.rows.decimal_mark([column, *table.columns], may_guess)
    return {label: str(int(number_of(label, mark))) for label in doubtful}


def _refuse_stray(table: Table, column: int, labels: list[str]) -> None:
    is_last_column = not any(table.header.names[column + 1 :])
    stray = find_stray(labels, may_be_cut=is_last_column and not table.header.last_line_ended)
    if stray:
        label, fault = stray
        raise table.error(labels.index(label), column, f"the label {label!r} {fault}")


def _warn_of_doubtful_classes(table: Table, column: int, labels: list[str]) -> None:
    first = labels[0]
    if not table.header.written and not is_number(first) and labels.count(first) == 1:
        notice(
            f"{table.path}: line {table.lines[0]} was read as the only sample of the class "
            f"{first!r}; if it is a header, set label_column to that name"
        )
    if column in table.rows.legacy_columns:
        example = next((label for label in labels if not label.isascii()), first)
        notice(
            f"{table.path} is not UTF-8, so labels such as {example!r} were read as "
            "Windows-1252; save it as UTF-8 if they look wrong"
        )
