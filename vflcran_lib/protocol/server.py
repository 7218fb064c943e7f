"""The central server, which holds the labels."""

import math

import numpy as np
import torch

from .._support import checks
from ..data import Dataset
from ..errors import InputError
from ..learning.losses import LOSSES, likelihood_weights
from ..settings import Settings
from .rounds import Optimizer, Rows

_ALL_ROWS = slice(None)


class Server:
    """Holds the labels, and nothing else. `loss` is a value of the setting of that name.

    `label_epsilon` says with which ε the labels have been randomised, as `Dataset.label_epsilon`
    does. The loss is then their negative log-likelihood. The server does not randomise them itself.
    """

    def __init__(
        self, labels: np.ndarray, loss: str = "softmax", label_epsilon: float = math.inf
    ) -> None:
        self.labels = labels
        self._loss = LOSSES[checks.choice("loss", loss, list(LOSSES))]
        self._epsilon = Settings.check("label_epsilon", label_epsilon)
        if loss == "squared" and self._epsilon < math.inf:
            raise InputError("label_epsilon protects classes; leave it out for the squared loss")

    def feedback(self, scores: np.ndarray, rows: Rows = _ALL_ROWS) -> np.ndarray:
        """Return the downlink message G for the summed `scores` of `rows`, in their shape.

        G is the loss's gradient with respect to the scores, such as softmax(s) - y.
        """
        scores = np.asarray(scores)
        precision = np.result_type(scores, np.float32)
        labels = self.labels[rows]
        gradient = self._loss.gradient(scores, labels)
        if self._epsilon < math.inf:
            weights = likelihood_weights(self._loss.value(scores, labels), self._epsilon)
            gradient = gradient * weights[:, None]
        return gradient.astype(precision, copy=False)


class Intercept:
    """The bias that the server adds to each score. It crosses no link, and λ leaves it alone.

    It stays at zero unless the setting `intercept` is on.
    """

    def __init__(self, data: Dataset, settings: Settings) -> None:
        loss = LOSSES[settings.loss]
        self.values = np.zeros(loss.scores_per_sample(data))
        self._optimizer = None
        if settings.intercept:
            self.values += loss.best_constant(data)
            self._parameter = torch.from_numpy(self.values).requires_grad_()  # shares the memory
            self._optimizer = Optimizer([self._parameter], settings.replace(regularization=0))

    def update(self, feedback: np.ndarray, t: int) -> None:
        """Take the step of round `t`, given the server's own G."""
        if self._optimizer is not None:
            self._parameter.grad = torch.from_numpy(feedback.mean(axis=0, dtype=float))
            self._optimizer.step(t)
