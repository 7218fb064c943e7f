"""A chapter's parameters: read from its source, and checked against their defaults."""

import ast
import math
import re
import sys
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import yaml

from vflcran_lib._support import checks
from vflcran_lib._support.paths import book_dir
from vflcran_lib.errors import InputError
from vflcran_lib.settings import CHANNEL, SIZES, Settings, Step, names_affecting

_FIELDS = [item.name for item in fields(Settings)]
_CELL = re.compile(r'^# %%[^\n]*"parameters"[^\n]*\n(.*?)(?=^# %%|\Z)', re.MULTILINE | re.DOTALL)
_HEADER = re.compile(r"^# ---\n(.*?)^# ---$", re.MULTILINE | re.DOTALL)

_GROUPS = {
    "all": _FIELDS,
    "all_but_learner": [name for name in _FIELDS if name not in names_affecting(Step.LEARNER)],
    "channel": CHANNEL,
    "data": ["train_size", "label_column", "ignore_columns", "id_columns", "scaling"],
}


class Parameter(NamedTuple):
    """One line of a chapter's parameters cell."""

    default: Any
    meaning: str


def chapter_names() -> list[str]:
    """Return the names of the executable pages."""
    return sorted(path.stem for path in book_dir().glob("[a-z]*.py"))


def _source(chapter: str) -> str:
    checks.known_names("chapter", [chapter], chapter_names())
    return (book_dir() / f"{chapter}.py").read_text(encoding="utf-8")


def header(chapter: str) -> dict[str, Any]:
    """Return what the chapter's header declares under `vflcran`; see the book's map."""
    comments = _HEADER.search(_source(chapter))
    if not comments:
        return {}
    metadata = yaml.safe_load(re.sub(r"(?m)^# ?", "", comments[1]))
    return metadata.get("jupyter", {}).get("vflcran", {})


def declared(chapter: str) -> dict[str, Parameter]:
    """Return the parameters in the chapter's parameters cell."""
    cell = _CELL.search(_source(chapter))
    source = cell[1] if cell else ""
    parameters = {}
    for line in ast.parse(source).body:
        match line:
            case ast.Assign(targets=[ast.Name(name)], value=value):
                last_line = source.splitlines()[(line.end_lineno or 1) - 1]
                comment = last_line.partition("  # ")[2]
                parameters[name] = Parameter(ast.literal_eval(value), comment)
    return parameters


def _varied(chapter: str) -> list[str]:
    """Return the settings that the chapter varies itself. They never reach its Settings."""
    return header(chapter).get("varies", [])


def _lists(chapter: str) -> dict[str, str]:
    """Return the parameters that list values of a setting, each with that setting."""
    lists = header(chapter).get("lists", {})
    checks.known_names("setting", lists.values(), _FIELDS)
    return lists


def _varied_sizes(chapter: str) -> list[str]:
    """A chapter that varies one of the sizes cannot follow a file of channels."""
    return [name for name in _varied(chapter) if name in SIZES]


def further_settings(chapter: str) -> dict[str, Parameter]:
    """Return the settings that the chapter follows although its parameters cell omits them."""
    in_cell, varied = declared(chapter), _varied(chapter)
    followed: set[str] = set()
    for name in header(chapter).get("follows", ()):
        followed.update(_GROUPS.get(name, [name]))
    checks.known_names("setting", [*followed, *varied], _FIELDS)
    followed -= {*in_cell, *varied}
    if _varied_sizes(chapter):
        followed.discard("channels")
    defaults = {name: parameter.default for name, parameter in in_cell.items()}
    usual = Settings(**_settings_among(defaults, varied))
    return {
        item.name: Parameter(getattr(usual, item.name), item.metadata["meaning"])
        for item in fields(Settings)
        if item.name in followed
    }


def _settings_among(values: Mapping[str, Any], but: list[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in _FIELDS and name not in but}


def resolve(chapter: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], Settings]:
    """Return the chapter's parameters after the changes `given`, and the Settings they make."""
    defaults = {name: parameter.default for name, parameter in declared(chapter).items()}
    _check_names(chapter, given, [*defaults, *further_settings(chapter)])
    minimums = header(chapter).get("minimums", {})
    lists = _lists(chapter)
    values = {
        name: convert(name, value, defaults.get(name), minimums.get(name), lists.get(name))
        for name, value in {**defaults, **given}.items()
    }

    chosen = set(given)
    if chosen >= defaults.keys():  # a notebook hands over its whole cell, defaults included
        chosen -= {name for name in defaults if values[name] == defaults[name]}
    # Sizes that the reader did not choose give way to a file of channels, or to the data's parties.
    yielding = []
    if values.get("channels"):
        yielding = [name for name in SIZES if name not in chosen]
    elif "devices" in values and "devices" not in chosen:
        values["devices"] = checks.Default(values["devices"])
    settings = Settings(**_settings_among(values, but=[*_varied(chapter), *yielding]))
    for name in yielding:
        if name in values:
            values[name] = getattr(settings, name)
    return values, settings


