"""What Theorem 1 assumes: an α-strongly convex, β-smooth loss and the step 1/β."""

import math
from dataclasses import dataclass

from .._support import checks
from ..data import Dataset, check_classes
from ..errors import InputError
from ..learning.model import smoothness
from ..settings import Settings

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Constants:
    """The curvature of F lies between `alpha` and `beta`: the paper's (23) and (24)."""

    alpha: float
    beta: float

    @property
    def rho(self) -> float:
        """The contraction rate ρ = 1 - α/β."""
        return 1 - self.alpha / self.beta

    @property
    def step(self) -> float:
        """The learning rate 1/β that the theorem requires."""
        return 1 / self.beta


def strong_convexity(regularization: float) -> float:
    """Return α = 2λ. The cross-entropy adds nothing: it is flat when all scores shift alike."""
    regularization = Settings.check("regularization", regularization)
    if regularization == 0:
        raise InputError(
            "regularization is 0, so the loss is not strongly convex (Theorem 1's Assumption 1); "
            "set it above 0"
        )
    return 2 * regularization


def constants(
    data: Dataset,
    regularization: float,
    *,
    learning_rate: float | None = None,
    beta: float | None = None,
) -> Constants:
    """Return α and β, or refuse settings that Theorem 1 does not cover.

    Parameters
    ----------
    learning_rate : float, optional
        Checked to be 1/β.
    beta : float, optional
        Replaces λmax(XᵀX / L) / 2 + 2λ by a larger value, which is a smoothness constant too.
    """
    check_classes(data)
    alpha = strong_convexity(regularization)
    least = smoothness(data.train_features, alpha / 2)
    beta = least if beta is None else checks.number("beta", beta, 0, 1e300)
    if beta < least * (1 - _ROUNDING):
        raise InputError(
            f"beta is {beta:g}, but Theorem 1's Assumption 2 (smoothness) is only known to hold "
            f"from {least:.6g} up; raise beta or leave it out"
        )
    if learning_rate is not None:
        step = Settings.check("learning_rate", learning_rate)
        if not math.isclose(step * beta, 1, rel_tol=_ROUNDING):
            remedy = ", or pass beta=1/learning_rate" if step * least < 1 else ""
            raise InputError(
                f"Theorem 1 assumes the step 1/β = {1 / beta:.6g}, not learning_rate={step:g}; "
                f"leave learning_rate out{remedy}"
            )
    return Constants(alpha, beta)
