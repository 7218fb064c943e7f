"""Python and NumPy for the browser: two archives, pinned by hash and kept in the user's cache."""

import hashlib
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_path

from vflcran_lib.errors import VflError

FETCH_SECONDS = 180


class Archive(NamedTuple):
    """A file, and the `command` by which a registry's `client` saves it in the current folder."""

    name: str
    sha256: str
    client: str
    command: tuple[str, ...]


PYODIDE = Archive(
    "pyodide-314.0.8.tgz",
    "9a52704e0ae5b07aaacb8e4fed9f1658e8024694a078695ea45ac79dee4cefcb",
    "npm",
    ("npm", "pack", "pyodide@314.0.8", "--fetch-retries=0", "--fetch-timeout=30000"),
)
NUMPY = Archive(
    "numpy-2.6.0rc1-cp314-cp314-pyemscripten_2026_0_wasm32.whl",
    "e716de8a724cf127b8a0accf200d13cc1f985021dfa99894085ea60c16755da8",
    "pip",
    (sys.executable, "-m", "pip", "download", "numpy==2.6.0rc1", "--no-deps", "--retries=0")
    + ("--python-version=3.14", "--platform=pyemscripten_2026_0_wasm32", "--only-binary=:all:"),
)
_FILES_OF_PYODIDE = (
    "package.json",  # names its licence and its source
    "pyodide.mjs",
    "pyodide.asm.mjs",
    "pyodide.asm.wasm",
    "pyodide-lock.json",
    "python_stdlib.zip",
)


def _cache() -> Path:
    return user_cache_path("vflcran", appauthor=False) / "runtime"


def _holds(folder: Path, archive: Archive) -> bool:
    path = folder / archive.name
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == archive.sha256


def is_cached() -> bool:
    """Return whether both archives are there, with the pinned content."""
    return _holds(_cache(), PYODIDE) and _holds(_cache(), NUMPY)


def _download(archive: Archive) -> None:
    program, *arguments = archive.command
    executable = shutil.which(program)
    if executable is None:
        raise VflError(f"{archive.client} is not installed")
    _cache().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=_cache()) as scratch:
        command = [executable, *arguments]
        try:
            subprocess.run(
                command, cwd=scratch, capture_output=True, timeout=FETCH_SECONDS, check=True
            )
        except subprocess.SubprocessError:
            raise VflError(f"{archive.client} could not fetch {archive.name}") from None
        if not _holds(Path(scratch), archive):
            raise VflError(f"{archive.client} sent a {archive.name} that lacks the pinned hash")
        Path(scratch, archive.name).replace(_cache() / archive.name)


def fetch() -> None:
    """Fill the cache, or say in one line why not. The book can be built without the runtime."""
    try:
        for archive in (PYODIDE, NUMPY):
            if not _holds(_cache(), archive):
                _download(archive)
    except (VflError, OSError) as error:
        print(f"The page of minimal.py will offer the file but not run it: {error}.", flush=True)


def unpack(folder: Path) -> None:
    """Put into `folder` what the browser loads."""
    with tarfile.open(_cache() / PYODIDE.name) as archive:
        for name in _FILES_OF_PYODIDE:
            member = archive.extractfile(f"package/{name}")
            assert member is not None
            (folder / name).write_bytes(member.read())
    shutil.copyfile(_cache() / NUMPY.name, folder / NUMPY.name)
