"""Which runs may be trained at two rates, and in which blocks.

The limits are empirical. They keep the loss within 1e-5 of the exact one's over the cases of
tests/learning/test_stepping.py and benchmarks/stepping.py: run both after changing one.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..data import Dataset
from ..machine import has_gpu
from ..streams import stream
from .stack import Stack

FAST_AXES, _CLASS_AXES = 32, 9  # in all, and how many of them may follow the classes' means
LONGEST_BLOCK, LONGEST_ROUGH_BLOCK = 40, 14
_HELD_BYTES = 2**29  # of slow scores and running sums; a larger stack is trained in parts
MIN_FEATURES, MIN_SAMPLES = 6 * FAST_AXES, 2000  # with fewer, exact steps are as quick


class Spectrum(NamedTuple):
    """What the method needs to know of the features.

    Attributes
    ----------
    axes : (features, at most FAST_AXES), orthonormal
        The principal axes, then those along which the classes' means differ beyond them.
    largest : the largest eigenvalue of XᵀX / L
    largest_slow : the largest beyond the first FAST_AXES
    total : the sum of all
    slow_pull : ‖∇F(0)‖² beyond those, which is large if the labels depend on slow directions
    """

    axes: np.ndarray
    largest: float
    largest_slow: float
    total: float
    slow_pull: float


_spectra: WeakKeyDictionary[Dataset, Spectrum] = WeakKeyDictionary()


def spectrum(data: Dataset) -> Spectrum:
    """Find the principal axes by subspace iteration. Any orthonormal axes near them would do."""
    if data not in _spectra:
        features, (samples, size) = data.train_features, data.train_features.shape
        axes = stream(0, 0, "principal axes").standard_normal((size, min(FAST_AXES + 16, size)))
        for _ in range(2):
            image = features @ np.linalg.qr(axes).Q.astype(np.float32)
            axes = (image.T @ features).T.astype(float)
        axes = np.linalg.qr(axes).Q
        image = (features @ axes.astype(np.float32)).astype(float)
        values, turn = np.linalg.eigh(image.T @ image / samples)
        leading = axes @ turn[:, ::-1][:, :FAST_AXES]
        residual = (np.arange(data.classes)[:, None] == data.train_labels) - 1 / data.classes
        gradient = residual.astype(np.float32) @ features / samples
        # The slow weights would move mostly along the first gradient, so that is made fast.
        count = min(data.classes - 1, _CLASS_AXES)
        kept = leading[:, : FAST_AXES - count]
        means = np.linalg.svd(gradient - gradient @ kept @ kept.T, full_matrices=False).Vh[:count]
        _spectra[data] = Spectrum(
            np.linalg.qr(np.hstack([kept, means.T])).Q,
            float(values[-1]),
            float(values[:-FAST_AXES].max(initial=0)),
            float(np.einsum("ij,ij->i", features, features).mean(dtype=float)),
            float(np.square(gradient - gradient @ leading @ leading.T).sum()),
        )
    return _spectra[data]


def _step_times_smoothness(data: Dataset, stack: Stack) -> float:
    """Return μβ. Steps are stable below 2."""
    largest = spectrum(data).largest + stack.intercept
    return stack.learning_rate * (largest / 2 + 2 * stack.regularization)


def _strain(data: Dataset, stack: Stack) -> float:
    """Return how quickly the slow directions act. The paper's settings give about 1."""
    known, step = spectrum(data), stack.learning_rate
    curvature = known.largest_slow / 2 + 2 * stack.regularization
    near_limit = max(_step_times_smoothness(data, stack), 1)
    return near_limit * max(step * curvature / 0.015, step * known.slow_pull / 0.0012)


def _shaking(data: Dataset, stack: Stack) -> np.ndarray:
    """Return how hard the downlink's noise shakes the slow weights, (runs, rounds)."""
    energy = spectrum(data).total / len(data.train_labels)
    return stack.learning_rate * energy * stack.downlink.mean(axis=2)


def _is_rough(data: Dataset, stack: Stack) -> np.ndarray:
    """Tell for each run whether it moves within a block in ways that no forecast can follow.

    With curves all runs count as rough: their blocks are short anyway, and one group is quicker.
    """
    jumps = np.log1p(stack.uplink).std(axis=1) > 0.3
    return jumps | (_shaking(data, stack).mean(axis=1) > 0.004) | (len(stack.stops) > 1)


def _blocks(data: Dataset, stack: Stack, rough: bool) -> list[range]:
    """Cut the rounds into blocks: short while the start is quick, and short before each stop.

    Strain shortens them all. So do few samples, over which the noise averages out less, and a
    weak regulariser, which leaves the loss steep to the end.
    """
    scale = min(len(data.train_labels) / 50_000, 1) ** 0.25 / max(_strain(data, stack), 1)
    if stack.regularization < 0.02 * spectrum(data).largest_slow:
        scale *= 0.6
    longest = LONGEST_ROUGH_BLOCK if rough else LONGEST_BLOCK
    t, cut = 0, []
    for stop in stack.stops:
        approach = 1.3 if 100 < stop < stack.stops[-1] else 2
        while t < stop:
            length = round(scale * min(t / 2, longest, (stop - t) / approach))
            cut.append(range(t, t := t + max(length, 1)))
    return cut


def _suits_two_rates(data: Dataset, stack: Stack) -> np.ndarray:
    """Tell for each run whether two rates are safe and pay. The other runs have no say in it."""
    samples, features = data.train_features.shape
    if (
        (features < MIN_FEATURES or samples < MIN_SAMPLES)
        or (stack.linearized or stack.precision == "float64" or has_gpu())
        or (_strain(data, stack) > 2 or _step_times_smoothness(data, stack) > 1.9)
        or 2 * len(_blocks(data, stack, rough=False)) > stack.stops[-1]
    ):
        return np.zeros(stack.runs, bool)
    shaking = _shaking(data, stack)
    safe = (shaking.mean(axis=1) <= 0.03) & (shaking.max(axis=1) <= 0.15)
    # Strong uplink noise leaves the loss steep, so that small errors in the weights show.
    if len(stack.stops) > 1:
        safe &= stack.uplink.max(axis=1) <= 2
    mild = (stack.uplink.mean(axis=1) <= 15) & (stack.uplink.max(axis=1) <= 100)
    return safe & (mild | ~(stack.debias | stack.measured))


def groups(
    data: Dataset, stack: Stack, together: bool = False
) -> list[tuple[np.ndarray, list[range]]]:
    """Return the indices of runs that are trained together, with their blocks; none if exact.

    `together` keeps a stack whole whose stepping is not "auto".
    """
    two_rates = np.full(stack.runs, stack.stepping == "multirate")
    if stack.stepping == "auto":
        two_rates = _suits_two_rates(data, stack)
    two_rates &= stack.aligned  # gains mix the fast directions with the slow ones
    if not (two_rates.all() if together else two_rates.any()):
        return [(np.arange(stack.runs), [])]
    rough = _is_rough(data, stack)
    if together:
        return [(np.arange(stack.runs), _blocks(data, stack, any(rough)))]
    run_bytes = 2 * stack.dtype.itemsize * stack.classes * len(data.train_labels)
    found: list[tuple[np.ndarray, list[range]]] = [(np.flatnonzero(~two_rates), [])]
    for kind in np.unique(rough[two_rates]):
        alike, blocks = np.flatnonzero(two_rates & (rough == kind)), _blocks(data, stack, kind)
        parts = np.array_split(alike, len(alike) * run_bytes // _HELD_BYTES + 1)
        found += [(part, blocks) for part in parts]
    return [pair for pair in found if len(pair[0])]