def changed(chapter: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the `values` from `resolve` that the published chapter does not have."""
    usual = {name: parameter.default for name, parameter in further_settings(chapter).items()}
    usual |= resolve(chapter, {})[0]
    return {name: value for name, value in values.items() if value != usual[name]}


def _check_names(chapter: str, given: Mapping[str, Any], known: list[str]) -> None:
    """Refuse a name that would have no effect on the chapter."""
    if "channels" in given and _varied_sizes(chapter):
        raise InputError(
            f"{chapter} varies {_varied_sizes(chapter)[0]}, which a file of channels fixes; make a "
            "file for each value, and compare them with "
            "`vflcran sweep grid --set channels=[a.npz,b.npz]`"
        )
    for name in given:
        if name not in known and "dataset" in known and name in names_affecting(Step.LEARNER):
            raise InputError(
                f"{name} is no parameter of {chapter}, which fixes that part of the learner; "
                f"`vflcran simulate` and `vflcran run capacity` both take {name}"
            )
        if name not in known and (name in _FIELDS or not known):
            # A setting's name is no slip of the pen, so only a list of that setting is suggested.
            lists = [other for other, setting in _lists(chapter).items() if setting == name]
            hint = f"did you mean {lists[0]!r}? " if lists else ""
            raise InputError(
                f"{name} is no parameter of {chapter}; {hint}"
                f"`vflcran run {chapter} --list` shows what can be changed"
            )
    checks.known_names("parameter", given, known)


def convert(
    name: str, value: Any, default: Any, minimum: float | None = None, setting: str | None = None
) -> Any:
    """Return `value`, which may be text such as "40,80" or "1e-3", as the kind of `default`.

    A setting has its own limits, and a list of values of `setting` has those. Any other number
    must reach `minimum`. Without one, a whole number is a count of at least 1, and a real number
    is at least 0, unless the default itself is lower. A chapter declares both in its header.
    """
    if name in _FIELDS:
        setting = name
    if not isinstance(default, list | tuple):
        return _single(name, value, default, minimum, setting)
    if isinstance(value, str):
        words = re.split(r"[,\s]+", value.strip("[]() "))
        items = [word.strip("'\"") for word in words if word]
    elif isinstance(value, list | tuple | range):
        items = list(value)
    else:
        items = [value]
    if not items:
        raise InputError(f"{name} must hold at least one value, as in {name}={default}")
    if all(isinstance(item, int | float) for item in default):
        example = min(default)
        if any(isinstance(item, float) for item in default):
            example = float(example)
    else:
        example = default[0]
    return [_single(name, item, example, minimum, setting) for item in items]


def _single(name: str, value: Any, default: Any, minimum: float | None, setting: str | None) -> Any:
    if setting:
        metadata = Settings.__dataclass_fields__[setting].metadata
        result = metadata["check"](name, value, *metadata["limits"])
    elif isinstance(default, bool):
        result = checks.flag(name, value)
    elif isinstance(default, str):
        if not isinstance(value, str | int | float):
            raise InputError(f"{name} must be a text, not {value!r}")
        result = str(value)
    else:
        result = _number(name, value, default, minimum)
    if type(default) is int and isinstance(result, float) and result.is_integer():
        return int(result)  # 80 Mbps stays 80 in the chapter's text
    return result


def _number(name: str, value: Any, default: float, minimum: float | None) -> float:
    check: Any = checks.number
    if name.endswith("_mbps"):
        low, high = 1e-6, math.inf
    elif name.endswith(("_db", "_dbm")):
        low, high = -300, 300
    elif isinstance(default, int):
        check, low, high = checks.whole, min(1, default), 10**9
    else:
        high = sys.float_info.max
        low = 0 if default >= 0 else -high
    return check(name, value, low if minimum is None else minimum, high)
