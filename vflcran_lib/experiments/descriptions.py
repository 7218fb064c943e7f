"""Settings in words, so that no figure or verdict travels without them."""

from typing import Any

from .._support.wording import count as count  # released chapters import it from here
from ..settings import Settings
from .grids import Grid

_SHORT = {
    "devices": "K = {}",
    "servers": "N = {}",
    "antennas": "M = {}",
    "capacity_mbps": "C = {} Mbps",
    "downlink_power_dbm": "downlink {} dBm",
    "rounds": "{} rounds",
    "dataset": "{} data",
    "train_size": "L = {}",
}


def setting_label(name: str, value: Any) -> str:
    """Return one setting in the paper's symbols, or else by its name."""
    if name == "dataset" and value == "sample":
        return "small data set"  # in prose, a sample is one row
    text = f"{value:g}".replace("inf", "∞") if isinstance(value, float) else str(value)
    return _SHORT.get(name, name + " = {}").format(text)


def describe(grid: Grid | Settings, omit: tuple[str, ...] = ()) -> str:
    """Return the main settings that `grid` holds fixed, and all others that are not defaults."""
    if isinstance(grid, Settings):
        grid = Grid(settings=grid)
    defaults = vars(Settings())
    hidden = (*grid.varied, *omit, "trials")
    fixed = {name: value for name, value in vars(grid.settings).items() if name not in hidden}
    if "dataset" in grid.varied and any(
        point.train_size != grid.settings.train_size for point in grid.points()
    ):  # a default size follows the data set
        fixed.pop("train_size", None)
    shown = [name for name in _SHORT if fixed.get(name) is not None]
    shown += [name for name in fixed if name not in _SHORT and fixed[name] != defaults[name]]
    total = [f"{grid.total_antennas} antennas in all"] if grid.total_antennas else []
    return ", ".join(total + [setting_label(name, fixed[name]) for name in shown])
