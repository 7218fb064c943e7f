"""Samples from arrays: an idx folder's, or a NumPy archive's as Keras writes them."""

import math
import zipfile
from pathlib import Path

import numpy as np

from ..._support.files.bounded import reading
from ..._support.files.npy import array_members, read_member
from ...errors import InputError
from ..labels import REGRESSION
from ..limits import MAX_MAGNITUDE, MAX_VALUES, check_size
from ..notices import USE_PANDAS, listed, notice, quoted
from ..samples import Samples
from .spreadsheet import number_of

_LAYOUTS = (("x_train", "y_train", "x_test", "y_test"), ("x_train", "y_train"), ("x", "y"))


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """Return features and labels in turn, keyed by their place, for one or two sets of samples."""
    with reading(path), zipfile.ZipFile(path) as archive:
        members = {name.lower(): member for name, member in array_members(archive).items()}
        arrays = {}
        for name in _layout(path, list(members)):
            place = f"{path}[{name}]"
            arrays[place] = read_member(place, archive, members[name], _check_header)
        return arrays


def _layout(path: Path, names: list[str]) -> tuple[str, ...]:
    """Return the names of the arrays to read, and tell of the others."""
    if not names:
        raise InputError(f"{path} is a zip archive without NumPy arrays; {USE_PANDAS}")
    layout = next((layout for layout in _LAYOUTS if set(layout) <= set(names)), ())
    others = [name for name in names if name not in layout]
    # Splitting anew would drop a test set that the user meant to give.
    if not layout or (len(layout) == 2 and any("test" in name for name in others)):
        raise InputError(
            f"{path} holds the arrays {sorted(names)[:12]}; "
            "name them x_train, y_train, x_test and y_test, or x and y"
        )
    if others:
        notice(
            f"{path}: passed over {listed(map(quoted, others))}; only {', '.join(layout)} are "
            "read, and a test set must be named x_test and y_test beside x_train and y_train"
        )
    return layout


def _check_header(place: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "biufUS":
        raise InputError(
            f"{place} holds values of type {dtype}; save real numbers or text "
            "(.astype(float) or .astype(str)), because pickled objects can run code"
        )
    check_size(place, shape)
    size = math.prod(shape) * dtype.itemsize
    if size > 8 * MAX_VALUES:
        raise InputError(f"{place} claims {size:,} bytes and the limit is {8 * MAX_VALUES:,}")


def samples_of(arrays: dict[str, np.ndarray], measurements: bool) -> list[Samples]:
    """Pair features and labels, which `arrays` holds in turn, keyed by their place."""
    places = list(arrays)
    sets = []
    for x, y in zip(places[::2], places[1::2], strict=True):
        features = arrays[x]
        _check_features(x, features)
        labels = _as_vector(arrays[y], len(features))
        if labels.shape != features.shape[:1]:
            raise InputError(
                f"{y} has shape {labels.shape}; it needs one label for each of the "
                f"{len(features):,} samples in {x}"
            )
        if labels.dtype.kind == "S":
            labels = np.char.decode(labels, "utf-8", "backslashreplace")
        labels = _as_measurements(y, labels) if measurements else _as_classes(y, labels)
        sets.append(Samples(features, labels))
    return sets


def _check_features(place: str, features: np.ndarray) -> None:
    if features.dtype.kind not in "biuf" or features.ndim < 2 or not features.size:
        raise InputError(
            f"{place} must hold numbers of shape (samples, ...), "
            f"not {features.dtype} of shape {features.shape}"
        )
    largest = np.abs([features.min(), features.max()], dtype=float).max()
    if not largest <= MAX_MAGNITUDE:  # or NaN
        usable = np.abs(features, dtype=float) <= MAX_MAGNITUDE
        index = np.argwhere(~usable)[0]
        raise InputError(f"{place} holds {features[*index]} at {index.tolist()}; mend that sample")


def _as_vector(labels: np.ndarray, samples: int) -> np.ndarray:
    """Flatten a column or a row of labels, as MATLAB keeps them, and decode one-hot rows."""
    if labels.ndim != 2:
        return labels
    if labels.shape[1] == 1 or labels.shape == (1, samples):
        return labels.ravel()
    if np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all():
        return labels.argmax(axis=1)
    return labels


def _as_classes(place: str, labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind != "f":
        return labels
    is_whole = (np.abs(labels, dtype=float) < 2**53) & (labels == labels.round())
    if not is_whole.all():
        row = is_whole.argmin()
        raise InputError(
            f"{place} holds {labels[row]} at [{row}]; classes must be whole numbers or text, "
            f"so mend it, or {REGRESSION}"
        )
    return labels.astype(np.int64)


def _as_measurements(place: str, labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind == "U":
        values = np.array([number_of(label, ".") for label in labels.tolist()], float)
    else:
        values = labels.astype(float)
    usable = np.abs(values) <= MAX_MAGNITUDE
    if not usable.all():
        row = usable.argmin()
        raise InputError(
            f"{place} holds {quoted(str(labels[row]))} at [{row}], and the squared loss needs "
            "finite numbers as labels; mend it, or set loss=softmax for classes"
        )
    return values
