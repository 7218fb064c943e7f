"""Call a user's function, read its answer, and refuse it if it breaks a constraint."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._support.streams import stream
from ..errors import InputError
from ..radio.transmission import combines_first
from . import array_arguments, constraints
from .request import Request, scheme_name
from .results import UplinkDesign


def _arguments(request: Request, scheme: Callable[..., Any], seed: int) -> dict[str, Any]:
    """Return the three limits, and those of the optional arguments that `scheme` names."""
    limits = {"power": request.power, "noise": request.noise, "capacity": request.capacity}
    optional: dict[str, Any] = {"fronthaul": request.fronthaul, "weights": request.weights.copy()}
    if "rng" not in getattr(scheme, "keywords", ()):  # unless functools.partial has bound one
        # A new generator for each scheme, so that none depends on the others.
        optional["rng"] = stream(seed, 0, f"{request.link} scheme")
    try:
        signature = inspect.signature(scheme)
        arguments = limits | {k: v for k, v in optional.items() if k in signature.parameters}
        signature.bind(request.channels, **arguments)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"scheme {scheme_name(scheme)} must accept (channels, *, power, noise, capacity), and "
            f"may name fronthaul, weights and rng: {error}"
        ) from None
    return arguments


def _read(answer: Any, request: Request) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    shape: tuple[int, ...] = request.channels.shape[:2]
    levels = shape
    # Only this type can combine first: a bare vector may be the Q of single antennas, or a slip.
    if request.link == "uplink" and isinstance(answer, UplinkDesign):
        levels = shape[:1] if np.shape(answer.quantization) == shape[:1] else shape
    if hasattr(answer, "beamformer") and hasattr(answer, "quantization"):
        answer = answer.beamformer, answer.quantization, getattr(answer, "transmit_scalars", None)
    try:
        beamformer, quantization, *more = answer
        (scalars,) = more or [None]
    except (TypeError, ValueError):
        raise InputError(f"got {array_arguments.describe(answer)}") from None
    if scalars is not None:
        if request.link == "downlink":
            raise InputError("got 3 results, but only the uplink has transmit scalars")
        scalars = array_arguments.transmit_scalars(scalars, request.channels.shape[2])
    return (
        array_arguments.beamformer(beamformer, shape),
        array_arguments.quantization(quantization, levels),
        scalars,
    )


def ask(
    request: Request, scheme: Callable[..., Any], seed: int
) -> tuple[Request, np.ndarray, np.ndarray]:
    """Return the beamformer and quantisation of `scheme`, which are feasible up to rounding.

    They follow the request, which gains the scheme's transmit scalars if it chose any.
    """
    arguments, name = _arguments(request, scheme, seed), scheme_name(scheme)
    try:
        answer = scheme(request.channels.copy(), **arguments)  # a copy, which it cannot improve
    except Exception as error:
        error.add_note(f"raised in the {request.link} design of scheme {name}")
        raise
    try:
        beamformer, quantization, scalars = _read(answer, request)
    except InputError as error:
        raise InputError(f"scheme {name} must return (beamformer, quantization): {error}") from None
    largest = np.abs(beamformer).max()
    if scalars is not None:
        request = replace(request, scalars=scalars)
    elif request.link == "uplink" and 0 < largest < np.inf:
        # Its scale is free, and an extreme one would lose the noise to underflow.
        scale = 2.0 ** -np.round(np.log2(largest))
        beamformer = beamformer * scale
        if combines_first(beamformer, quantization):
            quantization = quantization * scale * scale
    fault = constraints.fault(request, beamformer, quantization)
    if fault:
        raise InputError(
            f"the {request.link} design of scheme {name} {fault}; return a feasible design"
        )
    if scalars is not None:
        request = replace(request, scalars=constraints.within_power(scalars, request.power))
    return request, beamformer, quantization
