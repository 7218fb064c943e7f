"""Read a data set by name, from a path or from DataFrames, code its columns, and scale it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.in_memory import InMemory
from ..errors import InputError
from ..settings import NAMED_DATA, Settings
from .coding import fit_coding
from .dataset import Dataset, for_loss
from .named import PUBLISHED, read_published, read_sample
from .notices import notice
from .preparation import Preparation
from .readers.columns import TableOptions
from .readers.own import read_own
from .samples import Samples
from .scaling import fit_scaling

if TYPE_CHECKING:
    import pandas as pd


def load_dataset(
    name: "str | os.PathLike | pd.DataFrame | Mapping[str, pd.DataFrame]" = "fashion-mnist",
    train_size: int | None = None,
    *,
    scaling: str = "standard",
    label_column: str = "label",
    ignore_columns: str | Sequence[str] = (),
    id_columns: str | Sequence[str] = (),
    loss: str = "softmax",
    folder: str | os.PathLike | None = None,
) -> Dataset:
    """Load a data set, and code and scale its features by the training samples.

    Parameters
    ----------
    name : "fashion-mnist", "mnist", "sample", a DataFrame, a dict of them, or a path
        A DataFrame's types are believed, and a dict has one for each party. The path is that of a
        table (text, workbook or Parquet), an .npz file, an idx folder, or a folder with a table
        for each party.
    train_size : int, optional
        Keep the first so many training samples. By default 50,000 of "fashion-mnist" and "mnist",
        and all of any other.
    scaling : "standard" for mean 0 and variance 1, "unit" for the range [0, 1]
    label_column : the name of a table's column of labels, or its place: "first" or "last"
    ignore_columns : names of a table's columns that are no features
        A list, or text with commas. A column `id` and the index that pandas or R writes are
        left out in any case.
    id_columns : names of the columns that identify rows in the parties' tables, or "order"
        Each table is joined on those of the names that it has. By default that is `id`.
    loss : "softmax" for classes, "logistic" for two classes, "squared" for measurements
    folder : path, optional
        Where "fashion-mnist" or "mnist" lies. By default the variable VFLCRAN_DATA, or else the
        user's cache, Debian's package or a download.

    Returns
    -------
    Dataset
        Its arrays are the caller's own. In a table, categories are one-hot coded, gaps are filled
        and free text is left out; a `DataWarning` names the columns. Without a test set, every
        fifth sample is held out.

    Examples
    --------
    >>> data = load_dataset("sample", train_size=100)
    >>> data
    <Dataset 'sample': 100 training and 1,000 test samples, 784 features, 10 classes>
    >>> data.class_names[:2]
    ('T-shirt/top', 'Trouser')
    """
    asked = Settings(
        dataset=name,
        train_size=train_size,
        scaling=scaling,
        label_column=label_column,
        ignore_columns=ignore_columns,  # type: ignore[arg-type]
        id_columns=id_columns,  # type: ignore[arg-type]
        loss=loss,
    )
    name = asked.dataset
    frames = None
    if isinstance(name, InMemory):
        frames = name.content
        if isinstance(frames, Dataset):
            raise InputError("a Dataset is loaded already; give it to train, or to Settings")
        name = "the dict" if isinstance(frames, Mapping) else "the DataFrame"
    options = TableOptions(
        asked.label_column, asked.ignore_columns, asked.id_columns, asked.loss == "squared"
    )
    train, test, class_names = _read(name, frames, folder, options)
    check_train_size(name, train.labels, asked.train_size)
    data = _prepared(name, train[: asked.train_size], test, class_names, asked.scaling, options)
    return for_loss(data, asked.loss)


def path_of(name: str) -> Path:
    """Return the path that the name of a user's data set stands for."""
    return Path(os.path.expanduser(name))


def _read(
    name: str, frames: Any, folder: str | os.PathLike | None, options: TableOptions
) -> tuple[Samples, Samples, tuple[str, ...]]:
    """Return the training samples, the test samples, and the names of the classes, if any."""
    if folder is not None and name not in PUBLISHED:
        raise InputError(f"folder applies to {' and '.join(PUBLISHED)} only; drop it for {name}")
    if name not in NAMED_DATA:
        return read_own(path_of(name), options, frames)
    options.refuse_for_arrays(name)
    if name == "sample":
        return *read_sample(), PUBLISHED["fashion-mnist"].class_names
    return *read_published(name, folder), PUBLISHED[name].class_names


def check_train_size(name: str, labels: np.ndarray, size: int | None) -> None:
    """Refuse more training samples than there are `labels`, and tell if fewer lose a class."""
    if size is None:
        return
    if size > len(labels):
        raise InputError(
            f"train_size is {size:,} but {name} holds {len(labels):,} training samples; lower it"
        )
    own_classes = name not in NAMED_DATA and labels.dtype.kind != "f"
    if own_classes and len(np.unique(labels[:size])) < len(np.unique(labels)):
        notice(
            f"the first {size:,} training samples of {name} lack some classes; "
            "raise train_size or shuffle the rows"
        )


def _prepared(
    name: str,
    train: Samples,
    test: Samples,
    class_names: tuple[str, ...],
    scaling: str,
    options: TableOptions,
) -> Dataset:
    """Code and scale both sets of samples by the training samples."""
    image_shape = train.features.shape[1:] if train.features.ndim > 2 else None
    coding = None
    parties = {}
    train_features = train.flat
    test_features = test.flat
    if train.columns:
        coding = fit_coding(name, train, test)
        parties = coding.parties
        train_features = coding.features(f"the training rows of {name}", train)
        test_features = coding.features(f"the test rows of {name}", test)
        if len(coding.codes) < len(train.columns):  # a pixel was left out
            image_shape = None
    fitted = fit_scaling(train_features, scaling, image=image_shape is not None)
    return Dataset(
        fitted.apply(train_features),
        train.labels,
        fitted.apply(test_features),
        test.labels,
        name,
        class_names,
        image_shape,
        parties=tuple(parties.values()) or None,
        party_names=tuple(parties),
        measurements=not class_names,
        preparation=Preparation(fitted, coding, options),
    )
