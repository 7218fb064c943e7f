"""Which runs have diverged. Noise alone can lift a loss above its start, and that is a result."""

import warnings

import numpy as np

from ...data import Dataset
from ...errors import DivergenceError, RunWarning
from .. import model
from .descent import Descent
from .stack import Stack
from .stepping import exact_schedule


def _above_start(losses: np.ndarray, data: Dataset) -> np.ndarray:
    """Tell which losses are above that of w = 0, or are no numbers."""
    return ~(losses <= np.log(data.classes) + 1e-9)


def _safe_step(data: Dataset, stack: Stack) -> float:
    """Return 2/β. Every smaller step lowers the loss, and a larger one often does too."""
    smoothness = model.smoothness(data.train_features, stack.regularization)
    if stack.intercept:
        smoothness += 1 / 2
    return 2 / smoothness


def _step_is_unstable(data: Dataset, stack: Stack) -> bool:
    """Tell whether the same training through perfect links ends above its start."""
    if stack.learning_rate <= _safe_step(data, stack):
        return False
    descent = Descent(data, stack.error_free())
    for _ in descent.run(exact_schedule(stack.rounds)):
        pass
    loss = model.loss(descent.weights, data.train_features, data.train_labels, stack.regularization)
    return bool(_above_start(loss, data)[0])


def find_diverged(losses: np.ndarray, data: Dataset, stack: Stack) -> np.ndarray:
    """Tell from the final `losses`, (runs,), which runs have diverged. Each is judged alone.

    A run has diverged if it overflowed, or if it ends above its start and the step is unstable.
    """
    overflowed = ~np.isfinite(losses)
    high = _above_start(losses, data)
    if (high & ~overflowed).any() and _step_is_unstable(data, stack):
        return high
    return overflowed


def report_divergence(diverged: np.ndarray, data: Dataset, stack: Stack) -> None:
    """Raise a `DivergenceError` if all runs have diverged, and warn if only some have."""
    if not diverged.any():
        return
    step, safe_step = stack.learning_rate, _safe_step(data, stack)
    if step > safe_step:
        cause = f"with learning_rate={step:g}; steps below {safe_step:.3g} are stable on this data"
    else:
        cause = (
            f"although learning_rate={step:g} is stable; "
            "lower the noise variances, or use precision='float64'"
        )
    if diverged.all():
        raise DivergenceError(f"training diverged {cause}")
    warnings.warn(
        f"the results are NaN for {diverged.sum()} of {len(diverged)} runs, which diverged {cause}",
        RunWarning,
        stacklevel=3,
    )
