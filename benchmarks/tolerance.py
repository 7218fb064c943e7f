"""A seeded search for runs that break the tolerance of two rates: odd tables, steps and noise."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import vflcran_lib as vfl
from vflcran_lib.errors import DataWarning
from vflcran_lib.learning.fast import stepping
from vflcran_lib.learning.fast.stack import Stack
from vflcran_lib.learning.fast.watch import SMALLEST_LOSS, TOLERANCE

from .common import Row

SEEDS = {2000: range(5000, 5054), 20_000: range(6000, 6004)}  # of the problems, by their samples
FEW_ROWS_SEEDS = range(7000, 7040)  # of the problems on the hardest kind of table
RUNS = 8  # of one problem, each with noise of its own
TABLES = (
    "factors",
    "heavy tails",
    "rare flags",
    "outliers",
    "offset",
    "separable",
    "power law",
    "slow labels",
    "images",
)
FEW_ROWS = "few distinct rows"


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _draw_labels(rng: np.random.Generator, causes: np.ndarray, classes: int) -> np.ndarray:
    """Draw labels from a softmax model of `causes`, some sharp and some unbalanced."""
    scores = causes @ rng.normal(size=(causes.shape[1], classes))
    scores *= _log_uniform(rng, 1, 20) / scores.std()
    scores += rng.choice([0, 0, 2]) * rng.normal(size=classes)
    labels = np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)
    labels[:classes] = np.arange(classes)  # so that none is missing
    return labels


def _few_distinct_rows(rng: np.random.Generator, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a table that repeats a few rows, whose errors therefore do not average out."""
    distinct = int(rng.integers(36, 80))
    factors = rng.normal(size=(distinct, rng.choice([1, 3, 20, 40])))
    shared = factors @ rng.normal(size=(factors.shape[1], 192))
    rows = _log_uniform(rng, 0.1, 3) * shared / shared.std() + rng.normal(size=shared.shape)
    features = rows[rng.integers(distinct, size=samples)] / rows.std()
    return features, _draw_labels(rng, features, int(rng.choice([3, 6, 10, 15, 25])))


