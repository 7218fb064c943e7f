"""What the central server receives at signal level, and what it can work out from that."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vflcran_lib import radio
from vflcran_lib._support import checks
from vflcran_lib._support.streams import stream
from vflcran_lib.data import Dataset, dataset_for
from vflcran_lib.design import UplinkDesign, design_uplink
from vflcran_lib.errors import InputError
from vflcran_lib.experiments import Scheme, make_links
from vflcran_lib.links import strongest_power
from vflcran_lib.radio.transmission import combines_first
from vflcran_lib.settings import Settings

from .definition import Tables, by_name, measure_study
from .privacy_sums import Transcript, coordinates

PENALTIES = (0.001, 0.01, 0.1, 1, 10, 100)  # of the ridge regression, over its mean eigenvalue


class Reception(NamedTuple):
    """What the central server holds after a round: values = mixing @ scores + Gaussian noise.

    Attributes
    ----------
    mixing : (numbers, devices), which follows from the channels and the design
    covariance : (numbers, numbers), of the noise
    values : (numbers, samples × classes)
    """

    mixing: np.ndarray
    covariance: np.ndarray
    values: np.ndarray


def _fronthaul_model(
    channels: np.ndarray, design: UplinkDesign, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mixing and the noise variances of the numbers that `send_uplink` delivers."""
    beamformer, noise = design.beamformer, settings.noise_watts
    arriving = channels * radio.transmit_scalars(channels, beamformer, power=settings.uplink_watts)
    if combines_first(beamformer, design.quantization):
        mixing = np.einsum("nm,nmk->nk", beamformer.conj(), arriving).real
        variances = noise / 2 * np.sum(np.abs(beamformer) ** 2, axis=1) + design.quantization
        active = beamformer.any(axis=1)
        return mixing[active], variances[active]
    used = beamformer != 0
    mixing = np.concatenate([arriving[used].real, arriving[used].imag])
    return mixing, np.tile((noise + design.quantization[used]) / 2, 2)


class RecordedLinks:
    """Links that send the last `heard` rounds' uplink at signal level, and keep what arrives.

    Training goes on with the sum that the central server forms from those very signals. The
    downlink is error-free, and channels are known exactly.

    Parameters
    ----------
    scheme : the uplink's, such as "joint" or "combine_first"
    gain_db : amplifies every message, which the central server undoes
    masked : whether the devices fill their spare power with Gaussian masks that sum to zero

    Attributes
    ----------
    fronthaul : a `Reception` for each of those rounds, of all that the edge servers forward
    sums : likewise, of the noisy sum alone
    scores : (devices, samples, classes), the last round's true messages, to judge estimates by
    """

    def __init__(
        self,
        settings: Settings,
        heard: int,
        scheme: str = "joint",
        trial: int = 0,
        gain_db: float = 0,
        masked: bool = False,
    ) -> None:
        if settings.batch_size or not settings.ideal_links:
            raise InputError(
                "RecordedLinks needs the same samples in every round, and exact channels; "
                "leave out batch_size, pilot_symbols and phase_error_deg"
            )
        self.trial = trial
        self.fronthaul: list[Reception] = []
        self.sums: list[Reception] = []
        self.scores = np.zeros(0)
        self._links = make_links(settings, Scheme("recorded", scheme, "error_free"), trial)
        self._settings = settings
        self._scheme = scheme
        self._first_heard = settings.rounds - checks.whole("heard", heard, 1, np.inf)
        self._gain = 10 ** (gain_db / 20)
        self._masked = masked
        self._network = radio.place_network(settings, trial)
        self._generator = stream(settings.seed, trial, "recorded uplink")

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        """Return the noisy sum of `messages`."""
        if t < self._first_heard:
            return self._links.uplink(self._gain * messages, t) / self._gain
        settings = self._settings
        gain = self._gain
        if settings.signal_power == "measured" and messages.any():
            gain = strongest_power(messages) ** -0.5
        signals = gain * messages
        mask_power = 0.0
        if self._masked:
            mask_power = max(1 - strongest_power(signals), 0)
            masks = self._generator.normal(0, math.sqrt(mask_power), signals.shape)
            signals = signals + masks - masks.mean(axis=0)

        channels = radio.draw_channels(self._network, "uplink", t)
        limits: dict[str, Any] = {"power": settings.uplink_watts, "noise": settings.noise_watts}
        design = design_uplink(
            channels,
            scheme=self._scheme,
            capacity=settings.capacity_bits,
            fronthaul=settings.fronthaul,
            restarts=settings.restarts,
            **limits,
        )
        link = channels, design.beamformer, design.quantization
        sent = radio.send_uplink(signals, *link, generator=self._generator, **limits)

        mixing, variances = _fronthaul_model(channels, design, settings)
        of_masks = mixing - mixing.mean(axis=1, keepdims=True)
        covariance = np.diag(variances) + mask_power * of_masks @ of_masks.T
        self.fronthaul.append(Reception(gain * mixing, covariance, np.asarray(sent.delivered)))
        equal_gains = np.full((1, len(messages)), gain)
        sum_variance = np.full((1, 1), design.noise_variance)
        self.sums.append(Reception(equal_gains, sum_variance, sent.estimate.reshape(1, -1)))
        self.scores = messages
        return sent.estimate / gain

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Return an exact copy of `message` for each device."""
        return self._links.downlink(message, t)

    def sum_for_prediction(self, messages: Iterable[np.ndarray]) -> np.ndarray:
        """Return the noisy sum of a trained model's scores, as `NoisyLinks` do."""
        amplified = (self._gain * message for message in messages)
        return self._links.sum_for_prediction(amplified) / self._gain


