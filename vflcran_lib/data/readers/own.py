"""The user's own data: read its files, number its classes, and hold out a test set if need be."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.files.signatures import Format, format_of_file
from ...errors import InputError
from ..labels import plain_spelling, refuse_measurements, warn_of_stray_classes
from ..limits import MAX_CLASSES
from ..notices import listed, notice
from ..samples import Samples
from .arrays import read_npz, samples_of
from .columns import TableOptions
from .frames import Frame
from .header import Header
from .idx import read_idx
from .parties import join_parties, read_parties
from .sources import source_of
from .table_pair import read_tables
from .workbooks import is_workbook

TEST_EVERY = 5


def read_own(
    path: Path, options: TableOptions, frames: Any = None
) -> tuple[Samples, Samples, tuple[str, ...]]:
    """Return the training samples, the test samples, and the names of the classes, if any.

    With `frames`, a DataFrame or a dict of them, `path` is only their name in messages.
    """
    if frames is None:
        sets = _read(path, options)
    elif isinstance(frames, Mapping):
        parties: list[Header] = [Frame.of(party, frame) for party, frame in frames.items()]
        sets = join_parties(path, parties, [], options)
    else:
        sets = read_tables([Frame.of(path, frames)], options)
    train_shape = sets[0].features.shape[1:]
    test_shape = sets[-1].features.shape[1:]
    if train_shape != test_shape:
        raise InputError(
            f"{path} has training samples of shape {train_shape} and test samples "
            f"of shape {test_shape}; give both the same features"
        )
    class_names: tuple[str, ...] = ()
    if not options.measurements:
        sets, class_names = _numbered(path, sets)
    train, test = sets if len(sets) == 2 else split(sets[0], by_class=not options.measurements)
    if not len(test.labels):
        if options.measurements:
            raise InputError(f"{path} has one sample, so none is left to test on; add more")
        raise InputError(f"no label of {path} occurs twice; check which values are the labels")
    return train, test, class_names


def _read(path: Path, options: TableOptions) -> list[Samples]:
    """Return one or two sets of samples. The content tells the format, because names mislead."""
    source = source_of(path)
    if source.remark:
        notice(f"{path}: {source.remark}")
    if source.kind == "parties":
        return read_parties(path, source, options)
    first = source.train[0]
    if source.kind == "idx":
        arrays = {str(file): read_idx(file) for file in source.files}
    else:
        if format_of_file(first) is not Format.ZIP or is_workbook(first):
            return read_tables(source.files, options)
        arrays = read_npz(first)
    options.refuse_for_arrays(first)
    return samples_of(arrays, options.measurements)


def _numbered(path: Path, sets: list[Samples]) -> tuple[list[Samples], tuple[str, ...]]:
    """Number the labels from 0, in their sorted order, and return the classes' names too."""
    refuse_measurements(path, sets[0].labels)
    classes, sizes = np.unique(sets[0].labels, return_counts=True)
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise InputError(
            f"the training labels of {path} take {len(classes):,} distinct value(s); "
            f"classification needs 2 to {MAX_CLASSES:,}, so check which values are the labels"
        )
    class_names = tuple(map(str, classes))
    warn_of_stray_classes(path, class_names, sizes)
    numbered = [replace(part, labels=_class_numbers(path, part.labels, classes)) for part in sets]
    return numbered, class_names


def _class_numbers(path: Path, labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return each label's place in `classes`. A test set may spell ">50K" as ">50K."."""
    class_numbers = {name: number for number, name in enumerate(classes.tolist())}
    spellings, places = np.unique(labels, return_inverse=True)
    respelled = []
    for label in spellings.tolist():
        if label in class_numbers:
            continue
        twins = _spelled_alike(label, classes.tolist())
        if len(twins) != 1:
            raise InputError(
                f"the test label {label!r} of {path} is in no training sample; "
                "correct it, or add training samples of that class"
            )
        class_numbers[label] = class_numbers[twins[0]]
        respelled.append(f"{label!r} as {twins[0]!r}")
    if respelled:
        notice(f"{path}: read the test labels {listed(respelled)}")
    return np.array([class_numbers[label] for label in spellings.tolist()])[places]


def _spelled_alike(label: object, classes: list) -> list[str]:
    if not isinstance(label, str):
        return []
    texts = [name for name in classes if isinstance(name, str)]
    return [name for name in texts if plain_spelling(name) == plain_spelling(label)]


def split(samples: Samples, by_class: bool = True) -> tuple[Samples, Samples]:
    """Hold out every fifth sample of each class, or the last of a class of two to four.

    Measurements are not split `by_class`, but as if they were all one class.
    """
    classes = samples.labels if by_class else np.zeros(len(samples.labels), int)
    rows_by_class = np.argsort(classes, kind="stable")
    class_ends = np.cumsum(np.bincount(classes))
    held_out = np.zeros(len(classes), bool)
    for rows in np.split(rows_by_class, class_ends[:-1]):
        first = max(min(TEST_EVERY, len(rows)) - 1, 1)
        held_out[rows[first::TEST_EVERY]] = True
    return samples[~held_out], samples[held_out]
