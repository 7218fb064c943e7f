"""A folder with a table for each party."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vflcran_lib import Settings, load_dataset
from vflcran_lib.data import dataset_for
from vflcran_lib.data.readers.columns import TableOptions
from vflcran_lib.data.readers.parties import read_parties
from vflcran_lib.data.readers.sources import source_of
from vflcran_lib.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::vflcran_lib.errors.DataWarning")

ALL = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 4)).round(2), columns=list("abcd"))
ALL = ALL.assign(id=range(12), label=["no", "yes", "no"] * 4)
BANK, SHOP = ALL[["a", "b", "c", "id"]][::-1], ALL[["id", "label", "d"]]


@pytest.fixture
def folder(tmp_path):
    def folder(bank=BANK, shop=SHOP, index=False, **others):
        for name, frame in {"bank": bank, "shop": shop, **others}.items():
            frame.to_csv(tmp_path / f"{name}.csv", index=index)
        return tmp_path

    return folder


def check(path, parties=(3, 1), **options):
    data, values = load_dataset(path, **options), ALL[list("abcd")].to_numpy()
    train = np.delete(values, [6, 10], axis=0)  # the fifth "no" and the last "yes"
    np.testing.assert_allclose(data.train_features, (train - train.mean(0)) / train.std(0), 1e-5)
    assert data.train_labels.tolist() == [0, 1, 0, 0, 1, 0, 1, 0, 0, 0]
    assert data.parties == parties
    return data


def test_formats_and_orders_may_differ_and_labels_alone_make_no_device(tmp_path):
    named = ALL.assign(id=[f"né {row}" for row in range(12)]).set_index("id")
    named[["a", "b"]][::-1].to_csv(tmp_path / "1.csv.gz", sep=";", decimal=",", encoding="cp1252")
    named[["c"]].sort_values("c").to_csv(tmp_path / "2.txt", sep=" ", index_label="ID")
    named[["label"]].to_csv(tmp_path / "3.txt")
    named[["d"]].sort_values("d").to_csv(tmp_path / "4.tsv", sep="\t", encoding="utf-16")
    assert check(tmp_path, (2, 1, 1)).party_names == ("1.csv.gz", "2.txt", "4.tsv")


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.lists(st.integers(1, 11), unique=True), min_size=2, max_size=2))
@pytest.mark.filterwarnings("ignore::vflcran_lib.errors.DataWarning")
def test_the_join_is_that_of_pandas(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("parties")
    bank, shop = BANK.loc[[*rows[0], 0]], SHOP.loc[[*rows[1], 0]]
    bank.to_csv(path / "bank.csv", index=False)
    shop.to_csv(path / "shop.csv", index=False)
    with pytest.warns(DataWarning) if set(rows[0]) != set(rows[1]) else nullcontext():
        (samples,) = read_parties(path, source_of(path), TableOptions())
    expected = shop.merge(bank, on="id")
    assert samples.features.tolist() == expected[list("abcd")].to_numpy().tolist()
    assert samples.labels.tolist() == expected["label"].tolist()


def test_missing_rows_are_counted(folder):
    notice = r"3 of 12 rows.*bank.csv lacks 2, shop.csv lacks 1\); 9 remain"
    with pytest.warns(DataWarning, match=notice):
        load_dataset(folder(BANK[2:], SHOP[1:]))


@pytest.mark.parametrize("spelling", ["{:03}", "{}.0"])
def test_padded_identifiers_match_with_a_notice(spelling, folder):
    with pytest.warns(DataWarning, match="007 and 7.0 match 7"):
        check(folder(BANK.assign(id=BANK["id"].map(spelling.format))))


@pytest.mark.parametrize("spell", [lambda row: "0" * row + "7", lambda row: 10**20 + row])
def test_identifiers_that_are_equal_as_floats_stay_apart(spell, folder):
    bank, shop = (frame.assign(id=list(map(spell, frame["id"]))) for frame in (BANK, SHOP))
    check(folder(bank, shop))
    with pytest.warns(DataWarning, match="left out 1 of 12"):
        load_dataset(folder(bank[1:], shop))


def test_another_shared_column_or_the_index_serves(folder):
    for name in ("customer_no", "Kunde"):
        with pytest.warns(DataWarning, match=f"joined.*{name}"):
            check(folder(*(frame.rename(columns={"id": name}) for frame in (BANK, SHOP))))
    with pytest.warns(DataWarning, match="on their index"):
        check(folder(BANK.drop(columns="id"), SHOP.drop(columns="id"), index=True))
    with pytest.warns(DataWarning, match="left out the identifier"):
        check(folder(BANK.reset_index(drop=True), index=True))


def test_ignored_columns_may_be_any_partys(folder):
    check(folder(BANK.assign(town="Ulm")), ignore_columns="town,id")
    with pytest.warns(DataWarning, match="tax.csv has no features"):
        check(folder(tax=SHOP[["id"]].assign(town="Ulm")), ignore_columns="town")


def test_stray_files(folder, write):
    for name in (".DS_Store", "._bank.csv", "~$bank.csv", "README.txt", "prepare.py"):
        write(b"id,e\n1,2\n\0", name)
    (folder() / "old").mkdir()
    check(folder())
    write("Join on id please.\nWe got 2 files from the bank in 2020.\nThanks\n", "notes.txt")
    write(BANK.to_csv(), "bank.csv.bak")
    with pytest.warns(DataWarning, match="passed over bank.csv.bak, notes.txt"):
        check(folder())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bank": BANK.iloc[[0, 1, 0]]}, r"bank.csv, line 4, column 4.*'11' is repeated.*line 2"),
        ({"bank": BANK.assign(id=[None, *range(11)])}, "line 2.*identifier is empty"),
        ({"bank": BANK.assign(id=range(20, 32))}, "no identifier is in all.*'20'"),
        ({"bank": BANK.assign(label="no")}, r"several tables.*\(bank.csv, shop.csv\)"),
        ({"shop": SHOP.rename(columns={"label": "labels"})}, r"no table.*\(to 'labels'"),
        ({"results": ALL[["a", "b"]]}, "results.csv lacks the column 'id'"),
        ({"bank": BANK.assign(b=["x", *ALL["b"][1:]])}, "bank.csv, line 2, column 2"),
        ({"bank": BANK.set_axis([0.5, 1.5, 2.5, 99], axis=1)}, "bank.csv has no header"),
    ],
)
def test_errors_name_the_file(tables, message, folder):
    with pytest.raises(InputError, match=message):
        load_dataset(folder(**tables))


def test_one_table_is_no_federation(write):
    with pytest.raises(InputError, match="such as .*table.csv"):
        load_dataset(write(SHOP.to_csv()).parent)


def test_cache_follows_the_files_and_devices_need_not_be_set(folder):
    point = Settings(dataset=folder())
    assert dataset_for(point) is dataset_for(point)
    folder(BANK.drop(columns="a"))
    assert dataset_for(point).parties == (2, 1)
    path = folder(tax=BANK[["id", "a"]])
    assert dataset_for(point).parties == (3, 1, 1)
    (path / "bank.csv").unlink()
    assert dataset_for(point).parties == (1, 1)


TRAIN_ROWS, TEST_ROWS = [0, 1, 2, 3, 4, 5, 7, 8, 9, 11], [6, 10]


def write_sets(folder, pattern, test_shop=SHOP):
    for name, train, test in (("bank", BANK, BANK), ("shop", SHOP, test_shop)):
        for part, frame, rows in (("train", train, TRAIN_ROWS), ("test", test, TEST_ROWS)):
            path = folder / pattern.format(name=name, part=part)
            path.parent.mkdir(exist_ok=True)
            frame[frame.index.isin(rows)].to_csv(path, index=False)
    return folder


@pytest.mark.parametrize(
    "pattern",
    ["{name}_{part}.csv", "{part}-{name}.csv", "{part}/{name}.csv", "{part}/{name}_{part}.csv"],
)
def test_parties_bring_their_own_test_sets(pattern, folder, tmp_path_factory):
    path = write_sets(tmp_path_factory.mktemp("sets"), pattern, SHOP[["d", "label", "id"]])
    assert check(path).digest == load_dataset(folder()).digest
    assert len(source_of(path).files) == 4


def test_the_parties_test_sets_are_passed_over_without_labels(tmp_path):
    write_sets(tmp_path, "{name}_{part}.csv", SHOP.drop(columns="label"))
    with pytest.warns(DataWarning, match="passed over.*shop_test.csv.*no labels"):
        data = load_dataset(tmp_path)
    assert (len(data.train_labels), len(data.test_labels)) == (8, 2)


def test_a_party_without_a_test_set_is_never_dropped_in_silence(tmp_path):
    write_sets(tmp_path, "{name}_{part}.csv")
    BANK.to_csv(tmp_path / "tax_train.csv", index=False)
    with pytest.raises(InputError, match="tax_train.csv without a partner"):
        load_dataset(tmp_path)
    (tmp_path / "bank_test.csv").unlink()
    with pytest.warns(DataWarning) as notices:
        load_dataset(tmp_path)
    assert "passed over bank_train.csv, tax_train.csv" in str(notices[0].message)
    (write_sets(tmp_path, "{part}/{name}.csv") / "test/bank.csv").unlink()
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    with pytest.raises(InputError, match="no table for .*bank.csv"):
        load_dataset(tmp_path)


def test_id_columns_join_on_other_keys_on_several_or_by_order(folder):
    bank, shop = BANK.rename(columns={"id": "client"}), SHOP.rename(columns={"id": "buyer"})
    with pytest.raises(InputError, match="id_columns"):
        load_dataset(folder(bank, shop))
    check(folder(bank, shop), id_columns=["client", "buyer"])
    two_keys = [
        frame.assign(site=frame["id"] // 4, id=frame["id"] % 4).sort_index(axis=1)
        for frame in (BANK, SHOP)
    ]
    check(folder(*two_keys), id_columns="site,id")
    unkeyed = {"bank": ALL[["a", "b", "c"]], "shop": ALL[["d"]], "truth": ALL[["label"]]}
    check(folder(**unkeyed), id_columns="order")
    check(folder(**unkeyed | {"truth": ALL[["label"]] + " at all"}), id_columns="order")


@pytest.mark.parametrize(
    ("bank", "id_columns", "message"),
    [
        (BANK, "idd", "'idd'.*did you mean 'id'"),
        (BANK, "a", "shop.csv has none of the id_columns"),
        (BANK, "id,a", "equally many of the id_columns"),
        (BANK, "a,label", "holds the labels"),
        (BANK[1:], "order", "bank.csv has 11, shop.csv has 12"),
    ],
)
def test_bad_id_columns(bank, id_columns, message, folder):
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
        load_dataset(folder(bank), id_columns=id_columns)


def test_a_partys_categories_count_among_its_features_and_one_error_names_all_typos(folder):
    with pytest.warns(DataWarning, match="'town' of bank.csv"):
        assert load_dataset(folder(BANK.assign(town=list("xyz") * 4))).parties == (6, 1)
    bank, shop = BANK.assign(a=[*range(11), "1O"]), SHOP.assign(d=["1..2", *ALL["d"][1:]])
    with pytest.raises(InputError, match="bank.csv, line 13.*'1O'.*shop.csv, line 2.*'1..2'"):
        load_dataset(folder(bank, shop))
