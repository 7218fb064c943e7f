"""Which runs are tried at two rates, and in which blocks.

The block lengths are empirical, but they decide the speed only. Under "auto", a run whose blocks
prove too long is caught by the `watch`, and trained again by exact steps.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from ..._support.machine import has_gpu
from ...data import Dataset
from .spectrum import FAST_AXES, Spectrum, spectrum
from .stack import Stack

LONGEST_BLOCK = 40
LONGEST_ROUGH_BLOCK = 14
MIN_FEATURES = 6 * FAST_AXES  # with fewer features or samples, exact steps are as quick
MIN_SAMPLES = 2000
_HELD_BYTES = 2**29  # of slow scores and running sums; a larger stack is trained in parts


class Schedule(NamedTuple):
    """How some runs are stepped.

    Attributes
    ----------
    blocks : all rounds, in order
    two_rates : False for exact steps
    """

    blocks: list[range]
    two_rates: bool


def exact_schedule(rounds: int) -> Schedule:
    """Return the schedule of exact steps, whose blocks are single rounds."""
    return Schedule([range(t, t + 1) for t in range(rounds)], two_rates=False)


def _step_times_smoothness(known: Spectrum, stack: Stack) -> float:
    """Return μβ. Steps are stable below 2."""
    largest = known.largest + stack.intercept
    return stack.learning_rate * (largest / 2 + 2 * stack.regularization)


def _strain(known: Spectrum, stack: Stack) -> float:
    """Return how quickly the slow directions act. The paper's settings give about 1."""
    by_curvature = stack.learning_rate * (known.largest_slow / 2 + 2 * stack.regularization) / 0.015
    by_labels = stack.learning_rate * known.slow_pull / 0.0012
    near_limit = max(_step_times_smoothness(known, stack), 1)
    return near_limit * max(by_curvature, by_labels)


def shaking(known: Spectrum, stack: Stack) -> np.ndarray:
    """Return how hard the downlink shakes the weights: μ σ²_DL ‖X‖² / L², (runs, rounds)."""
    return stack.learning_rate * known.total / known.samples * stack.downlink.mean(axis=2)


def _are_rough(known: Spectrum, stack: Stack) -> np.ndarray:
    """Tell for each run whether its uplink noise jumps, or its downlink noise shakes the weights.

    Such a run is *rough*: it moves within a block in ways that no forecast can follow.
    With curves all runs count as rough: their blocks are short anyway, and one group is quicker.
    """
    jumps = np.log1p(stack.uplink).std(axis=1)
    mean_shaking = shaking(known, stack).mean(axis=1)
    return (jumps > 0.3) | (mean_shaking > 0.004) | stack.has_curves


def two_rate_schedule(known: Spectrum, stack: Stack, rough: bool) -> Schedule:
    """Cut the rounds into blocks: short while the start is quick, and short before each stop.

    Strain shortens them all. So do few samples, over which the noise averages out less, and a
    weak regulariser, which leaves the loss steep to the end.
    """
    scale = min(known.samples / 50_000, 1) ** 0.25 / max(_strain(known, stack), 1)
    if stack.regularization < 0.02 * known.largest_slow:
        scale *= 0.6
    longest = LONGEST_ROUGH_BLOCK if rough else LONGEST_BLOCK
    blocks = []
    start = 0
    for stop in stack.stops:
        # A block takes at most 1 / approach of the rounds that are left before the stop.
        approach = 1.3 if 100 < stop < stack.rounds else 2
        while start < stop:
            length = round(scale * min(start / 2, longest, (stop - start) / approach))
            end = start + max(length, 1)
            blocks.append(range(start, end))
            start = end
    return Schedule(blocks, two_rates=True)


def _has_compiler() -> bool:
    """Tell whether numba is on. Uncompiled, two rates are far slower than exact steps."""
    import numba

    return not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def _two_rates_pay(data: Dataset, stack: Stack) -> bool:
    """Tell whether two rates would be quicker, and precise enough for the chosen type."""
    samples, features = data.train_features.shape
    if features < MIN_FEATURES or samples < MIN_SAMPLES:
        return False
    if stack.precision == "float64" or has_gpu():
        return False
    known = spectrum(data, stack.data_digest)
    if _strain(known, stack) > 2:
        return False
    blocks = two_rate_schedule(known, stack, rough=False).blocks
    return 2 * len(blocks) <= stack.rounds and _has_compiler()


def _amplify_no_error(data: Dataset, stack: Stack) -> np.ndarray:
    """Tell for each run whether its rounds bring any two sets of weights closer, or no further.

    Whatever its noise, a plain round is a gradient step on a convex, β-smooth function, and such
    a step amplifies no error while μβ ≤ 2. Debiasing and linearising break that convexity.
    """
    known = spectrum(data, stack.data_digest)
    if stack.linearized or _step_times_smoothness(known, stack) > 1.9:
        return np.zeros(stack.runs, bool)
    return ~stack.debias


def two_rate_groups(
    data: Dataset, stack: Stack, *, observed: bool = False
) -> list[tuple[np.ndarray, Schedule]]:
    """Return the indices of the runs that are trained together at two rates, with their schedule.

    All other runs take exact steps. No run has a say in how another is stepped, unless the stack
    is `observed`: it then stays whole, and "auto" takes exact steps.
    """
    chosen = stack.unit_gains  # other gains mix the fast directions with the slow ones
    if stack.stepping == "exact" or not chosen.any():
        return []
    if stack.stepping == "auto":
        if observed or not _two_rates_pay(data, stack):
            return []
        chosen = chosen & _amplify_no_error(data, stack)

    known = spectrum(data, stack.data_digest)
    rough = _are_rough(known, stack)
    if observed:
        whole = (np.arange(stack.runs), two_rate_schedule(known, stack, any(rough)))
        return [whole] if chosen.all() else []

    bytes_of_run = 2 * stack.dtype.itemsize * stack.classes * known.samples
    most_runs = max(_HELD_BYTES // bytes_of_run, 1)
    groups = []
    for roughness in (False, True):
        runs = np.flatnonzero(chosen & (rough == roughness))
        if len(runs):
            schedule = two_rate_schedule(known, stack, roughness)
            parts = np.array_split(runs, ceil(len(runs) / most_runs))
            groups += [(part, schedule) for part in parts]
    return groups
