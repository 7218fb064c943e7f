"""Tables with categories, gaps and free text, made up after well-known public ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from vflcran_lib import Dataset, load_dataset
from vflcran_lib.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::vflcran_lib.errors.DataWarning")

RANDOM = np.random.default_rng(1)
FEATURES = ["age", "work", "hours", "sex", "home"]
PEOPLE = pd.DataFrame(
    {
        "age": RANDOM.integers(18, 70, 60).astype(float),
        "work": RANDOM.choice(["Private", "Self-emp", "State gov."], 60, p=[0.6, 0.2, 0.2]),
        "hours": RANDOM.normal(40, 9, 60).round(1),
        "sex": RANDOM.choice(["Female", "Male"], 60),
        "home": RANDOM.choice(["first", "last", "unknown", "None"], 60),
        "label": ["<=50K", ">50K"] * 30,
    }
)
PEOPLE.loc[[0, 7, 50], "age"] = np.nan
PEOPLE.loc[[0, 3, 55], "work"] = np.nan
TRAIN, TEST = PEOPLE[:45], PEOPLE[45:]


def by_scikit_learn(rows):
    def categories():
        encoder = OneHotEncoder(drop="if_binary", sparse_output=False)
        return make_pipeline(SimpleImputer(strategy="most_frequent"), encoder)

    steps = [(SimpleImputer() if n in ("age", "hours") else categories(), [n]) for n in FEATURES]
    pipeline = make_pipeline(make_column_transformer(*steps), StandardScaler())
    return pipeline.fit(TRAIN).transform(rows)


@pytest.fixture(scope="module")
def expected():
    return by_scikit_learn(PEOPLE)


def check(data, expected):
    features = np.vstack([data.train_features, data.test_features])
    np.testing.assert_allclose(features, expected, atol=1e-6)
    assert [*data.train_labels, *data.test_labels] == [0, 1] * 30
    assert data.class_names == ("<=50K", ">50K")


@pytest.fixture
def pair(tmp_path):
    def pair(train=TRAIN, test=TEST, **options):
        train.to_csv(tmp_path / "train.csv", index=False, **options)
        test.to_csv(tmp_path / "test.csv", index=False, **options)
        return tmp_path

    return pair


@pytest.mark.parametrize("label_column", ["label", "last"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"na_rep": "?"},
        {"na_rep": "NA", "sep": " "},
        {"na_rep": "#N/A", "sep": "\t"},
        {"sep": ";", "quoting": 2},
        {"sep": ";", "decimal": ","},
    ],
    ids=str,
)
def test_coding_is_scikit_learns_with_one_notice(options, label_column, pair, expected):
    with pytest.warns(DataWarning) as notices:
        check(load_dataset(pair(**options), label_column=label_column), expected)
    (notice,) = notices
    for part in ("'work' (3), 'sex' (2), 'home' (4)", "gaps in 'age' (3), 'work' (3)"):
        assert part in str(notice.message)


def census_lines(rows):
    return rows.to_csv(index=False, header=False, na_rep="?").replace(",", ", ")


def test_the_census_form_without_a_header(write, tmp_path, expected):
    train = write(census_lines(TRAIN) + "\n", "people.data")
    write("|one line of notes\n" + census_lines(TEST).replace("K\n", "K.\n"), "people.test")
    write("| About these people.\nage: continuous.\n", "people.names")
    with pytest.warns(DataWarning, match=r"'>50K\.' as '>50K'"):
        data = load_dataset(tmp_path, label_column="last")
    check(data, expected)
    np.testing.assert_array_equal(data.prepare(tmp_path / "people.test"), data.test_features)
    np.testing.assert_array_equal(data.prepare(TEST), data.test_features)
    with pytest.warns(DataWarning, match="passed over people.test"):
        assert len(load_dataset(train, label_column="last").train_labels) == 37


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("columns", [["work", "sex", "home"], FEATURES, ["home", "late"]])
def test_no_sample_of_text_is_taken_for_a_header(columns, header, write):
    rows = PEOPLE.assign(late=[None] * 20 + [1.5] * 40)[[*columns, "label"]]
    data = load_dataset(write(rows.to_csv(index=False, header=header)), label_column="last")
    assert data.digest == load_dataset(write(rows.to_csv(index=False))).digest


def test_a_passenger_list_and_its_unlabelled_test_file(pair):
    rows = PEOPLE.assign(
        PassengerId=range(1, 61),
        Name=[f'Rowe, Mr. Al "No. {row}"' for row in range(60)],
        Ticket=[f"PC {1700 + row}" if row % 6 == 0 else 3400 + row * 7 % 50 for row in range(60)],
        Cabin=[f"C{row}" if row % 4 == 0 else None for row in range(60)],
        Boat=None,
    )
    path = pair(rows[:45], rows[45:].drop(columns="label"))
    with pytest.warns(DataWarning) as notices:
        data = load_dataset(path / "train.csv")
    told = "\n".join(str(notice.message) for notice in notices)
    for part in ("test.csv, which has no", "'PassengerId' looks like", "'Boat' (no value"):
        assert part in told
    for name in ("Name", "Ticket", "Cabin"):
        assert f"'{name}' (free text" in told
    assert (data.train_features.shape, len(data.test_labels)) == ((37, 11), 8)
    np.testing.assert_array_equal(data.prepare(path / "test.csv"), data.prepare(rows[45:]))


@pytest.mark.parametrize(
    ("test", "options"),
    [
        (TEST.assign(label=None), {}),
        (TEST.assign(label="?"), {}),
        (TEST[FEATURES], {}),
        (TEST[FEATURES], {"header": False}),
    ],
)
def test_withheld_labels_are_noticed_also_when_labels_go_by_place(test, options, pair):
    with pytest.warns(DataWarning, match="test.csv, which has no labels"):
        data = load_dataset(pair(test=test, **options), label_column="last")
    assert (len(data.train_labels), len(data.test_labels)) == (37, 8)


@pytest.mark.parametrize(
    ("cells", "width"),
    [
        (["0", "1", "2", "3+"], 4),
        (["36 months", "60 months"], 1),
        (["007", "7", "A"], 3),
        (["True", "False", "maybe"], 3),
        (["x", ""], 1),
        (["1.5", "unknown", "2.5", "-", "NA"], 1),
    ],
    ids=str,
)
def test_kinds_of_column(cells, width, write):
    rows = pd.DataFrame({"x": (cells * 60)[:60], "label": PEOPLE["label"]})
    features = load_dataset(write(rows.to_csv(index=False))).train_features
    assert features.shape[1] == width and features.std(axis=0).all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cells: ["4O.5", *cells[1:]],
        lambda cells: [*cells[:-4], "forty", "n.d", "ask", "1.2.3"],
        lambda cells: [f"{cell} kg" for cell in cells],
        lambda cells: [f"${cell}" for cell in cells],
    ],
)
def test_typos_and_units_are_errors_and_one_message_lists_the_columns(spoil, write):
    hours = spoil(PEOPLE["hours"].tolist())
    with pytest.raises(InputError, match="'hours'.*'more'.*ignore_columns"):
        load_dataset(write(PEOPLE.assign(hours=hours, more=hours).to_csv(index=False)))


def test_a_row_of_totals_is_no_category(write):
    with pytest.raises(InputError, match="line 62.*totals"):
        load_dataset(write(PEOPLE.to_csv(index=False) + "1,Total,2,Male,last,>50K\n"))


def test_only_the_kept_training_rows_decide(pair):
    other = TEST.assign(age=1e6, sex="Male")
    for size in (None, 20):
        first = load_dataset(pair(), size).train_features
        np.testing.assert_array_equal(load_dataset(pair(test=other), size).train_features, first)
    np.testing.assert_array_equal(load_dataset(pair(TRAIN[:20])).train_features, first)


FORMS = {
    "frame": lambda path: TEST,
    "other order and case": lambda path: TEST.iloc[:, ::-1].rename(columns=str.upper),
    "pandas' own types": lambda path: TEST.convert_dtypes().astype({"sex": "category"}),
    "text": lambda path: TEST.astype(str),
    "array": lambda path: TEST[FEATURES].to_numpy(),
    "lists": lambda path: TEST[FEATURES].to_numpy().tolist(),
    "records": lambda path: TEST.to_dict("records"),
    "columns": lambda path: TEST.to_dict("list"),
    "path": lambda path: path / "test.csv",
}


@pytest.mark.parametrize("form", FORMS)
def test_prepare_repeats_the_loading_also_after_pickling(form, pair):
    path = pair(sep=";", decimal=",")
    data = pickle.loads(pickle.dumps(load_dataset(path)))
    with pytest.warns(DataWarning, match="filled the gaps in 'age'"):
        prepared = data.prepare(FORMS[form](path))
    np.testing.assert_array_equal(prepared, data.test_features, strict=True)


def test_prepare_takes_one_row(pair):
    data = load_dataset(pair())
    for row in (TEST.iloc[0], TEST.iloc[0].to_dict(), TEST[FEATURES].iloc[0].tolist()):
        np.testing.assert_array_equal(data.prepare(row), data.test_features[:1])


def test_an_unseen_category_sets_no_feature(pair):
    strangers = TEST.assign(work="Retired")
    with pytest.warns(DataWarning, match=r"no training row has, in 'work' \('Retired'\)"):
        data = load_dataset(pair(test=strangers), scaling="unit")
    with pytest.warns(DataWarning, match="'Retired'"):
        np.testing.assert_array_equal(data.prepare(strangers), data.test_features)
    assert not data.test_features[:, 1:4].any()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (TEST.drop(columns=["age", "sex"]), "lack the columns 'age', 'sex'"),
        (TEST.assign(hours="many"), "'many' in row 0 of 'hours'"),
        (TEST.assign(hours=np.inf), "'inf' in row 0"),
        (np.ones((2, 3)), "3 columns without names, and need the 5"),
        (np.ones((2, 3, 4)), "must be a DataFrame"),
        (TEST[:0], "no rows"),
        ("absent.csv", "no file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_rows_are_named(rows, message, pair):
    with pytest.raises(InputError, match=message):
        load_dataset(pair()).prepare(rows)


def test_prepare_joins_parties_even_if_their_columns_share_names(tmp_path):
    parties = {
        "a": PEOPLE[["age", "work"]].set_axis(["x0", "x1"], axis=1)[::-1],
        "b": PEOPLE[["hours", "sex", "label"]].set_axis(["x0", "x1", "label"], axis=1),
    }
    for part, rows in {"train": TRAIN.index, "test": TEST.index}.items():
        (tmp_path / part).mkdir()
        for name, frame in parties.items():
            frame[frame.index.isin(rows)].to_csv(tmp_path / part / f"{name}.csv", index_label="id")
    data = load_dataset(tmp_path)
    side_by_side = pd.concat([frame.loc[TEST.index] for frame in parties.values()], axis=1)
    assert data.parties == (4, 2)
    for rows in (tmp_path / "test", side_by_side):
        np.testing.assert_array_equal(data.prepare(rows), data.test_features)


def test_prepare_takes_images_and_leaves_given_arrays_unscaled(tmp_path, write_idx, arrays):
    data, images = load_dataset(write_idx(tmp_path / "idx")), arrays[2]
    pixels = pd.DataFrame(arrays[0].reshape(30, 9)).add_prefix("pixel").assign(label=arrays[1])
    pixels.to_csv(tmp_path / "pixels.csv", index=False)
    from_table = load_dataset(tmp_path / "pixels.csv")
    for rows in (images, images.reshape(12, 9), images.tolist()):
        np.testing.assert_array_equal(data.prepare(rows), data.test_features)
    np.testing.assert_array_equal(data.prepare(images[0]), data.test_features[:1])
    np.testing.assert_array_equal(from_table.prepare(arrays[0])[:4], from_table.train_features[:4])
    with pytest.raises(InputError, match=r"images of shape \(3, 3\), not"):
        data.prepare(images[:, :2])
    given = Dataset(np.eye(2), [0, 1], np.eye(2), [0, 1])
    assert given.prepare([[5, 7]]).tolist() == [[5, 7]]
