"""What the arrays in a file of channels must be, and signs that they are something else."""

import math
import warnings

import numpy as np

from ...errors import DataWarning, InputError
from ..wording import count
from .signatures import Format, format_of

AXES = ("trial", "draw", "server", "antenna", "device")
MAX_CHANNEL_VALUES = 50_000_000  # of one link: 800 MB
MAX_AMPLITUDE = 1e100  # its square is still finite
_LEAST_LOSS_DB = 20  # free space takes more within a metre, at any carrier above 250 MHz

_SAVEZ = "save the array with numpy.savez('channels.npz', uplink=...)"
_RESAVE = "resave it with save('channels.mat', 'uplink', '-v7'), and add 'downlink' if it has one"
_REMEDIES = {
    Format.MATLAB_HDF5: _RESAVE,
    Format.OCTAVE_TEXT: _RESAVE,
    Format.OCTAVE_BINARY: _RESAVE,
    Format.HDF5: f"{_SAVEZ}, or in MATLAB or Octave {_RESAVE}",
    Format.GZIP: f"unpack it, or in Octave {_RESAVE}",
}


def format_error(path: str, head: bytes) -> InputError:
    """Return the error for a file that begins with `head`, and is in no format for channels."""
    known = format_of(head)
    if known is None or known is Format.MATLAB:
        return InputError(
            f"{path} is neither an .npz file nor a .mat file of versions 5 to 7; {_SAVEZ}"
        )
    return InputError(f"{path} is {known.title}, which is not read; {_REMEDIES.get(known, _SAVEZ)}")


def check_array(place: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array by its header, before its values are read."""
    if dtype.kind not in "iufc":
        danger = ", because pickled objects can run code" if dtype.hasobject else ""
        raise InputError(f"{place} holds values of type {dtype}; save complex numbers{danger}")
    if len(shape) not in (3, 4, 5) or 0 in shape:
        raise InputError(
            f"{place} has the shape {shape}; make it complex (servers, antennas, devices), "
            "with draws or with trials and draws in front if there are several"
        )
    if math.prod(shape) > MAX_CHANNEL_VALUES:
        raise InputError(
            f"{place} claims {math.prod(shape):,} values and the limit is {MAX_CHANNEL_VALUES:,}; "
            "save fewer draws, or replace the file if it is damaged"
        )


def check_matlab_array(place: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """MATLAB drops trailing axes of length 1, so it saves one device's channels as a matrix."""
    if len(shape) != 2:
        check_array(place, shape, dtype)
        return
    check_array(place, (*shape, 1), dtype)
    _notice(f"{place} is a matrix, and is read as (servers, antennas) for one device")


def checked_channels(place: str, array: np.ndarray) -> np.ndarray:
    """Return complex ([trials,] draws, servers, antennas, devices), with every device heard."""
    with np.errstate(all="ignore"):
        channels = np.ascontiguousarray(np.atleast_3d(array), "<c16")
    if channels.ndim == 3:
        channels = channels[None]
    _refuse_unusable(place, channels)
    _refuse_unheard(place, channels)
    doubt = _doubt_about(channels, saved_shape=array.shape)
    if doubt:
        _notice(f"{place} {doubt}")
    return channels


def warn_of_reused_networks(path: str, shape: tuple[int, ...], trials: int) -> None:
    """Tell that a file with an axis of trials has fewer networks than `trials`."""
    if len(shape) == len(AXES) and trials > shape[0]:
        _notice(
            f"{path} holds {count(shape[0], 'network')}, so later trials use them again and "
            f"are not independent; set trials to at most {shape[0]}, or save more networks"
        )


def _notice(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=1)


def _position(axes: tuple[str, ...], indices: tuple) -> str:
    """Name the indices of the last of `axes`, as in "draw 4, server 2"."""
    named = zip(axes[-len(indices) :], indices, strict=True)
    return ", ".join(f"{axis} {index}" for axis, index in named)


def _refuse_unusable(place: str, channels: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        usable = np.abs(channels) < MAX_AMPLITUDE
    if not usable.all():
        first = np.unravel_index(usable.argmin(), usable.shape)
        raise InputError(
            f"{place} holds {channels[first]:.3g} in {_position(AXES, first)} (counted from 0); "
            f"make every value finite and below {MAX_AMPLITUDE:g}"
        )


def _refuse_unheard(place: str, channels: np.ndarray) -> None:
    heard = channels.any(axis=(-3, -2))
    if heard.all():
        return
    *draw, device = np.unravel_index(heard.argmin(), heard.shape)
    always_heard = heard.reshape(-1, heard.shape[-1]).all(axis=0)
    raise InputError(
        f"{place} is zero at every antenna for device {device} in "
        f"{_position(AXES[:2], tuple(draw))} (counted from 0), so nobody hears it; remove that "
        f"draw or device. Devices unheard in some draw: {np.count_nonzero(~always_heard)} of "
        f"{channels.shape[-1]}"
    )


def _doubt_about(channels: np.ndarray, saved_shape: tuple[int, ...]) -> str | None:
    """Return why the values seem to be no complex amplitudes with path loss, if they do."""
    amplitudes = np.abs(channels)
    # For each device, the strongest antenna: a ray tracer leaves most others at zero.
    typical = float(np.median(amplitudes.max(axis=(-3, -2))))
    if not channels.imag.any():
        values = channels.real[amplitudes > 0]
        negative_share = np.mean(values < 0)
        one_sign = negative_share == 0 or negative_share > 0.95
        if one_sign and _LEAST_LOSS_DB / 2 < np.median(np.abs(values)) < 400:
            sign = "-" if negative_share == 0 else ""
            return (
                f"is real, from {values.min():.3g} to {values.max():.3g}, which looks like "
                f"decibels but is read as amplitudes; if so, save 10 ** ({sign}values / 20), "
                "times the phases"
            )
        if negative_share > 0 and 2 in saved_shape:
            return (
                f"is real and its shape {saved_shape} has an axis of length 2, which may hold "
                "real and imaginary parts; if so, save real + 1j * imaginary"
            )
    if typical > 10 ** (-_LEAST_LOSS_DB / 20):
        return (
            f"has amplitudes near {typical:.2g}, which hold no path loss (a loss of 100 dB is "
            "1e-5); if they are normalised or divided by the noise, undo that, or set the powers "
            "and the noise to match"
        )
    return None
