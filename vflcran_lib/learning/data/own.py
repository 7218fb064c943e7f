"""The user's own data: which files a path means, and how they become training and test sets."""

from pathlib import Path

from ...errors import InputError
from .dataset import Samples
from .idx import ROLES, idx_files, idx_folders, read_idx, require


def source_files(path: Path) -> list[Path]:
    """Return the files that `path` stands for."""
    folders = idx_folders(path.expanduser())
    if len(folders) != 1:
        raise InputError(f"dataset {str(path)!r} is not fashion-mnist, mnist, sample or idx folder")
    return require(folders[0], idx_files(folders[0]), ROLES)


def read_own(path: Path, label_column: str) -> tuple[Samples, Samples]:
    """Return the training and test samples at `path`."""
    arrays = [read_idx(file) for file in source_files(path)]
    return Samples(*arrays[:2]), Samples(*arrays[2:])
