"""Which files the path of a user's data set stands for."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ..._support.files.bounded import reading
from ...errors import InputError
from ...settings import NAMED_DATA
from ..notices import listed, suggestion
from .idx import ROLES, idx_files, idx_folders, require

#: Names of files that must be tables, and of files that may as well be notes.
TABLE = re.compile(r".*\.(csv|tsv)(\.gz)?", re.I)
PERHAPS_TABLE = re.compile(r"(.*\.(txt|dat|data|tab|psv)|[^.]*)(\.gz)?", re.I)
_NOT_TEXT = "xls[xmb]?|ods|parquet"
#: Names of workbooks and Parquet files. In a folder, tables of text come before them.
NOT_TEXT = re.compile(rf".*\.({_NOT_TEXT})", re.I)
_NO_DATA = re.compile(
    r"(\.|~\$).*|(readme|licen[cs]e)(\.\w+)?|thumbs\.db|desktop\.ini|.*\.(md|py|ipynb|pdf|png)",
    re.I,
)
_ENDS_IN_TRAIN = re.compile(rf"(?!\.)(.*[-_. ])?(train)\.(csv|tsv|txt|{_NOT_TEXT})(\.gz)?", re.I)
_WORD_TRAIN = re.compile(r"(?<![a-z])train(ing)?(?![a-z])")
_WORD_TEST = re.compile(r"(?<![a-z])(test(ing)?|tst|tes)(?![a-z])")
_TEST_SUFFIXES = {".data": ".test", ".train": ".test", ".trn": ".tst", ".tra": ".tes"}


@dataclass(frozen=True)
class Source:
    """The files of the training set, and those of the test set in the same order, if any.

    `remark` tells of files that a user may expect to be read, and that are not.
    """

    kind: Literal["file", "idx", "parties"]
    train: list[Path]
    test: list[Path] = field(default_factory=list)
    remark: str = ""

    @property
    def files(self) -> list[Path]:
        """All files that are read."""
        return self.train + self.test


def source_of(path: Path) -> Source:
    """Find one file, a training and a test table, idx files, or the files of several parties."""
    if os.path.isfile(path):
        return _source_of_file(path)
    if os.path.isdir(path):
        with reading(path):
            return _source_of_folder(path)
    advice = suggestion("did you mean {!r}?", str(path), NAMED_DATA)
    advice = advice or "or use fashion-mnist, mnist or sample"
    raise InputError(f"dataset {str(path)!r} is no file or folder; {advice}")


def candidate_files(folder: Path) -> list[Path]:
    """Return the folder's files by name, without hidden ones and those that describe the data."""
    with reading(folder):
        paths = [path for path in folder.iterdir() if not _NO_DATA.fullmatch(path.name)]
        for path in _tables(paths):
            path.stat()  # a broken link must not pass as a party fewer
        return sorted((path for path in paths if path.is_file()), key=lambda path: path.name)


def names_of(paths: list[Path]) -> str:
    """List the files' names for a message."""
    return listed(path.name for path in paths)


def without_test_files(paths: list[Path]) -> list[Path]:
    """Return the files whose names do not mark them as a test set."""
    return [path for path in paths if not _WORD_TEST.search(path.name.lower())]


def _tables(paths: list[Path]) -> list[Path]:
    return [path for path in paths if TABLE.fullmatch(path.name)]


def _source_of_file(path: Path) -> Source:
    """NAME_train.csv brings NAME_test.csv along. Pairs with other names need their folder."""
    test = _usual_test_file(path)
    if test:
        return Source("file", [path], [test])
    for name in _test_names(path):
        if os.path.isfile(path.with_name(name)):
            remark = f"passed over {name}; to use it as the test set, name a folder with the two"
            return Source("file", [path], remark=remark)
    return Source("file", [path])


def _usual_test_file(path: Path) -> Path | None:
    match = _ENDS_IN_TRAIN.fullmatch(path.name)
    if not match:
        return None
    word = {"Train": "Test", "TRAIN": "TEST"}.get(match[2], "test")
    test = path.with_name(path.name[: match.start(2)] + word + path.name[match.end(2) :])
    return test if os.path.isfile(test) else None


