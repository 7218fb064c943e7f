"""The table that downloaded chapters show under a rerun."""

from html import escape

from IPython.display import HTML, display

from vflcran_book.notebook.verdicts import html_table

from ..experiments.grids import Grid
from ..settings import Settings


def _setting_texts(run: Grid | Settings) -> dict[str, str]:
    """Return each setting's value as text. A swept setting has all its values."""
    points = run.points() if isinstance(run, Grid) else [run]
    texts = {}
    for name in vars(points[0]):
        values = dict.fromkeys(getattr(point, name) for point in points)
        words = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
        texts[name] = ", ".join(words)
    return texts


def show_differences(yours: Grid | Settings, book: Grid | Settings) -> None:
    """Show a table of the settings in which a live run differs from a stored one."""
    live, kept = _setting_texts(yours), _setting_texts(book)
    rows = [
        [f"<code>{name}</code>", escape(live[name]), escape(kept[name])]
        for name in live
        if live[name] != kept[name]
    ]
    if rows:
        display(HTML(html_table(["Setting that differs", "Your run", "Stored"], rows)))
    else:
        print("Your run has the settings of the stored one.")
