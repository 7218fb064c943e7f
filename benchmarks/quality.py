"""How close the default designs come to the best of many starts, and to the relaxation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import vflcran_lib as vfl
from vflcran_lib.design.bounds import uplink_relaxation
from vflcran_lib.design.fast import uplink as fast_uplink
from vflcran_lib.design.problem import Problem

from .common import Row, draws, limits

DRAWS, STARTS = 100, 32


def decibels(ratios: list[float], statistic: str = "mean") -> str:
    return f"{getattr(np, statistic)(10 * np.log10(ratios)):.2f} dB"


def above_best(
    settings: vfl.Settings, link: str, scheme: str = "joint"
) -> tuple[list[float], list[float]]:
    """Return the default design's objectives, and their ratios to the best of many starts."""
    design = vfl.design_uplink if link == "uplink" else vfl.design_downlink
    options: dict[str, Any] = {"scheme": scheme, **limits(settings, link)}
    default, best = (
        [
            design(channels, **options, restarts=restarts).history[-1]
            for channels in draws(settings, link, DRAWS)
        ]
        for restarts in (1, STARTS)
    )
    return default, list(np.divide(default, best))


def run() -> Iterator[Row]:
    above = f"mean above the best of {STARTS} starts"
    for capacity in (40, 80, 200):
        settings = vfl.Settings(capacity_mbps=capacity)
        default, ratios = above_best(settings, "uplink")
        yield f"Uplink, {capacity} bits: {above}", decibels(ratios)
        problems = (
            Problem.from_physical(channels, **limits(settings, "uplink"))
            for channels in draws(settings, "uplink", DRAWS)
        )
        plain = [fast_uplink.alternate(one, one.uniform_beamformer).history[-1] for one in problems]
        gain = decibels(list(np.divide(plain, default)))
        yield f"Uplink, {capacity} bits: mean gain over alternation from the uniform design", gain
    for power in (100, 23):
        for capacity in (8, 200):
            settings = vfl.Settings(capacity_mbps=capacity, downlink_power_dbm=power)
            ratios = above_best(settings, "downlink")[1]
            yield f"Downlink, {capacity} bits, {power} dBm: {above}", decibels(ratios)
    settings = vfl.Settings(capacity_mbps=np.inf)
    physical = {"power": settings.uplink_watts, "noise": settings.noise_watts}
    ratios = [
        vfl.design_uplink(channels, **physical, capacity=np.inf, restarts=STARTS).noise_variance
        / uplink_relaxation(channels, **physical)
        for channels in draws(settings, "uplink", DRAWS)
    ]
    yield (
        f"Uplink, C = ∞, {STARTS} starts: median above the relaxation",
        decibels(ratios, "median"),
    )
