"""A network at the central server, as a wrapper of the links."""

import numpy as np
import torch

from vflcran_lib._support import checks
from vflcran_lib.links import Links
from vflcran_lib.protocol import Optimizer
from vflcran_lib.protocol.sub_models import seeded_torch
from vflcran_lib.settings import Settings


class ServerNetwork:
    """Wraps `links`, so that the central server passes each sum through a network of its own.

    The network has one hidden layer of ReLU `units`, and as many inputs as outputs. So the messages
    keep their size. It learns with the optimiser of `settings`.
    """

    def __init__(
        self, links: Links, settings: Settings, trial: int, scores: int, units: int
    ) -> None:
        units = checks.whole("server_units", units, 1, 10**6)
        with seeded_torch(settings.seed, trial, "server network"):
            hidden = torch.nn.Linear(scores, units)
            last = torch.nn.Linear(units, scores)
        self.network = torch.nn.Sequential(hidden, torch.nn.ReLU(), last).double()
        self._optimizer = Optimizer(self.network.parameters(), settings)
        self._links = links

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        """Return the network's scores for the received sum."""
        received = self._links.uplink(messages, t)
        self._sums = torch.tensor(received, dtype=torch.float64, requires_grad=True)
        self._scores = self.network(self._sums)
        return self._scores.numpy(force=True)

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Step the network along G, and broadcast the loss's gradient with respect to the sum."""
        samples = len(message)
        self._scores.backward(torch.tensor(message / samples))
        self._optimizer.step(t)
        assert self._sums.grad is not None
        by_sample = samples * self._sums.grad.numpy()  # the devices average over the batch
        return self._links.downlink(by_sample.astype(message.dtype), t)

    def scores(self, sums: np.ndarray) -> np.ndarray:
        """Return the trained network's scores for `sums`, (samples, scores)."""
        return self.network(torch.tensor(sums, dtype=torch.float64)).numpy(force=True)
