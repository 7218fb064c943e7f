"""Stored evidence on the lemma, the theorem and the algorithms, on which no figure bears.

``python -m vflcran_lib.experiments.claims`` computes it again.
"""

import json
from pathlib import Path

import pandas as pd

from ...paths import book_dir


def path_of(name: str) -> Path:
    """Return the file of one study."""
    return book_dir() / "results" / "claims" / f"{name}.json"


def load(name: str) -> tuple[pd.DataFrame, str]:
    """Return the stored rows of one study, and its settings in words."""
    if not path_of(name).is_file():
        return pd.DataFrame(), "no results"
    stored = json.loads(path_of(name).read_bytes())
    return pd.DataFrame(stored["rows"]), stored["description"]
