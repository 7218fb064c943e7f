"""A folder of results, to which any number of sweeps may add.

An entry is a JSON file with the results of one stack of runs. Its name ends in the hash of its
content, so writers need no lock and any damage shows. book/store.md describes the format.
"""

import contextlib
import hashlib
import json
import logging
import os
import re
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._support.files.channels import ChannelFile
from ..errors import InputError, VflError
from ..inputs import Values
from .cases import Case, Key, Training
from .entries import decode_grid, decode_runs, encode_entry, encode_grid
from .grids import Grid
from .outdated import is_outdated
from .result_names import Result

_ENTRY = re.compile(r"(?:(\w+)/\1-)?trial-\d+-([0-9a-f]{16})\.json")  # a study's is in its folder
_log = logging.getLogger(__name__)


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the whole new file or the old one, whatever stops the process."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise VflError(
            f"cannot write {path}: {error.strerror}; mend that, and the same command resumes"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def writable_folder(folder: Path) -> None:
    """Create `folder`, and find out now rather than after hours whether it takes files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{uuid.uuid4().hex}.tmp"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None


def _checksum(content: bytes) -> str:
    # git may check files out with Windows line ends
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _key_without_peak_power(case: Training) -> Key:
    """Return the key of an error-free result that an earlier release stored.

    Such a result has no `peak_power`, and nothing else in it depends on these two settings.
    """
    free = ("devices", "signal_power")
    settings = frozenset(pair for pair in case.key.settings if pair[0] not in free)
    return case.key._replace(settings=settings)


class Store:
    """The results in `folder`, and those added since. With no folder they stay in memory."""

    def __init__(self, folder: str | Path | None = None) -> None:
        if folder is not None and not (isinstance(folder, str | os.PathLike) and str(folder)):
            raise InputError(f"store must be the path of a folder, not {folder!r}")
        self.folder = None if folder is None else Path(folder).expanduser()
        self._results: dict[tuple[Key, str], dict[int, Result]] = {}  # by key and data's hash
        self._digests: dict[Values, set[str]] = {}  # by `Case.data_key`
        self._outdated: set[tuple[Key, str]] = set()
        self._files: set[ChannelFile] = set()
        self._damaged: list[Path] = []
        try:
            if self.folder and self.folder.exists():
                self._read_folder(self.folder)
        except OSError as error:
            raise InputError(f"cannot read the store {error.filename}: {error.strerror}") from None

    def _read_folder(self, folder: Path) -> None:
        for path in sorted([*folder.iterdir(), *folder.glob("*/*-trial-*")]):
            name = _ENTRY.fullmatch(path.relative_to(folder).as_posix())
            if name:
                with contextlib.suppress(FileNotFoundError):  # another sweep set it aside
                    self._read(path, checksum=name[2])

    def _read(self, path: Path, checksum: str) -> None:
        content = path.read_bytes()
        if _checksum(content) != checksum:
            _log.warning("%s is damaged; a sweep that needs its results recomputes them", path)
            self._damaged.append(path)
            return
        entry = json.loads(content)
        try:
            for case, result in decode_runs(entry):
                self.keep(case, entry["data_hash"], entry["trial"], result)
                if is_outdated(case, entry):
                    self._outdated.add((case.key, entry["data_hash"]))
        except InputError as error:
            raise InputError(
                f"{path} comes from a newer release ({error}); upgrade, or use another store"
            ) from None

    def keep(self, case: Case, digest: str, trial: int, result: Result) -> None:
        """Hold a result in memory."""
        key = case.key
        if isinstance(case, Training) and case.error_free and "peak_power" not in result:
            key = _key_without_peak_power(case)
        self._results.setdefault((key, digest), {}).setdefault(trial, result)
        self._digests.setdefault(case.data_key, set()).add(digest)
        if case.channels:
            self._files.add(case.channels)

    def digest(self, case: Case) -> str:
        """Return the hash of the data on which the store's results for `case` were computed."""
        known = self._digests.get(case.data_key, {""})
        if len(known) > 1:
            raise InputError(
                f"{self.folder} holds results for {len(known)} versions of "
                f"{case.settings.dataset}; sweep the one you want into a new store"
            )
        return min(known)

    def recall(self, path: str) -> str | ChannelFile:
        """Return the path of a file of channels, or its stored content if the file is gone."""
        if os.path.exists(os.path.expanduser(path)):
            return path
        known = [file for file in self._files if file.path == path]
        if len(known) > 1:
            raise InputError(
                f"{path} is gone, and {self.folder} holds results for {len(known)} versions "
                "of it; bring back the one you want"
            )
        return known[0] if known else path

    def results(self, case: Case, digests: Mapping[Values, str] | None = None) -> dict[int, Result]:
        """Return the results of `case` by trial, on the data whose hash `digests` gives."""
        digest = self.digest(case) if digests is None else digests[case.data_key]
        results = self._results.get((case.key, digest), {})
        if not results and isinstance(case, Training) and case.error_free:
            return self._results.get((_key_without_peak_power(case), digest), {})
        return results

    def is_outdated(self, case: Case, digests: Mapping[Values, str]) -> bool:
        """Tell whether some result of `case` comes from a design that has changed since."""
        return (case.key, digests[case.data_key]) in self._outdated

    def prepare(self) -> None:
        """Make sure that entries can be written, and set damaged ones aside."""
        if self.folder:
            writable_folder(self.folder)
        while self._damaged:
            path = self._damaged.pop()
            with contextlib.suppress(OSError):
                path.replace(path.with_suffix(".damaged"))

    def add(
        self,
        trial: int,
        runs: Sequence[tuple[Case, Result]],
        digest: str,
        versions: Mapping[str, str],
        study: str = "",
    ) -> None:
        """Keep results, and write those that may be stored as one entry, perhaps of a `study`."""
        for case, result in runs:
            self.keep(case, digest, trial, result)
        storable = [(case, result) for case, result in runs if case.storable]
        if not self.folder or not storable:
            return
        content = encode_entry(trial, storable, digest, versions)
        name = f"trial-{trial:04}-{_checksum(content)}.json"
        if study:
            name = f"{study}-{name}"
        writable_folder(self.folder / study)
        write_atomically(self.folder / study / name, content)

    def remember(self, grid: Grid, *, needed: bool = True) -> None:
        """Note what was swept under the grid's name, so that its table can be read again.

        Unless the note is `needed`, a store that cannot be written is left as it is.
        """
        if not (self.folder and grid.name.isidentifier()):
            return
        if not any(scheme.storable for scheme in grid.schemes):
            return
        content = encode_grid(grid)
        path = self.folder / f"grid-{grid.name}.json"
        if path.is_file() and path.read_bytes() == content:
            return
        try:
            self.prepare()
            write_atomically(path, content)
        except VflError:
            if needed:
                raise

    def last_grid(self, name: str) -> Grid | None:
        """Return the grid that was last swept under `name`, if there is one."""
        if not self.folder:
            return None
        path = self.folder / f"grid-{name}.json"
        if not path.exists():
            return None
        try:
            return decode_grid(json.loads(path.read_bytes()))
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged; run that sweep again to rewrite it") from None
