"""The findings that the README and the opening page share, worded from the stored runs.

A finding is one or two plain sentences with at most two numbers. Its conditions belong in its
chapter.
"""

import pandas as pd

from . import airtime_saved, privacy_sums
from .combining import headline as combining_first
from .registry import STUDIES, stored

_NO_HELP = 0.01  # in accuracy


def findings() -> dict[str, tuple[str, str]]:
    """Return each finding's title and sentence, by the chapter that shows it."""
    airtime, _, upload = airtime_saved.headline().partition(". ")
    return {
        "capacity": (
            "Joint optimisation works, mostly through the beamformer.",
            joint_optimisation(),
        ),
        "bias": ("On optimised links, scale the signals to the power limit.", signal_scaling()),
        "theorem1": (
            "The convergence theorem holds for the model of the paper's experiments.",
            "Other sub-models need a corrected bound, and its assumptions leave out a bias from "
            "uplink noise.",
        ),
        "privacy": ("The messages are not private.", _privacy()),
        "less_airtime": (f"{airtime}.", upload),
        "combine_first": ("Combining before compressing saves fronthaul.", combining_first()),
    }


def _privacy() -> str:
    shares = privacy_sums.headline()
    return (
        "Every device can read the labels, and from the noisy sums alone the central server finds "
        f"the most similar other image for {shares['noisy']} of {shares['images']} images."
    )


def _median(runs: pd.DataFrame, metric: str, scheme: str, mbps: float) -> float:
    chosen = runs[(runs["scheme"] == scheme) & (runs["capacity_mbps"] == mbps)]
    return float(chosen[metric].median())


def _excess(study: str, mbps: float) -> str:
    """Return how far the joint design's loss ends above the error-free one, in the median."""
    from vflcran_lib.plots.series import with_excess  # computing a study needs no matplotlib

    percent = _median(with_excess(stored(study)), "excess_loss", "joint", mbps)
    if abs(percent) < 0.01:
        return "less than 0.01%"
    if percent >= 10:
        return f"{percent:.0f}%"
    return f"{percent:.2f}%"


def joint_optimisation() -> str:
    """Compare the paper's algorithm with Baseline 1, at the lowest capacity of Fig. 5."""
    mbps = min(STUDIES["capacity"].axes["capacity_mbps"])
    uniform = _median(stored("capacity"), "test_accuracy", "baseline1", mbps)
    optimised = _median(stored("capacity"), "test_accuracy", "algorithm2", mbps)
    return (
        f"With little fronthaul, the paper's design lifts the accuracy from {uniform:.1%}, with "
        f"nothing optimised, to {optimised:.1%}."
    )


def signal_scaling() -> str:
    """Compare the joint design with and without scaling, at the lowest capacity that was tried."""
    mbps = min(STUDIES["combine_first_measured"].axes["capacity_mbps"])
    unscaled = _excess("combine_first_capacity", mbps)
    scaled = _excess("combine_first_measured", mbps)
    return f"With little fronthaul, that cuts the loss that noise adds from {unscaled} to {scaled}."


def limit_of_scaling() -> str:
    """Compare Baseline 1 with and without scaling, at the lowest capacity of Fig. 5."""
    mbps = min(STUDIES["sensitivity_signal_power"].axes["capacity_mbps"])
    unscaled = _median(stored("sensitivity_reference"), "test_accuracy", "baseline1", mbps)
    scaled = _median(stored("sensitivity_signal_power"), "test_accuracy", "baseline1", mbps)
    if scaled - unscaled < _NO_HELP:
        return "Scaling does not help Baseline 1."
    return f"Scaling lifts the accuracy of Baseline 1 from {unscaled:.0%} to {scaled:.0%}."
