"""What the benchmarks share."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import vflcran_lib as vfl
from vflcran_lib import radio

Row = tuple[str, str]  # what was measured, and the result


def draws(settings: vfl.Settings, link: str, count: int) -> list[np.ndarray]:
    """Return the first round's channels of the first `count` trials."""
    return [radio.draw_channels(radio.place_network(settings, t), link) for t in range(count)]


def limits(settings: vfl.Settings, link: str) -> dict[str, float]:
    """Return the keyword arguments of a design under `settings`."""
    power = settings.uplink_watts if link == "uplink" else settings.downlink_watts
    return {"power": power, "noise": settings.noise_watts, "capacity": settings.capacity_bits}


def seconds(work: Callable[[], object]) -> float:
    """Time one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def noise(runs: int) -> dict[str, Any]:
    """Return noise on both links for `train`, from the joint design's level to a baseline's."""
    return {"uplink_variance": np.geomspace(0.3, 300, runs)[:, None], "downlink_variance": 0.1}


def exact_round_seconds(data: "vfl.Dataset", runs: int, rounds: int) -> float:
    """Return the median time per run of an exact round. All cost the same."""
    stamps: list[float] = []
    options = {"stepping": "exact", "progress": lambda: stamps.append(time.perf_counter())}
    vfl.train(data, rounds=rounds, **noise(runs), **options)
    return float(np.median(np.diff(stamps))) / runs


def peak_gigabytes() -> float:
    """Return the most memory that this process has held."""
    if (status := Path("/proc/self/status")).exists():  # Linux's rusage counts the parent's too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    import resource  # here, because Windows lacks it and the tests import this module

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
