"""Vertical federated learning over Cloud-RAN: the library behind the book."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import VflError
from .settings import Settings

if TYPE_CHECKING:
    from .design import design_downlink, design_uplink
    from .experiments.simulation import Scheme, simulate
    from .experiments.sweeps import sweep
    from .learning.data import load_dataset
    from .learning.trainer import train

__version__ = "0.1.0"
__all__ = [
    "Scheme",
    "Settings",
    "VflError",
    "design_downlink",
    "design_uplink",
    "load_dataset",
    "simulate",
    "sweep",
    "train",
]

# Imported on first use, because torch and numba take seconds to load.
_HOMES = {
    "Scheme": "experiments.simulation",
    "design_downlink": "design",
    "design_uplink": "design",
    "load_dataset": "learning.data",
    "simulate": "experiments.simulation",
    "sweep": "experiments.sweeps",
    "train": "learning.trainer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
