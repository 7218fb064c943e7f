"""Labels: which texts are one class, and which values are measurements rather than classes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from .limits import MAX_CLASSES
from .notices import listed, notice, quoted
from .readers.spreadsheet import BOOLEANS, is_number, number_of

MISSING = re.compile(r"|#[A-Z/0]+[!?]|#N/A|#NV|N/A|n/a|NaN|nan|NULL|\?")
TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.I)
MANY_CLASSES = 20
REGRESSION = "set loss=squared to predict measurements"
_VERY_MANY_CLASSES = 100
_MISSING_NUMBER = re.compile(r"na|none|null|-?inf|-", re.I)  # as text, these can be classes


def whole(label: str) -> int | None:
    """Return the whole number that a label spells, if any. True is 1 and False is 0."""
    value = float(number_of(label.replace(",", "."), "."))
    if abs(value) < 2**53 and value.is_integer():
        return int(value)
    return None


def classes_of(labels: Iterable[str]) -> dict[str, str] | dict[str, int | None]:
    """Give each spelling its class: a number if all are whole, and else a text."""
    texts = set(labels)
    if all(text.lower() in BOOLEANS for text in texts):
        spelled_alike = texts in ({"FALSE", "TRUE"}, {"false", "true"})
        return {text: text if spelled_alike else text.capitalize() for text in texts}
    numbers = {text: whole(text) for text in texts}
    if None in numbers.values():
        return {text: text for text in texts}
    return numbers


def find_stray(labels: list[str], may_be_cut: bool) -> tuple[str, str] | None:
    """Return a cut label, a row of totals or a note, which would pass as a class, and its fault."""
    counts = Counter(labels)
    words = [label for label in counts if whole(label) is None]
    last = labels[-1]
    if counts[last] == 1 and last in words:
        if TOTAL.fullmatch(last):
            return last, "looks like a row of totals; delete the row"
        begins_another = any(word != last and word.startswith(last) for word in words)
        if may_be_cut and begins_another and not is_number(last):
            return last, "looks truncated; if it is whole, end the file with a line break"
    if len(words) == 1 and len(counts) > 2:
        (word,) = words
        if counts[word] == 1 or _MISSING_NUMBER.fullmatch(word):
            return word, "stands among whole numbers; correct it or delete the row"
    return None


def seem_measured(labels: np.ndarray) -> bool:
    """Tell whether whole numbers are too many and too rare to be classes. Classes repeat."""
    values, counts = np.unique(labels, return_counts=True)
    distinct = len(values)
    lone = int(np.count_nonzero(counts == 1))
    if distinct <= MANY_CLASSES:
        return False
    return lone > len(labels) / 2 or (distinct > len(labels) / 3 and lone > distinct / 4)


def seem_uncounted(labels: np.ndarray) -> bool:
    """Tell whether there are very many whole numbers, and they are not 0, 1, 2, ... or nearly."""
    values = np.unique(labels)
    return bool(len(values) > _VERY_MANY_CLASSES and values[-1] > 1.1 * len(values))


def refuse_measurements(source: object, labels: np.ndarray) -> None:
    """Refuse a file's labels if they hardly repeat. An accuracy on them would mean nothing."""
    values, counts = np.unique(labels, return_counts=True)
    samples = len(labels)
    distinct = len(values)
    lone = int(np.count_nonzero(counts == 1))
    summary = (
        f"the labels of {source} take {distinct:,} values in {samples:,} samples, "
        f"and {lone:,} of them occur once"
    )
    is_text = labels.dtype.kind == "U"
    if is_text and not all(map(is_number, values[:MAX_CLASSES].tolist())):
        if lone > samples / 2 and distinct >= 10:
            raise InputError(
                f"{summary}: they are measurements or names, not classes; set label_column to a "
                "column of classes, or of plain numbers with loss=squared"
            )
        return
    numbers = [whole(text) for text in labels.tolist()] if is_text else labels
    if is_text and None in numbers:  # fractions
        measured = distinct > MANY_CLASSES or distinct > samples / 2
        doubtful = False
    else:
        measured = seem_measured(np.asarray(numbers))
        many_are_rare = distinct > MANY_CLASSES and lone > distinct / 10
        doubtful = many_are_rare or seem_uncounted(np.asarray(numbers))
    if measured or (lone > samples / 2 and distinct >= 5):
        raise InputError(
            f"{summary}: they are measurements, not classes; {REGRESSION}, set label_column to a "
            "column of classes, or group the values into some (pandas.qcut)"
        )
    if doubtful:
        notice(f"{summary}; each counts as a class, so {REGRESSION}, or group them")


def plain_spelling(text: str) -> str:
    """Return `text` without what often differs by accident: case, letter width, a full stop."""
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")


def find_lookalikes(texts: Iterable[str]) -> tuple[str, str] | None:
    """Return two texts such as "tea" and "Tea.". They are often one, but "a" and "A" may be two."""
    first_spellings: dict[str, str] = {}
    for text in texts:
        first = first_spellings.setdefault(plain_spelling(text), text)
        if first != text:
            return first, text
    return None


def warn_of_stray_classes(source: object, class_names: tuple[str, ...], sizes: np.ndarray) -> None:
    """Tell of classes that may be misspellings of others. `sizes` counts their samples."""
    twins = find_lookalikes(class_names)
    lone = [name for name, size in zip(class_names, sizes, strict=True) if size == 1]
    lone_words = [quoted(name) for name in lone if not is_number(name)]
    if twins:
        notice(
            f"{source} has the labels {twins[0]!r} and {twins[1]!r}, which count as two classes; "
            "if they are one, spell them alike"
        )
    elif lone_words and np.median(sizes) >= 5:
        notice(
            f"{source} has a single sample with the label {listed(lone_words, ' or ')}, which "
            "counts as a class; correct it if it is a slip"
        )
