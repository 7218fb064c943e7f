"""The normal draws behind the links' noise, round by round."""

from concurrent.futures import Executor, Future

import numpy as np

from ..._support.streams import stream


class Normals:
    """One purpose's standard normal draws by round. Runs of the same trial share them.

    Attributes
    ----------
    of_run : (runs,), each run's index into a round's draws
    """

    def __init__(self, seed: int, trials: np.ndarray, purpose: str, shape: tuple[int, ...]) -> None:
        self._trials, self.of_run = np.unique(trials, return_inverse=True)
        self._seed = seed
        self._purpose = purpose
        self._shape = shape
        self._prepared: dict[int, Future[np.ndarray]] = {}

    def _draw(self, round_index: int) -> np.ndarray:
        draws = np.empty((len(self._trials), *self._shape), np.float32)
        for trial, out in zip(self._trials, draws, strict=True):
            generator = stream(self._seed, int(trial), self._purpose, round_index)
            generator.standard_normal(dtype=np.float32, out=out)
        return draws

    def prepare(self, round_index: int, pool: Executor) -> None:
        """Have a later round's draws made in the meantime."""
        self._prepared[round_index] = pool.submit(self._draw, round_index)

    def in_round(self, round_index: int) -> np.ndarray:
        """Return a round's draws, (trials, *shape)."""
        if round_index in self._prepared:
            return self._prepared.pop(round_index).result()
        return self._draw(round_index)
