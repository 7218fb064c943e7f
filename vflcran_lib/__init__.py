"""Vertical federated learning over Cloud-RAN: the library behind the book."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from . import _released  # noqa: F401  (acts on import)
from ._support import paths as _paths
from ._support import process as _process  # noqa: F401  (acts on import)
from .errors import VflError as VflError
from .settings import Settings as Settings

if TYPE_CHECKING:
    from .data import Dataset as Dataset
    from .data import dataset_for as dataset_for
    from .data import load_dataset as load_dataset
    from .design import design_downlink as design_downlink
    from .design import design_uplink as design_uplink
    from .experiments import Scheme as Scheme
    from .experiments import compare as compare
    from .experiments import simulate as simulate
    from .experiments import sweep as sweep
    from .learning.trainer import train as train
    from .links import make_links as make_links
    from .protocol import run_protocol as run_protocol

__version__ = "0.2.0"

_paths.register_book_package()

# These, and parts such as `radio`, are imported on first use: torch and numba take seconds.
_HOMES = {
    **dict.fromkeys(("Dataset", "dataset_for", "load_dataset"), "data"),
    **dict.fromkeys(("design_downlink", "design_uplink"), "design"),
    **dict.fromkeys(("Scheme", "compare", "simulate", "sweep"), "experiments"),
    "make_links": "links",
    "train": "learning.trainer",
    "run_protocol": "protocol",
}
__all__ = ["Settings", "VflError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
