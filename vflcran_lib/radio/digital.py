"""What the uplink would cost if each device sent its scores as a digital message.

A device quantises with the paper's test channel and sends with a code that reaches capacity, so
the centre's sum carries independent Gaussian noise, as it does over the air.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..errors import InputError
from ..settings import FRONTHAULS

ACCESSES = ("turns", "subbands", "joint_decoding")
_MAX_PASSES = 200
_STEP = 1e-4


@dataclass(frozen=True)
class Messages:
    """A digital uplink.

    Attributes
    ----------
    uses : the channel uses that one score of every device takes in all; over the air it takes 1
    bits : (devices,), for each score
    distortions : (devices,), each one's share D_k of the mean squared error
    """

    uses: float
    bits: np.ndarray
    distortions: np.ndarray


def _lone_rates(snrs: np.ndarray, capacity: float, equal_shares: bool) -> np.ndarray:
    """Return the bits per channel use of each device that is alone on its resource.

    `snrs` is (servers, devices), after each server has combined its antennas. Either the best
    server decodes, or the best few compress one number each and the centre combines those.
    """
    ranked, servers = -np.sort(-snrs, axis=0), len(snrs)
    shares = capacity / (np.full(servers, servers) if equal_shares else np.arange(1, servers + 1))
    rates = np.minimum(np.log1p(ranked[0]) / np.log(2), shares[0])
    for team, share in enumerate(shares, 1):
        heard, coarseness = ranked[:team], 2.0**-share
        combined = np.sum(heard * (1 - coarseness) / (1 + heard * coarseness), axis=0)
        rates = np.maximum(rates, np.log1p(combined) / np.log(2))
    return rates


def _quickest_split(rates: np.ndarray, powers: np.ndarray, distortion: float) -> Messages:
    """Minimise Σ bits_k / rate_k. At the optimum, rate_k D_k (1 + D_k / p_k) is one level."""
    from scipy.optimize import brentq  # nothing else in `radio` needs SciPy

    def split(log_level: float) -> np.ndarray:
        products = np.exp(log_level) / rates
        return 2 * products / (1 + np.sqrt(1 + 4 * products / powers))

    low = distortion / np.sum(1 / rates) / 2
    high = 2 * distortion * np.min(rates * (1 + distortion / powers))
    distortions = split(brentq(lambda x: split(x).sum() / distortion - 1, *np.log([low, high])))
    bits = np.log1p(powers / distortions) / np.log(4)
    return Messages(float(np.sum(bits / rates)), bits, distortions)


def _in_subbands(
    turns: Messages, rates: Callable[[np.ndarray], np.ndarray], snrs: np.ndarray, powers: np.ndarray
) -> Messages:
    """Start from taking turns, and alternate between sharing out the band and the distortion."""
    best, needs = turns, turns.bits / rates(snrs)
    for _ in range(_MAX_PASSES):
        widths = needs / needs.sum()
        own = rates(snrs / widths)
        # A further bit costs band at the slope of width × rate, which is less than the rate.
        slopes = ((1 + _STEP) * rates(snrs / widths / (1 + _STEP)) - own) / _STEP
        split = _quickest_split(np.maximum(slopes, _STEP * own), powers, turns.distortions.sum())
        needs = split.bits / own
        slowest = float(np.max(needs / widths))
        if slowest < best.uses:
            best = replace(split, uses=slowest)
        if slowest < needs.sum() * (1 + _STEP):  # all finish together
            break
    return best


def checked_signal_powers(given: ArrayLike, devices: int) -> np.ndarray:
    """Return the variance of each device's scores, from one number or one for each."""
    try:
        powers = np.broadcast_to(np.asarray(given, float), devices)
    except (TypeError, ValueError):
        raise InputError(f"signal_powers must be one number, or {devices}: one a device") from None
    if not np.all(np.isfinite(powers) & (powers >= 0)):
        raise InputError("signal_powers must be finite, and not negative")
    return np.maximum(powers, 1e-60)  # a constant score needs no bits


def digital_uplink(
    channels: np.ndarray,
    distortion: float,
    *,
    power: float,
    noise: float,
    capacity: float,
    access: str = "turns",
    fronthaul: str = "joint",
    signal_powers: ArrayLike = 1.0,
) -> Messages:
    """Return the messages that leave the mean squared error `distortion` in the sum of the scores.

    Parameters
    ----------
    channels : complex (servers, antennas, devices)
    power, noise : watts, the limit of each device and the noise at each antenna
    capacity : bits per channel use over all fronthaul links, or inf
    access : "turns", "subbands" or "joint_decoding"
        One device at a time has the whole band; or each puts all its power into a part of the
        band. "joint_decoding" is no design, but a limit on all that decode every message: the
        fewest bits, at the lesser of the radio's sum capacity and `capacity`.
    fronthaul : "joint", "per_server" or "equal_share"
        Servers always compress on their own, so only "equal_share" makes a difference.
    signal_powers : the variance of each device's scores, which are taken to be independent
    """
    checks.choice("access", access, ACCESSES)
    equal_shares = checks.choice("fronthaul", fronthaul, FRONTHAULS) == "equal_share"
    distortion = checks.number("distortion", distortion, 1e-60, 1e60)
    capacity = checks.number("capacity", capacity, 1e-9, math.inf)
    scale = checks.number("power", power, 1e-60, 1e60) / checks.number("noise", noise, 1e-60, 1e60)
    if np.ndim(channels) != 3 or not np.size(channels) or not np.isfinite(channels).all():
        raise InputError("channels must be a finite array of shape (servers, antennas, devices)")
    channels = np.sqrt(scale) * np.asarray(channels)
    devices = channels.shape[2]
    snrs = np.sum(np.abs(channels) ** 2, axis=1)
    reach = snrs.sum(axis=0)
    if not reach.all():
        raise InputError(f"no server hears device {reach.argmin()}; leave it out of channels")
    powers = checked_signal_powers(signal_powers, devices)
    if access == "joint_decoding":
        modes = np.linalg.svd(channels.reshape(-1, devices), compute_uv=False)
        rate = min(np.log1p(modes**2).sum() / np.log(2), capacity)
        return _quickest_split(np.full(devices, rate), powers, distortion)
    rates = partial(_lone_rates, capacity=capacity, equal_shares=equal_shares)
    turns = _quickest_split(rates(snrs), powers, distortion)
    return turns if access == "turns" else _in_subbands(turns, rates, snrs, powers)
