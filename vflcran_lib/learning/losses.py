"""The losses f(s, y) that the central server can apply to the summed scores s.

Scores are (samples, scores a sample) and labels are (samples,).
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from ..data import Dataset


class Loss(ABC):
    """A loss, with the predictions that its scores stand for. `metric` names their test."""

    metric = "test_accuracy"

    def scores_per_sample(self, data: Dataset) -> int:
        """Return how many numbers a device sends for a sample."""
        return 1

    @abstractmethod
    def value(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Return f for each sample."""

    @abstractmethod
    def gradient(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Return G = ∂f/∂s, in the shape of `scores`."""

    @abstractmethod
    def best_constant(self, data: Dataset) -> np.ndarray:
        """Return the scores with the lowest loss among those that ignore the features."""

    @abstractmethod
    def predict(self, scores: np.ndarray) -> np.ndarray:
        """Return each sample's class index, or its estimated measurement."""

    def test(self, scores: np.ndarray, labels: np.ndarray) -> float:
        """Return the `metric` of the predictions. It is NaN if any score is."""
        if np.isnan(scores).any():
            return math.nan
        return float(np.mean(self.predict(scores) == labels))


def _log_counts(data: Dataset) -> np.ndarray:
    counts = np.bincount(data.train_labels, minlength=data.classes)
    return np.log(np.maximum(counts, 0.5))  # an absent class must not get minus infinity


class Softmax(Loss):
    """f = log Σ_r exp(s_r) - s_y, with a score for each class."""

    def scores_per_sample(self, data: Dataset) -> int:
        return data.classes

    def value(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return -special.log_softmax(scores, axis=1)[np.arange(len(labels)), labels]

    def gradient(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        residual = special.softmax(scores, axis=1)
        residual[np.arange(len(labels)), labels] -= 1
        return residual

    def best_constant(self, data: Dataset) -> np.ndarray:
        log_counts = _log_counts(data)
        return log_counts - log_counts.mean()

    def predict(self, scores: np.ndarray) -> np.ndarray:
        return scores.argmax(axis=1)


class Logistic(Loss):
    """f = log(1 + exp(s)) - ys, with one score, the log-odds of class 1 against class 0."""

    def value(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, scores[:, 0]) - labels * scores[:, 0]

    def gradient(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return special.expit(scores) - labels[:, None]

    def best_constant(self, data: Dataset) -> np.ndarray:
        return np.diff(_log_counts(data))

    def predict(self, scores: np.ndarray) -> np.ndarray:
        return (scores[:, 0] > 0).astype(int)


class Squared(Loss):
    """f = (s - y)² / 2, with one score, the estimate of a measurement y."""

    metric = "test_rmse"

    def value(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return np.square(scores[:, 0] - labels) / 2

    def gradient(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return scores - labels[:, None]

    def best_constant(self, data: Dataset) -> np.ndarray:
        return np.array([data.train_labels.mean()], float)

    def predict(self, scores: np.ndarray) -> np.ndarray:
        return scores[:, 0]

    def test(self, scores: np.ndarray, labels: np.ndarray) -> float:
        return float(np.sqrt(np.mean(np.square(self.predict(scores) - labels))))


def likelihood_weights(losses: np.ndarray, epsilon: float) -> np.ndarray:
    """Return the factor by which randomised response changes each sample's G.

    If the model gives a randomised label the probability p = exp(-f), that label's likelihood is
    proportional to 1 + (e^ε - 1) p. The gradient of its negative logarithm is G times
    (e^ε - 1) p / (1 + (e^ε - 1) p), which is the chance that the label was left alone.
    """
    log_odds = epsilon + math.log1p(-math.exp(-epsilon))  # log(e^ε - 1), without overflow
    return special.expit(log_odds - losses)


#: Each value of the setting `loss`.
LOSSES: dict[str, Loss] = {"softmax": Softmax(), "logistic": Logistic(), "squared": Squared()}
