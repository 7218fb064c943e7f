"""Grids of operating points, computed in tasks and kept in a store."""

from .._support.wording import count
from ..links.variances import downlink_weights, make_links, noise_variances
from ..schemes import Scheme
from .descriptions import describe
from .grids import FIGURES, Grid, as_grid
from .pairs import compare
from .sweeps import simulate, sweep

__all__ = [
    "FIGURES",
    "Grid",
    "as_grid",
    "compare",
    "count",
    "describe",
    "Scheme",
    "simulate",
    "sweep",
    "downlink_weights",
    "make_links",
    "noise_variances",
]
