"""DataFrames, workbooks and Parquet files, against the CSV file of the same table."""

import io
import sys
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import arff
from sklearn.linear_model import LogisticRegression

from vflcran_lib import load_dataset, train
from vflcran_lib.data import limits
from vflcran_lib.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::vflcran_lib.errors.DataWarning")


def customers(seed=0, rows=40):
    rng = np.random.default_rng(seed)
    table = {
        "id": rng.permutation(rows) + 100,
        "age": np.where(rng.random(rows) < 0.1, np.nan, rng.integers(18, 80, rows)),
        "debt": rng.normal(size=rows).round(6),
        "owner": rng.random(rows) < 0.5,
        "plan": rng.choice(["free", "paid", "trial", None], rows),
        "day": pd.Timestamp("2021-05-03") + pd.to_timedelta(rng.integers(3, size=rows), "D"),
        "name": [f"person {row}" for row in range(rows)],
        "label": np.arange(rows) % 3 + 9,
    }
    return pd.DataFrame(table)


TABLE = customers()
BANK = TABLE[["id", "age", "debt", "label"]]
SHOP = TABLE[["plan", "id", "owner"]].iloc[::-1]
SAVE = {
    "csv": pd.DataFrame.to_csv,
    "xlsx": pd.DataFrame.to_excel,
    "parquet": pd.DataFrame.to_parquet,
}


def saved(frame, path):
    path.parent.mkdir(exist_ok=True)
    SAVE[path.suffix[1:]](frame, path, index=False)
    return path


def assert_same(data, other):
    assert (data.digest, data.class_names) == (other.digest, other.class_names)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([int, float, "category", "bool", "text", "halves"]))
def test_a_frame_gives_the_dataset_of_its_file(tmp_path_factory, seed, kind):
    frame = customers(seed)
    special = {"bool": frame.label > 9, "text": "c" + frame.label.astype(str)}
    special["halves"] = frame.label / 2
    frame["label"] = special[kind] if kind in special else frame.label.astype(kind)
    before = frame.copy()
    path = saved(frame, tmp_path_factory.mktemp("frame") / "a.csv")
    for form in (frame, frame.convert_dtypes(), frame.astype(object), pd.read_csv(path)):
        assert_same(load_dataset(form), load_dataset(path))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("column", "features"),
    [
        (["007", "7", "1e5", "12"], 4),
        (["NA", "?", "", "x"], 4),
        ([b"a", b"b", b"c", None], 3),
        (pd.Categorical([1, 2, 3, 4]), 4),
        ([Decimal("1.5"), Decimal(2), None, Decimal(3)], 1),
        ([True, None, False, True], 1),
        ([-200, 1, 2, 3], 1),
    ],
)
def test_types_are_believed(column, features):
    frame = pd.concat([pd.DataFrame({"x": column})] * 10).assign(label=[0] * 20 + [1] * 20)
    assert load_dataset(frame).train_features.shape[1] == features


def test_free_text_is_coded_once_it_is_declared_a_category():
    frame = TABLE[["name", "debt", "label"]]
    with pytest.warns(DataWarning, match="left out 'name'.*type category"):
        assert load_dataset(frame).train_features.shape[1] == 1
    data = load_dataset(frame.astype({"name": "category"}))
    assert data.train_features.shape[1] == len(data.train_labels) + 1


def test_labels_of_text_stay_text_and_the_index_is_no_feature():
    frame = TABLE.set_index("debt")[["age"]].assign(last=["007", "7"] * 20)
    data = load_dataset(frame, label_column="last")
    assert (data.class_names, data.train_features.shape[1]) == (("007", "7"), 1)


def test_arff_text_arrives_whole():
    head = "@relation r\n@attribute x numeric\n@attribute label {good,bad}\n@data\n"
    rows, _ = arff.loadarff(io.StringIO(head + "1,good\n2,bad\n" * 5))
    assert load_dataset(pd.DataFrame(rows)).class_names == ("bad", "good")


