"""The findings that the README and the opening page share, worded from the stored runs.

Each function returns plain text, which names what is compared, and under which settings.
"""

import pandas as pd

from vflcran_lib._support.wording import count

from .registry import STUDIES, stored


def _median(runs: pd.DataFrame, metric: str, scheme: str, mbps: float) -> float:
    chosen = runs[(runs["scheme"] == scheme) & (runs["capacity_mbps"] == mbps)]
    return float(chosen[metric].median())


def _excess(runs: pd.DataFrame, scheme: str, mbps: float) -> str:
    """Return how far the scheme's loss ends above the error-free one, as a median percentage."""
    from vflcran_lib.plots.series import with_excess  # computing a study needs no matplotlib

    percent = _median(with_excess(runs), "excess_loss", scheme, mbps)
    if abs(percent) < 0.01:
        return "less than 0.01%"
    if percent >= 10:
        return f"{percent:.0f}%"
    return f"{percent:.2f}%"


def signal_scaling() -> str:
    """Compare `signal_power="measured"` with more capacity, and with combining first."""
    unscaled = stored("combine_first_capacity")
    scaled = stored("combine_first_measured")
    capacities = STUDIES["combine_first_measured"].axes["capacity_mbps"]
    low, high = min(capacities), max(capacities)
    networks = count(scaled["trial"].nunique(), "network")
    return (
        "The paper assumes signals of unit power, and the real ones are much weaker. With "
        f"unscaled signals on {low:g} Mbps, the joint design ends "
        f"{_excess(unscaled, 'joint', low)} above the error-free loss. Raising the capacity to "
        f"{high:g} Mbps cuts that to {_excess(unscaled, 'joint', high)}, combining first (below) "
        f"to {_excess(unscaled, 'combine_first', low)}, and scaling alone to "
        f"{_excess(scaled, 'joint', low)} (medians over {networks}, on a part of the data)."
    )


def limit_of_scaling() -> str:
    """Compare Baseline 1 with and without scaling, at the lowest capacity of Fig. 5."""
    mbps = min(STUDIES["sensitivity_signal_power"].axes["capacity_mbps"])
    unscaled = _median(stored("sensitivity_reference"), "test_accuracy", "baseline1", mbps)
    scaled = _median(stored("sensitivity_signal_power"), "test_accuracy", "baseline1", mbps)
    return (
        f"Scaling does not replace optimisation: on {mbps:g} Mbps, a network that optimises "
        f"nothing reaches an accuracy of {scaled:.0%} with it and {unscaled:.0%} without "
        "(a side study, on a part of the data)."
    )


def joint_optimisation() -> str:
    """Compare the schemes' accuracies at the lowest capacity of Fig. 5."""
    runs = stored("capacity")
    mbps = min(STUDIES["capacity"].axes["capacity_mbps"])

    def accuracy(scheme: str) -> str:
        return f"{_median(runs, 'test_accuracy', scheme, mbps):.1%}"

    return (
        f"On {mbps:g} Mbps with unscaled signals, the paper's Algorithm 2 reaches an accuracy of "
        f"{accuracy('algorithm2')}, against {accuracy('error_free')} over error-free links. "
        f"Optimising only the beamformer gives {accuracy('baseline2_paper')}, only the quantiser "
        f"{accuracy('baseline3')}, and neither {accuracy('baseline1')}. Our joint design, a "
        f"stronger search for the same problem, reaches {accuracy('joint')}."
    )
