"""DataFrames, a `Dataset` and arrays of channels as settings, known by their content."""

import pickle

import numpy as np
import pandas as pd
import pytest

from vflcran_lib import Dataset, Scheme, Settings, dataset_for, load_dataset, simulate, sweep
from vflcran_lib.errors import InputError
from vflcran_lib.experiments import as_grid
from vflcran_lib.experiments.executors import _compute_locally
from vflcran_lib.experiments.shipping import parcels
from vflcran_lib.experiments.store import Store
from vflcran_lib.experiments.sweeps import Plan
from vflcran_lib.experiments.tables import read_table

SMALL = {"rounds": 3, "trials": 1}


def frame():
    values = np.random.default_rng(0).normal(size=(40, 4))
    return pd.DataFrame(values, columns=list("abcd")).assign(label=np.arange(40) % 2)


def parties():
    return {"bank": frame()[["a", "label"]], "shop": frame()[["b", "c", "d"]]}


def channels(devices=2):
    return 1e-6 * np.random.default_rng(0).normal(size=(3, 2, 2, devices, 2)).view(complex)[..., 0]


def edit_frame(table):
    table.iloc[0, 0] += 5


#: For each kind: its setting, how to make one, and how to edit it in place.
KINDS = {
    "frame": ("dataset", frame, edit_frame),
    "parties": ("dataset", parties, lambda held: edit_frame(held["shop"])),
    "Dataset": ("dataset", lambda: load_dataset(frame()), lambda d: d.train_features[0].fill(5)),
    "array": ("channels", channels, lambda h: h[0].fill(1e-7)),
    "links": (
        "channels",
        lambda: {"uplink": channels(), "downlink": 2 * channels()},
        lambda links: links["downlink"][0].fill(1e-7),
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore::vflcran_lib.errors.DataWarning")


def settings_with(**values):
    return Settings(**{"dataset": frame(), "devices": 2, **SMALL, **values})


@pytest.mark.parametrize("kind", KINDS)
def test_the_store_knows_the_content(kind, tmp_path, stacks):
    name, make, edit = KINDS[kind]
    held = make()
    settings = settings_with(**{name: held})

    def swept(settings):
        return sweep({}, settings, schemes="baseline1", store=tmp_path)

    first = swept(settings)
    edit(held)
    edited = swept(settings)
    assert edited.train_loss[0] != first.train_loss[0]
    stacks.clear()
    pd.testing.assert_frame_equal(swept(settings_with(**{name: held})), edited)
    pd.testing.assert_frame_equal(swept(settings_with(**{name: make()})), first)
    assert not stacks
    store = Store(tmp_path)
    pd.testing.assert_frame_equal(read_table(store.last_grid("grid"), store), first)


def test_memory_gives_the_results_of_files(tmp_path):
    frame().to_csv(tmp_path / "a.csv", index=False)
    np.savez(tmp_path / "h.npz", uplink=channels())
    files = Settings(dataset=tmp_path / "a.csv", channels=tmp_path / "h.npz", **SMALL)
    for data in (frame(), load_dataset(frame())):
        held = Settings(dataset=data, channels=channels(), **SMALL)
        held = pickle.loads(pickle.dumps(held))
        pd.testing.assert_frame_equal(simulate(held, "baseline1"), simulate(files, "baseline1"))


def test_a_list_is_swept_and_one_value_is_not():
    assert not as_grid({}, dataset=parties(), channels=channels()).axes
    grid = as_grid({"dataset": [parties(), frame()], "channels": [channels(), 2 * channels()]})
    assert len(grid.points()) == 4


def test_an_edit_is_seen_by_the_same_settings_and_refused_within_a_sweep():
    held = frame().assign(a=lambda table: table.a + 7)
    settings = settings_with(dataset=held)
    before = dataset_for(settings).digest
    (point,) = as_grid({}, settings).points()
    edit_frame(held)
    assert dataset_for(settings).digest != before
    with pytest.raises(InputError, match="has changed since"):
        dataset_for(point.replace(scaling="unit"))


def test_a_dataset_follows_the_settings_or_refuses_them():
    x = frame().to_numpy(np.float32)
    data = Dataset(x, np.arange(40) % 2, x, np.arange(40) % 2, parties=(2, 3))
    assert as_grid({}, dataset=data).settings.devices == 2
    used = dataset_for(Settings(dataset=data, train_size=10, loss="squared"))
    assert used.measurements and np.array_equal(used.train_features, x[:10])
    assert data.train_features.flags.writeable
    with pytest.raises(InputError, match="scaling is 'unit', but a Dataset is used as it is"):
        dataset_for(Settings(dataset=data, scaling="unit"))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"dataset": np.ones((3, 2))}, "a Dataset of arrays, not this ndarray"),
        ({"dataset": {"x": [1, 2]}}, "a DataFrame for each party"),
        ({"channels": {"up": channels()}}, "no array named uplink"),
        ({"channels": np.nan * channels()}, "make every value finite"),
        ({"channels": channels(3), "devices": 2}, "3 devices"),
        ({"sub_model": len}, r"Scheme\(name, sub_model=f\)"),
    ],
)
def test_other_things_are_refused_in_one_line(values, message):
    for build in (Settings, lambda **values: as_grid({}, **values)):
        with pytest.raises(InputError, match=message):
            build(**values)


def test_a_parcel_holds_no_data():
    large = pd.concat([frame()] * 100)
    plan = Plan([as_grid({}, settings_with(dataset=large), schemes="baseline1")], Store())
    assert all(len(parcel.content) < 10_000 for parcel in parcels(plan.tasks))


def test_a_local_worker_gets_the_content_and_so_does_its_learner():
    def learner(data, settings, links, rng):
        return {"first": float(dataset_for(settings).train_features[0, 0])}

    settings = settings_with(dataset=parties(), channels=channels())
    grid = as_grid({}, settings, schemes=Scheme("own", uplink="baseline1", learner=learner))
    task = Plan([grid], Store()).tasks[-1]
    (parcel,) = parcels([task])
    sent = pickle.dumps((parcel, task.cases[0].settings, task.channel_files()))
    (result,) = _compute_locally(*pickle.loads(sent)).results
    assert result["first"] == dataset_for(settings).train_features[0, 0]
