"""The paper's Algorithm 1, message by message, for any sub-model, loss and update rule.

`run_protocol` is the training loop. `Devices`, `Server`, `batches` and `Optimizer` are its parts,
from which a learner of your own can be built. `train` computes the same thing much faster for the
paper's learner.
"""

from ..data import randomize_labels
from .devices import Device, Devices
from .loop import run_protocol
from .outcome import ProtocolRun
from .rounds import Optimizer, batches
from .server import Server
from .signal_level import Link, aggregate, broadcast
from .sub_models import linear_sub_model

__all__ = [
    "run_protocol",
    "ProtocolRun",
    "Devices",
    "Server",
    "batches",
    "Optimizer",
    "randomize_labels",
    "Device",
    "linear_sub_model",
    "Link",
    "aggregate",
    "broadcast",
]