def _table(rng: np.random.Generator, kind: str, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the features and labels of one of `TABLES`, or of `FEW_ROWS`."""
    if kind == FEW_ROWS:
        return _few_distinct_rows(rng, samples)
    classes = int(rng.choice([2, 2, 3, 3, 5, 12]))
    if kind == "images":
        images = vfl.load_dataset("sample", 2000, scaling=str(rng.choice(["standard", "unit"])))
        rows = np.arange(samples) % 2000
        return images.train_features[rows, ::3], images.train_labels[rows] % classes

    white = rng.normal(size=(samples, 200))
    if kind in ("power law", "slow labels"):
        deviations = np.arange(1.0, 201) ** -rng.uniform(0.4, 1)
        causes = white[:, 30:60] if kind == "slow labels" else white * deviations
        rotation = np.linalg.qr(rng.normal(size=(200, 200))).Q
        features = white * deviations @ rotation
        return features / features.std(), _draw_labels(rng, causes, classes)

    factors = rng.normal(size=(samples, rng.choice([4, 12, 30])))
    labels = _draw_labels(rng, factors, classes)
    features = factors @ rng.normal(size=(factors.shape[1], 200))
    features += _log_uniform(rng, 0.3, 3) * white
    if kind == "heavy tails":
        features += 0.3 * rng.standard_cauchy(features.shape)
    elif kind == "rare flags":
        features[:, :80] = rng.random((samples, 80)) < 0.001
    elif kind == "outliers":
        features[:60] += _log_uniform(rng, 3, 30) * white[:60]
    elif kind == "separable":
        features = _log_uniform(rng, 0.5, 3) * rng.normal(size=(classes, 200))[labels] + white
    features -= features.mean(axis=0)
    features /= np.maximum(features.std(axis=0), 1e-9)
    if kind == "offset":
        features += 1
    return features, labels


def _course(rng: np.random.Generator, rounds: int) -> np.ndarray:
    """Return how a variance changes over the rounds, as factors near 1."""
    t = np.arange(rounds)
    fading = 1 / rng.exponential(size=rounds)
    courses = [
        np.ones(rounds),
        np.ones(rounds),
        fading,
        fading[t // rng.integers(2, 50)],
        np.exp(0.3 * rng.normal(size=rounds)),
        t < rng.integers(rounds),
        t > rng.integers(rounds),
        t % rng.integers(2, 40) == 0,
    ]
    return courses[rng.integers(len(courses))].astype(float)


def _tries_two_rates(data: vfl.Dataset, options: dict[str, Any]) -> bool:
    others: dict[str, Any] = {"trial": 0, "uplink_variance": 0, "downlink_variance": 0}
    others |= {"debias": False, "linearized": False, "precision": "float32", "stepping": "auto"}
    return bool(stepping.two_rate_groups(data, Stack.checked(data, **options, **others)))


def problem(
    seed: int, samples: int = 2000, kind: str = ""
) -> tuple[str, vfl.Dataset, dict[str, Any]]:
    """Return a kind of table, such a table, and arguments of `train` for `RUNS` runs on it."""
    rng = np.random.default_rng(seed)
    kind = kind or TABLES[seed % len(TABLES)]
    features, labels = _table(rng, kind, samples)
    data = vfl.Dataset(features, labels, features[:20], labels[:20])

    rounds = int(_log_uniform(rng, 100, 600))
    regularization = float(rng.choice([0, 0.001, 0.01, 0.1, 0.1, 0.5]))
    if kind == FEW_ROWS:  # a large λ would damp the errors
        regularization = min(regularization, 0.001)
    smoothness = vfl.learning.smoothness(data.train_features, regularization)
    options: dict[str, Any] = {
        "rounds": rounds,
        "devices": int(rng.choice([1, 2, 8, 49])),
        "learning_rate": _log_uniform(rng, 0.5, 2.5) / smoothness,
        "regularization": regularization,
        "seed": seed,
        "signal_power": "measured" if rng.random() < 0.3 else "unit",
        "intercept": bool(rng.random() < 0.3),
        "record_every": int(rng.integers(10, rounds)) if rng.random() < 0.25 else None,
    }
    # Large steps are the awkward ones, so go down only until two rates are tried.
    while not _tries_two_rates(data, options) and options["learning_rate"] > 0.01 / smoothness:
        options["learning_rate"] *= 0.85

    # At this variance, the downlink's noise alone raises the loss by about 1.
    ruinous = samples / (options["learning_rate"] * np.square(features).sum(axis=1).mean())
    uplink, downlink = np.zeros((2, RUNS, rounds))
    for run in range(1, RUNS):
        if rng.random() < 0.8:
            uplink[run] = _log_uniform(rng, 0.1, 1000) * _course(rng, rounds)
        if rng.random() < 0.4:
            downlink[run] = _log_uniform(rng, 1e-4, 0.3) * ruinous * _course(rng, rounds)
    if kind == FEW_ROWS:  # where strong noise in every few rounds does the most harm
        for run, period in enumerate((2, 2, 3, 5)):
            uplink[run] = _log_uniform(rng, 300, 3000) * (np.arange(rounds) % period == 0)
            downlink[run] = 0
    options["uplink_variance"] = uplink
    options["downlink_variance"] = downlink[..., None]
    options["debias"] = rng.random(RUNS) < 0.05
    return kind, data, options


def errors(data: vfl.Dataset, options: dict[str, Any]) -> np.ndarray:
    """Return the largest relative error of each run that "auto" leaves at two rates."""
    auto = vfl.train(data, **options)
    kept = auto.two_rates
    if not kept.any():
        return np.empty(0)
    per_run = ("uplink_variance", "downlink_variance", "debias")
    of_kept = {name: options[name][kept] for name in per_run}
    exact = vfl.train(data, **options | of_kept, stepping="exact")
    losses = np.column_stack([auto.loss_curve, auto.train_loss])[kept]
    exact_losses = np.column_stack([exact.loss_curve, exact.train_loss])
    shares = np.abs(losses - exact_losses) / np.maximum(exact_losses, SMALLEST_LOSS)
    return shares.max(axis=1)


def _summary(title: str, seeds: range, **table: Any) -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # unbalanced classes
        by_problem = [errors(*problem(seed, **table)[1:]) for seed in seeds]
    shares = np.concatenate(by_problem)
    yield f"{title}: runs that stay at two rates", f"{len(shares)} of {RUNS * len(seeds)}"
    yield "… their median and largest error", f"{np.median(shares):.0e}, {shares.max():.1e}"
    yield "… those beyond the tolerance", f"{np.sum(shares > TOLERANCE)}"


def run() -> Iterator[Row]:
    for samples, seeds in SEEDS.items():
        yield from _summary(f"{samples:,} samples", seeds, samples=samples)
    yield from _summary("2,000 samples of few distinct rows", FEW_ROWS_SEEDS, kind=FEW_ROWS)
