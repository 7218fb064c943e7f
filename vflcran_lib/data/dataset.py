"""A data set in memory, ready for training."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from .labels import REGRESSION, seem_measured, seem_uncounted
from .limits import MAX_CLASSES, MAX_MAGNITUDE, check_size
from .notices import notice
from .preparation import Preparation, as_array
from .readers.spreadsheet import number_of

_ARRAYS = ("train_features", "train_labels", "test_features", "test_labels")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Training and test samples, coded and scaled. `load_dataset` makes one from a table.

    Arrays that are given here are taken as they are. Scale them first, or hand `load_dataset` a
    DataFrame. A `Dataset` can be the setting `dataset`.

    Attributes
    ----------
    train_features : float32 (samples, features)
    train_labels : (samples,)
        Classes, as int64 counted from 0, or measurements, as float64 in their own units.
    test_features : like `train_features`
    test_labels : like `train_labels`
    name : where the data came from
    class_names : the name of each class, by default its number; empty for measurements
    image_shape : the shape of one sample before it was flattened, or None for a table
    parties : the number of features of each device, in the order of the columns
        With None, the features are dealt out evenly.
    party_names : the tables that the parties' features came from
    measurements : whether the labels are measurements, for `loss="squared"`, and not classes
        By default they are if there are no `class_names`, and the training labels have fractions,
        or hardly repeat and cannot be the numbers of classes.
    preparation : how `load_dataset` coded and scaled the rows, which `prepare` repeats
    label_epsilon : the ε with which `randomize_labels` made the training labels; inf for true ones

    Examples
    --------
    >>> x = np.array([[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
    >>> Dataset(x, [0, 1, 1], x, [0, 1, 0])
    <Dataset 'arrays': 3 training and 3 test samples, 2 features, 2 classes>
    >>> Dataset(x, [0.5, 1.2, 3.0], x, [0.4, 1.0, 2.9]).measurements
    True
    """

    train_features: np.ndarray
    train_labels: np.ndarray
    test_features: np.ndarray
    test_labels: np.ndarray
    name: str = "arrays"
    class_names: tuple[str, ...] = ()
    image_shape: tuple[int, ...] | None = None
    parties: tuple[int, ...] | None = None
    party_names: tuple[str, ...] = ()
    measurements: bool | None = field(default=None, kw_only=True)
    preparation: Preparation | None = field(default=None, kw_only=True)
    label_epsilon: float = field(default=math.inf, kw_only=True)

    def __post_init__(self) -> None:
        if self.measurements is None:
            named = len(self.class_names) > 0
            self._set("measurements", not named and _measured(self.train_labels, self.test_labels))
        if self.measurements and len(self.class_names):
            raise InputError("measurements have no class_names; give only one of the two")
        for part in ("train", "test"):
            features = _checked_features(f"{part}_features", getattr(self, f"{part}_features"))
            self._set(f"{part}_features", features)
            self._set(f"{part}_labels", self._checked_labels(f"{part}_labels", len(features)))
        width = self.train_features.shape[1]
        if self.test_features.shape[1] != width:
            raise InputError(
                f"test_features has {self.test_features.shape[1]} columns and train_features "
                f"{width}; give both the same features"
            )
        if not len(self.class_names) and not self.measurements:
            highest = max(self.train_labels.max(), self.test_labels.max(), 1)
            self._set("class_names", tuple(map(str, range(highest + 1))))
        if self.parties is not None:
            self._set("parties", _checked_parties(self.parties, width))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _checked_labels(self, name: str, samples: int) -> np.ndarray:
        labels = np.asarray(getattr(self, name))
        if labels.shape != (samples,):
            raise InputError(f"{name} must have shape {(samples,)}, not {labels.shape}")
        numeric = labels.dtype.kind in "biuf"
        if self.measurements:
            if not numeric or not np.all(np.abs(labels, dtype=float) <= MAX_MAGNITUDE):
                raise InputError(f"{name} must be finite numbers; mend or drop the other samples")
            return np.ascontiguousarray(labels, np.float64)
        classes = len(self.class_names) or MAX_CLASSES
        if not numeric or not np.isin(labels, np.arange(classes)).all():
            raise InputError(
                f"{name} must be whole numbers from 0 to {classes - 1:,}; "
                "for numbers that are no classes, pass measurements=True"
            )
        return np.ascontiguousarray(labels, np.int64)

    @property
    def classes(self) -> int:
        """The number of classes, R. It is 0 for measurements."""
        return len(self.class_names)

    @property
    def guessing_accuracy(self) -> float:
        """The test accuracy of always answering with the largest class of the training samples.

        It is NaN for measurements.
        """
        if self.measurements:
            return math.nan
        largest = np.bincount(self.train_labels).argmax()
        return float(np.mean(self.test_labels == largest))

    @property
    def digest(self) -> str:
        """A hash of the numbers that training sees. The file's name and format do not enter.

        It follows edits of the arrays, so each use reads them all, unless they are `read_only`.
        """
        return vars(self).get("_fixed_digest") or self._hash()

    def _hash(self) -> str:
        digest = hashlib.sha256(f"{self.train_features.shape} {self.classes}".encode())
        for name in _ARRAYS:
            array = getattr(self, name)
            digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
        if self.parties is not None:
            digest.update(repr(self.parties).encode())
        return digest.hexdigest()[:16]

    def __getstate__(self) -> dict[str, Any]:
        """The arrays of a copy can be edited, so it must not inherit a fixed digest."""
        return {name: value for name, value in vars(self).items() if name != "_fixed_digest"}

    def prepare(self, rows: Any) -> np.ndarray:
        """Code and scale raw rows exactly as the training rows were, for a trained model.

        Parameters
        ----------
        rows : a DataFrame, an array, or a path
            The columns of a DataFrame or of a table with a header are found by name, and others,
            such as the labels, are passed over. A dict or a Series is one row. An array has the
            columns of features in the file's order, or is a stack of images. For parties, give
            a dict of DataFrames, a folder with a table for each, or their columns side by side.
            Each row gives one row of features, or else an error.

        Returns
        -------
        float32 (samples, features)
            Gaps are filled from the training rows, and a category that those lack sets none of
            its column's features; both give a notice. A `Dataset` that was built from arrays
            has no scaling, so the rows are only checked and flattened.

        Examples
        --------
        >>> from vflcran_lib import load_dataset
        >>> data = load_dataset("sample", 100, scaling="unit")
        >>> white = data.prepare(np.full((3, 28, 28), 255))
        >>> white.shape, float(white.max())
        ((3, 784), 1.0)
        """
        width = self.train_features.shape[1]
        if self.preparation is None:
            return _checked_features("rows", as_array(rows, width, self.image_shape))
        features = self.preparation.apply(rows, self.image_shape)
        if features.shape[1] != width:
            raise InputError(
                f"{self.name} was loaded with {features.shape[1]:,} features and now has "
                f"{width:,}; prepare the rows with the Dataset as it was loaded"
            )
        return _checked_features("rows", features)

    def __repr__(self) -> str:
        samples, features = self.train_features.shape
        labels = "measurements" if self.measurements else f"{self.classes:,} classes"
        return (
            f"<Dataset {self.name!r}: {samples:,} training and {len(self.test_labels):,} test "
            f"samples, {features:,} features, {labels}>"
        )