def _test_names(path: Path) -> list[str]:
    """Return the names, in lower case, that the test file of a training file may have."""
    name = path.name.lower()
    names = []
    if _WORD_TRAIN.search(name):
        names += [_WORD_TRAIN.sub(word, name) for word in ("test", "testing")]
    for train_suffix, test_suffix in _TEST_SUFFIXES.items():
        if train_suffix in Path(name).suffixes:
            names.append(name.replace(train_suffix, test_suffix))
    return names


def _pairs(files: list[Path]) -> dict[Path, Path]:
    """Return the test file of each table among `files` that has one."""
    by_name = {path.name.lower(): path for path in files}
    takes_any_format = len(_tables(files)) < 2
    pairs = {}
    for path in files:
        is_table = TABLE.fullmatch(path.name) or PERHAPS_TABLE.fullmatch(path.name)
        is_table = is_table or (NOT_TEXT.fullmatch(path.name) if takes_any_format else None)
        tests = [by_name[name] for name in _test_names(path) if name in by_name]
        if tests and (is_table or path.suffix.lower() in _TEST_SUFFIXES):
            pairs[path] = tests[0]
    return pairs


def _source_of_folder(folder: Path) -> Source:
    with_idx = idx_folders(folder)
    if len(with_idx) > 1:
        raise InputError(f"{folder} holds several data sets; name one, such as {min(with_idx)}")
    if with_idx:
        by_role = idx_files(with_idx[0])
        has_test = any(role in by_role for role in ROLES[2:])
        paths = require(with_idx[0], by_role, ROLES if has_test else ROLES[:2])
        return Source("idx", paths[:2], paths[2:])
    files = candidate_files(folder)
    source = _source_of_pairs(folder, files)
    if source is None and len(_tables(files)) < 2:
        source = _source_of_subfolders(folder)
    return source or Source("parties", files)


def _source_of_pairs(folder: Path, files: list[Path]) -> Source | None:
    """One pair of a training and a test table is a data set. Several pairs are parties."""
    pairs = _pairs(files)
    paired = {*pairs, *pairs.values()}
    suffixes = {path.suffix for path in pairs if path.suffix != ".txt"}
    unpaired = [path for path in files if path not in paired]
    other_tables = [p for p in unpaired if TABLE.fullmatch(p.name) or p.suffix in suffixes]
    if len(pairs) == 1:
        ((train, test),) = pairs.items()
        if not other_tables:
            return Source("file", [train], [test])
        if _usual_test_file(train):
            remark = (
                f"read {train.name} and {test.name}, and passed over {names_of(other_tables)}; "
                "if these are parties, give each a training and a test table"
            )
            return Source("file", [train], [test], remark)
    if len(pairs) < 2 or not all(_WORD_TRAIN.search(path.name.lower()) for path in pairs):
        return None
    if other_tables:
        raise InputError(
            f"{folder} holds pairs of training and test tables, but {names_of(other_tables)} "
            "without a partner; give each party both, or move other files out of the folder"
        )
    return Source("parties", list(pairs), list(pairs.values()), _passed_over(unpaired))


def _source_of_subfolders(folder: Path) -> Source | None:
    """Pair the tables in train/ and test/ by their names."""
    subfolders = {path.name.lower(): path for path in folder.iterdir() if path.is_dir()}
    train_folder = subfolders.get("train") or subfolders.get("training")
    test_folder = subfolders.get("test") or subfolders.get("testing")
    if not train_folder or not test_folder:
        return None
    files = candidate_files(train_folder) + candidate_files(test_folder)
    tables = _tables(files) or [path for path in files if PERHAPS_TABLE.fullmatch(path.name)]
    tables = tables or [path for path in files if NOT_TEXT.fullmatch(path.name)]
    train = [path for path in tables if path.parent == train_folder]
    by_name = {path.name.lower(): path for path in files if path.parent == test_folder}
    if not train:
        return None
    if len(train) == 1 and len(tables) == 2:
        return Source(
            "file", train, tables[1:], _passed_over([p for p in files if p not in tables])
        )
    test = []
    for path in train:
        names = [name for name in (path.name.lower(), *_test_names(path)) if name in by_name]
        if not names:
            raise InputError(f"{test_folder} has no table for {path}; give it the same name")
        test.append(by_name[names[0]])
    unused = [path for path in files if path not in train and path not in test]
    return Source("parties" if len(train) > 1 else "file", train, test, _passed_over(unused))


def _passed_over(paths: list[Path]) -> str:
    if not paths:
        return ""
    return f"passed over {names_of(paths)}; a party needs a training and a test table, as CSV"
