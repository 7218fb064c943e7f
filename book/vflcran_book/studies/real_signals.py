"""The scores of a trained model, sent over the uplink through real quantisers."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vflcran_lib import radio
from vflcran_lib._support.streams import stream
from vflcran_lib.data import dataset_for
from vflcran_lib.design import design_uplink
from vflcran_lib.errors import SolverError
from vflcran_lib.learning.model import feature_slices
from vflcran_lib.settings import Settings

from .definition import Tables

TUNING_USES = 2000  # channel uses on which a design is chosen
_CAPACITY_FACTORS = (0.7, 1, 1.4, 2, 3, 5)


class Uplink(NamedTuple):
    """A design and its channels, as the functions of `radio` take them."""

    channels: np.ndarray
    beamformer: np.ndarray
    quantization: np.ndarray

    def coarsened(self, factor: float) -> "Uplink":
        """Return the design with all of its quantisation noise multiplied by `factor`."""
        return self._replace(quantization=self.quantization * factor)


def one_draw(settings: Settings, trial: int) -> tuple[np.ndarray, dict[str, Any]]:
    """Return a trial's first uplink channels, and the keywords `power` and `noise`."""
    channels = radio.draw_channels(radio.place_network(settings, trial), "uplink")
    return channels, {"power": settings.uplink_watts, "noise": settings.noise_watts}


@cache
def trained_scores(settings: Settings, samples: int) -> dict[str, np.ndarray]:
    """Return the devices' scores for the first `samples`, after training without noise.

    They are (devices, channel uses), under each `signal_power`: "unit" sends them as they are, and
    "measured" scales them so that the strongest device's have unit power.
    """
    from vflcran_lib.learning.trainer import train

    data = dataset_for(settings)
    weights = train(data, **settings.train_arguments()).weights[0]
    features = np.asarray(data.train_features[:samples], float)
    columns = feature_slices(features.shape[1], settings.devices)
    scores = np.array([(features[:, held] @ weights[held]).ravel() for held in columns])
    return {"unit": scores, "measured": scores / np.sqrt(np.mean(scores**2, axis=1).max())}


def send_rounded(
    settings: Settings, trial: int, signals: np.ndarray, uplink: Uplink
) -> tuple[float, np.ndarray]:
    """Send through dithered quantisers. Return the mean squared error, and each number's bits."""
    sent = radio.send_uplink(
        signals,
        *uplink,
        power=settings.uplink_watts,
        noise=settings.noise_watts,
        generator=stream(settings.seed, trial, "real quantisers"),
        quantizer="uniform",
    )
    return np.mean((sent.estimate - signals.sum(axis=0)) ** 2), np.asarray(sent.bits)


def _at_measured_bits(
    send: Callable[[Uplink], tuple[float, np.ndarray]], uplink: Uplink, bits: float
) -> tuple[Uplink, float, float]:
    """Scale all of a design's quantisation noise until the indices' entropies sum to `bits`.

    Return the scaled design, its squared error and that sum.
    """
    for _ in range(50):
        error, entropies = send(uplink)
        excess = entropies.sum() - bits
        if abs(excess) < 0.05:
            return uplink, error, entropies.sum()
        # A finely quantised number saves a bit when its noise is multiplied by four.
        uplink = uplink.coarsened(4 ** (excess / max(np.minimum(2 * entropies, 1).sum(), 1)))
    raise SolverError(f"no step gives {bits:g} measured bits; send more samples, or fewer bits")


def real_quantizers(
    settings: Settings, trial: int, capacities_mbps: dict[str, list[float]], samples: int
) -> Tables:
    """Send real training signals through dithered quantisers, and measure bits and noise.

    A design's rate is only a model of the bits. So each scheme is designed for several capacities,
    and the design that leaves the least noise at the measured bits is sent. The table "as_designed"
    has the bits that a design for that very capacity needs, with its own steps.
    """
    channels, limits = one_draw(settings, trial)
    scores = trained_scores(settings, samples)
    design_for = cache(partial(design_uplink, channels, **limits))
    send = partial(send_rounded, settings, trial)

    def designed(scheme: str, bits: float) -> Uplink:
        design = design_for(capacity=bits, scheme=scheme)
        return Uplink(channels, design.beamformer, design.quantization)

    def variance(uplink: Uplink) -> float:
        return radio.uplink_noise_variance(*uplink, **limits)

    def least_noisy(signals: np.ndarray, scheme: str, bits: float) -> tuple[float, Uplink]:
        """Return the capacity whose design leaves the least noise at `bits`, and that design."""
        fitted = {}
        for factor in _CAPACITY_FACTORS:
            uplink = designed(scheme, factor * bits)
            with suppress(SolverError):
                fitted[factor * bits] = _at_measured_bits(partial(send, signals), uplink, bits)[0]
        if not fitted:
            raise SolverError(
                f"{signals.shape[1]:,} channel uses cannot show an entropy of {bits:g} bits under "
                f"{scheme}; take more samples or antennas, or a lower capacity"
            )
        return min(fitted.items(), key=lambda item: variance(item[1]))

    runs, as_designed = [], []
    points = [(scheme, mbps) for scheme, listed in capacities_mbps.items() for mbps in listed]
    for signal_power, signals in scores.items():
        for scheme, mbps in points:
            bits = mbps / settings.bandwidth_mhz
            capacity, uplink = least_noisy(signals[:, :TUNING_USES], scheme, bits)
            uplink, error, spent = _at_measured_bits(partial(send, signals), uplink, bits)
            place = {"signal_power": signal_power, "scheme": scheme, "capacity_mbps": mbps}
            rate = design_for(capacity=capacity, scheme=scheme).rate
            runs.append(
                place
                | {"bits": spent, "designed_for": rate}
                | {"variance": error, "predicted": variance(uplink)}
            )
            _, entropies = send(signals, designed(scheme, bits))
            as_designed.append(place | {"bits": entropies.sum()})
    powers = np.mean(scores["unit"] ** 2, axis=1)
    facts = {
        "unlimited_variance": design_for(capacity=math.inf).noise_variance,
        "largest_power": powers.max(),
        "mean_power": powers.mean(),
        "sum_power": np.mean(scores["unit"].sum(axis=0) ** 2),
    }
    tables = {"runs": runs, "as_designed": as_designed, "facts": [facts]}
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}
