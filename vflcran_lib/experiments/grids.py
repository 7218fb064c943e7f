"""Grids of operating points: the paper's four results figures, and your own."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from .._support import checks
from .._support.files.channels import ChannelFile, read_channels
from .._support.in_memory import InMemory, is_frame
from ..data import with_parties
from ..design.problem import SCHEMES
from ..errors import InputError
from ..schemes import ERROR_FREE, Scheme, as_scheme, as_schemes
from ..settings import DATA, GEOMETRY, MAX_ANTENNAS, SIZES, Settings
from .cases import Case, Training

MAX_POINTS = 10_000
_SHARED_OUT = ("antennas", "placement")  # what a fixed total of antennas decides
_LISTS_OF_NAMES = ("ignore_columns", "id_columns")  # whose one value is a list


@dataclass(frozen=True)
class Grid:
    """Every combination of the values on `axes`, with all else as in `settings`.

    Build one with `as_grid`, or from another with `replace`; both check every point.

    Attributes
    ----------
    axes : values of each swept Settings field; the first is a figure's horizontal axis
    curves : whether rows carry the loss, accuracy and optimality gap against the round
    total_antennas : int, optional
        The servers share this many antennas equally, and one more point puts them all on one
        server at the centre, which stands for massive MIMO.
    files : for each path of channels, the content that it had when the grid was made
    """

    name: str = "grid"
    axes: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    settings: Settings = Settings()
    schemes: tuple[Scheme, ...] = as_schemes(SCHEMES)
    curves: bool = False
    total_antennas: int | None = None
    files: Mapping[str, ChannelFile] = field(default_factory=dict, kw_only=True)

    @property
    def varied(self) -> list[str]:
        """The Settings fields that the grid decides. Each is a column of the sweep's table."""
        varied = list(self.axes)
        if any(self.axes.get("channels", ())):
            varied += SIZES
        if self.total_antennas:
            varied += _SHARED_OUT
        return varied

    def points(self) -> list[Settings]:
        """Return the settings of every point."""
        count = math.prod(map(len, self.axes.values()))
        if count > MAX_POINTS:
            raise InputError(f"the grid has {count:,} points; keep it at or below {MAX_POINTS:,}")
        combinations = itertools.product(*self.axes.values())
        changes = [dict(zip(self.axes, values, strict=True)) for values in combinations]
        if self.total_antennas:
            changes = _sharing_antennas(changes, self.total_antennas)
        return list(dict.fromkeys(map(self._point, changes)))

    def _point(self, changes: dict[str, Any]) -> Settings:
        if changes.get("channels"):
            changes = changes | {"channels": self._file(changes["channels"])}
        if changes.get("sub_model") == "linear" and "hidden_units" not in changes:
            # Where sub-models are compared, the width is that of the neural ones.
            changes = changes | {"hidden_units": Settings.hidden_units}
        return with_parties(self.settings.replace(**changes))

    def _file(self, path: str) -> ChannelFile:
        return self.files.get(path) or read_channels(path).file

    def cases(self) -> list[dict[str, Case]]:
        """Return, for each point, its cases by the name of their scheme."""
        schemes = (as_scheme(ERROR_FREE), *self.schemes)
        cases: list[dict[str, Case]] = []
        for point in self.points():
            file = self._file(point.channels) if point.channels else None
            cases.append({s.name: Training(point, s, self.curves, channels=file) for s in schemes})
        return cases

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other Settings fields, `schemes`, `curves` or `total_antennas`.

        A list sweeps a field. A single value fixes it, even if it was swept before.
        """
        known = [*Settings.__dataclass_fields__, "schemes", "curves"]
        if self.total_antennas:
            known.append("total_antennas")
        checks.known_names("setting", changes, known)
        axes = dict(self.axes)
        fixed: dict[str, Any] = {}
        updates: dict[str, Any] = {}
        files = dict(self.files)
        for name, value in changes.items():
            if name == "channels":
                value = _read_files(value, files)
            if name == "dataset":
                value = _settled(value)
            if name == "schemes":
                updates[name] = as_schemes(value)
            elif name == "curves":
                updates[name] = checks.flag(name, value)
            elif name == "total_antennas":
                updates[name] = checks.whole(name, value, 1, MAX_ANTENNAS)
            elif self.total_antennas and name in _SHARED_OUT:
                raise InputError(f"{self.name} decides {name}; set servers or total_antennas")
            elif _is_list(name, value):
                axes[name] = _axis(name, value)
            elif name in axes:
                axes[name] = _axis(name, [value])
            else:
                fixed[name] = value
        grid = dataclasses.replace(self, axes=axes, files=files, **updates)._with_fixed(fixed)
        for point in grid.points():  # which checks each of them
            if grid.curves and point.has_optimum and point.regularization == 0:
                raise InputError(
                    "regularization must be above 0: the gap needs a certified optimum"
                )
        return grid

    def _with_fixed(self, fixed: dict[str, Any]) -> Self:
        """Apply the settings that all points share, and keep the files that the points use."""
        fixed_path = Settings.check("channels", fixed.get("channels", self.settings.channels))
        paths = self.axes.get("channels", (fixed_path,))
        files = {path: self._file(path) for path in paths if path}
        for file in files.values():
            self._refuse_what_a_file_overrules(file, fixed)
        if fixed.get("pilot_symbols", self.settings.pilot_symbols):
            # The default number of devices may need longer pilots than any point does.
            if "devices" in self.axes:
                fixed["devices"] = min(self.axes["devices"])
            if "channels" in self.axes and all(paths):
                fixed["channels"] = files[paths[0]]
        settings = self.settings.replace(**fixed)
        if settings.channels:
            files[settings.channels] = self._file(settings.channels)
        if self.axes.keys().isdisjoint(DATA):
            settings = with_parties(settings)
        return dataclasses.replace(self, settings=settings, files=files)

    def _refuse_what_a_file_overrules(self, file: ChannelFile, fixed: dict[str, Any]) -> None:
        for name in self.axes:
            if name in (*SIZES, *GEOMETRY):
                raise InputError(
                    f"{self.name} sweeps {name}, which cannot change the channels in {file.path}; "
                    "make a file for each value, and sweep channels in a grid of your own"
                )
        Settings(channels=file, **{name: fixed[name] for name in SIZES if name in fixed})


def _sharing_antennas(changes: list[dict[str, Any]], total: int) -> list[dict[str, Any]]:
    """Share `total` antennas out at each point, and add the point with all at the centre."""
    for change in changes:
        if total % change["servers"]:
            raise InputError(
                f"{change['servers']} servers cannot share {total} antennas equally; "
                "change servers or total_antennas"
            )
    spread: list[dict[str, Any]] = [change | {"placement": "random"} for change in changes]
    central: list[dict[str, Any]] = [
        change | {"servers": 1, "placement": "central"} for change in changes
    ]
    return [change | {"antennas": total // change["servers"]} for change in spread + central]


def _is_list(name: str, value: Any) -> bool:
    if name in _LISTS_OF_NAMES or isinstance(value, str):
        return False
    if name == "dataset" and (isinstance(value, Mapping) or is_frame(value)):
        return False
    if name == "channels" and (isinstance(value, Mapping) or hasattr(value, "__array__")):
        return False
    return isinstance(value, Iterable)


def _settled(dataset: Any) -> Any:
    """Name data in memory by what it holds now, so that a sweep need not look again."""
    if _is_list("dataset", dataset) and getattr(dataset, "ndim", 1) == 1:
        return map(_settled, dataset)
    name = Settings.check("dataset", dataset)
    return name.now() if isinstance(name, InMemory) else name


def _read_files(value: Any, files: dict[str, ChannelFile]) -> Any:
    """Note in `files` what each path of channels holds now, so that no edit splits a sweep."""
    if _is_list("channels", value):
        return [_read_files(item, files) for item in value]
    path = Settings.check("channels", value)
    if not path:
        return None
    file = value if isinstance(value, ChannelFile) else read_channels(path).file
    files[file.path] = file
    return file


def _axis(name: str, values: Iterable[Any]) -> tuple[Any, ...]:
    if name == "trials":
        raise InputError("trials cannot be swept; give one number")
    listed = list(itertools.islice(values, MAX_POINTS + 1))
    if not 0 < len(listed) <= MAX_POINTS:
        raise InputError(f"{name} must have from 1 to {MAX_POINTS:,} values")
    return tuple(dict.fromkeys(Settings.check(name, value) for value in listed))


FIGURES = {
    grid.name: grid
    for grid in (
        Grid("convergence", curves=True).replace(
            downlink_power_dbm=[-10, 0], antennas=10, rounds=1000, schemes="joint"
        ),
        Grid("capacity").replace(capacity_mbps=[40, 80, 120, 160, 180, 200, 240]),
        Grid("antennas").replace(antennas=[2, 4, 6, 8, 10, 12, 16]),
        Grid("massive_mimo", total_antennas=40).replace(
            servers=[1, 2, 4, 5, 8, 10, 20, 40],
            devices=20,
            radius_m=800,
            capacity_mbps=math.inf,
            schemes="joint",
        ),
    )
}

GridLike = str | Grid | Mapping[str, Any]


def as_grid(figure_or_grid: GridLike, settings: Settings | None = None, **changes: Any) -> Grid:
    """Return the grid for a figure's name, a `Grid`, or a mapping such as ``{"antennas": [2, 4]}``.

    `settings` takes the place of all the grid's own settings, so start from
    ``FIGURES[name].settings`` to keep a figure's. `changes` are then applied as by `Grid.replace`.
    """
    if isinstance(figure_or_grid, Mapping):
        grid, changes = Grid(), {**figure_or_grid, **changes}
    elif isinstance(figure_or_grid, Grid):
        grid = figure_or_grid
    elif isinstance(figure_or_grid, str):
        checks.known_names("figure", [figure_or_grid], FIGURES)
        grid = FIGURES[figure_or_grid]
    else:
        raise InputError(f"give a figure's name or a dict of lists, not {figure_or_grid!r}")
    if settings is not None:
        if not isinstance(settings, Settings):
            raise InputError(f"settings must be a Settings, not a {type(settings).__name__}")
        for name in grid.varied:
            value = getattr(settings, name)
            from_file = settings.channels and name in SIZES  # `replace` has the better advice
            if name not in changes and value != getattr(grid.settings, name) and not from_file:
                raise InputError(
                    f"{grid.name} sweeps {name}, so its value {value} in settings would have no "
                    "effect; leave it out, and pass the values to sweep as a keyword"
                )
        grid = dataclasses.replace(grid, settings=settings)
    # Channels and data are looked at again, because the grid may be older than their last edit.
    for name in ("channels", "dataset"):
        changes.setdefault(name, grid.axes.get(name, getattr(grid.settings, name)))
    return grid.replace(**changes)
