"""Small pieces of English that messages and captions share."""

import difflib
from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless the number is 1.

    >>> count(1, "trial"), count(5, "trial")
    ('1 trial', '5 trials')
    """
    if number == 1:
        return f"1 {noun}"
    return f"{number} {noun}s"


def closest(name: object, known: Iterable[str]) -> str | None:
    """Return the known name that `name` may be a slip for, if there is one.

    >>> closest("antenas", ["servers", "antennas"])
    'antennas'
    """
    matches = difflib.get_close_matches(str(name), list(known), n=1)
    return matches[0] if matches else None
