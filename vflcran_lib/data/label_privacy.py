"""Randomised response: training labels that tell little about any one true label."""

import math
import os
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from .._support import checks
from .._support.streams import chosen_trial, stream
from ..errors import InputError
from ..settings import Settings
from .dataset import Dataset, check_dataset

# Kept apart from the randomised copies, which learners get.
_true_labels: WeakKeyDictionary[Dataset, np.ndarray] = WeakKeyDictionary()


def randomize_labels(
    data: Dataset, settings: Settings, trial: int | None = None, *, secret: bool = False
) -> Dataset:
    """Return `data` with its training labels randomised, as the setting `label_epsilon` asks.

    Of R classes, a label stays with probability e^ε / (e^ε + R - 1), and otherwise becomes one of
    the others. Sweeps and `run_protocol` call this themselves, with coins from the seed. These
    only simulate a secret: every device knows the seed, and can tell which labels were left alone.

    Parameters
    ----------
    trial : int, optional
        Each trial and each ε has draws of its own. By default that of the running sweep, or else 0.
    secret : bool
        Take the coins from the operating system, so that the guarantee holds. Each call draws
        anew, and the ε of several calls add up: call it once, and train on the result.

    Returns
    -------
    Dataset
        A copy that shares the features and the test labels, and notes ε as its `label_epsilon`.
        It is `data` itself if the setting is off, or if the labels are randomised already.

    Examples
    --------
    >>> from vflcran_lib import Settings, load_dataset
    >>> data, settings = load_dataset("sample"), Settings(label_epsilon=3)
    >>> private = randomize_labels(data, settings)
    >>> round(float(np.mean(private.train_labels == data.train_labels)), 1)
    0.7
    >>> randomize_labels(private, settings) is private
    True
    """
    check_label_epsilon(data, settings)
    epsilon = settings.label_epsilon
    secret = checks.flag("secret", secret)
    if secret and data.label_epsilon < math.inf:
        raise InputError(
            f"the labels of {data.name} are already randomised, and secret=True cannot change how; "
            "train on them as they are, or start from the true labels"
        )
    if epsilon in (math.inf, data.label_epsilon):
        return data
    # A label is either left alone or drawn afresh from all classes, whatever it was. Doing that
    # again with the same draws changes nothing, even if a learner has rebuilt the Dataset.
    generator = stream(settings.seed, chosen_trial(trial), f"labels at epsilon {epsilon!r}")
    draw = _secret_uniforms if secret else generator.random
    coins, fresh = draw(2 * len(data.train_labels)).reshape(-1, 2).T
    odds = math.exp(-epsilon)  # of any one other label against the true one
    redrawn = coins < data.classes * odds / (1 + (data.classes - 1) * odds)
    labels = np.where(redrawn, (fresh * data.classes).astype(int), data.train_labels)
    labels.flags.writeable = False
    private = replace(data, train_labels=labels, label_epsilon=epsilon)
    _true_labels[private] = data.train_labels
    return private


def _secret_uniforms(count: int) -> np.ndarray:
    """Draw from [0, 1) without NumPy's generators, whose state their outputs can give away."""
    words = np.frombuffer(os.urandom(8 * count), np.uint64)
    return (words >> 11) / 2**53


def check_label_epsilon(data: Dataset, settings: Settings) -> None:
    """Refuse a `label_epsilon` that cannot be applied to `data`."""
    check_dataset(data)
    epsilon = settings.label_epsilon
    if epsilon == math.inf:
        return
    if data.measurements:
        raise InputError(
            f"label_epsilon is {epsilon:g}, but it protects classes, and the squared loss takes "
            "measurements; group them into classes, or leave label_epsilon out"
        )
    if data.label_epsilon not in (math.inf, epsilon):
        raise InputError(
            f"label_epsilon is {epsilon:g}, but the labels of {data.name} are already randomised "
            f"with {data.label_epsilon:g}; keep that value, or start from the true labels"
        )


def experimenters_labels(data: Dataset) -> np.ndarray:
    """Return the labels for reported losses: the true ones, if `randomize_labels` made `data`.

    No message may depend on them.
    """
    return _true_labels.get(data, data.train_labels)
