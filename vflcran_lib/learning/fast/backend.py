"""The seam between the rounds of training and the two ways of computing their products."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple, Protocol

import numpy as np


class UplinkNoise(NamedTuple):
    """What the uplink adds to the scores in one round.

    Attributes
    ----------
    variances : (runs,)
    draws : (trials, classes, samples), standard normal; None if all variances are zero
    draws_of_run : (runs,), each run's index into `draws`
    """

    variances: np.ndarray
    draws: np.ndarray | None
    draws_of_run: np.ndarray


class Feedback(NamedTuple):
    """What the devices make of the server's message G = softmax(Xw + n) - y.

    Attributes
    ----------
    products : (runs, classes - 1, features), XᵀG without the last class
    energy : (runs,), ‖G‖²; valid under measured power only
    """

    products: np.ndarray
    energy: np.ndarray


class Backend(Protocol):
    """Computes the two large products of a round, Xw and XᵀG, and the softmax between them.

    Attributes
    ----------
    pool : threads on which the next round's noise may be drawn, if any
    """

    pool: Executor | None

    def begin_block(
        self, weights: np.ndarray, kicks: Sequence[np.ndarray], next_length: int
    ) -> None:
        """Prepare for a block of rounds, with one call of `feedback` for each.

        Parameters
        ----------
        weights : (runs, classes, features), at the block's start
        kicks : for each round, what the downlink's noise will add to XᵀG, shaped like `weights`
        next_length : the number of rounds in the block after this one
        """

    def feedback(self, relative_weights: np.ndarray, noise: UplinkNoise) -> Feedback:
        """Compute one round.

        The softmax ignores a shift of all scores, and G sums to zero over the classes. So both
        products leave out the last class: `relative_weights`, (runs, classes - 1, features), holds
        the weights of each other class less those of the last.
        """
