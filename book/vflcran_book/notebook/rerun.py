"""Whether a chapter runs with the reader's parameters, and what it then shows first."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_changes: dict[str, Any] = {}  # of the chapter that `start` saw last


def note_changes(changes: Mapping[str, Any]) -> None:
    """Remember the parameters that differ from the book's, and name them on the page."""
    _changes.clear()
    _changes.update(changes)
    if changes:
        listed = ", ".join(f"{name} = {value}" for name, value in changes.items())
        print(f"You changed {listed}. Results marked as stored keep their own settings.")


def is_rerun() -> bool:
    """Return whether any parameter of the running chapter differs from its default."""
    return bool(_changes)


def first_on_rerun(
    show: Callable[..., _Result], *arguments: Any, **options: Any
) -> Callable[[], _Result]:
    """Let a chapter's live result lead a rerun, and keep its usual place on the published page.

    Call this before the chapter's first figure. On a rerun, it calls `show` at once.

    Returns
    -------
    function
        Call it at the usual place. It returns what `show` returns, and calls `show` unless that
        has been done.
    """
    if not is_rerun():
        return lambda: show(*arguments, **options)
    result = show(*arguments, **options)

    def refer_back() -> _Result:
        print("Your run is shown at the top of this page.")
        return result

    return refer_back
