"""A scheme names what is compared: an uplink design, a downlink design, and perhaps a learner."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._support import checks
from ._support.fingerprints import Unhashable, fingerprint
from .data import Dataset
from .design.problem import DOWNLINK_OF, SCHEMES, UPLINK_SCHEMES
from .design.request import Design
from .errors import InputError
from .settings import Settings

if TYPE_CHECKING:
    from .links import NoisyLinks
    from .protocol import ProtocolRun
    from .protocol.sub_models import SubModelMaker

ERROR_FREE = "error_free"

Learner = Callable[
    [Dataset, Settings, "NoisyLinks", np.random.Generator], "ProtocolRun | dict[str, float]"
]


class SchemeKey(NamedTuple):
    """What a scheme's results are known by. Each part is a text if they may be stored.

    `learner` also stands for a sub-model of the user's. It is None for the settings' own learner.
    """

    uplink: Hashable
    downlink: Hashable
    learner: Hashable = None


def _designs_of(name: str) -> tuple[str, str]:
    """Return the uplink and downlink designs of one of the library's schemes."""
    return name, DOWNLINK_OF.get(name, name)


@dataclass(frozen=True)
class Scheme:
    """A named pair of designs, and optionally a sub-model or a learner of your own.

    Parameters
    ----------
    uplink, downlink : the name of one of the library's schemes, "error_free", or a function
        A function is called as ``f(channels, power=..., noise=..., capacity=...)`` for every
        fading draw and returns ``(beamformer, quantization)``, which must meet the constraints. An
        uplink design may add its own transmit scalars.
    learner : function, optional
        Called as ``learner(data, settings, links, rng)`` once for each trial, in place of the
        learner that the settings name. It returns a `ProtocolRun`, or a dict of numbers whose
        entries become columns. All learners of a trial get the same random generator `rng`. With a
        finite `label_epsilon`, the training labels of `data` are already randomised. A
        `ProtocolRun` is tested on its own test data, and over the air through `links` themselves,
        not through a wrapper. If the learner leaves `links` unused, their columns stay empty.
    version : text, optional
        The results of a scheme with functions are stored only if it has one. They are then known
        by its name, its version, and the functions' source with their bound constants. Change the
        version when anything else that they use has changed, such as a function that they call.
    sub_model : function, optional
        Called as ``sub_model(features, scores)`` for each device, as in `run_protocol`. Its torch
        module takes the place of the settings' `sub_model` and `hidden_units`; the other settings
        still apply. What it reuses, such as a pretrained layer, is put back after each run.

    Examples
    --------
    >>> Scheme("uplink only", uplink="joint", downlink="error_free").storable
    True
    """

    name: str
    uplink: Design = "joint"
    downlink: Design = "joint"
    learner: Learner | None = None
    version: str | None = None
    sub_model: "SubModelMaker | None" = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a scheme's name must be a non-empty text, not {self.name!r}")
        for link, names in {"uplink": UPLINK_SCHEMES, "downlink": SCHEMES}.items():
            design = getattr(self, link)
            if not callable(design):
                what = f"a scheme's {link}, unless it is a function,"
                checks.choice(what, design, (*names, ERROR_FREE))
        if self.learner is not None and not callable(self.learner):
            raise InputError(
                f"the learner of scheme {self.name!r} must be a function of "
                f"(data, settings, links, rng), not {self.learner!r}"
            )
        if self.sub_model is not None:
            check_sub_model(self.sub_model)
            if self.learner is not None:
                raise InputError(
                    f"scheme {self.name!r} has both a learner and a sub_model; give one, or let "
                    "the learner pass sub_model to run_protocol"
                )
        self._check_version()
        if self.name in (*UPLINK_SCHEMES, ERROR_FREE) and self.key != (
            *_designs_of(self.name),
            None,
        ):
            raise InputError(
                f"the name {self.name!r} is taken; pass it as plain text for the library's "
                "scheme, or give yours another name"
            )

    def _check_version(self) -> None:
        if self.version is None:
            return
        if type(self.version) is int:
            object.__setattr__(self, "version", str(self.version))
        if not isinstance(self.version, str) or not self.version.strip():
            raise InputError(
                f'the version of scheme {self.name!r} must be a text such as "1", '
                f"not {self.version!r}"
            )

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """Its parts that are a user's code."""
        parts = (self.uplink, self.downlink, self.learner, self.sub_model)
        return [part for part in parts if callable(part)]

    @property
    def storable(self) -> bool:
        """Whether its results may be kept. Only a version and a hash can vouch for a function."""
        return all(isinstance(part, str | None) for part in self.key)

    @cached_property
    def key(self) -> SchemeKey:
        """Equal for schemes that give the same results. Each sweep works it out anew."""
        uplink, downlink = map(self._key_of, (self.uplink, self.downlink))
        if self.sub_model is not None:
            return SchemeKey(uplink, downlink, self._key_of(self.sub_model, "sub-model source"))
        return SchemeKey(uplink, downlink, self._key_of(self.learner))

    def _key_of(self, part: Any, kind: str = "source") -> Hashable:
        if not callable(part):
            return part
        if isinstance(part, StoredFunction):
            return part.key
        if self.version is None:
            return id(part)
        try:
            return f"{self.name}, version {self.version}, {kind} {fingerprint(part)}"
        except Unhashable as error:
            return Unhashed(id(part), str(error))


