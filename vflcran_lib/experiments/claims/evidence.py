"""Stored evidence for the claims that no figure bears on."""

import json

import pandas as pd

from ...paths import book_dir


def load(name: str) -> tuple[pd.DataFrame, str]:
    """Return the stored rows of one study, and its settings in words."""
    path = book_dir() / "results" / "claims" / f"{name}.json"
    if not path.is_file():
        return pd.DataFrame(), "no results"
    stored = json.loads(path.read_bytes())
    return pd.DataFrame(stored["rows"]), stored["description"]
