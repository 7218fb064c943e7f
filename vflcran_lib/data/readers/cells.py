"""What a table's cells mean: which are gaps, and whether words among numbers are typos."""

import re
from collections import Counter

import numpy as np

from ..labels import MISSING
from .spreadsheet import is_number

# In a column of text, "none" and "unknown" are categories like any other.
_GAP_AMONG_TEXT = re.compile(rf"{MISSING.pattern}|NA|<NA>")
_GAP_AMONG_NUMBERS = re.compile(
    rf"{MISSING.pattern}|<?na>?|n\.a\.|none|nil|unknown|missing|\\N|[-–—.]+", re.I
)
_WITH_UNIT = re.compile(
    r"[$€£¥<>≤≥~]?\s*(?P<number>[-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(?:[%$€£¥]|°\w?|[a-zµ][\w/]{0,5})?"
)
_CODE = re.compile(r"[^\W\d].{2,}\d")  # such as "PC 17599"
_FEW_CATEGORIES = 10


def is_gap(cell: str, among_text: bool = False) -> bool:
    """Tell whether a trimmed cell stands for a missing value."""
    pattern = _GAP_AMONG_TEXT if among_text else _GAP_AMONG_NUMBERS
    return bool(pattern.fullmatch(cell))


def is_text_column(numbers: np.ndarray, words: Counter[str]) -> bool:
    """Tell a column of text from a column of numbers in which the `words` are mistakes.

    `numbers` are the cells that are numbers, and `words` counts the others, without gaps.
    """
    word_cells = words.total()
    filled = len(numbers) + word_cells
    if _are_few_categories(numbers, words):
        return True
    with_units = sum(times for word, times in words.items() if _is_number_with_unit(word))
    if len(numbers) + with_units < filled / 2:
        return True
    codes = sum(times for word, times in words.items() if _CODE.fullmatch(word))
    all_whole = bool(np.all(numbers == numbers.round()))
    return all_whole and codes >= 2 and codes > word_cells / 2


def _are_few_categories(numbers: np.ndarray, words: Counter[str]) -> bool:
    """Tell columns such as 0, 1, 2, "3+". A category recurs, and a typo hardly does."""
    if any(map(is_number, words)):  # with the wrong decimal mark, or infinite
        return False
    distinct = len(np.unique(numbers)) + len(words)
    recurring = sum(times for times in words.values() if times > 1)
    is_common = recurring >= max(3, len(numbers) / 50) and recurring > words.total() / 2
    return distinct <= _FEW_CATEGORIES and is_common


def _is_number_with_unit(word: str) -> bool:
    match = _WITH_UNIT.fullmatch(word)
    return match is not None and is_number(match["number"])
