"""What a device learns about the labels, and what it costs to protect them."""

import math
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.spatial import KDTree

from vflcran_lib._support.streams import stream
from vflcran_lib.data import Dataset, dataset_for
from vflcran_lib.experiments import Scheme, make_links
from vflcran_lib.learning.restrictions import device_columns
from vflcran_lib.links import NoisyLinks
from vflcran_lib.settings import Settings

from .definition import Tables, by_name, measure_study

DELTA = 1e-5  # of the (ε, δ) guarantee that Gaussian noise gives
NEIGHBOURS = 15


def _delta(epsilon: float, distance: float) -> float:
    """Return the exact δ for two Gaussians whose means lie `distance` deviations apart."""
    first = special.ndtr(distance / 2 - epsilon / distance)
    log_second = epsilon + special.log_ndtr(-distance / 2 - epsilon / distance)
    return float(first - math.exp(log_second))


def downlink_epsilon(variances: np.ndarray) -> float:
    """Return the ε, at δ = 1e-5, that the downlink's noise gives against the quietest device.

    `variances` is (rounds, devices), for the rounds that use a sample. Another label moves that
    sample's G by √2 in each. Only the device's own copies of that G count, and devices do not
    share them, so this is the most favourable account of the noise.

    >>> round(downlink_epsilon(np.array([[8.0, 100.0]])), 1)
    2.0
    """
    distance = math.sqrt(np.sum(2 / variances, axis=0).max())
    if _delta(0, distance) <= DELTA:
        return 0.0
    highest = distance**2 / 2 + 10 * distance
    return float(optimize.brentq(lambda epsilon: _delta(epsilon, distance) - DELTA, 0, highest))


def needed_deviation(epsilon: float, passes: int) -> float:
    """Return the noise on G that gives `epsilon` if each sample is used `passes` times."""
    distance = optimize.brentq(lambda distance: _delta(epsilon, distance) - DELTA, 1e-6, 1e3)
    return math.sqrt(2 * passes) / distance


def guessed_from_features(data: Dataset, devices: int) -> np.ndarray:
    """Return the share of the training labels that each device guesses without any message.

    It knows the labels of the test samples, and lets the 15 nearest in its own features vote.
    """
    neighbours = list(range(1, min(NEIGHBOURS, len(data.test_labels)) + 1))
    shares = []
    for columns in device_columns(data, devices):
        tree = KDTree(data.test_features[:, columns])
        _, nearest = tree.query(data.train_features[:, columns], neighbours)
        votes = np.eye(data.classes)[data.test_labels[nearest]].sum(axis=1)
        shares.append(np.mean(votes.argmax(axis=1) == data.train_labels))
    return np.array(shares)


_guessed = lru_cache(maxsize=1)(guessed_from_features)  # the same in every trial


class LabelReaders:
    """Trains with an error-free uplink, while each device adds up its copies of G by precision."""

    def __init__(self, data: Dataset, settings: Settings, trial: int) -> None:
        from vflcran_lib.protocol import run_protocol  # reading results needs no torch

        self.links = make_links(settings, Scheme("downlink only", uplink="error_free"), trial)
        self.uplink = self.links.uplink
        self.shares_by_round: list[np.ndarray] = []  # of the labels that each device has right
        self.evidence: np.ndarray = np.zeros(())  # becomes (devices, samples, classes)
        self._labels = data.train_labels
        run_protocol(data, settings, links=self, trial=trial, record_every=settings.rounds)

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        copies = self.links.downlink(message, t)
        self.evidence = self.evidence + copies / self.links.variances.downlink[t, :, None, None]
        guesses = self.evidence.argmin(axis=2)
        self.shares_by_round.append(np.mean(guesses == self._labels, axis=1))
        return copies


def labels_read(
    settings: Settings, trial: int, powers_dbm: list[float], fig4: dict[str, Any]
) -> Tables:
    """Let every device read the labels, in the first round and in all, against downlink power.

    The `case` "paper" is `settings` itself, and "fig4" has Fig. 4's antennas at powers of ours.
    `found` and `guessed` are the median device's share of the labels, with and without messages.
    The uplink is error-free.
    """
    data = dataset_for(settings)
    cases = [("weaker", settings.replace(downlink_power_dbm=power)) for power in powers_dbm]
    cases.append(("paper", settings))
    for power in fig4["powers_dbm"]:
        cases.append(
            ("fig4", settings.replace(antennas=fig4["antennas"], downlink_power_dbm=power))
        )
    rows = []
    for case, point in cases:
        readers = LabelReaders(data, point, trial)
        for heard in sorted({1, point.rounds}):
            shares = readers.shares_by_round[heard - 1]
            row = {
                "case": case,
                "view": "downlink",
                "downlink_power_dbm": point.downlink_power_dbm,
                "heard": heard,
                "guessed": np.median(_guessed(data, point.devices)),
                "found": np.median(shares),
                "found_by_best": shares.max(),
                "epsilon": downlink_epsilon(readers.links.variances.downlink[:heard]),
            }
            rows.append(row)
    return {"runs": pd.DataFrame(rows)}


