"""What tells one result from another, and which results can be computed together.

A case is one thing to compute at one operating point. Together with a trial, it is one run.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from .._support.files.channels import ChannelFile
from ..inputs import Values, values_affecting
from ..schemes import ERROR_FREE, Scheme, SchemeKey
from ..settings import Settings, Step


class TrainingKey(NamedTuple):
    """What the result of a training run is known by."""

    settings: Values
    scheme: SchemeKey
    curves: bool


class MeasurementKey(NamedTuple):
    """What the tables of a measure are known by."""

    settings: Values
    name: str
    plan: str


Key = TrainingKey | MeasurementKey


@dataclass(frozen=True)
class Case(ABC):
    """A `Training` or a `Measurement`. `channels` is the content of the settings' file, if any."""

    settings: Settings
    channels: ChannelFile | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def key(self) -> Key:
        """Equal for two cases that give the same result on the same data."""

    @property
    @abstractmethod
    def task_key(self) -> Hashable:
        """Equal for cases that one task can compute."""

    @property
    def same_in_every_trial(self) -> bool:
        """Whether one result serves all trials."""
        return False

    @property
    def storable(self) -> bool:
        """Whether the result may be kept."""
        return True

    def values(self, steps: Step) -> Values:
        """Return its settings that affect `steps`."""
        return values_affecting(steps, self.settings, self.channels)

    @cached_property
    def data_key(self) -> Values:
        """Equal for cases that work on the same data."""
        return self.values(Step.DATA)


@dataclass(frozen=True)
class Training(Case):
    """One scheme's training. With `curves`, its result also has the loss against the round."""

    scheme: Scheme
    curves: bool = False

    @property
    def error_free(self) -> bool:
        """Whether this is the run of the settings' own learner without noise."""
        return self.scheme.key == SchemeKey(ERROR_FREE, ERROR_FREE)

    @property
    def uses_fast_trainer(self) -> bool:
        """Whether `train` runs it, side by side with others. If not, it runs through links."""
        return self.settings.paper_learner and self.scheme.key.learner is None

    @property
    def has_gains(self) -> bool:
        """Whether a gain may differ from 1. Any function may choose its own power control."""
        if self.error_free:
            return False
        return callable(self.scheme.uplink) or not self.settings.ideal_links

    @property
    def same_in_every_trial(self) -> bool:
        # Without noise the paper's learner draws no random number. Any other learner may.
        return self.error_free and self.uses_fast_trainer

    @property
    def storable(self) -> bool:
        return self.scheme.storable

    @cached_property
    def key(self) -> TrainingKey:
        steps = Step.DATA | Step.LEARNER | Step.TRAINING
        if not self.same_in_every_trial:
            steps |= Step.DRAWS
        if not self.error_free:
            steps |= Step.LINKS
        return TrainingKey(self.values(steps), self.scheme.key, self.curves)

    @cached_property
    def task_key(self) -> Hashable:
        if not self.uses_fast_trainer:
            # Such runs are trained one after the other, and share only their point's designs.
            return ("through links", self.values(Step.ALL), self.curves)
        shared = self.values(Step.DATA | Step.TRAINING | Step.DRAWS)
        debias = ("debias", self.settings.debias)  # the runs of one stack may differ in it
        return ("stacked", shared - {debias}, self.curves)


@dataclass(frozen=True)
class Measure:
    """A computation of its own: ``function(settings, trial, **plan)`` returns tables by name.

    Its results are known by `name` and by the keyword arguments `plan`. `seconds` is a guess at one
    trial's time. A measure that is read from a store has no function of its own.
    """

    name: str
    plan: dict[str, Any]
    function: Callable[..., Any] = dict
    seconds: float = 1


@dataclass(frozen=True)
class Measurement(Case):
    """A study's `measure`, taken at one operating point in place of training."""

    measure: Measure

    @cached_property
    def key(self) -> MeasurementKey:
        plan = json.dumps(self.measure.plan, sort_keys=True)
        return MeasurementKey(self.values(Step.ALL), self.measure.name, plan)

    @property
    def task_key(self) -> Hashable:
        return self.key
