"""What the interactive map shows: one network's uplink in every state that its controls reach."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vflcran_lib import radio
from vflcran_lib.design import SCHEMES, UplinkDesign, uplink_designs
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.grids import as_grid
from vflcran_lib.radio.transmission import combines_first
from vflcran_lib.settings import Settings

from .definition import RADIO_SETTINGS, Tables, by_name, measure_study


def _server_bits(
    channels: np.ndarray, design: UplinkDesign, fronthaul: str, **link: Any
) -> np.ndarray:
    if combines_first(design.beamformer, design.quantization):
        return radio.combined_bits(channels, design.beamformer, design.quantization, **link)
    bits = radio.uplink_antenna_bits(channels, design.quantization, fronthaul=fronthaul, **link)
    return bits.sum(axis=1)


def _rows(settings: Settings, schemes: Sequence[str], trial: int) -> list[dict[str, Any]]:
    network = radio.place_network(settings, trial)
    link = {"power": settings.uplink_watts, "noise": settings.noise_watts}
    options: dict[str, Any] = link | {"capacity": settings.capacity_bits, "schemes": schemes}
    options |= {name: getattr(settings, name) for name in ("fronthaul", "restarts", "seed")}
    by_scheme: dict[Any, list[tuple[float, np.ndarray, np.ndarray]]] = defaultdict(list)
    for round_index in range(0, settings.rounds, settings.coherence_rounds):
        channels = radio.draw_channels(network, "uplink", round_index)
        for scheme, design in uplink_designs(channels, **options).items():
            bits = _server_bits(channels, design, settings.fronthaul, **link)
            effort = abs(radio.transmit_scalars(channels, design.beamformer, power=1)) ** 2
            by_scheme[scheme].append((design.noise_variance, bits, effort))
    rows = []
    for scheme, draws in by_scheme.items():
        variances, bits, effort = map(np.array, zip(*draws, strict=True))
        quantiles = np.quantile(variances, (0.1, 0.5, 0.9))
        low, median, high = (float(f"{quantile:.4g}") for quantile in quantiles)
        # A good beamformer holds many devices at full power. Distance decides among those.
        loudest = np.lexsort((network.gains.max(axis=0), -effort.mean(axis=0).round(1)))
        row = {
            "scheme": scheme,
            "uplink_variance": median,
            "uplink_variance_p10": low,
            "uplink_variance_p90": high,
            "bits": bits.mean(axis=0).round(2).tolist(),
            "stragglers": sorted(loudest[: math.ceil(settings.devices / 10)].tolist()),
        }
        rows.append(row)
    return rows


def states(
    settings: Settings,
    axes: Mapping[str, Sequence[float]],
    schemes: Sequence[str] = SCHEMES,
    trial: int = 0,
) -> pd.DataFrame:
    """Design one network's uplink for each scheme and each combination of the values on `axes`.

    The designs know the channels. A row sums up the fading draws of `settings.rounds` rounds: the
    noise variance as in a sweep, each server's mean `bits` per channel use, and the `stragglers`,
    which are the tenth of the devices that must send at the highest mean power.
    """
    points = as_grid(axes, settings).points()
    if any(point.capacity_mbps == np.inf for point in points):
        raise InputError("capacity_mbps must be finite: unlimited bits cannot be drawn")
    return pd.DataFrame(
        {name: getattr(point, name) for name in axes} | row
        for point in points
        for row in _rows(point, schemes, trial)
    )


def measure(settings: Settings, trial: int, **plan: Any) -> Tables:
    """Return `states` as one trial of a study."""
    return {"states": states(settings, trial=trial, **plan)}


STUDIES = by_name(
    measure_study(
        "explorer",
        "The opening page's map: one network's uplink, in every state of the controls",
        measure,
        Settings(dataset="sample", rounds=11, trials=1),
        seconds=180,
        unused=(*RADIO_SETTINGS, "dataset", "train_size"),
        axes={
            "servers": [2, 4, 8, 16],
            "antennas": [1, 2, 4, 8],
            "capacity_mbps": [10, 20, 40, 80, 120, 200],
            "uplink_power_dbm": [3, 13, 23, 33],
        },
        schemes=[*SCHEMES, "combine_first"],
    ),
)
