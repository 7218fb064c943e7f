"""What `experiments.bias_study` offered to the chapter on bias."""

from pathlib import Path

from vflcran_book import studies
from vflcran_book.studies.bias_files import Stored, read_bias_file

from ..errors import InputError


def stored(name: str, folder: str | Path | None = None) -> Stored:
    """Read a part from `folder`, by default the book's."""
    study = studies.study(f"bias_{name}")
    if folder and Path(folder, f"{name}.json").exists():
        return read_bias_file(Path(folder, f"{name}.json"))
    store = studies.open_store(folder)
    tables = study.tables(store)
    if not tables or not study.measure:
        raise InputError(f"{store.folder} lacks {study.name}; `vflcran paper` computes it")
    if study.settings.trials == 1:
        tables = {key: table.drop(columns="trial") for key, table in tables.items()}
    return Stored(study.settings, study.measure.plan, store.digest(study.cases()[0][""]), tables)
