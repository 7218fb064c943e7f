"""Every computation that is stored with the book. `vflcran paper` computes what is missing."""

from . import (
    airtime,
    airtime_saved,
    combining,
    explorer,
    headlines,
    imperfect,
    lookup,
    overheads,
    privacy_features,
    privacy_labels,
    privacy_sums,
    rivals,
    savings,
    short_rounds,
)
from .definition import Study
from .figures import VARIANTS
from .reading import open_store
from .registry import STUDIES, stored, study

__all__ = [
    "STUDIES",
    "VARIANTS",
    "Study",
    "airtime",
    "airtime_saved",
    "combining",
    "explorer",
    "headlines",
    "imperfect",
    "lookup",
    "open_store",
    "overheads",
    "privacy_features",
    "privacy_labels",
    "privacy_sums",
    "rivals",
    "savings",
    "short_rounds",
    "stored",
    "study",
]
