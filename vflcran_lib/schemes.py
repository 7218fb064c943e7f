"""A scheme names what is compared: an uplink design, a downlink design, and perhaps a learner."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._support import checks
from ._support.fingerprints import fingerprint
from .data import Dataset
from .design.problem import DOWNLINK_OF, SCHEMES, UPLINK_SCHEMES
from .design.request import Design
from .errors import InputError
from .settings import Settings

if TYPE_CHECKING:
    from .links import NoisyLinks
    from .protocol import ProtocolRun

ERROR_FREE = "error_free"

Learner = Callable[
    [Dataset, Settings, "NoisyLinks", np.random.Generator], "ProtocolRun | dict[str, float]"
]


class SchemeKey(NamedTuple):
    """What a scheme's results are known by. Each part is a text if they may be stored."""

    uplink: Hashable
    downlink: Hashable
    learner: Hashable = None


def _designs_of(name: str) -> tuple[str, str]:
    """Return the uplink and downlink designs of one of the library's schemes."""
    return name, DOWNLINK_OF.get(name, name)


@dataclass(frozen=True)
class Scheme:
    """A named pair of designs, and optionally a learner of your own.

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
        `ProtocolRun` is tested over the air through `links` themselves, and not through a wrapper.
    version : text, optional
        The results of a scheme with functions are stored only if it has one. They are then known
        by its name, its version, and the functions' source with their bound constants. Change the
        version when anything else that they use has changed, such as a function that they call.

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
        return [part for part in (self.uplink, self.downlink, self.learner) if callable(part)]

    @property
    def storable(self) -> bool:
        """Whether its results may be kept. Only a version can vouch for a function."""
        return self.version is not None or not self.functions

    @cached_property
    def key(self) -> SchemeKey:
        """Equal for schemes that give the same results."""
        return SchemeKey(*map(self._key_of, (self.uplink, self.downlink, self.learner)))

    def _key_of(self, part: Design | Learner | None) -> Hashable:
        if not callable(part):
            return part
        if isinstance(part, StoredFunction):
            return part.key
        if self.version is None:
            return id(part)
        return f"{self.name}, version {self.version}, source {fingerprint(part)}"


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
