"""What the page learns from a run of the reader's text."""

import pytest

from vflcran_book.runner import driver


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def outcome(source):
        printed = []
        return *driver.run(source, printed.append), "".join(printed)

    return outcome


def test_a_script_gives_its_results_and_leaves_nothing_to_the_next(run):
    source = "if __name__ == '__main__':\n print('σ', end='')\n results = [('a', 1, 2, 3, 4)]"
    assert run(source) == ([("a", 1, 2, 3, 4)], "", 0, "σ")
    assert run("") == ([], "", 0, "")


@pytest.mark.parametrize(
    ("source", "message", "line"),
    [
        ("a = 1\nb = (", "SyntaxError: '(' was never closed", 2),
        ("def f():\n    return 1 / 0\nf()", "ZeroDivisionError: division by zero", 2),
        ("import json\n\njson.loads('')", "JSONDecodeError: Expecting value", 3),
        ("\n\neval('(')", "SyntaxError", 3),
        ("import sys\nsys.exit('no images')", "SystemExit: no images", 2),
        ("results = [1]", "ValueError: to be drawn, each row of results must be", 0),
    ],
)
def test_an_error_has_its_message_and_the_readers_own_line(run, source, message, line):
    rows, error, found, _ = run(source)
    assert (rows, found) == ([], line) and error.startswith(message)


def test_a_flood_of_text_is_cut_and_says_so(run):
    *_, printed = run("for _ in range(10**5): print('flood')")
    assert len(printed) < driver.MAX_CHARACTERS + 100 and printed.count("not shown") == 1
