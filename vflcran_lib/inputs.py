"""What a run works on. The data, its parties and the channels are resolved once, as it begins."""

from collections.abc import Hashable
from typing import NamedTuple

from ._support.files.channels import ChannelFile, Channels, read_channels
from .data import Dataset, dataset_for, for_loss, with_parties
from .errors import InputError
from .settings import Settings, Step

MAX_DEVICE_ROUNDS = 50_000_000  # each copy of one run's downlink variances then takes 400 MB
MAX_SYMBOLS = 10**8  # of a round that runs message by message, over all devices and antennas


#: Some settings, as pairs of a name and a value.
Values = frozenset[tuple[str, Hashable]]


def values_affecting(steps: Step, settings: Settings, channels: ChannelFile | None) -> Values:
    """Return the settings that affect `steps`. A file of channels counts by its content."""
    values = settings.affecting(steps)
    if "channels" in values and channels:
        values["channels"] = channels.digest
    return frozenset(values.items())


class Inputs(NamedTuple):
    """Settings whose numbers of devices, servers and antennas are final, with what they name."""

    settings: Settings
    data: Dataset
    channels: Channels | None


def resolve(settings: Settings, data: Dataset | None = None) -> Inputs:
    """Read the file of channels and the data that `settings` name, unless `data` is given."""
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings, not a {type(settings).__name__}")
    channels = None
    if settings.channels:
        channels = read_channels(settings.channels)
        settings = settings.replace(channels=channels)
    if data is not None:
        data = for_loss(data, settings.loss)
    settings = with_parties(settings, data)
    check_size(settings)
    if data is None:
        data = dataset_for(settings)
    return Inputs(settings, data, channels)


def check_size(settings: Settings) -> None:
    """Refuse a run whose variances alone would fill the memory, or whose pilots are too short."""
    settings.check_pilots()
    size = settings.rounds * settings.devices
    if size > MAX_DEVICE_ROUNDS:
        raise InputError(f"rounds × devices is {size:,}; keep it at or below {MAX_DEVICE_ROUNDS:,}")


def check_round_size(
    settings: Settings, scores: int, data: Dataset, signal_level: bool = False
) -> None:
    """Refuse a round whose messages, of `scores` numbers a sample, would fill the memory."""
    receivers = settings.devices
    if signal_level:
        receivers += settings.servers * settings.antennas
    symbols = (settings.batch_size or len(data.train_labels)) * scores * receivers
    if symbols > MAX_SYMBOLS:
        raise InputError(
            f"a round would hold {symbols:,} symbols and the limit is {MAX_SYMBOLS:,}; "
            "set a smaller batch_size or train_size, or use train"
        )
