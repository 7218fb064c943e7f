"""Data sets: Fashion-MNIST, the shipped sample of it, MNIST, and the user's own files."""

import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...settings import Settings
from .dataset import Dataset, Samples, scaled
from .limits import MAX_CLASSES
from .named import FOLDER_VARIABLE, PUBLISHED, read_published, read_sample
from .own import read_own, source_files

__all__ = ["Dataset", "dataset_for", "load_dataset"]


def load_dataset(
    name: str | os.PathLike = "fashion-mnist",
    train_size: int | None = None,
    *,
    scaling: str = "standard",
    label_column: str = "label",
    folder: str | os.PathLike | None = None,
) -> Dataset:
    """Load a data set and scale its features on the training samples.

    Parameters
    ----------
    name : "fashion-mnist", "mnist", "sample", or the path of an idx folder, .npz file or CSV table
    train_size : keep the first so many training samples; by default 50,000 of "fashion-mnist"
        and "mnist", and all of any other
    scaling : "standard" for mean 0 and variance 1, "unit" for the range [0, 1]
    label_column : the column of a CSV table that holds the labels
    folder : where "fashion-mnist" or "mnist" lies; by default the variable VFLCRAN_DATA, or else
        the user's cache, Debian's package or a download
    """
    asked = Settings(
        dataset=name, train_size=train_size, scaling=scaling, label_column=label_column
    )
    name = asked.dataset
    if folder is not None and name not in PUBLISHED:
        raise InputError(f"folder applies to {' and '.join(PUBLISHED)} only; drop it for {name}")
    if name in PUBLISHED:
        train, test = read_published(name, folder)
        class_names = PUBLISHED[name].class_names
    elif name == "sample":
        train, test = read_sample()
        class_names = PUBLISHED["fashion-mnist"].class_names
    else:
        train, test = read_own(Path(name), asked.label_column)
        train, test, class_names = _numbered(name, train, test)
    if asked.train_size is not None and asked.train_size > len(train.labels):
        raise InputError(
            f"train_size is {asked.train_size:,} but {name} holds {len(train.labels):,} "
            "training samples; lower it"
        )
    train = train[: asked.train_size]
    image_shape = train.features.shape[1:] if train.features.ndim > 2 else None
    flat = [part.features.reshape(len(part.labels), -1) for part in (train, test)]
    features = scaled(flat[0], flat[1], scaling, image=image_shape is not None)
    return Dataset(
        features[0], train.labels, features[1], test.labels, name, class_names, image_shape
    )


def _numbered(name: str, train: Samples, test: Samples) -> tuple[Samples, Samples, tuple[str, ...]]:
    """Number the classes from 0 in the order of their labels."""
    classes = np.unique(train.labels)
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise InputError(
            f"the training labels of {name} take {len(classes):,} distinct value(s); "
            f"classification needs 2 to {MAX_CLASSES:,}, so check which values are the labels"
        )
    if (unseen := np.setdiff1d(test.labels, classes)).size:
        raise InputError(
            f"the test label {unseen[0].item()!r} of {name} is in no training sample; "
            "correct it, or add training samples of that class"
        )
    train, test = (Samples(p.features, np.searchsorted(classes, p.labels)) for p in (train, test))
    return train, test, tuple(map(str, classes))


def dataset_for(settings: Settings) -> Dataset:
    """Return the data that `settings` name. Callers share the arrays and must not change them."""
    name = settings.dataset
    version: object = os.environ.get(FOLDER_VARIABLE)
    if name not in (*PUBLISHED, "sample"):
        stats = [(path.resolve(), path.stat()) for path in source_files(Path(name))]
        version = tuple((path, stat.st_mtime_ns, stat.st_size) for path, stat in stats)
    data = _cached(name, settings.train_size, settings.scaling, settings.label_column, version)
    features = data.train_features.shape[1]
    if settings.devices > features:
        raise InputError(
            f"devices is {settings.devices:,} but {name} has {features:,} features; "
            f"set devices to at most {features:,}"
        )
    return data


@lru_cache(maxsize=2)
def _cached(name: str, size: int | None, scaling: str, label: str, version: object) -> Dataset:
    """`version` changes with the files, so that an edited table is read again."""
    return load_dataset(name, size, scaling=scaling, label_column=label)
