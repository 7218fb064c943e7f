"""A checked request for designs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..errors import InputError
from ..settings import FRONTHAULS, MIN_CAPACITY_BITS
from . import array_arguments
from .problem import Problem

Design = str | Callable[..., Any]  # one link's: a scheme's name, or a user's function
_SNR_LIMIT_DB = 300


def _number(name: str, value: Any, low: float, high: float) -> float:
    return checks.number(name, array_arguments.scalar(name, value), low, high)


@dataclass(frozen=True)
class Request:
    """One link's channels and limits in physical units, as `checked` returns them."""

    link: str
    channels: np.ndarray
    power: float
    noise: float
    capacity: float
    fronthaul: str
    weights: np.ndarray
    scalars: np.ndarray | None = None  # the b_k of a scheme with its own power control
    uplink_rates: dict[bytes, float] = field(default_factory=dict, init=False)  # found so far, by Q

    @classmethod
    def checked(
        cls,
        link: str,
        channels: ArrayLike,
        power: float,
        noise: float,
        capacity: float,
        fronthaul: str = "joint",
        weights: ArrayLike | None = None,
    ) -> "Request":
        """Validate the arguments of `design_uplink` or `design_downlink`."""
        channels = array_arguments.channels(channels)
        power = _number("power (watts)", power, 1e-100, 1e100)
        noise = _number("noise (watts)", noise, 1e-100, 1e100)
        snr_db = 20 * np.log10(np.abs(channels).max(axis=(0, 1))) + 10 * np.log10(power / noise)
        extreme = np.abs(snr_db).argmax()
        if abs(snr_db[extreme]) > _SNR_LIMIT_DB:
            raise InputError(
                f"device {extreme} has an SNR of {snr_db[extreme]:.0f} dB; keep "
                f"within ±{_SNR_LIMIT_DB} dB, and check the units of channels, power and noise"
            )
        capacity = _number("capacity (bits)", capacity, MIN_CAPACITY_BITS, math.inf)
        fronthaul = checks.choice("fronthaul", fronthaul, FRONTHAULS)
        weights = array_arguments.weights(weights, channels.shape[2])
        return cls(link, channels, power, noise, capacity, fronthaul, weights)

    @cached_property
    def problem(self) -> Problem:
        """The same request in the solvers' units."""
        return Problem.from_physical(
            self.channels,
            power=self.power,
            noise=self.noise,
            capacity=self.capacity,
            fronthaul=self.fronthaul,
            weights=self.weights,
        )


def scheme_name(scheme: Design) -> str:
    """Return a scheme's name for messages."""
    return repr(getattr(scheme, "__name__", scheme))
