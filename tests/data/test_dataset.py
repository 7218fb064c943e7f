import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from vflcran_lib import Settings, load_dataset, theory, train
from vflcran_lib.data import Dataset, dataset_for, named
from vflcran_lib.data.dataset import read_only
from vflcran_lib.data.readers.own import split
from vflcran_lib.data.samples import Samples
from vflcran_lib.data.scaling import fit_scaling
from vflcran_lib.errors import InputError
from vflcran_lib.protocol import run_protocol


def test_sample_is_small_credited_and_the_same_on_every_machine():
    data = load_dataset("sample")
    assert (data.train_features.shape, data.test_features.shape) == ((5000, 784), (1000, 784))
    assert (data.train_features.dtype, data.train_labels.dtype) == (np.float32, np.int64)
    assert (data.classes, data.class_names[9], data.image_shape) == (10, "Ankle boot", (28, 28))
    assert data.digest == "4547eec02c03fbaa"
    assert named.SAMPLE_FILE.stat().st_size < 3e6
    assert "Zalando SE" in named.SAMPLE_FILE.with_name("SAMPLE_LICENSE.txt").read_text("utf-8")


@pytest.mark.skipif(
    not (named.SYSTEM_FOLDER / "fashion-mnist").is_dir(),
    reason="needs the full data: install Debian's dataset-fashion-mnist",
)
def test_full_data_begins_with_the_sample_and_is_not_mnist():
    folder = named.SYSTEM_FOLDER / "fashion-mnist"
    for full, part in zip(
        named.read_published("fashion-mnist", folder), named.read_sample(), strict=True
    ):
        assert np.array_equal(full.features[: len(part.labels)], part.features)
        assert np.array_equal(full.labels[: len(part.labels)], part.labels)
    data = load_dataset(folder=folder)
    assert (len(data.train_labels), len(data.test_labels)) == (50_000, 10_000)
    with pytest.raises(InputError, match="holds fashion-mnist, not mnist"):
        load_dataset("mnist", folder=folder)


def test_loading_imports_no_torch():
    code = "import sys, vflcran_lib; vflcran_lib.load_dataset('sample', 9); print(*sys.modules)"
    assert "torch" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize(
    ("scaling", "other"), [("standard", StandardScaler), ("unit", MinMaxScaler)]
)
def test_scaling_matches_scikit_learn_and_ignores_the_test_set(scaling, other):
    values = np.random.default_rng(0).normal([0, 1.7e9, 5], [1e-3, 1, 0], (30_000, 3))
    train, test = values[:25_000], values[25_000:] + 1
    reference = other().fit(train)
    ours = fit_scaling(train, scaling, image=False)
    for raw in (train, test):
        np.testing.assert_allclose(ours.apply(raw), reference.transform(raw), rtol=1e-5, atol=1e-4)


def test_statistics_come_from_the_kept_samples_and_unit_images_are_divided_by_255():
    assert abs(load_dataset("sample", 100).train_features.mean(axis=0)).max() < 1e-5
    pixels = named.read_sample()[0].features[:100].reshape(100, -1)
    unit = load_dataset("sample", 100, scaling="unit")
    np.testing.assert_allclose(unit.train_features, pixels / 255, rtol=1e-6)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=80))
def test_split_partitions_in_order_and_trains_on_every_class(labels):
    labels = np.array(labels)
    train, test = split(Samples(np.arange(len(labels)), labels))
    assert sorted([*train.features, *test.features]) == list(range(len(labels)))
    assert np.all(np.diff(train.features) > 0)
    for label in set(labels):
        rows = np.flatnonzero(labels == label).tolist()
        expected = rows[4::5] if len(rows) >= 5 else rows[1:][-1:]
        assert test.features[test.labels == label].tolist() == expected


GOOD = {
    "train_features": np.eye(3),
    "train_labels": [0, 1, 2],
    "test_features": np.eye(3),
    "test_labels": [0, 1, 1],
}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("train_features", np.ones(3)),
        ("train_features", np.full((3, 3), np.nan)),
        ("train_features", np.full((3, 3), 1e60)),
        ("train_features", np.eye(3) * 1j),
        ("test_features", np.ones((3, 2))),
        ("train_labels", [0, 1]),
        ("train_labels", [0, 1, -1]),
        ("test_labels", [0, 1, 0.5]),
        ("test_labels", ["a", "b", "c"]),
        *(("parties", bad) for bad in (3, (), (1, 1), (3, 0), (1.5, 1.5), "12", [[1], [1, 1]])),
    ],
)
def test_bad_arrays_are_named(field, value):
    with pytest.raises(InputError, match=field):
        Dataset(**GOOD | {field: value})


@pytest.mark.parametrize("field", GOOD)
def test_digest_follows_the_content_alone(field):
    assert Dataset(**GOOD).digest == Dataset(**GOOD, name="other").digest
    assert Dataset(**GOOD).digest != Dataset(**GOOD | {field: GOOD[field][::-1]}).digest


@pytest.mark.parametrize("field", GOOD)
def test_digest_follows_an_edit_in_place_also_through_the_callers_array(field):
    arrays = {name: np.array(v, "f4" if "features" in name else "i8") for name, v in GOOD.items()}
    data = Dataset(**arrays)
    clean = data.digest
    arrays[field][0] = 1
    assert clean != data.digest == Dataset(**arrays).digest


@pytest.mark.parametrize("field", GOOD)
def test_shared_arrays_cannot_be_edited_and_their_copies_can(field):
    shared = read_only(load_dataset("sample", 20))
    assert shared.digest == load_dataset("sample", 20).digest
    with pytest.raises(ValueError, match="read-only"):
        getattr(shared, field)[0] = 1
    with pytest.raises(ValueError, match="WRITEABLE"):
        getattr(shared, field).setflags(write=True)
    for copied in (copy.deepcopy(shared), pickle.loads(pickle.dumps(shared, 4))):
        getattr(copied, field)[0] = 1
        assert copied.digest != shared.digest


def test_digest_tells_divisions_apart():
    assert len({Dataset(**GOOD, parties=each).digest for each in (None, (1, 2), (2, 1))}) == 3
    assert Dataset(**GOOD, parties=np.array([1, 2])).parties == (1, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: load_dataset("sample", 5001), "train_size is 5,001 but sample holds 5,000"),
        (lambda: load_dataset("sample", 0), "train_size"),
        (lambda: load_dataset("sample", scaling="z"), "scaling"),
        (lambda: load_dataset("sample", folder="."), "folder applies"),
        (lambda: load_dataset("Fashion_MNIST"), "did you mean 'fashion-mnist'"),
        (lambda: dataset_for(Settings(dataset="sample", devices=785)), "devices is 785"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_cache_serves_a_file_until_it_changes(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("x,label\n1,a\n2,a\n3,b\n4,b\n")
    point = Settings(dataset=path, devices=1)
    assert dataset_for(point) is dataset_for(point.replace(rounds=3))
    path.write_text(path.read_text() + "5,c\n")
    assert dataset_for(point).class_names == ("a", "b", "c")


@pytest.mark.parametrize(
    "use",
    [
        train,
        theory.track,
        lambda data: theory.optimum(data, 0.1),
        lambda data: theory.predict_floor(data, 0.1, 1.0),
        lambda data: run_protocol(data, Settings()),
    ],
)
def test_a_name_in_place_of_a_dataset_is_refused(use):
    with pytest.raises(InputError, match="load_dataset"):
        use("sample")
