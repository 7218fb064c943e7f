"""The time and memory that `load_dataset` takes for a DataFrame, and for its CSV file."""

import tempfile
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import vflcran_lib as vfl
from vflcran_lib.errors import DataWarning

from .common import Row, seconds


def customers(rows: int) -> pd.DataFrame:
    """Return ten columns of numbers, two of five categories, and the labels."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 10)).round(4)).add_prefix("x")
    for name in ("plan", "town", "label"):
        frame[name] = rng.choice(list("abcde"), rows)
    return frame


def _cost(source: pd.DataFrame | Path) -> str:
    load = partial(vfl.load_dataset, source)
    time = seconds(load)
    tracemalloc.start()
    load()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return f"{time:.2g} s, {peak / 1e6:,.0f} MB"


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        for rows in (100_000, 1_000_000):
            frame = customers(rows)
            path = Path(folder, "table.csv")
            frame.to_csv(path, index=False)
            yield f"Loading {rows:,} rows of 13 columns: CSV file", _cost(path)
            yield f"Loading {rows:,} rows of 13 columns: DataFrame", _cost(frame)
