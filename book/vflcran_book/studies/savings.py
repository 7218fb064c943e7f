"""How much fronthaul combine first and its rivals need to come near the uplink's noise floor.

The rivals are the joint design, and non-diagonal Q_n under the paper's rate ("non_diagonal") or
with each device charged its actual power ("non_diagonal_actual").
"""

import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vflcran_lib import radio
from vflcran_lib._support.streams import stream
from vflcran_lib.design import design_uplink
from vflcran_lib.radio.network import complex_normal
from vflcran_lib.settings import Settings

from .definition import Tables
from .real_signals import TUNING_USES, Uplink, one_draw, send_rounded, trained_scores

_RANDOM_STARTS = 4


def _designs(
    settings: Settings, trial: int, capacities: list[float], unlimited: np.ndarray
) -> dict[str, list[Uplink]]:
    """Return each scheme's design at each of `capacities`, in bits.

    Non-diagonal Q_n start from the other schemes' beamformers, from their own at the capacity
    before, from `unlimited`, which is the best at infinite capacity, and from random ones.
    """
    from vflcran_lib.design.non_diagonal import (  # loads numba
        as_single_antennas,
        design_non_diagonal,
    )

    channels, limits = one_draw(settings, trial)
    generator = stream(settings.seed, trial, "non-diagonal starts")
    designs: dict[str, list[Uplink]] = defaultdict(list)
    previous: dict[str, np.ndarray] = {}
    for capacity in capacities:
        starts = [unlimited, *complex_normal(generator, (_RANDOM_STARTS, *unlimited.shape))]
        for scheme in ("joint", "combine_first"):
            design = design_uplink(channels, scheme=scheme, capacity=capacity, **limits)
            designs[scheme].append(Uplink(channels, design.beamformer, design.quantization))
            starts.append(design.beamformer)
        for scheme, actual_power in (("non_diagonal", False), ("non_diagonal_actual", True)):
            if scheme in previous:
                starts.append(previous[scheme])
            rival = design_non_diagonal(
                channels, starts, capacity=capacity, actual_power=actual_power, **limits
            )
            previous[scheme] = rival.beamformer
            single = as_single_antennas(channels, rival.beamformer)
            designs[scheme].append(Uplink(*single, rival.quantization[:, None]))
    return designs


def _with_imaginary_parts(uplink: Uplink) -> Uplink:
    """Turn a design of combine first into non-diagonal Q_n that leave the same noise."""
    from vflcran_lib.design.non_diagonal import as_single_antennas

    channels, weights = as_single_antennas(uplink.channels, uplink.beamformer)
    levels = 2 * uplink.quantization[:, None] / np.where(weights > 0, weights, 1) ** 2
    return Uplink(channels, weights, levels)


def _modelled_bits(scheme: str, limits: dict[str, Any], uplink: Uplink) -> float:
    from vflcran_lib.design.non_diagonal import at_actual_power

    channels, beamformer, quantization = uplink
    if scheme == "combine_first":
        return radio.combined_bits(*uplink, **limits).sum()
    if scheme == "non_diagonal_actual":
        channels = at_actual_power(channels, beamformer)
    return radio.uplink_rate(channels, quantization, **limits)


def at_variance(uplinks: list[Uplink], target: float, limits: dict[str, Any]) -> list[Uplink]:
    """Scale each design's quantisation noise until σ²_UL is `target`, if that is possible."""
    reaching = []
    for uplink in uplinks:
        total = radio.uplink_noise_variance(*uplink, **limits)
        thermal = radio.uplink_noise_variance(*uplink.coarsened(0), **limits)
        if thermal < min(target, total):
            reaching.append(uplink.coarsened((target - thermal) / (total - thermal)))
    return reaching


def needed_capacities(
    settings: Settings,
    trial: int,
    capacities_mbps: list[float],
    margins_db: list[float],
    samples: int,
) -> Tables:
    """Find the capacity at which each scheme's noise is `margins_db` above the floor, on one draw.

    The floor is the noise at infinite capacity. The designs for all `capacities_mbps` are scaled to
    the target, and the cheapest counts. The table "runs" has each design's own noise. In "needs",
    `signals` is "model" for each scheme's own rate. It is "unit" or "measured" for trained scores
    of that `signal_power` through real quantisers, where `variance` is measured too. `needed_mbps`
    is NaN if no design reaches the target.
    """
    channels, limits = one_draw(settings, trial)
    unlimited = design_uplink(channels, capacity=math.inf, **limits)
    capacities = [mbps / settings.bandwidth_mhz for mbps in capacities_mbps]
    designs = _designs(settings, trial, capacities, unlimited.beamformer)
    runs = pd.DataFrame({"capacity_mbps": capacities_mbps, "floor": unlimited.noise_variance})
    for scheme, uplinks in designs.items():
        runs[scheme] = [radio.uplink_noise_variance(*uplink, **limits) for uplink in uplinks]

    # Measured bits know only actual powers, so the rival may pick any design of its kind.
    candidates = {
        "joint": designs["joint"],
        "combine_first": designs["combine_first"],
        "non_diagonal_actual": [
            *designs["non_diagonal"],
            *designs["non_diagonal_actual"],
            *map(_with_imaginary_parts, designs["combine_first"]),
        ],
    }

    def measured(signals: np.ndarray, uplinks: list[Uplink]) -> tuple[float, float]:
        if not uplinks:
            return math.nan, math.nan
        trial_send = partial(send_rounded, settings, trial, signals[:, :TUNING_USES])
        cheapest = min(uplinks, key=lambda uplink: trial_send(uplink)[1].sum())
        error, entropies = send_rounded(settings, trial, signals, cheapest)
        return entropies.sum(), error

    rows = []
    for margin in margins_db:
        target = unlimited.noise_variance * 10 ** (margin / 10)
        for scheme, uplinks in designs.items():
            reaching = at_variance(uplinks, target, limits)
            bits = min(map(partial(_modelled_bits, scheme, limits), reaching), default=math.nan)
            rows.append(("model", margin, scheme, bits * settings.bandwidth_mhz, target))
        for signal_power, signals in trained_scores(settings, samples).items():
            for scheme, uplinks in candidates.items():
                bits, error = measured(signals, at_variance(uplinks, target, limits))
                rows.append((signal_power, margin, scheme, bits * settings.bandwidth_mhz, error))
    columns = ["signals", "margin_db", "scheme", "needed_mbps", "variance"]
    return {"runs": runs, "needs": pd.DataFrame(rows, columns=columns)}


def saving(needs: pd.DataFrame, rival: str, signals: str, margin_db: float) -> pd.Series:
    """Return, by trial, the capacity that `rival` needs over that which combine first needs.

    A scheme that misses the target needs infinitely much. If both fail, the trial is left out.
    """
    rows = needs[(needs["signals"] == signals) & (needs["margin_db"] == margin_db)]
    needed = rows.pivot(index="trial", columns="scheme", values="needed_mbps").fillna(math.inf)
    return (needed[rival] / needed["combine_first"]).dropna()
