"""A Parquet file, as a DataFrame."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..._support.files.bounded import reading
from ...errors import InputError
from ..limits import check_size, check_table_size

if TYPE_CHECKING:
    import pandas as pd


def read_parquet(path: Path) -> "pd.DataFrame":
    """Read the file in batches, so that one beyond the limits is never held whole."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{path} is a Parquet file; run: pip install pyarrow") from None
    batches = []
    size = 0
    try:
        with reading(path), pyarrow.parquet.ParquetFile(path) as file:
            check_size(path, (file.metadata.num_rows, file.metadata.num_columns))
            for batch in file.iter_batches(2**14):
                size += batch.nbytes
                check_table_size(path, size)
                batches.append(batch)
            return pyarrow.Table.from_batches(batches, file.schema_arrow).to_pandas()
    except pyarrow.ArrowException as error:
        raise InputError(f"{path} is truncated or damaged ({error}); get it again") from None
