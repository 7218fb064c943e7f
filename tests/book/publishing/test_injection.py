"""A parameter reaches the notebook with the value that the command line gave it."""

import ast

import pytest
from papermill.translators import PythonTranslator

from vflcran_book.notebook.parameters import resolve
from vflcran_book.publishing.execution import _json_safe


@pytest.mark.parametrize(
    "given",
    [{"id_columns": "key"}, {"ignore_columns": "a,b"}, {"capacities_mbps": "40,inf"}],
    ids=str,
)
def test_papermill_hands_over_what_was_resolved(given):
    values, settings = resolve("capacity", given)
    injected = {
        name: ast.literal_eval(PythonTranslator.translate(_json_safe(values[name])))
        for name in given
    }
    assert resolve("capacity", injected) == (values, settings)
