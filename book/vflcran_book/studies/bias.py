"""The full-data runs behind the chapter on bias. Each function computes one trial's tables."""

import numpy as np
import pandas as pd

from vflcran_lib import theory
from vflcran_lib.data import dataset_for
from vflcran_lib.experiments import noise_variances
from vflcran_lib.settings import Settings

from .definition import NETWORK_SETTINGS, Tables, by_name, measure_study


def floors(
    settings: Settings,
    trial: int,
    biased: list[float],
    debiased: list[float],
    shown: float,
    record_every: int,
) -> Tables:
    """Train with the step 1/β and constant uplink variances, and find where the gap settles.

    The variances in `biased` run as the paper has it, and those in `debiased` with `debias`. For
    `shown`, which is one of `biased`, the table "curve" has the gap and its bounds by round.
    """
    trajectory = theory.track(
        dataset_for(settings),
        rounds=settings.rounds,
        devices=settings.devices,
        regularization=settings.regularization,
        seed=settings.seed,
        uplink_variance=np.array(biased + debiased)[:, None],
        debias=[False] * len(biased) + [True] * len(debiased),
        record_every=record_every,
        trial=trial,
    )
    shown_run = biased.index(shown)
    curve = {
        "round": trajectory.rounds,
        "simulated": trajectory.gaps[shown_run],
        "proof": trajectory.bound(1)[shown_run],
        "statement": trajectory.bound(3)[shown_run],
        "corrected": trajectory.corrected_bound(shown_run),
    }
    best = trajectory.optimum
    problem = {**vars(trajectory.constants), "loss": best.loss, "certificate": best.certificate}
    return {
        "floors": theory.floor_table(trajectory),
        "problem": pd.DataFrame([problem]),
        "curve": pd.DataFrame(curve),
    }


def operating_points(settings: Settings, trial: int, capacities_mbps: list[float]) -> Tables:
    """Return each scheme's median uplink variance, in a row for each capacity."""
    rows = []
    for mbps in capacities_mbps:
        by_scheme = noise_variances(settings.replace(capacity_mbps=mbps), trial)
        for scheme, links in by_scheme.items():
            variance = np.median(links.uplink)
            rows.append({"scheme": scheme, "capacity_mbps": mbps, "variance": variance})
    return {"variances": pd.DataFrame(rows)}


def capacity(settings: Settings, trial: int, capacities_mbps: list[float]) -> Tables:
    """Train the joint design of Fig. 5 on one network, without `debias` and with it."""
    from vflcran_lib.learning.trainer import train

    data = dataset_for(settings)
    links = {
        mbps: noise_variances(settings.replace(capacity_mbps=mbps), trial, "joint")["joint"]
        for mbps in capacities_mbps
    }
    runs = pd.DataFrame(
        {"capacity_mbps": mbps, "debias": debias, "variance": np.median(links[mbps].uplink)}
        for debias in (False, True)
        for mbps in capacities_mbps
    )
    arguments = settings.train_arguments() | {"debias": runs["debias"].tolist()}
    trained = train(
        data,
        uplink_variance=[links[mbps].uplink for mbps in runs["capacity_mbps"]],
        downlink_variance=[links[mbps].downlink for mbps in runs["capacity_mbps"]],
        trial=trial,
        **arguments,
    )
    best = theory.optimum(data, settings.regularization, intercept=settings.intercept)
    runs["gap"] = trained.train_loss - best.loss
    runs["test_accuracy"] = trained.test_accuracy
    return {"runs": runs}


STUDIES = by_name(
    measure_study(
        "bias_floors",
        "Where the gap settles, with the step 1/β",
        floors,
        Settings(rounds=1800, trials=1),
        seconds=600,
        unused=NETWORK_SETTINGS,
        biased=[0.1, 0.2, 0.4, 1.0, 3.0, 10.0],
        debiased=[0.2, 0.4, 1.0],
        shown=3.0,
        record_every=90,
    ),
    measure_study(
        "bias_operating_points",
        "Each scheme's uplink variance",
        operating_points,
        Settings(rounds=10, trials=20),
        seconds=0.5,
        capacities_mbps=[40, 80, 200],
    ),
    measure_study(
        "bias_capacity",
        "The joint design with and without debiasing",
        capacity,
        Settings(trials=1),
        seconds=60,
        unused=("capacity_mbps",),
        capacities_mbps=[25, 40, 80, 200],
    ),
)