def read_only(data: Dataset) -> Dataset:
    """Lock the arrays of `data` for sharing, and return it. Its digest is then computed once.

    Nobody else may hold the arrays yet, as is so after `load_dataset` or unpickling.
    """
    for name in _ARRAYS:
        array = getattr(data, name)
        array.flags.writeable = False
        data._set(name, array.view())  # NumPy refuses to unlock a view of a locked array
    data._set("_fixed_digest", data._hash())
    return data


def check_dataset(data: object) -> None:
    """Refuse anything else, such as a data set's name, where a `Dataset` is needed."""
    if not isinstance(data, Dataset):
        raise InputError(
            f"data must be a Dataset, not a {type(data).__name__}; load_dataset(name) returns one"
        )


def check_classes(data: Dataset) -> None:
    """Refuse anything but a `Dataset` whose labels are classes. Every classifier calls this."""
    check_dataset(data)
    if data.measurements:
        raise InputError(
            f"the labels of {data.name} are measurements, not classes; {REGRESSION} (in "
            "run_protocol, simulate or sweep), group the values into classes (pandas.qcut), or "
            "pass class_names if they are classes"
        )


def for_loss(data: Dataset, loss: str) -> Dataset:
    """Return `data` with the kind of labels that `loss` needs, or refuse it.

    Under "squared", classes whose names are numbers become those numbers.
    """
    check_dataset(data)
    if loss == "squared":
        return data if data.measurements else _as_measurements(data)
    check_classes(data)
    if loss == "logistic" and data.classes != 2:
        raise InputError(
            f"the logistic loss needs 2 classes, but {data.name} has {data.classes:,}; "
            "set loss=softmax"
        )
    return data


