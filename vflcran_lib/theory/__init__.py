"""Theorem 1 in numbers: its constants, the optimum, the bounds and the gaps that they bound."""

from .assumptions import Constants, constants
from .optima import Optimum, optimum, smoothed_optimum
from .smoothing import smoothed_softmax

__all__ = ["Constants", "Optimum", "constants", "optimum", "smoothed_optimum", "smoothed_softmax"]
