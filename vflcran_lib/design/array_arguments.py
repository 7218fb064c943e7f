"""Read the arrays of numpy, MATLAB and torch. A shape changes only where it is plainly the same."""

import math
from numbers import Number
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings import MAX_ANTENNAS, MAX_DEVICES


def _plain(value: Any) -> Any:
    """Turn torch's tensors into lists, which works on any device and at any precision."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.detach().resolve_conj().tolist() if hasattr(value, "resolve_conj") else value


def _numbers(value: Any) -> np.ndarray:
    """Return `value` as an array of numbers, or an empty one if it is something else."""
    try:
        array = np.asarray(_plain(value))
        if array.dtype == object and all(isinstance(item, Number) for item in array.flat):
            array = array.astype(complex)
    except (TypeError, ValueError):
        return np.empty(0)
    return array if array.dtype.kind in "biufc" else np.empty(0)


def describe(value: Any) -> str:
    """Return the type and shape of `value`, for a refusal."""
    kind = type(value).__name__
    if hasattr(value, "shape") and hasattr(value, "dtype"):
        return f"{kind} of shape {tuple(value.shape)} and type {value.dtype}"
    if isinstance(value, list | tuple):
        array = _numbers(value)
        return f"{kind} of shape {array.shape}" if array.size else f"{kind} of {len(value)} items"
    return kind


def _without_ones(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _fits(array: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Tell whether `array` has `shape` or is one vector of that size, ignoring axes of length 1."""
    return _without_ones(array.shape) in (_without_ones(shape), (math.prod(shape),))


def _is_real(array: np.ndarray) -> bool:
    return array.dtype.kind != "c" or not array.imag.any()


def _wrong_shape(name: str, kind: str, value: Any, shape: tuple[int, ...]) -> InputError:
    transposed = shape != shape[::-1] == _numbers(value).shape
    return InputError(
        f"{name} must be {kind} of shape {shape}, which is (servers, antennas), or one vector that "
        f"runs server by server; got {describe(value)}{', so transpose it' if transposed else ''}"
    )


def scalar(name: str, value: Any) -> Any:
    """Take the one entry out of an array, such as MATLAB's 1×1. Anything else passes unchanged."""
    if not hasattr(value, "shape"):
        return value
    array = _numbers(value)
    if array.size != 1:
        raise InputError(f"{name} must be one number; got {describe(value)}")
    return array.item()


def channels(value: Any) -> np.ndarray:
    """Return complex (servers, antennas, devices), in which every device can be heard."""
    array = _numbers(value)
    if array.ndim != 3 or array.size == 0 or array.dtype == bool:
        remedy = "; reshape it, with the devices last" if array.ndim == 2 else ""
        raise InputError(
            "channels must be a non-empty complex array (servers, antennas, devices); "
            f"got {describe(value)}{remedy}"
        )
    servers, antennas, devices = array.shape
    if servers * antennas > MAX_ANTENNAS or devices > MAX_DEVICES:
        raise InputError(
            f"channels has shape {array.shape}; keep to {MAX_ANTENNAS:,} antennas in all "
            f"and {MAX_DEVICES:,} devices"
        )
    for usable, fault in (
        (np.isfinite(array).all(axis=(0, 1)), "a channel that is not finite"),
        (array.any(axis=(0, 1)), "an all-zero channel"),
    ):
        if not usable.all():
            raise InputError(f"device {usable.argmin()} has {fault}; correct or remove it")
    return np.array(array, dtype=complex, order="C")


def weights(value: Any, devices: int) -> np.ndarray:
    """Return (devices,) from a vector, from one number for all, or from None for equal weights."""
    if value is None:
        return np.ones(devices)
    array = _numbers(value)
    if not (_is_real(array) and (array.size == 1 or _fits(array, (devices,)))):
        raise InputError(
            f"weights must hold one real number for each of {devices} devices; "
            f"got {describe(value)}"
        )
    array = np.full(devices, array.real.ravel(), float)
    if not (array.min() >= 0 and 0 < array.max() < np.inf):
        raise InputError(
            "weights must be finite, not negative, and not all zero; "
            f"they run from {array.min():g} to {array.max():g}"
        )
    return array


def beamformer(value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return a complex array of `shape`, which is (servers, antennas)."""
    array = _numbers(value)
    if not _fits(array, shape):
        raise _wrong_shape("beamformer", "an array", value, shape)
    return np.array(array.reshape(shape), complex, order="C")


def quantization(value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return Q's diagonal in `shape`. One number for all antennas and Q itself are read too."""
    array, size = _numbers(value), math.prod(shape)
    if array.shape == (size, size):
        if np.count_nonzero(array) > np.count_nonzero(array.diagonal()):
            raise InputError(
                f"quantization must be diagonal if it is the matrix Q; got {describe(value)} "
                "with entries off the diagonal"
            )
        array = array.diagonal()
    if not (_is_real(array) and (array.size == 1 or _fits(array, shape))):
        raise _wrong_shape("quantization", "one real number, or a real array", value, shape)
    return np.full(size, array.real.ravel(), float).reshape(shape)


def transmit_scalars(value: Any, devices: int) -> np.ndarray:
    """Return complex (devices,)."""
    array = _numbers(value)
    if not (_fits(array, (devices,)) and np.isfinite(array).all()):
        raise InputError(
            f"the transmit scalars must be one finite number for each of {devices} devices; "
            f"got {describe(value)}"
        )
    return np.array(array.ravel(), complex)
