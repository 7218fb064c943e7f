"""How long a task takes on this machine, from a shortened rehearsal of it."""

import dataclasses
import time
from collections.abc import Hashable, Sequence
from contextlib import suppress
from statistics import fmean

import numpy as np

from ..data import Dataset, dataset_for
from ..links import Variances
from ..links.variances import DesignCache
from ..radio.network import fading_blocks
from ..settings import Step
from .cases import Measurement, Training
from .tasks import HeldChannels, Task, design_links
from .training import learn

_FEW_DRAWS = 2
_DRAWS = 18
_ROUNDS = 100  # until then, the blocks of training at two rates are still growing
_LONGEST_SECONDS = 15


class _Enough(BaseException):
    """Ends a rehearsal. It is no `Exception`, which a user's learner might catch."""


class Rehearsal:
    """Prices tasks by designing a few of their fading draws and training their first rounds."""

    def __init__(self, channels: HeldChannels) -> None:
        self._channels = channels
        # Caches of its own, because a design that an earlier run left would take no time.
        self._designs = {draws: DesignCache() for draws in (1, _FEW_DRAWS, _DRAWS)}
        self._training_seconds: dict[Hashable, float] = {}

    def seconds(self, task: Task) -> float:
        """Return the time that `task` would take in this process."""
        first = task.cases[0]
        if isinstance(first, Measurement):
            return first.measure.seconds
        data = dataset_for(first.settings)
        self._time_designs(task, data, 1)  # loads the solvers
        for_few, _ = self._time_designs(task, data, _FEW_DRAWS)
        for_more, variances = self._time_designs(task, data, _DRAWS)
        # The difference leaves out the set-up, which costs as much as many draws.
        per_draw = max(for_more - for_few, 0) / (_DRAWS - _FEW_DRAWS)
        blocks = fmean(fading_blocks(case.settings) for case in task.cases)
        seconds = for_few + per_draw * max(blocks - _FEW_DRAWS, 0)

        for together in task.trained_together():
            cases = task.trainings[together]
            learner = cases[0].scheme.key.learner
            noisy = not all(case.error_free for case in cases)
            alike = (cases[0].values(~Step.LINKS), learner, noisy, len(cases))
            if alike not in self._training_seconds:
                rounds = first.settings.rounds
                repeated = [_repeated(run, rounds) for run in variances[together]]
                _time_training(cases, repeated, data, task.trial, rounds=1)  # loads the trainer
                timed = _time_training(cases, repeated, data, task.trial, rounds=_ROUNDS)
                self._training_seconds[alike] = timed
            seconds += self._training_seconds[alike]
        return seconds

    def _time_designs(self, task: Task, data: Dataset, draws: int) -> tuple[float, list[Variances]]:
        """Design so many fading draws of each case. Return the seconds, and what they leave."""
        start = time.perf_counter()
        shortened = _shortened(task, draws)
        variances = design_links(shortened, data, self._channels, cache=self._designs[draws])
        return time.perf_counter() - start, variances


def _shortened(task: Task, draws: int) -> Task:
    cases = (
        dataclasses.replace(case, settings=case.settings.replace(rounds=draws, coherence_rounds=1))
        for case in task.cases
    )
    return Task(task.trial, tuple(cases))


def _repeated(variances: Variances, rounds: int) -> Variances:
    """Return the rehearsed draws again and again, for all `rounds`."""
    draws = np.arange(rounds) % _DRAWS
    return Variances(**{name: array[draws] for name, array in vars(variances).items()})


def _time_training(
    cases: Sequence[Training],
    variances: Sequence[Variances],
    data: Dataset,
    trial: int,
    rounds: int,
) -> float:
    """Stop the real training after `rounds`, and return the seconds that all of it would take."""
    start = time.perf_counter()
    stamps: list[float] = []

    def on_round() -> None:
        stamps.append(time.perf_counter() - start)
        if len(stamps) >= rounds or stamps[-1] > _LONGEST_SECONDS:
            raise _Enough

    with suppress(_Enough):
        learn(cases, variances, data, trial, on_round)
        return time.perf_counter() - start
    later = stamps[len(stamps) // 2 :]
    per_round = (later[-1] - later[0]) / (len(later) - 1) if len(later) > 1 else stamps[-1]
    rounds_left = max(cases[0].settings.rounds - len(stamps), 0)
    evaluation = stamps[0]  # like the set-up, it is about one pass through the data
    return stamps[-1] + rounds_left * per_round + evaluation
