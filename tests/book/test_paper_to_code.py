"""The page that maps the paper to the code covers the paper, and names code that exists."""

import pkgutil
import re

import pytest

from vflcran_lib._support.paths import book_dir

PAGE = (book_dir() / "paper_to_code.md").read_text(encoding="utf-8")
ROWS = [line.strip("| ").split(" | ") for line in PAGE.splitlines() if line.startswith("| ")]
LAST_EQUATION = 59
FIRST_OF_THE_PROOF = 47


def equations(cell):
    numbers = []
    for first, last in re.findall(r"\((\d+)\)(?: to \((\d+)\))?", cell):
        numbers += range(int(first), int(last or first) + 1)
    return numbers


@pytest.mark.parametrize("name", sorted(set(re.findall(r"\{source\}`~?([\w.]+)`", PAGE))))
def test_a_named_function_exists(name):
    assert pkgutil.resolve_name(f"vflcran_lib.{name}")


def test_each_equation_is_listed_once():
    listed = [number for row in ROWS for number in equations(row[0])]
    assert sorted(listed) == list(range(1, LAST_EQUATION + 1))


def test_only_the_steps_of_the_proof_have_no_code():
    for row in ROWS:
        if equations(row[0]) and "{source}" not in row[-1]:
            assert row[1] == "steps of the proof"
            assert min(equations(row[0])) >= FIRST_OF_THE_PROOF


def test_minimal_has_every_equation_but_those_of_lemma_2_and_the_proof():
    absent = [n for row in ROWS for n in equations(row[0]) if "`~minimal." not in row[2]]
    assert sorted(absent) == [40, 41, 42, *range(FIRST_OF_THE_PROOF, 58)]


@pytest.mark.parametrize(
    "name", ["Algorithm 1", "Algorithm 2", "Algorithm 3", "Lemma 1", "Lemma 2", "Theorem 1"]
)
def test_each_algorithm_lemma_and_theorem_has_its_code(name):
    assert any(row[0].startswith(name) and "{source}" in row[-1] for row in ROWS)
