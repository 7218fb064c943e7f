"""Evidence on the lemma and the theorem. Each function computes one trial's tables."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from vflcran_lib import theory
from vflcran_lib._support.streams import stream
from vflcran_lib.data import Dataset, dataset_for
from vflcran_lib.errors import InputError
from vflcran_lib.learning import softmax
from vflcran_lib.settings import SIGNAL_POWERS, Settings

from . import figures
from .definition import RADIO_SETTINGS, Tables, by_name, measure_study
from .figures import OPERATING_POINTS
from .reading import read_study


def operating_variances(capacities_mbps: list[float]) -> list[float]:
    """Return the joint design's median uplink variance at these capacities of the stored Fig. 5."""
    runs = read_study(figures.STUDIES["capacity"]).query("scheme == 'joint'")
    if runs.empty:
        raise InputError("the book's Fig. 5 is not stored yet; run `vflcran paper capacity` first")
    medians = runs.groupby("capacity_mbps")["uplink_variance"].median()
    return medians[capacities_mbps].tolist()


@lru_cache(maxsize=1)
def _optimum(settings: Settings) -> theory.Optimum:
    return theory.optimum(dataset_for(settings), settings.regularization)


def lemma1(
    settings: Settings, trial: int, capacities_mbps: list[float], tiny_variance: float
) -> Tables:
    """Split the gradient's error at the optimum into the first-order term and the rest."""
    features = np.asarray(dataset_for(settings).train_features, float)
    weights = _optimum(settings).weights
    scores = features @ weights
    exact = softmax(scores)
    unit_noise = stream(settings.seed, trial, "lemma noise").standard_normal(scores.shape)

    measured_power = float(theory.output_power(weights, features, settings.devices))
    variances = operating_variances(capacities_mbps)
    cases = []
    for name, power in (("unit", 1.0), ("measured", measured_power)):
        for mbps, variance in zip(capacities_mbps, variances, strict=True):
            cases.append((name, mbps, power * variance))
    cases.append(("tiny", np.nan, tiny_variance))

    rows = []
    for name, mbps, variance in cases:
        noise = np.sqrt(variance) * unit_noise
        # The softmax's Jacobian is diag(p) - ppᵀ.
        kept = exact * (noise - np.sum(exact * noise, axis=1, keepdims=True))
        dropped = softmax(scores + noise) - exact - kept
        ratio = np.linalg.norm(dropped.T @ features) / np.linalg.norm(kept.T @ features)
        rows.append((name, mbps, variance, ratio))
    columns = ["noise", "capacity_mbps", "variance", "dropped_over_kept"]
    return {"runs": pd.DataFrame(rows, columns=columns)}


def _track(data: Dataset, settings: Settings, **options: Any) -> theory.Trajectory:
    """Train on `settings`, but with the theorem's step 1/β."""
    arguments = settings.train_arguments()
    del arguments["learning_rate"]
    if arguments.pop("intercept"):
        raise InputError("an intercept makes the loss not strongly convex; set intercept=False")
    return theory.track(data, **arguments, **options)


def _against_bound(runs: theory.Trajectory, phi_scale: float = 1) -> pd.DataFrame:
    """Return a row for each run, with its gaps, its bounds (25) and their `limit`.

    The bounds take Φ1 and Φ2 times `phi_scale`. Round 0 is left out: there the bound is the gap.
    """
    samples = len(runs.data.train_labels)
    bounds = runs.transient + phi_scale * (runs.bound(3) - runs.transient)
    limits = 3 * phi_scale * runs.noise_terms[:, -1] / (2 * runs.constants.alpha * samples**2)
    columns = {
        "limit": limits,
        "recorded_rounds": [runs.rounds[1:]] * len(limits),
        "gaps": list(runs.gaps[:, 1:]),
        "bounds": list(bounds[:, 1:]),
    }
    return pd.DataFrame(columns)


def theorem1(
    settings: Settings, trial: int, capacities_mbps: list[float], record_every: int
) -> Tables:
    """Train with the step 1/β, and set the gap beside the bound (25), round by round.

    `variance` is the last round's, which a measured signal power has scaled.
    """
    variances = np.array(operating_variances(capacities_mbps))
    tables = []
    for signal_power in SIGNAL_POWERS:
        runs = _track(
            dataset_for(settings),
            settings.replace(signal_power=signal_power),
            uplink_variance=variances[:, None],  # a run for each
            trial=trial,
            best=_optimum(settings),
            record_every=record_every,
        )
        table = _against_bound(runs).assign(
            signal_power=signal_power,
            capacity_mbps=capacities_mbps,
            variance=runs.uplink_variance[:, -1],
        )
        tables.append(table)
    return {"runs": pd.concat(tables)}


def theorem1_amplified(
    settings: Settings, trial: int, factor: float, downlink_variance: float
) -> Tables:
    """Do the same for g = `factor` × wᵀx, which trains as wᵀx does on amplified features.

    The paper's (27) has the energy of the features as they are, which is less by `factor` squared.
    Without uplink noise, G is unbiased as the theorem assumes.
    """
    data = dataset_for(settings)
    amplified = replace(data, train_features=factor * data.train_features)
    runs = _track(amplified, settings, downlink_variance=downlink_variance, trial=trial)
    table = _against_bound(runs, phi_scale=factor**-2)
    return {"runs": table.assign(g="amplified", capacity_mbps=np.nan, variance=downlink_variance)}


STUDIES = by_name(
    measure_study(
        "lemma1",
        "What Lemma 1 drops, at the stored Fig. 5's uplink variances",
        lemma1,
        Settings(trials=10),
        seconds=4,
        unused=(*RADIO_SETTINGS, "rounds"),
        capacities_mbps=OPERATING_POINTS,
        tiny_variance=1e-6,
    ),
    measure_study(
        "theorem1",
        "Gap and bound under Lemma 1, with the step 1/β and no downlink noise",
        theorem1,
        Settings(
            dataset="sample",
            train_size=1000,
            rounds=2200,
            linearized=True,
            stepping="exact",
            trials=5,
        ),
        seconds=15,
        unused=RADIO_SETTINGS,
        capacities_mbps=OPERATING_POINTS,
        record_every=200,
    ),
    measure_study(
        "theorem1_amplified",
        "Gap and bound for the sub-model g = 3 wᵀx, with downlink noise only",
        theorem1_amplified,
        # So large a λ makes the bound tight, which it must be to show a wrong factor.
        Settings(dataset="sample", train_size=200, regularization=1e4, rounds=10, trials=5),
        seconds=1,
        unused=RADIO_SETTINGS,
        factor=3,
        downlink_variance=1.0,
    ),
    measure_study(
        "theorem1_system",
        "Gap and bound with the true G, the step 1/β and no downlink noise",
        theorem1,
        Settings(rounds=2200, stepping="multirate", trials=1),
        seconds=200,
        unused=RADIO_SETTINGS,
        capacities_mbps=OPERATING_POINTS,
        record_every=200,
    ),
)
