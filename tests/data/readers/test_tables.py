import csv
import gzip
import io
import unicodedata
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from vflcran_lib import load_dataset
from vflcran_lib.data.readers import rows
from vflcran_lib.data.readers.columns import TableOptions
from vflcran_lib.data.readers.table_pair import read_tables
from vflcran_lib.errors import InputError

VALUES = [[-1.25 + row, 1234.5 * row, 7] for row in range(10)]
LABELS = ["café", "thé vert"] * 5
PROPERTY = settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def table(separator=",", number=str, **options):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n", **options)
    writer.writerow(["größe", "mass, kg", "fixed", "label"])
    writer.writerows([*map(number, row), label] for row, label in zip(VALUES, LABELS, strict=True))
    return text.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


CLEAN = table()


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "mac lines": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "tabs": table("\t"),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "padded": table(";", lambda value: f"  {value} "),
    "decimal commas": table(";", lambda value: str(value).replace(".", ",")),
    "quoted decimal commas": table(",", lambda value: str(value).replace(".", ",")),
    "grouped by points": table(";", german),
    "grouped by commas": table(",", lambda value: f"{value:,}"),
    "grouped by spaces": table(";", lambda v: german(v).replace(".", "\u202f").replace("-", "−")),
    "full width": table(number=lambda v: "".join(chr(ord(c) + 0xFEE0) for c in str(v))),
    "exponents": table(number=lambda value: f"{value:.6E}"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "title": "Drinks, by label; 2024\nlabel,,,\n\n" + CLEAN,
    "separator hint": "sep=;\n" + table(";"),
    "spaces": table(" "),
    "aligned": "Drinks by label\n"
    + table(" ", float, quoting=csv.QUOTE_NONNUMERIC)
    .replace('" ', '" \t ')
    .replace("\n", " \n   "),
    "capital header": CLEAN.replace("label", " Label "),
}


@pytest.mark.parametrize("form", FORMS)
def test_spreadsheet_forms_give_the_clean_values(form, write):
    (samples,) = read_tables([write(FORMS[form])], TableOptions())
    assert (samples.features.tolist(), samples.labels.tolist()) == (VALUES, LABELS)


def test_legacy_code_page_warns_only_if_a_label_depends_on_it(write, recwarn):
    load_dataset(write(CLEAN.replace("é", "e").encode("cp1252")))
    assert not recwarn
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load_dataset(write(CLEAN.encode("cp1252"))).class_names == ("café", "thé vert")


def test_text_labels_stay_text_and_a_constant_column_becomes_zero(write):
    text = CLEAN.replace("café", "=1+1").replace("thé vert", "<b>NA</b>").replace("label", "kind")
    data = load_dataset(write(text), label_column="kind")
    assert data.class_names == ("<b>NA</b>", "=1+1")
    assert (len(data.test_labels), data.image_shape) == (2, None)
    assert not data.train_features[:, 2].any()


def test_whole_labels_sort_as_numbers_however_they_are_written(write):
    data = load_dataset(write("x,label\n1,10\n2,2\n3,1.0E+01\n4,2.0\n5,-1\n"))
    assert data.class_names == ("-1", "2", "10")


@pytest.mark.parametrize("twin", ["TEA", "tea.", "\uff54ea"])
def test_labels_that_look_alike_stay_apart_with_a_warning(twin, write):
    with pytest.warns(UserWarning, match="count as two classes"):
        data = load_dataset(write("x,label\n" + f"1,{twin}\n2,tea\n" * 4))
    assert set(data.class_names) == {"tea", twin}


def test_a_lone_label_among_large_classes_is_pointed_out(write):
    with pytest.warns(UserWarning, match="single sample with the label '<b>tea</b>'"):
        load_dataset(write("x,label\n1,<b>tea</b>\n" + "1,milk\n2,tea\n" * 6))


def test_train_size_that_drops_a_class_warns(write):
    with pytest.warns(UserWarning, match="lack some classes"):
        load_dataset(write("x,label\n1,a\n2,a\n3,a\n4,b\n5,b\n"), 2)


