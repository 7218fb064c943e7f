"""What every chapter calls: `start`, `glue` for numbers in its prose, `caption` for figures."""

import re
from collections.abc import Collection
from dataclasses import fields
from html import escape
from typing import Any

from vflcran_lib._support.files.channels import read_channels
from vflcran_lib.settings import Settings

from .parameters import changed, declared, resolve
from .rerun import first_on_rerun, is_rerun, note_changes

__all__ = ["caption", "first_on_rerun", "glue", "is_rerun", "start"]

GLUE_PREFIX = "application/papermill.record/"  # of the outputs that myst-nb hides
# Set in the environment by the book's build. Any other run has no pages beside it to link to.
IN_BOOK = "VFLCRAN_IN_BOOK"
CAPTION_START = '<p class="figure-caption">'
_NOT_YOURS = "The book's figure, not your run."
_NOTEBOOK_BACKENDS = ("inline", "ipympl", "widget", "nbagg", "notebook")


def start(chapter: str, namespace: dict[str, Any]) -> Settings:
    """Check the chapter's parameters in `namespace`, convert them in place and set the plot style.

    Returns the Settings made from those parameters that are settings.
    """
    from vflcran_lib.data import with_parties
    from vflcran_lib.plots.style import (
        use_style,  # `vflcran run --list` should not wait for matplotlib
    )

    names = list(declared(chapter))
    names += _added_names(namespace.get("In", []), names)
    # A downloaded chapter lacks the parameters that its source has gained since.
    given = {name: parameter.default for name, parameter in declared(chapter).items()}
    given |= {name: namespace[name] for name in names if name in namespace}
    values, settings = resolve(chapter, given)
    namespace.update(values)
    note_changes(changed(chapter, values))
    _draw_in_the_notebook()
    use_style()
    settings = with_parties(settings)
    if "devices" in names:
        namespace["devices"] = settings.devices
    if settings.channels:
        summary = read_channels(settings.channels).summary
        print(f"What follows the parameters uses {settings.channels}: {summary}.")
        print(
            "Stored results do not, and the text describes the book's own disc with Rayleigh "
            "fading. Maps are left out."
        )
    return settings


def _draw_in_the_notebook() -> None:
    """In a Jupyter kernel, leave a backend that would show nothing, as MPLBACKEND=Agg selects."""
    import matplotlib
    from IPython import get_ipython

    shell = get_ipython()
    if not hasattr(shell, "kernel"):
        return
    backend = matplotlib.get_backend().lower()
    if not any(name in backend for name in _NOTEBOOK_BACKENDS):
        shell.run_line_magic("matplotlib", "inline")


def _added_names(history: list[str], known: Collection[str]) -> list[str]:
    """Return what papermill injected, and the settings that a reader added to the parameters.

    The cells' text is read because the namespace may also hold the variables of later cells.
    """
    settings = {item.name for item in fields(Settings)}
    added = []
    for cell in reversed(history):
        assigned = re.findall(r"^([^\s=#]+) *=", cell, re.MULTILINE)
        if cell.startswith("# Parameters\n"):
            added += assigned
        elif known and set(known) <= set(assigned):
            return added + [name for name in assigned if name in settings]
    return added


def glue(name: str, value: Any, format_spec: str = "") -> None:
    """Make `format(value, format_spec)` available to the prose under `name`, for `glue:text`."""
    from IPython.display import display

    # myst-nb's hidden record; its own glue() would import Sphinx. It reads the record as a Python
    # literal, so without quotes "1,440" would become a tuple and "0.70" would lose its zero.
    display(
        {f"{GLUE_PREFIX}text/plain": repr(format(value, format_spec))},
        raw=True,
        metadata={"scrapbook": {"name": name, "mime_prefix": GLUE_PREFIX}},
    )


def caption(text: str, origin: str = "") -> None:
    """Show the open figure, or take the last output, and put a caption of plain text under it.

    `text` names what is drawn in its first sentence, and then says what to see. `origin` begins
    with "Live" or "Stored", and gives the settings. The plots of sweeps know theirs: their heading
    moves from the picture into the caption. The book's pages number the figure.
    """
    import matplotlib.pyplot as plt
    from IPython.display import display

    from vflcran_lib.plots.style import take_notes

    if plt.get_fignums():
        origin = " ".join([origin, *take_notes(plt.gcf())]).strip()
        plt.show()
    # Downloaded chapters draw a live run into some stored figures, and say so in the origin.
    only_stored = origin.startswith("Stored") and "live" not in origin.lower()
    mark = _NOT_YOURS if only_stored and is_rerun() else ""
    parts = f"<span>{escape(text)}</span> <small>{escape(origin)}</small>"
    if mark:
        parts = f"<b>{mark}</b> {parts}"
    html = f"{CAPTION_START}{parts}</p>"
    display({"text/html": html, "text/plain": f"{mark} {text} {origin}".strip()}, raw=True)
