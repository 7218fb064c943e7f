"""What short pilots and phase errors cost, network by network."""

import math

import numpy as np
import pandas as pd

from vflcran_lib._support import checks
from vflcran_lib.data import dataset_for
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.statistics import RISK, median_bounds
from vflcran_lib.links import Variances
from vflcran_lib.links.variances import noise_variances
from vflcran_lib.schemes import ERROR_FREE
from vflcran_lib.settings import Settings

from .definition import SIDE_STUDY, Tables, by_name, measure_study, sweep_study

_IDEAL = {"pilot_symbols": math.inf, "phase_error_deg": 0}
#: A change is negligible up to so many percent of the loss, and so many points of accuracy.
NEGLIGIBLE = {"loss": 0.1, "accuracy": 0.2}


def mean_gain(phase_error_deg: float) -> float:
    """Return E cos θ = exp(-σ²/2), for a normal phase error θ of standard deviation σ.

    >>> round(mean_gain(40), 3)
    0.784
    """
    return math.exp(-(math.radians(phase_error_deg) ** 2) / 2)


def divided(links: Variances, gain: float) -> Variances:
    """Return the gains and noise variances of `links` after every receiver divides by `gain`."""
    return Variances(
        uplink=links.uplink / gain**2,
        downlink=links.downlink / gain**2,
        uplink_gain=links.uplink_gain / gain,
        downlink_gain=links.downlink_gain / gain,
    )


def divided_phases(
    settings: Settings, trial: int, phase_errors_deg: list[float], schemes: list[str]
) -> Tables:
    """Train under each phase error, with its mean gain divided out on both links.

    The table has the columns of a sweep over `phase_error_deg` that `costs` reads.
    """
    from vflcran_lib.learning.trainer import train

    rows, runs = [], []
    for degrees in phase_errors_deg:
        by_scheme = noise_variances(settings.replace(phase_error_deg=degrees), trial, schemes)
        for scheme, undivided in by_scheme.items():
            links = divided(undivided, mean_gain(degrees))
            summary = links.summary()
            runs.append(links)
            rows.append(
                {
                    "phase_error_deg": degrees,
                    "scheme": scheme,
                    "uplink_variance": summary["uplink_variance"],
                    "uplink_misalignment": summary.get("uplink_misalignment", 0.0),
                }
            )
    run = train(
        dataset_for(settings),
        trial=trial,
        uplink_variance=np.stack([links.uplink for links in runs]),
        downlink_variance=np.stack([links.downlink for links in runs]),
        uplink_gain=np.stack([links.uplink_gain for links in runs]),
        downlink_gain=np.stack([links.downlink_gain for links in runs]),
        **settings.train_arguments(),
    )
    table = pd.DataFrame(rows).assign(train_loss=run.train_loss, test_accuracy=run.test_accuracy)
    return {"runs": table}


def costs(table: pd.DataFrame, setting: str) -> pd.DataFrame:
    """Compare each run of a sweep over `setting` with the same scheme and network on ideal links.

    `setting` is "pilot_symbols" or "phase_error_deg". A row for each `scheme` and value has the
    median change in `loss` (percent) and `accuracy` (points), the `_low` and `_high` ends of their
    95% intervals, the median `misalignment` and `variance` of the uplink, and whether both
    intervals lie within `NEGLIGIBLE`, as `negligible`.
    """
    checks.choice("setting", setting, list(_IDEAL))
    ideal = _IDEAL[setting]
    runs = table[table["scheme"] != ERROR_FREE].set_index(["scheme", "trial"])
    if setting not in runs or not (runs[setting] == ideal).any():
        raise InputError(f"the table has no runs to compare with; sweep {setting}={ideal} too")
    ideal_runs = runs[runs[setting] == ideal]
    rows = []
    for (scheme, value), impaired in runs.groupby(["scheme", setting], sort=False):
        row = {"scheme": scheme, setting: value}
        negligible = True
        for name, change in _changes(impaired, ideal_runs.loc[impaired.index]).items():
            low, high = median_bounds(change, RISK)
            row |= {name: change.median(), f"{name}_low": low, f"{name}_high": high}
            if max(-low, high) > NEGLIGIBLE[name]:
                negligible = False
        row["misalignment"] = impaired["uplink_misalignment"].median()
        row["variance"] = impaired["uplink_variance"].median()
        row["negligible"] = negligible
        rows.append(row)
    return pd.DataFrame(rows)


def _changes(impaired: pd.DataFrame, ideal: pd.DataFrame) -> dict[str, pd.Series]:
    """Return each run's change in loss, in percent, and in accuracy, in points."""
    loss = 100 * (impaired["train_loss"] / ideal["train_loss"] - 1)
    accuracy = 100 * (impaired["test_accuracy"] - ideal["test_accuracy"])
    # Rounded, so that a whole number of test samples cannot pass a limit by a last digit.
    return {"loss": loss, "accuracy": accuracy.round(9)}


_NETWORKS = SIDE_STUDY | {"capacity_mbps": 80}
_SCHEMES = ["joint", "combine_first"]
_PILOT_LENGTHS = [49, 100, 400, 1600, None]
_PHASE_ERRORS_DEG = [0, 5, 10, 20, 40]

STUDIES = by_name(
    sweep_study(
        "imperfect_pilots",
        "Channels estimated from pilots, at the paper's downlink power",
        "capacity",
        pilot_symbols=_PILOT_LENGTHS,
        schemes=_SCHEMES,
        **_NETWORKS,
    ),
    sweep_study(
        "imperfect_pilots_1w",
        "Channels estimated from pilots, with 1 W on the downlink",
        "capacity",
        pilot_symbols=_PILOT_LENGTHS,
        downlink_power_dbm=30,
        schemes=_SCHEMES,
        **_NETWORKS,
    ),
    sweep_study(
        "imperfect_phases",
        "Phase errors at the devices, uncorrected",
        "capacity",
        phase_error_deg=_PHASE_ERRORS_DEG,
        schemes=_SCHEMES,
        **_NETWORKS,
    ),
    measure_study(
        "imperfect_phases_divided",
        "Phase errors, with their mean gain divided out",
        divided_phases,
        Settings(**_NETWORKS),
        seconds=10,
        phase_errors_deg=_PHASE_ERRORS_DEG,
        schemes=_SCHEMES,
    ),
    measure_study(
        "imperfect_phases_measured",
        "Phase errors, with their mean gain divided out and measured signal power",
        divided_phases,
        Settings(signal_power="measured", **_NETWORKS),
        seconds=5,
        phase_errors_deg=_PHASE_ERRORS_DEG,
        schemes=["joint"],
    ),
)
