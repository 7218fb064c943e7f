"""The whole system at one operating point."""

from collections.abc import Iterable

import pandas as pd

from ..design.problem import SCHEMES
from ..settings import Settings
from .schemes import Scheme, SchemeLike
from .sweeps import sweep

__all__ = ["Scheme", "simulate"]


def simulate(
    settings: Settings | None = None,
    schemes: SchemeLike | Iterable[SchemeLike] = SCHEMES,
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """Place networks, design both links for every fading draw, and train through their noise.

    Within a trial, all schemes see the same channels and the same normal draws.

    Parameters
    ----------
    schemes : names, `Scheme`s or functions
        A bare function is an uplink design, which is paired with the joint downlink design.

    Returns
    -------
    DataFrame
        A row per `scheme` and `trial`, "error_free" included: `train_loss` and `test_accuracy`
        after the last round; `uplink_variance` and `downlink_variance`, which are medians over
        the rounds; and the `_mean`, `_p10` and `_p90` of both.
    """
    return sweep({}, settings, schemes=schemes, progress=progress)
