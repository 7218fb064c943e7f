"""The unit of work: some runs of one trial, or one measurement."""

import math
import platform
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

from .. import __version__
from .._support.files.channels import ChannelFile, Channels
from ..data import Dataset
from ..inputs import Inputs, Values
from ..links import Variances
from ..links.variances import DesignCache, paired_variances
from ..radio.network import fading_blocks
from ..settings import Step
from .cases import Case, Key, Measurement, Training
from .entries import plain
from .result_names import Result
from .training import learn

MAX_STACK = 64  # more runs side by side are no faster, and an interruption would lose more
STACK_BYTES = 2**29

#: Told how many runs' worth of work has just been done, which is mostly a small fraction.
Progress = Callable[[float], object]
#: The arrays of files of channels, by their digests.
HeldChannels = Mapping[str, Channels]


def _untold(runs: float) -> None:
    """Take no note of progress."""


@dataclass(frozen=True)
class Task:
    """Cases of one trial that share their `Case.task_key`."""

    trial: int
    cases: tuple[Case, ...]

    @property
    def trainings(self) -> list[Training]:
        """All of its cases, unless it is a measurement."""
        return [case for case in self.cases if isinstance(case, Training)]

    def channel_files(self) -> set[ChannelFile]:
        """Return the files of channels that its cases use."""
        return {case.channels for case in self.cases if case.channels}

    def trained_together(self) -> list[slice]:
        """Return which of its trainings go into each call of a learner."""
        trainings = self.trainings
        if trainings[0].uses_fast_trainer:
            return [slice(len(trainings))]
        return [slice(index, index + 1) for index in range(len(trainings))]


@dataclass(frozen=True)
class Outcome:
    """A task's results in the order of its cases, with the data and packages that gave them."""

    results: list[Result]
    digest: str
    versions: dict[str, str]


@dataclass(frozen=True)
class DataSize:
    """The sizes of a data set that decide a run's memory."""

    samples: int
    features: int
    classes: int

    @classmethod
    def of(cls, data: Dataset) -> "DataSize":
        """Return the sizes of `data`."""
        samples, features = data.train_features.shape
        return cls(samples, features, data.classes)


def _bytes_per_run(cases: Sequence[Case], size: DataSize) -> int:
    settings = cases[0].settings
    # The variances are held by block, by round and stacked, and so are any gains.
    link_values = 3 * settings.rounds * (settings.devices + 1)
    if any(isinstance(case, Training) and case.has_gains for case in cases):
        link_values *= 3
    weight_values = 8 * size.features * size.classes
    score_values = min(size.samples, 8192) * size.classes
    return 8 * (link_values + weight_values + score_values)


def make_tasks(
    trial: int, cases: Iterable[Case], sizes: Mapping[Values, DataSize]
) -> Iterator[Task]:
    """Put `cases` together as far as memory allows. `sizes` is keyed by `Case.data_key`."""
    groups: dict[Hashable, list[Case]] = {}
    for case in cases:
        groups.setdefault(case.task_key, []).append(case)
    for group in groups.values():
        fitting = STACK_BYTES // _bytes_per_run(group, sizes[group[0].data_key])
        most = min(max(fitting, 1), MAX_STACK)
        parts = math.ceil(len(group) / most)
        size = math.ceil(len(group) / parts)
        for start in range(0, len(group), size):
            yield Task(trial, tuple(group[start : start + size]))


def design_links(
    task: Task,
    data: Dataset,
    channels: HeldChannels,
    progress: Progress = _untold,
    cache: DesignCache | None = None,
) -> list[Variances]:
    """Design every round of each training. The schemes of one operating point share work."""
    points: dict[Values, list[Training]] = {}
    for case in task.trainings:
        points.setdefault(case.values(Step.LINKS), []).append(case)
    variances: dict[Key, Variances] = {}
    for cases in points.values():
        settings, file = cases[0].settings, cases[0].channels
        inputs = Inputs(settings, data, channels[file.digest] if file else None)
        on_block = partial(progress, len(cases) / fading_blocks(settings))
        schemes = [case.scheme for case in cases]
        designed = paired_variances(inputs, task.trial, schemes, on_block, cache)
        variances.update(zip((case.key for case in cases), designed, strict=True))
    return [variances[case.key] for case in task.trainings]


def _design_and_learn(
    task: Task, data: Dataset, channels: HeldChannels, progress: Progress
) -> list[Result]:
    def half(runs: float) -> None:  # designing and training each count as half of a run
        progress(runs / 2)

    variances = design_links(task, data, channels, half)
    results = []
    for together in task.trained_together():
        cases = task.trainings[together]
        on_round = partial(half, len(cases) / cases[0].settings.rounds)
        results += learn(cases, variances[together], data, task.trial, on_round)
    return results


def compute(
    task: Task, data: Dataset, channels: HeldChannels, progress: Progress = _untold
) -> Outcome:
    """Take the task's measurement, or else design every round of its cases and train them."""
    case = task.cases[0]
    if isinstance(case, Measurement):
        tables = case.measure.function(case.settings, task.trial, **case.measure.plan)
        results = [plain({name: rows.to_dict("records") for name, rows in tables.items()})]
    else:
        results = _design_and_learn(task, data, channels, progress)
    versions = {name: version(name) for name in ("numpy", "scipy", "numba", "torch")}
    versions |= {"vflcran": __version__, "python": platform.python_version()}
    return Outcome(results, data.digest, versions)