def test_columns_may_be_named_by_numbers():
    frame = pd.DataFrame(TABLE[["debt", "id", "label"]].to_numpy())
    data = load_dataset(frame, label_column=2, ignore_columns=1)
    assert_same(data, load_dataset(TABLE[["debt", "label"]]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"debt": [1, "x"] * 20}, "'debt' of the DataFrame holds int and str.*to_numeric"),
        ({"debt": [[1]] * 40}, "holds list"),
        ({"debt": 1j}, "holds complex"),
        ({"debt": [1, np.inf] * 20}, "row 1 .* of 'debt': inf"),
        ({"label": [1, 2, None, 1] * 10}, "row 2 .* of 'label': the label is missing"),
        ({"label": np.arange(40) / 7}, "measurements"),
    ],
)
def test_a_frame_that_cannot_be_used_names_the_column(change, message):
    with pytest.raises(InputError, match=message):
        load_dataset(TABLE.assign(**change))


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.drop(columns="id"),
        lambda frame: frame.rename(columns={"id": "client"}),
        lambda frame: frame.set_index("id").rename_axis("client"),
    ],
    ids=["id", "index", "shared column", "named index"],
)
def test_a_dict_gives_the_dataset_of_its_folder(form, tmp_path):
    saved(BANK, tmp_path / "bank.csv")
    saved(SHOP, tmp_path / "shop.csv")
    data = load_dataset({"bank": form(BANK), "shop": form(SHOP)})
    assert_same(data, load_dataset(tmp_path))
    assert (data.parties, data.party_names) == ((2, 4), ("bank", "shop"))
    assert load_dataset({"shop": form(SHOP), "bank": form(BANK)}).parties == (4, 2)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_workbooks_and_parquet_files_stand_wherever_a_csv_file_does(suffix, tmp_path):
    layouts = {
        "pair": {"train": TABLE, "test": customers(1)},
        "parties": {"bank": BANK, "shop": SHOP},
    }
    for layout, frames in layouts.items():
        for name, frame in frames.items():
            saved(frame, tmp_path / f"{layout}_csv" / f"{name}.csv")
            saved(frame, tmp_path / layout / f"{name}.{suffix}")
        data = load_dataset(tmp_path / layout)
        assert_same(data, load_dataset(tmp_path / f"{layout}_csv"))
    path = saved(TABLE, tmp_path / f"a.{suffix}").rename(tmp_path / "misnamed.csv")
    data = load_dataset(path)
    assert_same(data, load_dataset(TABLE))
    np.testing.assert_array_equal(data.prepare(path), data.prepare(TABLE))


def test_a_workbook_beside_two_parties_of_text_is_passed_over(tmp_path):
    for name, frame in {"bank.csv": BANK, "shop.csv": SHOP, "copy.xlsx": TABLE}.items():
        saved(frame, tmp_path / name)
    with pytest.warns(DataWarning, match="passed over copy.xlsx"):
        assert load_dataset(tmp_path).party_names == ("bank.csv", "shop.csv")


def test_a_notice_names_the_sheet_and_an_error_its_cell(tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("hidden").append(["old", "label"])
    book["hidden"].sheet_state = "hidden"
    book.create_sheet("cover").append(["Exported on", "Monday"])
    sheet = book.create_sheet("loans")
    for row in [[], [None, "Loans of 2021"], [None, "debt", "label"]]:
        sheet.append(row)
    for row in range(20):
        sheet.append([None, row + 0.5, row % 2])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(DataWarning, match="read the sheet 'loans', and passed over 'Sheet'"):
        assert len(load_dataset(tmp_path / "a.xlsx").train_labels) == 16
    sheet["B7"] = "4O.5"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"a.xlsx, line 7, column 2 \('debt'\): '4O.5'"):
        load_dataset(tmp_path / "a.xlsx")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize("limit", ["MAX_SAMPLES", "MAX_VALUES", "MAX_TABLE_BYTES"])
def test_the_limits_hold(suffix, limit, tmp_path, monkeypatch):
    path = saved(TABLE, tmp_path / f"a.{suffix}")
    monkeypatch.setattr(limits, limit, 30)
    with pytest.raises(InputError, match=f"a.{suffix}.*limit"):
        load_dataset(path)


def test_a_stray_cell_in_a_sheets_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="limit"):
        load_dataset(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("suffix", "module"), [("xlsx", "python_calamine"), ("parquet", "pyarrow")]
)
def test_a_missing_reader_is_one_line(suffix, module, tmp_path, monkeypatch):
    path = saved(TABLE, tmp_path / f"a.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"run: pip install {module.replace('_', '-')}$"):
        load_dataset(path)


def test_advice_never_proposes_a_test_table(tmp_path):
    saved(BANK.assign(label=None), tmp_path / "loan-answers.csv")
    saved(BANK, tmp_path / "loan-test.csv")
    saved(BANK, tmp_path / "loan-training.csv")
    with pytest.raises(InputError, match="such as .*loan-training.csv$"):
        load_dataset(tmp_path)


def test_the_books_settings_for_tables_match_scikit_learn_where_the_papers_fail():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(1500, 6))).assign(job=rng.choice(list("abcd"), 1500))
    frame["label"] = rng.logistic(size=1500) + 1.5 * frame[0] + (frame.job == "a") > 3
    data = load_dataset(frame)
    assert train(data, devices=2).test_accuracy[0] < data.guessing_accuracy
    samples = len(data.train_labels)
    run = train(data, devices=2, regularization=1 / samples, learning_rate=0.5, intercept=True)
    theirs = LogisticRegression(tol=1e-8).fit(data.train_features, data.train_labels)
    np.testing.assert_allclose(np.diff(run.weights[0]).T, theirs.coef_, atol=2e-3)
