"""The data that a `Settings` names, read once and shared, and the devices that it implies."""

import os
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any

from .._support import checks
from .._support.in_memory import InMemory
from .._support.sharing import unshared
from ..errors import DataWarning, InputError
from ..settings import NAMED_DATA, Settings, Step
from .dataset import Dataset, for_loss, read_only
from .loading import check_train_size, load_dataset, path_of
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
    return unshared(data)


def with_parties(settings: Settings, data: Dataset | None = None) -> Settings:
    """Return `settings` with a device for each party, if the data came in parties.

    By default the data is that of `settings`, and is read only if it may hold parties.
    """
    if data is None:
        name = settings.dataset
        if name in NAMED_DATA or not (isinstance(name, InMemory) or path_of(name).is_dir()):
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
    if isinstance(name, InMemory):
        return _loaded(name if name.settled else name.now(), None, **options)
    return _loaded(name, _version(name), **options)


def _version(name: str) -> object:
    """Return a value that changes with the data's files, so that an edited table is read again."""
    if name in NAMED_DATA:
        return os.environ.get(FOLDER_VARIABLE)
    files = source_of(path_of(name)).files
    return tuple((path.resolve(), path.stat().st_mtime_ns, path.stat().st_size) for path in files)


@lru_cache(maxsize=2)
def _loaded(name: str, version: object, **options: Any) -> Dataset:
    if not isinstance(name, InMemory):
        return read_only(load_dataset(name, **options))
    if name.now() != name:
        raise InputError(f"{name} has changed since the sweep was planned; run it again")
    if isinstance(name.content, Dataset):
        return read_only(_copy_of(name.content, **options))
    return read_only(load_dataset(name, **options))


def _copy_of(data: Dataset, train_size: int | None, loss: str, **for_reading: Any) -> Dataset:
    """Return a user's `Dataset` as the settings ask for it, with arrays that can be locked."""
    for setting, value in for_reading.items():
        if value != getattr(Settings, setting):
            raise InputError(
                f"{setting} is {value!r}, but a Dataset is used as it is; leave {setting} out, "
                "or give it to load_dataset"
            )
    check_train_size(data.name, data.train_labels, train_size)
    copy = replace(
        data,
        train_features=data.train_features[:train_size].copy(),
        train_labels=data.train_labels[:train_size].copy(),
        test_features=data.test_features.copy(),
        test_labels=data.test_labels.copy(),
    )
    return for_loss(copy, loss)
