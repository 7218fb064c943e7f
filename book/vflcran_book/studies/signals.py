"""The signals that a trained model really sends, which the paper takes to be standard Gaussian."""

from functools import lru_cache

import numpy as np
import pandas as pd

from vflcran_lib.data import dataset_for
from vflcran_lib.inputs import resolve
from vflcran_lib.learning import feature_slices, softmax
from vflcran_lib.settings import Settings

from .definition import RADIO_SETTINGS, Tables, by_name, measure_study


@lru_cache(maxsize=1)
def _trained_weights(settings: Settings) -> np.ndarray:
    from vflcran_lib.learning.trainer import train  # reading results needs no torch

    return train(dataset_for(settings), **settings.train_arguments()).weights[0]


def trained_scores(settings: Settings, samples: slice = slice(None)) -> np.ndarray:
    """Return the scores after error-free training, as (devices, training samples, classes)."""
    settings, data, _ = resolve(settings)
    weights = _trained_weights(settings)
    features = np.asarray(data.train_features[samples], float)
    blocks = feature_slices(features.shape[1], data.parties or settings.devices)
    return np.stack([features[:, block] @ weights[block] for block in blocks])


def kurtosis(values: np.ndarray) -> float:
    """Return the fourth central moment over the squared variance, which is 3 for a Gaussian."""
    deviations = values - np.mean(values)
    return float(np.mean(deviations**4) / np.mean(deviations**2) ** 2)


def shapes(settings: Settings, trial: int, parts: int) -> Tables:
    """Measure the power and the kurtosis of each device's scores, and of G.

    Training without noise is the same in every trial. So the training samples are dealt into
    `parts`, and each trial measures another.
    """
    samples = slice(trial % parts, None, parts)
    data = dataset_for(settings)
    scores = trained_scores(settings, samples)
    labels = np.eye(data.classes)[data.train_labels[samples]]
    signals = [("scores", device_scores) for device_scores in scores]
    signals.append(("G", softmax(scores.sum(axis=0)) - labels))
    rows = [
        {"signal": name, "power": np.mean(values**2), "kurtosis": kurtosis(values)}
        for name, values in signals
    ]
    return {"runs": pd.DataFrame(rows)}


STUDIES = by_name(
    measure_study(
        "signals",
        "Power and kurtosis of the trained scores and of G, on a tenth of the samples a trial",
        shapes,
        Settings(trials=10),
        seconds=1,
        unused=RADIO_SETTINGS,
        parts=10,
    ),
)
