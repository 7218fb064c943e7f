"""Labels that are measurements: kept under the squared loss, and refused under the others."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes

from vflcran_lib import Dataset, load_dataset
from vflcran_lib.data import check_classes, for_loss, warn_of_imbalance
from vflcran_lib.errors import DataWarning, InputError

X, PROGRESS = load_diabetes(return_X_y=True)
LABELS = {"whole": PROGRESS, "fractions": PROGRESS * 12.5 - 1000, "few": PROGRESS // 100}


@pytest.mark.parametrize("kind", LABELS)
def test_numbers_keep_their_units_in_every_format(kind, tmp_path):
    labels = LABELS[kind]
    np.savez(tmp_path / "a.npz", x=X, y=labels)
    frame = pd.DataFrame(X).add_prefix("x").assign(label=labels)
    frame.to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    data = load_dataset(tmp_path / "a.npz", loss="squared")
    assert data.digest == load_dataset(tmp_path / "a.csv", loss="squared").digest
    assert (data.measurements, data.classes, data.class_names) == (True, 0, ())
    np.testing.assert_array_equal(data.test_labels, labels[4::5], strict=True)
    np.testing.assert_array_equal(data.train_labels, np.delete(labels, np.s_[4::5]))


def test_parties_may_hold_measurements(write, tmp_path):
    write('id,a,label\n1,0.5,"1,250"\n2,0.1,3.5\n3,0.2,-2\n', "a.csv")
    write("id,b\n3,1\n2,5\n1,2\n", "b.csv")
    data = load_dataset(tmp_path, loss="squared")
    assert (data.train_labels.tolist(), data.test_labels.tolist()) == ([1250, 3.5], [-2])


@pytest.mark.parametrize("labels", [PROGRESS * 100, PROGRESS / 7, PROGRESS - 100])
def test_arrays_of_measurements_are_no_classes(labels):
    data = Dataset(X, labels, X, labels)
    assert for_loss(data, "squared").train_labels.tolist() == labels.tolist()
    for refuse in (check_classes, lambda data: for_loss(data, "logistic")):
        with pytest.raises(InputError, match="measurements, not classes; set loss=squared"):
            refuse(data)


@pytest.mark.parametrize("labels", [PROGRESS, np.arange(442) % 150 + 300])
def test_arrays_that_can_be_classes_are_classes_with_a_notice(labels):
    with pytest.warns(DataWarning, match="each counts as a class; pass measurements=True"):
        data = Dataset(X, labels, X, labels)
    assert data.classes == labels.max() + 1
    assert (
        for_loss(data, "squared").digest == Dataset(X, labels, X, labels, measurements=True).digest
    )


def test_many_codes_of_which_some_are_rare_are_classes_with_a_notice(tmp_path):
    codes = 10 * np.r_[np.repeat(np.arange(100), 14), np.arange(100, 120)]
    np.savez(tmp_path / "a.npz", x=np.ones((len(codes), 1)), y=codes)
    with pytest.warns(DataWarning, match="each counts as a class"):
        assert load_dataset(tmp_path / "a.npz").classes == 120


def test_the_caller_can_overrule_the_guess():
    assert Dataset(X, PROGRESS, X, PROGRESS, measurements=False).classes == 347
    assert Dataset(X[:2], [-1, 1], X[:1], [1], measurements=True).train_labels.tolist() == [-1, 1]


def test_classes_named_by_numbers_become_those_numbers():
    data = Dataset(X[:3], [0, 1, 0], X[:1], [1], class_names=("-1", "2.5"))
    assert for_loss(data, "squared").train_labels.tolist() == [-1, 2.5, -1]


@pytest.mark.parametrize(
    ("labels", "loss", "message"),
    [
        (["no", "yes"], "squared", "such as 'no'; set loss=logistic"),
        (["1.5", "2.5", "1O"], "squared", "line 4, column 2.*'1O'"),
        (["1.5", "NA"], "squared", "line 3, column 2.*'NA'"),
        (["a", "b", "c"], "logistic", "needs 2 classes, but .* has 3"),
    ],
)
def test_labels_that_do_not_suit_the_loss(labels, loss, message, write):
    path = write("x,label\n" + "".join(f"0.5,{label}\n" for label in labels * 2))
    with pytest.raises(InputError, match=message):
        load_dataset(path, loss=loss)


def test_named_data_follows_the_loss_too():
    with pytest.raises(InputError, match="classes such as 'T-shirt/top'"):
        load_dataset("sample", 20, loss="squared")


def test_measurements_far_from_zero_ask_for_an_intercept(recwarn):
    centred = PROGRESS - PROGRESS.mean()
    warn_of_imbalance(Dataset(X, centred, X, centred))
    assert not recwarn
    with pytest.warns(DataWarning, match="mean 152.*intercept=true"):
        warn_of_imbalance(Dataset(X, PROGRESS, X, PROGRESS, measurements=True))