def separated_scores(receptions: Sequence[Reception], score_power: float) -> np.ndarray:
    """Return the LMMSE estimate, (devices, samples × classes), of scores that stay as they are."""
    precision = np.eye(receptions[0].mixing.shape[1]) / score_power
    evidence = np.zeros(())
    for reception in receptions:
        matched = np.linalg.solve(reception.covariance, reception.mixing).T
        precision += matched @ reception.mixing
        evidence = evidence + matched @ reception.values
    return np.linalg.solve(precision, evidence)


def rebuilt_features(scores: np.ndarray, data: Dataset, known: int) -> np.ndarray:
    """Predict the features of the other samples from the first `known`, by ridge regression.

    `scores` is (devices, samples, classes). The labels enter through each class's mean. A fifth
    of the known samples chooses the penalty.
    """
    fitted = known * 4 // 5
    labels = np.eye(data.classes)[data.train_labels]
    class_means = labels @ np.linalg.pinv(labels[:fitted])
    inputs = np.hstack(list(scores))
    inputs = inputs - class_means @ inputs[:fitted]
    guess = class_means @ data.train_features[:fitted]
    targets = (data.train_features - guess)[:known]

    eigenvalues, basis = np.linalg.eigh(inputs[:fitted].T @ inputs[:fitted])
    rotated = inputs @ basis
    moments = rotated[:fitted].T @ targets[:fitted]
    unit = eigenvalues.mean() or 1.0
    candidates = [moments / (eigenvalues + penalty * unit)[:, None] for penalty in PENALTIES]
    errors = [np.sum((rotated[fitted:known] @ each - targets[fitted:]) ** 2) for each in candidates]
    return guess[known:] + rotated[known:] @ candidates[np.argmin(errors)]


def features_explained(scores: np.ndarray, data: Dataset, known: int | None = None) -> float:
    """Return R² over the second half of the samples, if the first `known`, or half, are known."""
    half = len(data.train_labels) // 2
    hidden = data.train_features[half:]
    rebuilt = rebuilt_features(scores, data, known or half)[-len(hidden) :]
    return float(1 - np.mean((rebuilt - hidden) ** 2) / hidden.var(axis=0).mean())


def scores_explained(estimates: np.ndarray, scores: np.ndarray) -> float:
    """Return the share of its scores' power that `estimates` explain, for the median device."""
    errors = np.mean((estimates - scores) ** 2, axis=(1, 2))
    powers = np.mean(scores**2, axis=(1, 2))
    return float(np.median(1 - errors[powers > 0] / powers[powers > 0]))


def _best_from_the_sum(scores: np.ndarray, data: Dataset) -> np.ndarray:
    """Fit each device's scores to the exact sum and the label, with the true scores in hand."""
    inputs = np.hstack([scores.sum(axis=0), np.eye(data.classes)[data.train_labels]])
    # The scores of all classes add up to zero, but for rounding.
    return inputs @ (np.linalg.pinv(inputs, rcond=1e-8) @ scores)


def evidence(links: RecordedLinks, error_free: Transcript) -> dict[str, np.ndarray]:
    """Return the inputs of `rebuilt_features` for each view that the central server may have."""
    shape, power = links.scores.shape, float(np.mean(links.scores**2))
    return {
        "labels": np.zeros((1, *shape[1:])),
        "sum": separated_scores(links.sums, power).reshape(shape)[:1],  # the same for all devices
        "fronthaul": separated_scores(links.fronthaul, power).reshape(shape),
        "error_free": coordinates(error_free)[None],
    }


