"""How the readers tell a user what they did, and which name was perhaps meant."""

import warnings
from collections.abc import Iterable

from .._support.wording import closest
from ..errors import DataWarning

#: The remedy for every format that is not read, and every column that cannot be judged.
USE_PANDAS = "read it with pandas, and pass the DataFrame"
_MOST_LISTED = 20


def notice(message: str) -> None:
    """Tell that the data is usable, but perhaps not as its owner expects."""
    warnings.warn(message, DataWarning, stacklevel=2)


def listed(items: Iterable[str], separator: str = ", ") -> str:
    """Join `items` for a message, and count those that would make it too long.

    >>> listed(["age", "town"])
    'age, town'
    """
    items = list(items)
    text = separator.join(items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        return f"{text} and {len(items) - _MOST_LISTED:,} more"
    return text


def quoted(text: str) -> str:
    """Return the beginning of a user's text, in quotes and on one line."""
    return repr(text[:40])


def suggestion(form: str, name: str, names: Iterable[str]) -> str:
    """Return `form` filled with the closest other of `names` in any case, or else nothing."""
    spellings = {other.casefold(): other for other in names if other != name}
    match = closest(name.casefold(), spellings)
    return form.format(spellings[match]) if match else ""
