"""A user's channels, from memory or from an .npz or .mat file, known by their content."""

import hashlib
import os
import time
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import cast

import numpy as np

from ...errors import DataWarning, InputError
from ..in_memory import InMemory
from ..wording import count
from . import matlab
from .bounded import reading
from .channel_checks import (
    AXES,
    check_array,
    check_matlab_array,
    checked_channels,
    format_error,
    warn_of_reused_networks,
)
from .npy import array_members, read_member

LINKS = ("uplink", "downlink")
_SETTLED_SECONDS = 2  # the coarsest clock of a file system


@dataclass(frozen=True)
class ChannelFile:
    """One content of a file, without its arrays. It stays usable when the file is gone.

    `shape` is ([trials,] draws, servers, antennas, devices). Arrays in memory count as a file, and
    their `path` is an `InMemory`.
    """

    path: str
    digest: str
    shape: tuple[int, ...]

    def __fspath__(self) -> str:
        return self.path

    @property
    def summary(self) -> str:
        """Its shape, in words."""
        *networks, draws, servers, antennas, devices = self.shape
        text = (
            f"{count(draws, 'draw')} for {count(servers, 'server')} × "
            f"{count(antennas, 'antenna')} and {count(devices, 'device')}"
        )
        if networks:
            return f"{count(networks[0], 'network')}, each with {text}"
        return text

    def warn_of_reuse(self, trials: int) -> None:
        """Warn if the file has an axis of trials, and fewer networks on it than `trials`."""
        warn_of_reused_networks(self.path, self.shape, trials)

    def read(self) -> "Channels":
        """Return the arrays, which the file must still hold."""
        channels = read_channels(self.path)
        if channels.digest != self.digest:
            raise InputError(f"{self.path} has changed since it was read; run again")
        return channels


@dataclass(frozen=True, eq=False)
class Channels(ChannelFile):
    """A file with its read-only arrays, by link. Without an axis of trials it has one network.

    Attributes
    ----------
    draws : complex (networks, draws, servers, antennas, devices)
    gains : (networks, servers, devices), each network's mean power gain over draws and antennas
    """

    draws: dict[str, np.ndarray] = field(repr=False)
    gains: dict[str, np.ndarray] = field(repr=False)

    @property
    def file(self) -> ChannelFile:
        """The same without the arrays."""
        return ChannelFile(self.path, self.digest, self.shape)


def read_channels(path: str) -> Channels:
    """Return what the file holds now. It is read again only if it may have changed."""
    if isinstance(path, InMemory):
        now = path.now()
        return replace(_remembered(now, None, None), path=now)  # not an equal array's name
    with reading(path):
        place = Path(os.path.expanduser(path))
        if "\0" in path or not place.is_file():
            raise InputError(f"channels must be an .npz or .mat file, and {path} is no file")
        stat = place.stat()
    if abs(time.time() - max(stat.st_mtime, stat.st_ctime)) < _SETTLED_SECONDS:
        return _read(str(path), place, None)  # a further edit might leave the same time stamps
    version = (place.resolve(), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return _remembered(str(path), place, version)


def _read(path: str, place: Path | None, version: object) -> Channels:
    """`version` changes with the file, so that an edited one is not remembered."""
    arrays = _arrays(path, place) if place else _arrays_in_memory(cast(InMemory, path))
    others = sorted(name for name in arrays if name not in LINKS)
    if "uplink" not in arrays:
        names = [name[:40] for name in sorted(arrays)[:12]]
        raise InputError(
            f"{path} has no array named uplink, only {names}; "
            "name the channels uplink and, if they differ, downlink"
        )
    alike = [name for name in others if "down" in name.lower() or name.lower().endswith("dl")]
    if alike and "downlink" not in arrays:
        message = f"{path} has {alike[0]!r} but no downlink, so both links use uplink"
        warnings.warn(message, DataWarning, stacklevel=1)
    draws = {}
    for link in LINKS:
        array = arrays.pop(link, None)
        if array is not None:
            draws[link] = checked_channels(f"{path}[{link}]", array)
    shape = draws["uplink"].shape
    if draws.get("downlink", draws["uplink"]).shape != shape:
        raise InputError(
            f"{path} has an uplink of shape {shape} and a downlink of shape "
            f"{draws['downlink'].shape}; give both the same axes"
        )
    if len(shape) < len(AXES):
        draws = {link: array[None] for link, array in draws.items()}
    gains = {link: _mean_gains(array) for link, array in draws.items()}
    digest = hashlib.sha256(str(shape).encode())
    for link in LINKS:
        for by_link in (draws, gains):
            by_link.setdefault(link, by_link["uplink"])
            by_link[link].flags.writeable = False
        digest.update(draws[link].data)
    return Channels(path, digest.hexdigest(), shape, draws, gains)


_remembered = lru_cache(maxsize=2)(_read)


def _mean_gains(networks: np.ndarray) -> np.ndarray:
    return np.array([np.mean(np.abs(draws) ** 2, axis=(0, 2)) for draws in networks])


def _arrays_in_memory(held: InMemory) -> dict[str, np.ndarray | None]:
    """Return every name, with a copy of the links' arrays. The user's own stay writeable."""
    given = held.content if isinstance(held.content, Mapping) else {"uplink": held.content}
    arrays: dict[str, np.ndarray | None] = dict.fromkeys(map(str, given))
    for link in arrays.keys() & LINKS:
        arrays[link] = array = np.asarray(given[link]).copy()
        check_array(f"{held}[{link}]", array.shape, array.dtype)
    return arrays


def _arrays(path: str, place: Path) -> dict[str, np.ndarray | None]:
    """Return every name in the file, with an array for the links. Content tells the format."""
    with reading(path), place.open("rb") as file:
        header = file.read(matlab.HEADER_BYTES)
        if header.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                return {
                    name: read_member(f"{path}[{name}]", archive, member, check_array)
                    if name in LINKS
                    else None
                    for name, member in array_members(archive).items()
                }
        if matlab.byte_order(header):
            return matlab.read_matlab(path, file, LINKS, check_matlab_array)
    raise format_error(path, header)