def few_known(settings: Settings, trial: int, heard: int, known: list[int]) -> Tables:
    """The features' R², as `found`, for each view of `evidence` and each number of known images."""
    from vflcran_lib.protocol import run_protocol

    data = dataset_for(settings)
    links = RecordedLinks(settings, heard, trial=trial)
    run_protocol(data, settings, links=links, record_every=settings.rounds)
    rows = [
        {"view": view, "known": count, "found": features_explained(inputs, data, count)}
        for view, inputs in evidence(links, Transcript(data, settings, "error_free")).items()
        for count in known
    ]
    return {"runs": pd.DataFrame(rows)}


def _views(
    settings: Settings, trial: int, heard: int, in_detail: bool, **options: Any
) -> list[dict[str, Any]]:
    """Train once, and return a row for each thing that the central server might look at."""
    from vflcran_lib.protocol import run_protocol  # reading results needs no torch

    data = dataset_for(settings)
    links = RecordedLinks(settings, heard, trial=trial, **options)
    run = run_protocol(data, settings, links=links, record_every=settings.rounds)
    scores = links.scores
    over_air = run.predict(data.test_features, links)  # type: ignore[arg-type]
    shared = {
        "guessed": features_explained(np.zeros_like(scores[:1]), data),
        "scores_from_sum": scores_explained(_best_from_the_sum(scores, data), scores),
        "test_accuracy_over_air": np.mean(over_air == data.test_labels),
    }
    looks = [("fronthaul", links.fronthaul), ("sum", links.sums)]
    if in_detail:
        looks += [("fronthaul", links.fronthaul[-1:]), ("sum", links.sums[-1:])]
    estimates = {}
    for view, receptions in looks:
        separated = separated_scores(receptions, float(np.mean(scores**2)))
        estimates[view, len(receptions)] = separated.reshape(scores.shape)
    if in_detail:
        estimates["exact_sum", 1] = scores.mean(axis=0, keepdims=True)

    rows = []
    for (view, rounds), estimate in estimates.items():
        distinct = estimate if view == "fronthaul" else estimate[:1]  # a sum says the same of all
        row = {
            "view": view,
            "heard": rounds,
            "scores_found": scores_explained(estimate, scores),
            "found": features_explained(distinct, data),
        }
        rows.append(row | shared)
    return rows


def features_found(
    settings: Settings,
    trial: int,
    heard: int,
    architectures: dict[str, list],
    gains_db: list[float],
) -> Tables:
    """Let the central server estimate scores and features from the last `heard` rounds.

    The `case` "paper" is `settings` itself, with the joint design. The others change one setting
    of `architectures` under both orders of combining, or the signals' gain, or add masks. `found`
    and `guessed` are the R² of the features, with and without messages.
    """
    cases: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
        ("paper", {}, {}),
        ("combine_first", {}, {"scheme": "combine_first"}),
        ("measured", {"signal_power": "measured"}, {}),
        ("masked", {}, {"masked": True}),
    ]
    cases += [("gain", {}, {"gain_db": gain}) for gain in gains_db]
    for name, values in architectures.items():
        for scheme in ("joint", "combine_first"):
            cases += [(name, {name: value}, {"scheme": scheme}) for value in values]
    rows = []
    for case, changes, options in cases:
        point = settings.replace(**changes)
        place = {"case": case, "scheme": "joint", "gain_db": 0, "masked": False} | options
        place |= {name: getattr(point, name) for name in architectures}
        rows += [place | row for row in _views(point, trial, heard, case == "paper", **options)]
    return {"runs": pd.DataFrame(rows)}


STUDIES = by_name(
    measure_study(
        "privacy_features",
        "The scores and features that the central server works out, at signal level",
        features_found,
        Settings(dataset="sample", train_size=1000, rounds=80, trials=20),
        seconds=25,
        unused=("downlink_power_dbm",),
        heard=20,
        architectures={"antennas": [1, 4, 8], "capacity_mbps": [20, 60]},
        gains_db=[-20, -10],
    ),
    measure_study(
        "privacy_known",
        "The features that the central server rebuilds, against the images that it knows",
        few_known,
        Settings(dataset="sample", train_size=1000, rounds=80, trials=20),
        seconds=6,
        unused=("downlink_power_dbm",),
        heard=20,
        known=[25, 50, 100, 250, 500],
    ),
)
