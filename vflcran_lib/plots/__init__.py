"""The figure of a sweep, and the look of each scheme."""

from .._released import moved_names
from .series import with_excess
from .style import BLACK, BLUE, GREY, ORANGE, RED, SKY, scheme_style, scheme_styles
from .sweep_figure import plot_sweep, plot_variants

__all__ = [
    "plot_sweep",
    "plot_variants",
    "with_excess",
    "BLACK",
    "BLUE",
    "GREY",
    "ORANGE",
    "RED",
    "SKY",
    "scheme_style",
    "scheme_styles",
]
__getattr__ = moved_names(__name__)
