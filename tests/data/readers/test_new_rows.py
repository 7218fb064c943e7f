"""`prepare` reads new rows as the training rows were read, and never drops one."""

import numpy as np
import pandas as pd
import pytest

from vflcran_lib import load_dataset
from vflcran_lib.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::vflcran_lib.errors.DataWarning")

LABELS = np.arange(30) % 2
VALUES = np.random.default_rng(0).random((30, 3)).round(4)
BANK = pd.DataFrame({"id": range(30), "amount": 1000 * VALUES[:, 0]})
SHOP = pd.DataFrame({"id": range(30), "amount": VALUES[:, 1]})


def trained_on(frame, write, **options):
    return load_dataset(write(frame.assign(label=LABELS).to_csv(index=False, **options)))


@pytest.mark.parametrize("names", [[400, 410, 420], [2, 0, 1], [0.5, 1.5, 2.5]])
def test_a_header_of_numbers_is_no_sample(names, write):
    frame = pd.DataFrame(VALUES, columns=names)
    data = trained_on(frame, write)
    moved = frame[sorted(names)]
    for rows in (moved, write(moved.to_csv(index=False), "new.csv")):
        np.testing.assert_array_equal(data.prepare(rows), data.prepare(VALUES))
    with pytest.raises(InputError, match="needs the training table's header"):
        data.prepare(write("7,8,9\n0.1,0.2,0.3\n", "new.csv"))


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 1, 2], [0.5, 0.25, 0.75]],
        [[np.nan, np.nan, np.nan], [1, 2, 3], [np.nan, np.nan, np.nan], [4, 5, 6]],
        [[1, np.nan, np.nan], [1, 2, 3], [4, 5, 6]],
        [[1, 2, np.nan]],
    ],
    ids=["like a header", "empty", "like a title", "an empty column"],
)
@pytest.mark.parametrize("header", [True, False])
def test_no_row_is_dropped(rows, header, write):
    data = trained_on(pd.DataFrame(VALUES, columns=list("abc")), write)
    text = pd.DataFrame(rows, columns=list("abc")).to_csv(index=False, header=header)
    np.testing.assert_array_equal(data.prepare(write(text, "new.csv")), data.prepare(rows))


def test_one_column_keeps_its_gaps(write):
    data = trained_on(pd.DataFrame({"a": VALUES[:, 0]}), write)
    new = pd.DataFrame({"a": [np.nan, 0.5, 2]})
    path = write(new.to_csv(index=False), "new.csv")
    np.testing.assert_array_equal(data.prepare(path), data.prepare(new))


def test_the_training_tables_decimal_mark_settles_a_doubt(write):
    data = trained_on(pd.DataFrame(VALUES[:, :2], columns=["a", "b"]), write, sep=";", decimal=",")
    expected = data.prepare([[1.234, 5678]])
    for rows in (write("a;b\n1,234;5.678\n", "new.csv"), {"a": "1,234", "b": "5.678"}):
        np.testing.assert_array_equal(data.prepare(rows), expected)
    with pytest.raises(InputError, match="ambiguous"):
        data.prepare(write("a\tb\n1,234\t5\n", "new.csv"))


@pytest.fixture
def parties(write, tmp_path):
    for folder in ("old", "new"):
        (tmp_path / folder).mkdir()
    write(BANK.assign(label=LABELS).to_csv(index=False), "old/bank.csv")
    write(SHOP.to_csv(index=False), "old/shop.csv")
    return load_dataset(tmp_path / "old")


def test_parties_are_told_by_name_and_not_by_order(parties, write, tmp_path):
    expected = parties.prepare(np.column_stack([BANK.amount, SHOP.amount]))
    write(BANK.to_csv(index=False), "new/unlabelled_bank.csv")
    write(SHOP[::-1].to_csv(index=False), "new/shop.csv")
    for rows in (tmp_path / "new", {"shop": SHOP[::-1], "bank": BANK}):
        np.testing.assert_array_equal(parties.prepare(rows), expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"a": BANK, "b": SHOP}, "several tables have the columns of the party bank.csv"),
        ({"bank": BANK}, "no table has the columns of the party shop.csv"),
        ({"bank": BANK, "shop": SHOP[2:]}, r"different rows \(shop lacks 2\)"),
        (pd.concat([BANK, SHOP, SHOP], axis=1), "once too often"),
    ],
)
def test_parties_that_do_not_match_are_refused(parties, rows, message):
    with pytest.raises(InputError, match=message):
        parties.prepare(rows)


@pytest.mark.parametrize("step", ["1D", "12h"])
def test_dates_find_their_categories(step, write):
    frame = pd.DataFrame({"day": pd.date_range("2021-05-03", periods=3, freq=step).repeat(10)})
    data = trained_on(frame, write)
    expected = data.prepare(write(frame.to_csv(index=False), "new.csv"))
    np.testing.assert_array_equal(data.prepare(frame), expected)
    np.testing.assert_array_equal(data.prepare(frame[:1]), expected[:1])
    with pytest.raises(InputError, match="cannot be matched.*'03/05/2021"):
        trained_on(frame, write, date_format="%d/%m/%Y %Hh").prepare(frame)


def test_categories_of_a_frame_keep_their_spelling(write):
    frame = pd.DataFrame({"code": ["NA", " b", "02", "2", "?"] * 6, "x": VALUES[:, 0]})
    data = load_dataset(frame.assign(label=np.arange(30) // 15))
    np.testing.assert_array_equal(data.prepare(frame)[4::5], data.test_features)
    frame.loc[4::5, "code"] = None
    path = write(frame.to_csv(index=False))
    np.testing.assert_array_equal(data.prepare(path), data.prepare(frame))
    with pytest.raises(InputError, match="cannot be matched.*'02', '2'"):
        data.prepare({"code": 2, "x": 0})


def test_a_category_that_pandas_reads_as_nan_is_named(write):
    frame = pd.DataFrame({"cover": ["None", "Basic", "Full"] * 10})
    data = trained_on(frame, write)
    with pytest.warns(DataWarning, match="category 'None' as NaN.*keep_default_na"):
        data.prepare(pd.read_csv(write(frame.assign(x=1).to_csv(), "new.csv")))
