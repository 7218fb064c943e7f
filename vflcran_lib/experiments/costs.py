"""How long a task takes: a rough model for progress bars, and a rehearsal for estimates."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from ..data import Dataset, dataset_for
from ..learning import model, stepping
from ..learning.descent import descend, evaluate
from ..learning.stack import Stack
from ..radio.network import fading_blocks
from ..settings import MAX_SEED, Settings
from .cases import Case
from .tasks import BY_ROUND, Shape, Task, record_every, training_arguments
from .variances import link_key

_REHEARSED_DRAWS = 16
_OPTIMUM_GRADIENTS = 54  # what `theory.optimum` evaluates at the paper's settings
_RELATIVE_COST = {"bfloat16": 0.5, "float32": 1.0, "float64": 3.0}


def step_cost(step: str, case: Case, task: Task, shape: Shape) -> float:
    """Model one fading block's designs, or one round of training, roughly in seconds."""
    settings = case.settings
    if step == "training":
        flops = 4 * shape[0] * shape[1] * shape[2] * (len(task.cases) + 2)
        large = shape[0] >= stepping.MIN_SAMPLES and shape[1] >= stepping.MIN_FEATURES
        exact = settings.stepping == "exact" or settings.precision == "float64" or not large
        exact |= not all(one.settings.ideal_links for one in task.cases)
        return 3e-4 + (_RELATIVE_COST[settings.precision] if exact else 0.15) * flops / 1e11
    size = settings.servers * settings.antennas * settings.devices
    return (1e-3 + 1.2e-6 * size) * settings.restarts


def _steps(task: Task) -> list[tuple[str, Case, int]]:
    """List each kind of step with how often it comes. Points that share a link count it once."""
    steps = [("training", task.cases[0], task.cases[0].settings.rounds)]
    noisy = [task.cases[indices[0]] for indices in task.points()]
    for link in ("uplink", "downlink"):
        distinct = {link_key(case.settings, link): case for case in reversed(noisy)}
        steps += [(link, case, fading_blocks(case.settings)) for case in distinct.values()]
    return steps


def task_cost(task: Task, shape: Shape) -> float:
    """Model the whole task, in the units of `step_cost`."""
    if measure := task.cases[0].measure:
        return measure.seconds
    return sum(count * step_cost(step, case, task, shape) for step, case, count in _steps(task))


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _training_seconds(data: Dataset, stack: Stack, blocks: list[range]) -> float:
    """Time the set-up, an evaluation and a few rounds. Those inside a block cost the least."""
    with closing(descend(data, stack, blocks and [range(1), range(1, 7)])) as steps:
        setup, _, *times = (_seconds(steps.__next__) for _ in range(min(7, stack.stops[-1])))
        weights = next(steps)
    rounds, usual = stack.stops[-1], float(np.median(times))
    # A block has two large products, at its start and its end. The first round timed has one.
    seconds = setup + rounds * usual + len(blocks) * 2 * max(times[0] - usual, 0)
    some = np.stack([weights] * min(len(stack.stops), 8))  # a curve's points share a product
    return seconds + len(stack.stops) / len(some) * _seconds(lambda: evaluate(some, data, stack))


def optimum_seconds(settings: Settings) -> float:
    """Estimate the search for the optimum, which curves need once for all trials."""
    data = dataset_for(settings)
    start = np.zeros((data.train_features.shape[1], data.classes))
    arguments = start, data.train_features, data.train_labels, settings.regularization
    return _OPTIMUM_GRADIENTS * _seconds(lambda: model.loss_and_gradient(*arguments))


def rehearse(task: Task) -> float:
    """Time a few designs and rounds of `task` on this machine, and scale them up to its seconds."""
    first = task.cases[0]
    if first.measure:
        return first.measure.seconds
    data, rounds = dataset_for(first.settings), first.settings.rounds
    shape = len(data.train_labels), data.train_features.shape[1], data.classes

    def designing(one: Task) -> float:
        return sum(n * step_cost(step, case, one, shape) for step, case, n in _steps(one)[1:])

    for draws in (1, _REHEARSED_DRAWS):  # the first loads the solvers
        short = {"rounds": draws, "coherence_rounds": 1}
        cases = [dataclasses.replace(c, settings=c.settings.replace(**short)) for c in task.cases]
        rehearsal = Task(time.time_ns() % MAX_SEED, tuple(cases))  # a cached design takes no time
        stamps: list[float] = []
        arguments = training_arguments(
            rehearsal, data, lambda *_, s=stamps: s.append(time.perf_counter())
        )  # type: ignore[misc]
    seconds = np.ptp(stamps) * designing(task) / designing(rehearsal) if stamps else 0.0
    repeated = np.arange(max(rounds, 3)) % _REHEARSED_DRAWS
    for name in BY_ROUND:
        arguments[name] = arguments[name][:, repeated]
    arguments |= {"rounds": len(repeated), "record_every": record_every(first)}
    stack = Stack.checked(data, **arguments)
    for group, blocks in stepping.groups(data, stack):
        seconds += _training_seconds(data, stack[group], blocks)
    return seconds
