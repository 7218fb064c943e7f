"""What tells one result from another, and which results can be computed together."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..settings import Settings
from .schemes import ERROR_FREE, Design, Scheme

# Each list names settings that cannot affect some step. A setting on no list counts everywhere,
# so forgetting one here costs time and never reuses a wrong result.
DATA = ("dataset", "train_size", "label_column", "scaling")
LEARNING = ("regularization", "learning_rate", "signal_power", "debias", "linearized", "precision")
RADIO = (
    *("servers", "antennas", "radius_m", "placement", "path_loss_db", "path_loss_exponent"),
    *("noise_dbm_per_hz", "noise_figure_db", "uplink_power_dbm", "downlink_power_dbm"),
    *("capacity_mbps", "bandwidth_mhz", "coherence_rounds", "fronthaul", "restarts"),
)
_NEEDS_NOISE = (*RADIO, "devices", "seed", "signal_power", "debias", "linearized")

Key = tuple[Any, ...]


def without(settings: Settings, names: Collection[str]) -> Key:
    """Return the values of all settings but `names` and the number of trials."""
    return tuple(value for name, value in vars(settings).items() if name not in (*names, "trials"))


@dataclass(frozen=True)
class Case:
    """One scheme at one point. Together with a trial, it is one training run."""

    settings: Settings
    uplink: Design
    downlink: Design
    curves: bool

    @classmethod
    def of(cls, settings: Settings, scheme: Scheme | None, curves: bool) -> "Case":
        """Return the case of `scheme`, or for None that of the error-free run."""
        if scheme is None:
            return cls(settings, ERROR_FREE, ERROR_FREE, curves)
        return cls(settings, scheme.uplink, scheme.downlink, curves)

    @property
    def error_free(self) -> bool:
        """Whether this is the run without noise, which is the same in every trial."""
        return self.uplink == ERROR_FREE

    @property
    def storable(self) -> bool:
        """Whether the result may be kept. Nothing can prove that a function is unchanged."""
        return isinstance(self.uplink, str) and isinstance(self.downlink, str)

    @cached_property
    def key(self) -> Key:
        """Equal for two cases that give the same result on the same data."""
        settings = without(self.settings, _NEEDS_NOISE if self.error_free else ())
        designs = [d if isinstance(d, str) else id(d) for d in (self.uplink, self.downlink)]
        return (settings, *designs, self.curves)

    @cached_property
    def stack(self) -> Key:
        """Equal for cases that one call of the trainer can run side by side."""
        return (without(self.settings, (*RADIO, "debias")), self.curves)

    @cached_property
    def data(self) -> Key:
        """Equal for cases that train on the same data."""
        return tuple(getattr(self.settings, name) for name in DATA)