class Unhashed(NamedTuple):
    """The key of a function that has a version, but no hash for the `reason` given."""

    identity: int
    reason: str


def renew_key(scheme: Scheme) -> None:
    """Look at the scheme's functions again, since what is bound to them may have been edited."""
    vars(scheme).pop("key", None)


def check_sub_model(sub_model: object) -> None:
    """Refuse anything but a function or a class that can build each device's module."""
    built = hasattr(sub_model, "forward") and not isinstance(sub_model, type)
    if built or not callable(sub_model):
        raise InputError(
            f"sub_model must be a function that builds a module for each device, not a "
            f"{type(sub_model).__name__}; try lambda features, scores: nn.Linear(features, scores)"
        )


@dataclass(frozen=True)
class StoredFunction:
    """Stands for a user's function when its results are read from a store, which holds no code."""

    key: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise InputError(
            f"a store holds the results of {self.key}, but not its code; "
            "pass that Scheme itself to compute more"
        )


def stored_scheme(
    name: str, uplink: str, downlink: str, learner: str | None = None, version: str | None = None
) -> Scheme:
    """Return the scheme whose `Scheme.key` a store has recorded."""

    def design(key: str) -> Design:
        if key in (*UPLINK_SCHEMES, ERROR_FREE) or version is None:
            return key
        return StoredFunction(key)

    stand_in = None if learner is None else StoredFunction(learner)
    return Scheme(name, design(uplink), design(downlink), stand_in, version)


SchemeLike = Scheme | Design


def as_scheme(item: SchemeLike) -> Scheme:
    """Read a name, a function or a `Scheme`. A bare function is an uplink design."""
    if isinstance(item, Scheme):
        return item
    if callable(item):
        return Scheme(getattr(item, "__name__", "your_scheme"), uplink=item)
    checks.known_names("scheme", [item], (*UPLINK_SCHEMES, ERROR_FREE))
    return Scheme(item, *_designs_of(item))


def as_schemes(schemes: SchemeLike | Iterable[SchemeLike]) -> tuple[Scheme, ...]:
    """Read one or several schemes, without the error-free run, which every table has anyway."""
    if isinstance(schemes, str) or not isinstance(schemes, Iterable):
        schemes = [schemes]
    result = tuple(scheme for scheme in map(as_scheme, schemes) if scheme.name != ERROR_FREE)
    names = [scheme.name for scheme in result]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two schemes are called {name!r}; name them with Scheme(name, ...)")
    if not result:
        raise InputError(f"schemes must hold a function or one of {', '.join(SCHEMES)}")
    return result