def _as_measurements(data: Dataset) -> Dataset:
    values = np.array([number_of(str(name), ".") for name in data.class_names], float)
    if np.isnan(values).any():
        example = data.class_names[np.isnan(values).argmax()]
        raise InputError(
            f"the squared loss needs numbers as labels, but {data.name} has classes such as "
            f"{example!r}; set loss={'logistic' if data.classes == 2 else 'softmax'}"
        )
    return replace(
        data,
        train_labels=values[data.train_labels],
        test_labels=values[data.test_labels],
        class_names=(),
        measurements=True,
    )


def warn_of_imbalance(data: Dataset) -> None:
    """Warn of labels that need an intercept: one large class, or measurements far from zero."""
    labels = data.train_labels
    if data.measurements:
        if abs(labels.mean()) > labels.std() * max(0.25, 3.5 / np.sqrt(len(labels))):
            notice(
                f"the labels of {data.name} have the mean {labels.mean():.3g}, which a linear "
                "model without an intercept cannot learn from centred features; set intercept=true"
            )
        return
    counts = np.bincount(labels)
    even = len(labels) / data.classes
    by_chance = 3.5 * np.sqrt(even * (1 - 1 / data.classes))  # a balanced set's first few samples
    if counts.max() - even > max(even / 4, by_chance):
        notice(
            f"class {data.class_names[counts.argmax()]!r} holds {counts.max() / counts.sum():.0%} "
            f"of the training samples of {data.name}, and without an intercept the model may "
            "score below guessing; set intercept=true"
        )


def _measured(train_labels: np.ndarray, test_labels: np.ndarray) -> bool:
    """Tell whether labels that came as arrays are measurements. Any that can be classes are."""
    labels = np.asarray(train_labels)
    if labels.dtype.kind not in "iuf" or not labels.size or not np.isfinite(labels).all():
        return False
    if np.any(labels != labels.round()):
        return True
    if not seem_measured(labels.ravel()) and not seem_uncounted(labels):
        return False
    if not all(np.isin(part, np.arange(MAX_CLASSES)).all() for part in (labels, test_labels)):
        return True
    notice(
        f"the labels take {len(np.unique(labels)):,} values, and each counts as a class; "
        "pass measurements=True if they are none, or measurements=False if they are"
    )
    return False


def _checked_features(name: str, values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    if values.dtype.kind not in "biuf" or values.ndim != 2 or not values.size:
        raise InputError(
            f"{name} must be real numbers of shape (samples, features), "
            f"not {values.dtype} of shape {values.shape}"
        )
    check_size(name, values.shape)
    with np.errstate(over="ignore"):
        values = np.ascontiguousarray(values, np.float32)
    if not np.isfinite([values.min(), values.max()]).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"{name}[{row}, {column}] is not a finite float32; mend or drop it")
    return values


def _checked_parties(parties: tuple[int, ...], features: int) -> tuple[int, ...]:
    counts = np.asarray(parties, object)
    whole = counts.ndim == 1 and all(np.issubdtype(type(count), np.integer) for count in counts)
    if not whole or counts.sum() != features or counts.min() < 1:
        raise InputError(
            f"parties must list each device's features, at least 1 each and {features:,} in all, "
            f"not {parties!r}"
        )
    return tuple(map(int, counts))
