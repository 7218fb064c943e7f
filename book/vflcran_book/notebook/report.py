"""What the results chapters share: a sweep's figure with its CSV, and the verdicts on it."""

import base64
from collections.abc import Sequence
from html import escape

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, display

from vflcran_lib._released import moved_names
from vflcran_lib.experiments.grids import Grid
from vflcran_lib.experiments.sweeps import sweep
from vflcran_lib.experiments.tables import to_csv, unfold_curves
from vflcran_lib.plots.series import place_columns, with_excess
from vflcran_lib.plots.sweep_figure import plot_sweep
from vflcran_lib.schemes import ERROR_FREE
from vflcran_lib.settings import Settings

from ..claims.sentences import rounded
from ..studies import STUDIES, stored
from . import caption as show_caption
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
    "show_findings",
    "show_live",
    "show_revisions",
    "show_stored",
    "show_verdicts",
    "why_noise_helps",
]
__getattr__ = moved_names(__name__)

_VISIBLE_EXCESS = 0.02  # percent; the figure cannot tell less from zero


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
    name: str,
    metrics: Sequence[str] | None = None,
    *,
    caption: str = "",
    schemes: Sequence[str] = (),
) -> pd.DataFrame:
    """Draw one of the book's stored studies, offer its CSV, and return its table.

    The settings follow the `caption`. Without one, they head the figure. `schemes` keeps only
    those, beside the error-free run.
    """
    table = stored(name)
    if table.empty:
        print(f"No trial of this study is stored yet. `vflcran paper {name}` computes it.")
        return table
    if schemes:
        table = table[table["scheme"].isin([*schemes, ERROR_FREE])]
    plot_sweep(table, STUDIES[name], origin="Stored with the book", metrics=metrics)
    _show(caption)
    offer_csv(with_excess(table), f"{name}_some_schemes" if schemes else name)
    return table


def show_live(
    grid: Grid, *, caption: str = "", study: str = "", trials_name: str = "trials"
) -> pd.DataFrame:
    """Compute `grid` now, draw it, offer its CSV, judge it if it can be, and return its table.

    `trials_name` is the chapter's parameter that sets the grid's trials. Only downloaded chapters
    pass `study`; a stored study has a figure of its own.
    """
    table = sweep(grid)
    plot_sweep(table, grid, origin="Live, from this page's parameters")
    _show(caption and caption + why_noise_helps(table, grid.settings))
    offer_csv(with_excess(table), f"{grid.name}_live")
    show_live_verdicts(table, grid, trials_name)
    return table


def why_noise_helps(table: pd.DataFrame, settings: Settings) -> str:
    """Return what to append to the caption if a sweep has a median below the error-free loss."""
    if "train_loss" not in table:
        return ""
    lines = with_excess(table).groupby([*place_columns(table), "scheme"], dropna=False)
    if not (lines["excess_loss"].median() < -_VISIBLE_EXCESS).any():
        return ""
    seen = " Some noisy runs end below the error-free loss"
    if settings.loss == "squared":  # its gradient is linear in the noise
        return f"{seen}, as a run that has not converged can by chance."
    return (
        f"{seen}. Noise flattens the predicted probabilities and so keeps the gradient large, "
        "which is a head start until training nears the optimum."
    )
