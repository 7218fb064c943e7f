"""Identifiers, headers and labels, in tables as pandas, NumPy and R write them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes

from vflcran_lib import Settings, load_dataset
from vflcran_lib.data import dataset_for
from vflcran_lib.data.readers.columns import TableOptions
from vflcran_lib.data.readers.table_pair import read_tables
from vflcran_lib.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::vflcran_lib.errors.DataWarning")

X = np.random.default_rng(0).normal(size=(12, 2)).round(2)
Y = np.arange(12) // 6
FRAME = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "label": Y})
NAMES = [f"car {row}" for row in range(12)]


def plain(frame=FRAME, **options):
    return frame.to_csv(index=False, **options)


@pytest.fixture
def check(write):
    def check(text, label_column="label", ignored=()):
        (samples,) = read_tables([write(text)], TableOptions(label_column, ignored))
        assert (samples.features.tolist(), samples.labels.tolist()) == (X.tolist(), Y.tolist())

    return check


IDENTIFIED = {
    **{name: FRAME.to_csv(index_label=name) for name in ("id", "ID", "Id", "Unnamed: 0", "...1")},
    "text, last": plain(FRAME.assign(id=[*NAMES[:11], ""])),
    "pandas": FRAME.to_csv(),
    "pandas, twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "pandas, two levels": FRAME.set_axis(pd.MultiIndex.from_arrays([NAMES, Y])).to_csv(),
    "write.csv": FRAME.set_axis(NAMES).to_csv(quoting=2),
    "write.csv2": FRAME.to_csv(sep=";", decimal=","),
    **{
        f"write.table {sep!r}": FRAME.set_axis(NAMES).to_csv(sep=sep, index_label=False, quoting=2)
        for sep in " \t,"
    },
    "float row names": FRAME.set_axis(np.arange(12.0)).to_csv(index_label=False),
    "printed": FRAME.to_string(),
}


@pytest.mark.parametrize("label_column", ["label", "last"])
@pytest.mark.parametrize("form", IDENTIFIED)
def test_identifiers_are_left_out_with_a_notice(form, label_column, check):
    with pytest.warns(DataWarning, match="left out the identifier.*another name") as notices:
        check(IDENTIFIED[form], label_column)
    assert len(notices) == 1


def test_ignored_columns_are_not_read_and_need_no_notice(check):
    text = plain(FRAME.assign(id=Y, note=["x, y", ""] * 6))
    check(text, ignored=("id", "Note"))
    check(FRAME.set_axis(NAMES).to_csv(header=False), "last", ("1",))


def test_the_setting_reaches_the_reader_and_its_cache(write):
    point = Settings(dataset=write(plain()), devices=1)
    assert dataset_for(point).train_features.shape[1] == 2
    assert dataset_for(point.replace(ignore_columns="b")).train_features.shape[1] == 1


@pytest.mark.parametrize("name", ["PassengerId", "customer_id", "index", "X"])
def test_a_likely_identifier_stays_with_a_notice(name, write):
    with pytest.warns(DataWarning, match=f"{name}.*ignore_columns"):
        assert load_dataset(write(FRAME.to_csv(index_label=name))).test_features.shape[1] == 3


@pytest.mark.parametrize("numbers", [range(1, 13), np.random.default_rng(0).permutation(12)])
def test_row_numbers_get_a_notice_under_any_name(numbers, write):
    with pytest.warns(DataWarning, match="'Zeile' looks like an identifier or a row number"):
        load_dataset(write(plain(FRAME.assign(Zeile=numbers))))


def test_id_columns_are_no_features_of_a_single_table(write):
    data = load_dataset(write(plain(FRAME.assign(Zeile=range(12)))), id_columns="Zeile")
    assert data.digest == load_dataset(write(plain())).digest
    with pytest.raises(InputError, match="single table"):
        load_dataset(write(plain()), id_columns="order")


def test_a_row_of_totals_is_no_sample(write):
    with pytest.raises(InputError, match="line 14, column 1.*totals"):
        load_dataset(write(IDENTIFIED["id"] + "Total,1.5,2.5,6\n"), ignore_columns="id")


def test_names_alone_make_no_identifier(check):
    check(plain(header=["id_value", "index", "id"]), "id")


@pytest.mark.parametrize(
    ("ignored", "message"),
    [
        ("lable", "'lable'.*did you mean 'label'"),
        (["zzz"], r"begin \['a', 'b', 'label'\]"),
        ("label", "holds the labels"),
        ("a,b", "no features"),
    ],
)
def test_bad_ignore_columns(ignored, message, write):
    with pytest.raises(InputError, match=message):
        load_dataset(write(plain()), ignore_columns=ignored)


def test_arrays_have_no_columns_to_ignore(tmp_path):
    np.savez(tmp_path / "a.npz", x=X, y=Y)
    for name in ("sample", tmp_path / "a.npz"):
        with pytest.raises(InputError, match="tables only"):
            load_dataset(name, ignore_columns="a")


@pytest.mark.parametrize(
    ("no", "yes", "classes"),
    [
        (["False"], ["True"], ("False", "True")),
        (["FALSE"], ["TRUE"], ("FALSE", "TRUE")),
        (["false"], ["TRUE", " True", "true"], ("False", "True")),
        (["0", "false"], ["TRUE", "1"], ("0", "1")),
    ],
)
def test_true_is_one_and_false_is_zero(no, yes, classes, write):
    cells = (no * 6)[:6] + (yes * 6)[:6]
    path = write(plain(FRAME.assign(b=cells, label=cells)))
    data = load_dataset(path, scaling="unit")
    assert data.class_names == classes
    assert data.train_features[:, 1].tolist() == data.train_labels.tolist() == [0] * 5 + [1] * 5


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("options", [{}, {"sep": " "}, {"sep": "\t"}, {"sep": ";", "decimal": ","}])
def test_labels_by_their_place(header, options, check):
    check(plain(header=header, **options), "last")
    check(plain(FRAME[["label", "a", "b"]], header=header, **options), "first")


def test_numpy_tables(check, tmp_path):
    for header, label_column in (("", "last"), ("a b label", "label")):
        np.savetxt(tmp_path / "t.txt", FRAME, "%25.18e", header=header)
        check((tmp_path / "t.txt").read_text(), label_column)


@pytest.mark.parametrize("label_column", ["label", "0", "1", "3"])
def test_a_sample_is_never_taken_for_the_header(label_column, write):
    with pytest.raises(InputError, match="no header.*'first' or 'last'"):
        load_dataset(write(plain(header=False)), label_column=label_column)


def test_a_class_may_be_called_last_and_so_may_a_column(write, check):
    for order in (["last", "next"], ["next", "last"]):
        text = plain(FRAME.assign(label=np.array(order)[Y]), header=False)
        assert read_tables([write(text)], TableOptions("last"))[0].features.tolist() == X.tolist()
    check(plain(FRAME[["label", "a", "b"]], header=["last", "a", "b"]), "last")


@pytest.mark.parametrize("names", ["0 1 label", "0 1 2", "1 2 0", "400.5 410 label", "2020 2021 9"])
def test_a_header_of_numbers_stays_a_header(names, check):
    check(plain(header=names.split()), names.split()[-1])


def test_a_doubtful_first_row_is_mentioned(check, write):
    with pytest.warns(DataWarning, match="taken as its header"):
        check(plain(header=[0, 1, 2]), "last")
    wider = FRAME.assign(c=X[:, 0])[["a", "b", "c", "label"]]
    for names in ([0, 1, 2, 0], [0, 0, 1, 2], [1, 2, 3, 4]):
        with pytest.warns(DataWarning, match="taken as its header"):
            (samples,) = read_tables([write(plain(wider, header=names))], TableOptions("last"))
        assert len(samples.labels) == 12
    with pytest.warns(DataWarning, match="taken as a sample"):
        read_tables([write("0,1,2,0\n" + "3,1,2,1\n" * 4)], TableOptions("last"))
    with pytest.warns(DataWarning, match="only sample of the class 'kind'"):
        read_tables([write("400,410,kind\n" + "1,2,a\n3,4,b\n" * 3)], TableOptions("last"))


@pytest.mark.parametrize(
    "labels",
    [
        X[:, 0],
        [*range(100, 111), 100],
        np.arange(3000) % 50 / 10,
        load_diabetes().target,
        [f"{row} kg" for row in [*range(11), 0]],
    ],
)
def test_measurements_are_no_classes(labels, write, tmp_path):
    np.savez(tmp_path / "a.npz", x=np.ones((len(labels), 1)), y=labels)
    for path in (write(plain(pd.DataFrame({"x": 1, "label": labels}))), tmp_path / "a.npz"):
        with pytest.raises(InputError, match="measurements"):
            load_dataset(path)


@pytest.mark.parametrize("labels", [[0.5, 1, 1.5] * 4, [*range(100)] * 2, [0, 0, 0, 1, 1, 2, 3, 4]])
def test_values_that_repeat_are_classes(labels, write):
    data = load_dataset(write(plain(pd.DataFrame({"x": 1, "label": labels}))))
    assert data.classes == len(set(labels))


def test_many_whole_values_of_which_some_are_rare_get_a_notice(write):
    ages = [*range(20, 50)] * 9 + [*range(50, 60)]
    with pytest.warns(DataWarning, match="40 values in 280 samples"):
        load_dataset(write(plain(pd.DataFrame({"x": 1, "label": ages}))))


@pytest.mark.parametrize(
    ("row", "labels", "classes"),
    [
        ('0.5,"{}"', ["1", "10", "1,000"], ("1", "10", "1000")),
        ("0,5;{}", ["1", "10", "1.000"], ("1", "10", "1000")),
        ("0,5;{}", ["1", "10", "1,000"], ("1", "10")),
        ("0.5,{}", ["1", "10", "1.000"], ("1", "10")),
        ("5;{}", ["0,000", "1,000"], ("0", "1")),
    ],
)
def test_grouped_labels_follow_the_tables_decimal_mark(row, labels, classes, write):
    lines = [row.format(label) for label in labels * 3]
    assert load_dataset(write("\n".join(lines)), label_column="last").class_names == classes


def test_grouped_labels_are_refused_if_nothing_shows_the_mark(write):
    with pytest.raises(InputError, match="line 3, column 2.*'1,000' is ambiguous"):
        load_dataset(write("x;label\n" + "5;1\n6;1,000\n" * 3))