class NoisyAnswers:
    """Links on which every copy of G has Gaussian noise of at least the `deviation`.

    Under "server_noise" the central server adds it before it broadcasts. Under "channel_noise" it
    weakens each round's signal until the quietest device's own noise is that large. The other
    devices' noise grows by the same factor.
    """

    def __init__(
        self, links: NoisyLinks, defence: str, deviation: float, generator: np.random.Generator
    ) -> None:
        self.uplink = links.uplink
        self._links = links
        self._defence = defence
        self._deviation = deviation
        self._generator = generator

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Return each device's copy of `message`."""
        if self._defence == "server_noise":
            return self._links.downlink(self._generator.normal(message, self._deviation), t)
        variances = self._links.variances.downlink[t]
        deviations = self._deviation * np.sqrt(variances / variances.min())
        normals = self._generator.standard_normal((len(variances), *message.shape), np.float32)
        return message + deviations[:, None, None].astype(np.float32) * normals


def _defended(
    data: Dataset, settings: Settings, trial: int, defence: str, epsilon: float
) -> dict[str, float]:
    """Train under "none", "randomized" or a defence of `NoisyAnswers`, and test the model."""
    from vflcran_lib.protocol import run_protocol

    links = make_links(settings, trial=trial, data=data)
    used: NoisyLinks | NoisyAnswers = links
    if defence == "randomized":
        settings = settings.replace(label_epsilon=epsilon)
    elif defence != "none":
        samples = len(data.train_labels)
        passes = math.ceil(settings.rounds / (samples // (settings.batch_size or samples)))
        generator = stream(settings.seed, trial, "noise on G")
        used = NoisyAnswers(links, defence, needed_deviation(epsilon, passes), generator)
    run = run_protocol(data, settings, links=used, trial=trial, record_every=settings.rounds)
    over_air = np.mean(run.predict(data.test_features, links) == data.test_labels)
    return {"test_accuracy": run.test_accuracy, "test_accuracy_over_air": float(over_air)}


def tuning(
    settings: Settings, trial: int, epsilon: float, candidates: dict[str, list[list[float]]]
) -> Tables:
    """Try each defence's `candidates` for the step and λ, on the last sixth of the training set."""
    whole = dataset_for(settings)
    kept = len(whole.train_labels) * 5 // 6
    features, labels = whole.train_features, whole.train_labels
    data = Dataset(features[:kept], labels[:kept], features[kept:], labels[kept:])
    rows = []
    for sub_model, defence in product(("linear", "mlp"), candidates):
        for step, penalty in candidates[defence]:
            learner = {"sub_model": sub_model, "learning_rate": step, "regularization": penalty}
            accuracies = _defended(data, settings.replace(**learner), trial, defence, epsilon)
            held_out = accuracies["test_accuracy_over_air"]
            rows.append(learner | {"defence": defence, "held_out_accuracy": held_out})
    return {"runs": pd.DataFrame(rows)}


def price(
    settings: Settings, trial: int, epsilons: list[float], tuned: dict[str, dict[str, list[float]]]
) -> Tables:
    """Accuracy against ε. `tuned` has the step and λ by sub-model and defence."""
    data = dataset_for(settings)
    rows = []
    for sub_model, by_defence in tuned.items():
        for defence, (step, penalty) in by_defence.items():
            point = settings.replace(
                sub_model=sub_model, learning_rate=step, regularization=penalty
            )
            for epsilon in [math.inf] if defence == "none" else epsilons:
                place = {"sub_model": sub_model, "defence": defence, "epsilon": epsilon}
                rows.append(place | _defended(data, point, trial, defence, epsilon))
    return {"runs": pd.DataFrame(rows)}


_LEARNER = Settings(
    batch_size=100,
    rounds=1500,
    coherence_rounds=50,
    optimizer="adam",
    schedule="linear",
    signal_power="measured",
)

STUDIES = by_name(
    measure_study(
        "privacy_labels",
        "The labels that a device reads from the downlink",
        labels_read,
        Settings(dataset="sample", train_size=1000, rounds=20, trials=20),
        seconds=4,
        powers_dbm=[-40, -20, -10, 0, 10, 20, 30],
        fig4={"antennas": 10, "powers_dbm": [-10, 0]},
    ),
    measure_study(
        "privacy_tuning",
        "The step and λ of each defence of the labels, tried on held-out training images",
        tuning,
        _LEARNER.replace(train_size=60_000, trials=1),
        seconds=150,
        epsilon=2,
        candidates={
            "none": [[0.003, 0], [0.01, 0]],
            "randomized": [[0.001, 0], [0.003, 0], [0.01, 0], [0.003, 1e-4]],
            "server_noise": [[0.0003, 0], [0.001, 0], [0.003, 0], [0.001, 0.01]],
            "channel_noise": [[0.0003, 0], [0.001, 0], [0.003, 0], [0.001, 0.01]],
        },
    ),
    measure_study(
        "privacy_price",
        "Accuracy against ε, for randomised response and for Gaussian noise on G",
        price,
        _LEARNER.replace(trials=20),
        seconds=110,
        unused=("learning_rate", "regularization"),
        epsilons=[1, 2, 4],
        tuned={  # the best of "privacy_tuning"
            "linear": {
                "none": [0.003, 0],
                "randomized": [0.003, 0],
                "server_noise": [0.001, 0],
                "channel_noise": [0.0003, 0],
            },
            "mlp": {
                "none": [0.01, 0],
                "randomized": [0.003, 0],
                "server_noise": [0.001, 0],
                "channel_noise": [0.001, 0],
            },
        },
    ),
)
