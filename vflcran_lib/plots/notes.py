"""What a reader must be told to read a sweep's figure: its bands, its axes and hidden curves."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from .._support.wording import count
from ..experiments.result_names import DIVERGED, OWN_MODEL
from .panels import LINEAR_WITHIN, Curve
from .series import has_intervals

_LINE_WIDTH = 0.01  # of a panel's height; curves that stay this close look like one


def reading_notes(
    figure: Figure,
    panels: Sequence[Mapping[str, Curve]],
    table: pd.DataFrame,
    metrics: Sequence[str],
) -> list[str]:
    """Return the sentences that say how to read the figure."""
    notes = []
    trials = table["trial"].nunique()
    if trials > 1:
        spread = "their 95% intervals" if has_intervals(trials) else "the range of the trials"
        notes.append(f"Lines are medians over trials; bands are {spread}.")
    if DIVERGED in table and table[DIVERGED].any():
        runs = count(int(table[DIVERGED].sum()), "run")
        notes.append(f"{runs} diverged; the medians of loss and accuracy leave such runs out.")
    if OWN_MODEL in table and {"excess_loss", "gap"} & set(metrics):
        own = ", ".join(table.loc[table[OWN_MODEL].eq(True), "scheme"].unique())
        if own:
            notes.append(f"The loss of {own} is another model's, so it has no gap or excess here.")
    if {"uplink_variance", "downlink_variance"} & set(metrics):
        notes.append("For noise variances, bands span 10% to 90% of the rounds.")
    if any(ax.get_yscale() == "symlog" for ax in figure.axes):
        notes.append(
            f"The axis of the loss above error-free is linear within ±{LINEAR_WITHIN:g}%, "
            "and logarithmic beyond."
        )
    for *others, last in _coinciding(panels):
        notes.append(f"The curves of {', '.join(others)} and {last} coincide at this scale.")
    return notes


def _coinciding(panels: Sequence[Mapping[str, Curve]]) -> list[list[str]]:
    """Return the groups of labels whose curves look like one, in every panel that they share."""
    groups: list[list[str]] = []
    for label in dict.fromkeys(label for curves in panels for label in curves):
        for group in groups:
            if all(_coincide(label, member, panels) for member in group):
                group.append(label)
                break
        else:
            groups.append([label])
    return [group for group in groups if len(group) > 1]


def _coincide(first: str, second: str, panels: Sequence[Mapping[str, Curve]]) -> bool:
    shared = [curves for curves in panels if first in curves and second in curves]
    for curves in shared:
        distances = (curves[first].heights - curves[second].heights).abs()
        if not (distances < _LINE_WIDTH).all():  # also where only one of them has a value
            return False
    return bool(shared)
