"""How good and how quick the joint uplink design is when bits are scarce."""

import time
from collections.abc import Iterator
from functools import partial
from itertools import product
from unittest import mock

import numpy as np

import vflcran_lib as vfl
from vflcran_lib.design.fast import uplink as fast_uplink

from .common import Row, draws, limits
from .quality import DRAWS, STARTS, decibels

NETWORKS = ((8, 2), (8, 8), (16, 4))  # servers, and antennas on each
BITS = (10, 20)


def _halves(channels: np.ndarray) -> list[np.ndarray]:
    """Return the first and the second half of the servers, then of each server's antennas."""
    return [*np.split(channels, 2, axis=0), *np.split(channels, 2, axis=1)]


def _compare(settings: vfl.Settings) -> Iterator[Row]:
    design = partial(vfl.design_uplink, **limits(settings, "uplink"))

    def timed(channels: np.ndarray) -> tuple[float, float]:
        start = time.process_time()
        variance = design(channels).noise_variance
        return variance, time.process_time() - start

    drawn = draws(settings, "uplink", DRAWS)
    design(drawn[0])  # compiles the kernels
    with_teams, without_teams = [], []
    for channels in drawn:  # in turns, so that both meet the same load
        with_teams.append(timed(channels))
        with mock.patch.object(fast_uplink, "SCARCE_BITS", 0):
            without_teams.append(timed(channels))
    default, seconds = np.transpose(with_teams)
    plain, plain_seconds = np.transpose(without_teams)
    many = [design(channels, restarts=STARTS).noise_variance for channels in drawn]
    half = [min(design(part).noise_variance for part in _halves(channels)) for channels in drawn]

    name = f"{settings.servers}×{settings.antennas}, {settings.capacity_bits:g} bits"
    rivals = {f"the best of {STARTS} starts": many, "the best half of the hardware": half}
    for rival, variances in rivals.items():
        ratios = list(default / variances)
        yield f"{name}: above {rival}", f"{decibels(ratios)} (worst {decibels(ratios, 'max')})"
    gain, slowdown = decibels(list(plain / default)), seconds.sum() / plain_seconds.sum()
    yield f"{name}: gain from the teams", f"{gain}, in {slowdown:.1f} times the time"


def run() -> Iterator[Row]:
    for (servers, antennas), bits in product(NETWORKS, BITS):
        yield from _compare(vfl.Settings(servers=servers, antennas=antennas, capacity_mbps=bits))
