"""The learner of the runs on budgets: Algorithm 1, with four options that send nothing more."""

import numpy as np
import torch

from vflcran_lib import protocol
from vflcran_lib._support import checks
from vflcran_lib._support.process import fork_safe_torch
from vflcran_lib._support.streams import stream
from vflcran_lib.data import Dataset
from vflcran_lib.errors import DivergenceError, InputError
from vflcran_lib.links import Links
from vflcran_lib.protocol.isolation import seeded_torch
from vflcran_lib.protocol.server import Intercept
from vflcran_lib.settings import Settings

_SAMPLES_AT_ONCE = 200  # in a prediction, so that the hidden layers stay in the cache


class Learner:
    """The devices' sub-models and the central server's part, as `settings` name them.

    Parameters
    ----------
    momentum : Adam's β₁
    power_penalty : γ. Each device also descends on γ × ½‖its own scores‖², because with measured
        power the noise grows with the strongest message, and G does not say so.
    dropout : the share of its samples for which a device stays silent. It sends the others that
        much larger, so the sum keeps its mean.
    server_units : the hidden units of a network that the central server passes each sum through.
        With 0 there is none.
    """

    def __init__(
        self,
        data: Dataset,
        settings: Settings,
        trial: int,
        *,
        momentum: float = 0.9,
        power_penalty: float = 0.0,
        dropout: float = 0.0,
        server_units: int = 0,
    ) -> None:
        self._data, self._settings, self._trial = data, settings, trial
        self._power_penalty = checks.number("power_penalty", power_penalty, 0, 1e6)
        self._dropout = checks.number("dropout", dropout, 0, 0.99)
        momentum = checks.number("momentum", momentum, 0, 0.999)
        self.devices = protocol.Devices(data, settings, trial)
        self._intercept = Intercept(data, settings)
        optimizers = [self.devices._optimizer, self._intercept._optimizer]
        self.network: torch.nn.Module | None = None
        if checks.whole("server_units", server_units, 0, 10**6):
            scores = len(self._intercept.values)
            with seeded_torch(settings.seed, trial, "server network"):
                hidden = torch.nn.Linear(scores, server_units)
                last = torch.nn.Linear(server_units, scores)
            self.network = torch.nn.Sequential(hidden, torch.nn.ReLU(), last).double()
            self._optimizer = protocol.Optimizer(self.network.parameters(), settings)
            optimizers.append(self._optimizer)
        if settings.optimizer == "adam":
            for optimizer in filter(None, optimizers):
                optimizer._adam_constants["beta1"] = momentum  # ours to tune, and no setting
        elif momentum != 0.9:
            raise InputError("momentum is Adam's β₁; leave it out, or set optimizer=adam")

    @fork_safe_torch()
    def train(self, links: Links) -> None:
        """Exchange the messages of all rounds over `links`."""
        data, settings = self._data, self._settings
        server = protocol.Server(data.train_labels, settings.loss, data.label_epsilon)
        silences = stream(settings.seed, self._trial, "silent devices")
        for t, rows in enumerate(protocol.batches(data, settings, self._trial)):
            messages = self.devices.predict(rows)
            speaks = silences.random((*messages.shape[:2], 1)) >= self._dropout
            factors = (speaks / (1 - self._dropout)).astype(messages.dtype)
            sums = links.uplink(factors * messages, t)
            if not np.isfinite(sums).all():
                raise DivergenceError(f"training diverged in round {t}; lower learning_rate")
            feedback = self._serve(server, sums, rows, t)
            copies = links.downlink(feedback.astype(messages.dtype), t)
            self.devices.update(factors * copies + self._power_penalty * messages, t)

    def _serve(
        self, server: protocol.Server, sums: np.ndarray, rows: slice | np.ndarray, t: int
    ) -> np.ndarray:
        """Step the central server's part, and return the loss's gradient with respect to `sums`."""
        if self.network is None:
            feedback = server.feedback(sums + self._intercept.values, rows)
            self._intercept.update(feedback, t)
            return feedback
        inputs = torch.tensor(sums, dtype=torch.float64, requires_grad=True)
        scores = self.network(inputs)
        feedback = server.feedback(scores.numpy(force=True) + self._intercept.values, rows)
        self._intercept.update(feedback, t)
        scores.backward(torch.tensor(feedback / len(sums)))
        self._optimizer.step(t)
        assert inputs.grad is not None
        return len(sums) * inputs.grad.numpy()  # the devices average over the batch themselves

    def messages(self, features: np.ndarray) -> np.ndarray:
        """Return what the devices send to predict for `features`: (devices, samples, scores)."""
        starts = range(0, len(features), _SAMPLES_AT_ONCE)
        parts = [self.devices.messages(features[i : i + _SAMPLES_AT_ONCE]) for i in starts]
        return np.concatenate(parts, axis=1)

    @fork_safe_torch()
    def scores(self, sums: np.ndarray) -> np.ndarray:
        """Return the central server's scores for the `sums` of those messages."""
        if self.network is not None:
            sums = self.network(torch.tensor(sums, dtype=torch.float64)).numpy(force=True)
        return sums + self._intercept.values
