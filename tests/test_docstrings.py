"""Forms of docstring that the API page would garble without a warning."""

import re
from pathlib import Path

import pytest

import vflcran_lib

GARBLED = {
    "two attributes in one entry": r"Attributes\n +-+\n(?:.+\n)*? {4}\w+, \w+.* :",
    "a description that starts in the type's place": r"(?m)^ {4}\w[\w, ]* : .*\n {8}[a-z]",
    "a colon in a property's summary": r'property\n.*\n +"""[^\n]*: ',
}


@pytest.mark.parametrize("form", GARBLED)
def test_no_docstring_has_a_form_that_napoleon_misreads(form):
    sources = Path(vflcran_lib.__file__).parent.rglob("*.py")
    assert not [one.name for one in sources if re.search(GARBLED[form], one.read_text("utf-8"))]
