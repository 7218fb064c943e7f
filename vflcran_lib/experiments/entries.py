"""The JSON of an entry and of a note on a grid: format 1, as book/store.md describes it."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._support.files.channels import ChannelFile
from ..errors import InputError
from ..schemes import Scheme, stored_scheme
from ..settings import Settings
from .cases import Case, Measure, Measurement, Training
from .grids import Grid
from .result_names import Result

FORMAT = 1
Json = dict[str, Any]


def plain(value: Any) -> Any:
    """Return `value` in the types that strict JSON has. Infinity becomes text, and NaN null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _number(value: Any) -> Any:
    """Undo `plain` for a single number."""
    if value is None:
        return math.nan
    return float(value) if value in ("inf", "-inf") else value


def _encode(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False, separators=(",", ":"))


def _file_notes(files: Iterable[ChannelFile | None]) -> Json:
    """Note the content for which each path stands, so that reading needs none of the files."""
    notes = {file.path: {"hash": file.digest, "shape": file.shape} for file in files if file}
    return {"channel_files": notes} if notes else {}


def _noted_files(entry: Json) -> dict[str, ChannelFile]:
    notes = entry.get("channel_files", {})
    return {
        path: ChannelFile(path, note["hash"], tuple(note["shape"])) for path, note in notes.items()
    }


def _scheme_note(scheme: Scheme) -> Json:
    note = scheme.key._asdict() | {"version": scheme.version}
    return {name: value for name, value in note.items() if value is not None}


def _run_note(case: Case) -> Json:
    if isinstance(case, Measurement):
        return {
            "uplink": "",
            "downlink": "",
            "measure": case.measure.name,
            "plan": case.measure.plan,
        }
    assert isinstance(case, Training)
    return _scheme_note(case.scheme)


def encode_entry(
    trial: int, runs: Sequence[tuple[Case, Result]], digest: str, versions: Mapping[str, str]
) -> bytes:
    """Return the entry for the `runs` of one task, with a line for each."""
    first = runs[0][0]
    shared = {name: value for name, value in vars(first.settings).items() if name != "trials"}
    head = {"format": FORMAT, "trial": trial, "data_hash": digest, "versions": versions}
    head |= _file_notes(case.channels for case, _ in runs)
    head |= {"settings": shared, "curves": isinstance(first, Training) and first.curves}
    lines = []
    for case, result in runs:
        values = vars(case.settings)
        changes = {name: values[name] for name in shared if values[name] != shared[name]}
        lines.append(_encode({"changes": changes} | _run_note(case) | {"result": result}))
    unclosed_head = _encode(head).removesuffix("}")
    return (unclosed_head + ',"runs":[\n' + ",\n".join(lines) + "\n]}\n").encode()


@lru_cache(maxsize=4096)
def _settings(values: tuple[tuple[str, Any], ...]) -> Settings:
    """Reading through `Settings` gives a field that a later release adds its default."""
    return Settings(**dict(values))


def _read_settings(values: Json, file: ChannelFile | None) -> Settings:
    values = values | {"channels": file}
    if values.get("devices") == Settings.devices:
        del values["devices"]  # JSON does not tell whether it was chosen
    hashable = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
    return _settings(tuple(hashable.items()))


def decode_runs(entry: Json) -> Iterator[tuple[Case, Result]]:
    """Yield each run of an entry."""
    if entry["format"] != FORMAT:
        raise InputError(f"it has format {entry['format']}, and this one reads {FORMAT}")
    files = _noted_files(entry)
    for run in entry["runs"]:
        values = entry["settings"] | run["changes"]
        file = files.get(values.get("channels"))
        settings = _read_settings(values, file)
        case: Case
        if "measure" in run:
            case = Measurement(settings, Measure(run["measure"], run["plan"]), channels=file)
        else:
            parts = (run["uplink"], run["downlink"], run.get("learner"), run.get("version"))
            case = Training(
                settings, stored_scheme("stored", *parts), entry["curves"], channels=file
            )
        yield case, {name: _number(value) for name, value in run["result"].items()}


def encode_grid(grid: Grid) -> bytes:
    """Return the note on `grid`, with those of its schemes whose results are stored."""
    schemes = [{"name": s.name} | _scheme_note(s) for s in grid.schemes if s.storable]
    note = {
        "name": grid.name,
        "axes": grid.axes,
        "settings": vars(grid.settings),
        "schemes": schemes,
        "curves": grid.curves,
        "total_antennas": grid.total_antennas,
    }
    text = _encode({"format": FORMAT, "grid": note} | _file_notes(grid.files.values()))
    return (text + "\n").encode()


def decode_grid(entry: Json) -> Grid:
    """Return the grid of a note."""
    note, files = entry["grid"], _noted_files(entry)
    settings = _read_settings(note["settings"], files.get(note["settings"].get("channels")))
    schemes = tuple(stored_scheme(**scheme) for scheme in note["schemes"])
    grid = Grid(**note | {"settings": settings, "schemes": schemes}, files=files)
    axes = dict(note["axes"])
    if "channels" in axes:
        axes["channels"] = [files.get(path) for path in axes["channels"]]
    return grid.replace(**axes)
