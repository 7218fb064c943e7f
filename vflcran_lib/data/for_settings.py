"""The data that a `Settings` names, read once and shared, and the devices that it implies."""

import os
import warnings
from functools import lru_cache
from typing import Any

from .._support import checks
from ..errors import DataWarning, InputError
from ..settings import NAMED_DATA, Settings, Step
from .dataset import Dataset, read_only
from .loading import load_dataset, path_of
from .named import FOLDER_VARIABLE
from .readers.sources import source_of


def dataset_for(settings: Settings) -> Dataset:
    """Return the data that `settings` name.

    Callers share the arrays, which are read-only. `load_dataset` returns a copy that can be edited.

    >>> dataset_for(Settings(dataset="sample", train_size=100)).train_features.shape
    (100, 784)
    """
    data = _shared(settings)
    features = data.train_features.shape[1]
    if data.parties is None and settings.devices > features:
        remedy = f"keep the devices in {settings.channels}" if settings.channels else "set devices"
        raise InputError(
            f"devices is {settings.devices:,} but {settings.dataset} has {features:,} features; "
            f"{remedy} to at most {features:,}"
        )
    return data


def with_parties(settings: Settings, data: Dataset | None = None) -> Settings:
    """Return `settings` with a device for each party, if the data came in parties.

    By default the data is that of `settings`, and is read only if it is a folder.
    """
    if data is None:
        if settings.dataset in NAMED_DATA or not path_of(settings.dataset).is_dir():
            return settings
        data = _shared(settings)
    if not data.parties:
        return settings
    if settings.channels and len(data.parties) != settings.devices:
        raise InputError(
            f"{settings.channels} has {settings.devices} devices, but {data.name} has "
            f"{len(data.parties)} parties, which are the devices; give channels for each party"
        )
    check_parties(data, settings.devices)
    return settings.replace(devices=len(data.parties))


def check_parties(data: Dataset, devices: int) -> None:
    """Refuse a chosen number of devices that is not that of the data's parties."""
    if not data.parties or isinstance(devices, checks.Default) or devices == len(data.parties):
        return
    conflict = (
        f"devices is {devices}, but {data.name} has {len(data.parties)} parties, which are "
        "the devices; leave devices out"
    )
    if devices != Settings.devices:
        raise InputError(conflict)
    # Programs that spell out the default were accepted by earlier releases.
    warnings.warn(conflict, DataWarning, stacklevel=2)


def _shared(settings: Settings) -> Dataset:
    options = settings.affecting(Step.DATA)
    name = options.pop("dataset")
    return _loaded(name, _version(name), **options)


def _version(name: str) -> object:
    """Return a value that changes with the data's files, so that an edited table is read again."""
    if name in NAMED_DATA:
        return os.environ.get(FOLDER_VARIABLE)
    files = source_of(path_of(name)).files
    return tuple((path.resolve(), path.stat().st_mtime_ns, path.stat().st_size) for path in files)


@lru_cache(maxsize=2)
def _loaded(name: str, version: object, **options: Any) -> Dataset:
    return read_only(load_dataset(name, **options))