def workbook():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title\n\n" + CLEAN.replace(",7,", ",red,", 1), r"line 4, column 3 \('fixed'\): 'red'"),
        *((CLEAN.replace("1234.5", bad), "line 3, column 2") for bad in ("inf", "1e999", "1_0")),
        (table(";", german).replace("1.234,5", "1234.5"), "line 3, column 2.*decimal mark ','"),
        (CLEAN[:-16], "line 11, column 3.*truncated"),
        (CLEAN[:-4], "line 11, column 4.*truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated"),
        (CLEAN + "1,2,3,Total\n", "line 12.*totals"),
        (CLEAN + "1,2,3,#N/A\n", "line 12.*missing"),
        (CLEAN + "1,2,3,\n", "line 12.*empty"),
        (CLEAN + "1,2,3,café,4\n", "line 12, column 5.*no name"),
        (CLEAN.replace("café", '"café', 1), "line 2.*quote"),
        ("x,,label\n0,5,a\n", "line 2, column 2.*no name"),
        ("x,y,label\n1.5,2,a\n2.5,3,4,b\n", "line 3, column 4.*no name"),
        ("x,y,label\n1.5,2,3,a\n2.5,3,4,b\n", "line 2, column 4.*no name"),
        ("x y label\n1 2 a\n3   b\n4 5 a\n6 7 b\n", "line 3, column 3.*ends before"),
        ("x,label\nTrue,a\nmaybe,b\n", "line 3, column 1.*'maybe'.*ignore_columns.*with pandas"),
        (CLEAN.replace("1234.5", "9" * 400), "line 3, column 2"),
        ("1 1:0.5 3:2\n-1 2:1e-3\n", "libsvm.*read it with pandas"),
        ("# made by a program\n0\n+1 qid:4 7:1 # note\n", "libsvm"),
        ("% iris\n@RELATION iris\n@attribute label {a,b}\n", "ARFF.*read it with pandas"),
        ("@relation r\n@data\n1,2,a\n3,4,b\n".encode("utf-16"), "ARFF"),
        ("[1, 2, 0]\n[3, 4, 1]\n", "JSON"),
        ("<table>\n<tr><td>1, 2, 0</td></tr>\n", "HTML.*read it with pandas"),
        ("%%MatrixMarket matrix coordinate\n3 3 2\n1 1 5\n", "Matrix Market"),
        ("# Created by Octave 9\n# name: x\n 1 2 0\n 3 4 1\n", "Octave.*read it with pandas"),
        ("| x | label |\n|---:|:---|\n| 1 | a |\n", "Markdown"),
        ("-- a dump\nINSERT INTO t VALUES (1, 2, 0);\n", "SQL"),
        ("@problemName x\n@data\n1,2:a\n", "ARFF"),
        (b"MATLAB 5.0 MAT-file", "MAT-file.*read it with pandas"),
        (b"SQLite format 3\0", "not a text file; read it with pandas"),
        ('[{"x": 1, "label": 2}]', "JSON.*read it with pandas"),
        (b"PAR1\x15\0", "truncated or damaged"),
        (b"\x80\x04\x95", "pickle"),
        ("x,label\n1,0\n2,NA\n3,1\n4,NA\n", "line 3.*among whole numbers"),
        ("x;label\n1.234;a\n5;b\n", "line 2, column 1.*ambiguous.*with pandas"),
        ('x,label\n"1,234",a\n5,b\n', "line 2, column 1.*ambiguous"),
        (CLEAN.replace("label", "labels"), r"set label_column \(to 'labels'"),
        (CLEAN.replace("fixed", "label"), "two columns"),
        ("x,label\n1,a\n2,b\n", "occurs twice"),
        ("x,label\n", "no rows"),
        ("", "no table"),
        (workbook(), "as a workbook"),
        (b"\xd0\xcf\x11\xe0 binary\0", "as a workbook"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "bytes",
)
def test_errors_name_the_place_in_one_line(content, message, write):
    with pytest.raises(InputError, match=f"table.csv.*{message}") as caught:
        load_dataset(write(content))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("scaling", ["standard", "unit"])
def test_kaggle_pair_equals_the_idx_files(scaling, write, tmp_path, arrays, write_idx):
    header = "label," + ",".join(f"pixel{number}" for number in range(1, 10))
    for part, images, labels in (("train", *arrays[:2]), ("test", *arrays[2:])):
        cells = np.column_stack([labels, images.reshape(-1, 9)])
        np.savetxt(tmp_path / f"f-mnist_{part}.csv", cells, "%d", ",", header=header, comments="")
    expected = load_dataset(write_idx(tmp_path / "idx"), scaling=scaling)
    for path in (tmp_path, tmp_path / "f-mnist_train.csv"):
        data = load_dataset(path, scaling=scaling)
        assert (data.digest, data.image_shape) == (expected.digest, (3, 3))
    write(CLEAN, "f-mnist_test.csv")
    with pytest.raises(InputError, match="different columns"):
        load_dataset(tmp_path)


@PROPERTY
@given(
    st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from([repr, "{:,}".format, german]),
)
def test_numbers_survive_any_notation(write, values, separator, number):
    values = [*values, 0.5]  # settles the decimal mark
    lines = [f'"{number(value)}"{separator}a' for value in values]
    (samples,) = read_tables([write("\n".join([f"x{separator}label", *lines]))], TableOptions())
    assert samples.features.ravel().tolist() == values


@PROPERTY
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.binary(max_size=6))
def test_any_damage_gives_finite_data_or_an_input_error(write, recwarn, place, cut, filler):
    content = CLEAN.encode()
    with suppress(InputError):
        data = load_dataset(write(content[:place] + filler + content[place + cut :]))
        assert np.isfinite(data.train_features).all()


def test_blocks_keep_their_order_their_mark_and_their_lines(write, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", (200, 200))
    text = "x;label\n" + "".join(f"{row};0{row % 2}a\n\n" for row in range(30)) + "0,5;00a\n"
    (samples,) = read_tables([write(text + "1.000;01a\n")], TableOptions())
    assert samples.features.ravel().tolist() == [*range(30), 0.5, 1000]
    assert samples.labels.tolist() == ["00a", "01a"] * 16
    with pytest.raises(InputError, match="line 63, column 1"):
        read_tables([write(text + "inf;01a\n")], TableOptions())
