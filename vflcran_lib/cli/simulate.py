"""`vflcran simulate`: the whole system at one operating point."""

import argparse
from typing import TYPE_CHECKING, Any, NamedTuple

from .._support.files.channels import read_channels
from .._support.wording import count
from ..settings import Settings
from .options import add_set_option, parse_assignments

if TYPE_CHECKING:
    import pandas as pd


class _Column(NamedTuple):
    """How a column of results is summed up over the trials, and printed."""

    heading: str
    style: str
    statistic: str = "mean"


_COLUMNS = {
    "train_loss": _Column("train loss", "{:.4f}"),
    "test_accuracy": _Column("test accuracy", "{:.4f}"),
    "test_accuracy_over_air": _Column("over the air", "{:.4f}"),
    "test_rmse": _Column("test RMSE", "{:.4g}"),
    "test_rmse_over_air": _Column("RMSE over the air", "{:.4g}"),
    "uplink_variance": _Column("uplink var.", "{:.3g}", "median"),
    "downlink_variance": _Column("downlink var.", "{:.3g}", "median"),
    "uplink_misalignment": _Column("uplink misal.", "{:.3g}", "median"),
    "downlink_misalignment": _Column("downlink misal.", "{:.3g}", "median"),
    "channel_uses": _Column("channel uses", "{:.3g}"),
    "peak_power": _Column("peak power", "{:.3g}", "max"),
}


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "simulate",
        help="design and train at one operating point",
        description="Design both links under each scheme, train, and compare with the error-free "
        "run. The defaults are the paper's, with 50 trials: try --set trials=1 first.",
        epilog=f"NAME is schemes or a setting: {', '.join(Settings.__dataclass_fields__)}.",
    )
    add_set_option(parser)
    parser.add_argument("--json", action="store_true", help="print a row per scheme and trial")
    parser.set_defaults(handler=_handle)


def split_list(text: str) -> list[str]:
    """Read "40,80" or "[40, 80]"."""
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return [item.strip().strip("'\"") for item in inner.split(",")] if inner.strip() else []


def summary(table: "pd.DataFrame") -> str:
    """Return a line per point and scheme, with each column that has something to say."""
    place = list(table.columns[: list(table.columns).index("trial")])
    shown = {
        name: _COLUMNS[name] for name in _COLUMNS if name in table and table[name].notna().any()
    }
    if not table.filter(like="misalignment").any(axis=None):
        shown = {name: column for name, column in shown.items() if "misalignment" not in name}
    groups = table.groupby(place, sort=False, dropna=False)
    lines = groups.size().reset_index()[place]
    for name, column in shown.items():
        # A trial without a result must show, or the other trials would pass for all.
        values = groups[name].agg(
            lambda trials, how=column.statistic: trials.agg(how, skipna=False)
        )
        lines[column.heading] = values.map(column.style.format).to_numpy()
    return (
        f"{lines.to_string(index=False)}\n\n{count(table['trial'].nunique(), 'trial')}. "
        "The links' figures are medians over trials, the peak power is the largest, "
        "and the others are means."
    )


def _handle(arguments: argparse.Namespace) -> None:
    values = parse_assignments(arguments.set)
    chosen = {"schemes": split_list(values.pop("schemes"))} if "schemes" in values else {}
    settings = Settings(**values)

    from ..data import dataset_for
    from ..experiments import simulate
    from ..experiments.tables import to_json

    table = simulate(settings, **chosen, progress=True)
    print(to_json(table) if arguments.json else summary(table))
    if arguments.json:
        return
    data = dataset_for(settings)
    if data.measurements:
        errors = data.test_labels - data.train_labels.mean()
        print(f"Always guessing the mean leaves an RMSE of {(errors**2).mean() ** 0.5:.4g}.")
    else:
        print(f"Always guessing the largest class scores {data.guessing_accuracy:.4f}.")
    if settings.channels:
        print(f"{settings.channels} holds {read_channels(settings.channels).summary}.")
