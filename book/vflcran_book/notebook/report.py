"""What the results chapters share: a sweep's figure with its CSV, and the verdicts on it."""

import base64
from collections.abc import Sequence
from html import escape

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, display

from vflcran_lib.experiments.grids import Grid
from vflcran_lib.experiments.sweeps import sweep
from vflcran_lib.experiments.tables import to_csv, unfold_curves
from vflcran_lib.plots.series import with_excess
from vflcran_lib.plots.sweep_figure import plot_sweep
from vflcran_lib.settings import Settings

from ..claims.sentences import rounded
from ..studies import STUDIES, stored
from . import caption as show_caption
from .rerun import is_rerun
from .verdicts import (
    badge,
    badges,
    evidence_link,
    html_table,
    show_findings,
    show_live_verdicts,
    show_revisions,
    show_verdicts,
)

__all__ = [
    "badge",
    "badges",
    "evidence_link",
    "html_table",
    "median",
    "offer_csv",
    "rounded",
    "show_differences",
    "show_findings",
    "show_live",
    "show_revisions",
    "show_stored",
    "show_verdicts",
]


def median(table: pd.DataFrame, metric: str, scheme: str = "joint", **point: object) -> float:
    """Return a metric's median over the trials of one scheme at one point."""
    rows = with_excess(table)
    for name, value in (point | {"scheme": scheme}).items():
        rows = rows[rows[name] == value]
    return float(rows[metric].median(skipna=False))


def offer_csv(table: pd.DataFrame, name: str) -> None:
    """Show a link that downloads `table`, and one for its curves. The links hold the data."""
    tables = {f"{name}.csv": table}
    if "gap_curve" in table:
        tables[f"{name}_curves.csv"] = unfold_curves(table)
    links = [
        f'<a download="{escape(file)}" href="data:text/csv;base64,'
        f'{base64.b64encode(to_csv(rows).encode()).decode()}">{escape(file)}</a>'
        for file, rows in tables.items()
    ]
    display(HTML(f'<p class="csv">Download the data: {", ".join(links)}</p>'))


def _show(caption: str) -> None:
    if caption:
        show_caption(caption)
    else:
        plt.show()


def show_stored(
    name: str, metrics: Sequence[str] | None = None, *, caption: str = ""
) -> pd.DataFrame:
    """Draw one of the book's stored studies, offer its CSV, and return its table.

    The settings follow the `caption`. Without one, they head the figure.
    """
    table = stored(name)
    if table.empty:
        print(f"No trial of this study is stored yet. `vflcran paper {name}` computes it.")
        return table
    plot_sweep(table, STUDIES[name], origin="Stored with the book", metrics=metrics)
    _show(caption)
    offer_csv(with_excess(table), name)
    return table


def show_live(
    grid: Grid, *, caption: str = "", study: str = "", trials_name: str = "trials"
) -> pd.DataFrame:
    """Compute `grid` now, draw it, offer its CSV, judge it if it can be, and return its table.

    On a rerun, a stored `study` is drawn behind it, above a table of the settings in which the two
    differ. By default that is the study with the grid's name. `trials_name` is the chapter's
    parameter that sets the grid's trials.
    """
    table = sweep(grid)
    counterpart = _counterpart(grid, study or grid.name) if is_rerun() else None
    plot_sweep(table, grid, origin="Live, from this page's parameters", stored=counterpart)
    if caption and counterpart:
        caption += " The pale lines are the medians stored with the book."
    _show(caption)
    offer_csv(with_excess(table), f"{grid.name}_live")
    if counterpart:
        offer_csv(with_excess(counterpart[0]), study or grid.name)
        show_differences(grid, counterpart[1])
    show_live_verdicts(table, grid, trials_name)
    return table


def _counterpart(grid: Grid, name: str) -> tuple[pd.DataFrame, Grid] | None:
    """Return the stored study `name`, if it sweeps the same settings as `grid`."""
    study = STUDIES.get(name)
    if not isinstance(study, Grid) or study.varied != grid.varied:
        return None
    table = stored(name)
    return None if table.empty else (table, study)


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
