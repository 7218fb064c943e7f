"""One operating point of the system: network, radio, data and training."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import Flag, auto
from functools import cache
from numbers import Real
from typing import Any, Self

from ._support import checks
from ._support.files.channels import ChannelFile, read_channels
from ._support.in_memory import InMemory, is_dataset, is_frame
from .errors import InputError

FRONTHAULS = ("joint", "per_server", "equal_share")
SIGNAL_POWERS = ("unit", "measured")
PRECISIONS = ("float32", "float64", "bfloat16")
STEPPINGS = ("auto", "exact", "multirate")
SCALINGS = ("standard", "unit")
OPTIMIZERS = ("sgd", "momentum", "adam")
SCHEDULES = ("constant", "linear")
SUB_MODELS = ("linear", "mlp")
LOSSES = ("softmax", "logistic", "squared")


class Step(Flag):
    """The steps of a run. Each setting declares which of them it affects.

    The arguments of each step, and the keys under which its work is shared and stored, follow
    from those declarations.
    """

    DATA = auto()  # reading and scaling the data
    UPLINK = auto()  # the uplink's channels and designs
    DOWNLINK = auto()
    LEARNER = auto()  # what is trained, and by which rule; the defaults are the paper's
    TRAINING = auto()  # any learner's rounds, with or without noise
    DRAWS = auto()  # the random numbers of training, and what is done about their noise
    LINKS = UPLINK | DOWNLINK
    ALL = DATA | LINKS | LEARNER | TRAINING | DRAWS


SIZES = ("servers", "antennas", "devices")  # which a file of channels sets
GEOMETRY = ("radius_m", "placement", "path_loss_db", "path_loss_exponent")  # which it replaces
CHANNEL = (*GEOMETRY, "channels", "noise_dbm_per_hz", "noise_figure_db", "bandwidth_mhz")

MAX_DEVICES = 4096
MAX_ANTENNAS = 4096  # over all servers
MAX_ROUNDS = 100_000
MAX_RESTARTS = 10_000
MAX_SEED = 2**32 - 1
MIN_CAPACITY_BITS = 1e-3
PAPER_TRAIN_SIZE = 50_000
NAMED_DATA = ("fashion-mnist", "mnist", "sample")


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{name} must be a non-empty text, not {value!r}")
    return os.fspath(value)


def _dataset(name: str, value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return _text(name, value)
    tables = list(value.values()) if isinstance(value, Mapping) else [value]
    if is_dataset(value) or (tables and all(map(is_frame, tables))):
        return InMemory.of(value)
    raise InputError(
        f"{name} must be a name, a path, a DataFrame of pandas, a dict with a DataFrame for each "
        f"party, or a Dataset of arrays, not this {type(value).__name__}"
    )


def _channels(name: str, value: Any) -> str | None:
    if value is None or (isinstance(value, str) and value.strip().lower() in ("none", "null")):
        return None
    if isinstance(value, str | os.PathLike):
        return _text(name, value)
    if isinstance(value, Mapping) or hasattr(value, "__array__"):
        return InMemory.of(value)
    raise InputError(
        f"{name} must be a path, an array, or a dict with the arrays uplink and downlink, "
        f"not this {type(value).__name__}"
    )


def _sizes_in_file(channels: Any) -> dict[str, int]:
    """Return the numbers of servers, antennas and devices in a file of `channels`, if any."""
    path = _channels("channels", channels)
    if path is None:
        return {}
    file = channels if isinstance(channels, ChannelFile) else read_channels(path)
    return dict(zip(SIZES, file.shape[-3:], strict=True))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _column(name: str, value: Any) -> str:
    """A column may be named by a number, as pandas names those of an array."""
    return str(value) if _is_number(value) else _text(name, value)


def _columns(name: str, value: Any) -> tuple[str, ...]:
    if _is_number(value):
        value = [value]
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",") if part.strip()]
    is_list = isinstance(value, list | tuple)
    if not is_list or not all(isinstance(one, str) or _is_number(one) for one in value):
        raise InputError(f"{name} must be names, as a list or with commas between, not {value!r}")
    return tuple(map(str, value))


def _sub_model(name: str, value: Any, options: tuple[str, ...]) -> str:
    if callable(value):
        raise InputError(
            f"the setting {name} is one of {', '.join(options)}; give a module of your own as "
            "Scheme(name, sub_model=f), or run_protocol(..., sub_model=f)"
        )
    return checks.choice(name, value, options)


def _size(name: str, value: Any) -> int | None:
    if value is None or str(value).strip().lower() in ("none", "null"):
        return None
    return checks.whole(name, value, 1, 10**8)


def _pilots(name: str, value: Any, low: int, high: int) -> int | None:
    perfect = str(value).strip().lower() in ("none", "null", "inf")
    return None if perfect else checks.whole(name, value, low, high)


def _setting(
    affects: Step, default: Any, meaning: str, check: Callable[..., Any], *limits: Any
) -> Any:
    metadata = {"affects": affects, "meaning": meaning, "check": check, "limits": limits}
    return field(default=default, metadata=metadata)


def _default_train_size(dataset: Any) -> int | None:
    return PAPER_TRAIN_SIZE if dataset in ("fashion-mnist", "mnist") else None


def watts(dbm: float) -> float:
    """Convert a power from dBm."""
    return 10 ** (dbm / 10 - 3)


@dataclass(frozen=True, init=False)
class Settings:
    """A frozen, validated operating point. The defaults are those of the paper's Fig. 5.

    Every field is a keyword argument. Values may be given as text, as in
    ``Settings(capacity_mbps="inf")``. A bad name or value raises an error that names the setting.

    >>> Settings(capacity_mbps=120, bandwidth_mhz=2).capacity_bits
    60.0
    """

    devices: int = _setting(
        Step.LINKS | Step.TRAINING, checks.Default(49), "devices, K", checks.whole, 1, MAX_DEVICES
    )
    servers: int = _setting(Step.LINKS, 8, "edge servers, N", checks.whole, 1, MAX_ANTENNAS)
    antennas: int = _setting(Step.LINKS, 2, "antennas per server, M", checks.whole, 1, MAX_ANTENNAS)
    radius_m: float = _setting(Step.LINKS, 500.0, "radius of the disc (m)", checks.number, 1, 1e5)
    placement: str = _setting(
        Step.LINKS,
        "random",
        "servers over the disc, or at its centre",
        checks.choice,
        ("random", "central"),
    )
    path_loss_db: float = _setting(Step.LINKS, 30.6, "path loss at 1 m (dB)", checks.number, 0, 200)
    path_loss_exponent: float = _setting(
        Step.LINKS, 3.67, "path loss exponent", checks.number, 0, 8
    )
    channels: str | None = _setting(
        Step.LINKS,
        None,
        "your own channels, as an array or an .npz or .mat file; they set K, N and M",
        _channels,
    )
    noise_dbm_per_hz: float = _setting(
        Step.LINKS, -169.0, "noise density (dBm/Hz)", checks.number, -250, 0
    )
    noise_figure_db: float = _setting(Step.LINKS, 7.0, "noise figure (dB)", checks.number, 0, 100)
    uplink_power_dbm: float = _setting(
        Step.UPLINK, 23.0, "power per device (dBm)", checks.number, -100, 150
    )
    downlink_power_dbm: float = _setting(
        Step.DOWNLINK, 100.0, "power of all servers together (dBm)", checks.number, -100, 150
    )
    capacity_mbps: float = _setting(
        Step.LINKS, 200.0, "total fronthaul capacity (Mbps), or inf", checks.number, 1e-6, math.inf
    )
    bandwidth_mhz: float = _setting(
        Step.LINKS, 1.0, "radio bandwidth (MHz)", checks.number, 1e-6, 1e5
    )
    coherence_rounds: int = _setting(
        Step.LINKS, 1, "rounds per fading draw", checks.whole, 1, MAX_ROUNDS
    )
    fronthaul: str = _setting(
        Step.LINKS, "joint", "how fronthaul bits are counted", checks.choice, FRONTHAULS
    )
    restarts: int = _setting(
        Step.LINKS, 1, "starts of each local search", checks.whole, 1, MAX_RESTARTS
    )
    pilot_symbols: int | None = _setting(
        Step.LINKS,
        None,
        "pilot length τ, at least K; none or inf for perfect knowledge",
        _pilots,
        1,
        10**8,
    )
    phase_error_deg: float = _setting(
        Step.LINKS, 0.0, "standard deviation of a device's phase error (°)", checks.number, 0, 180
    )
    dataset: str = _setting(
        Step.DATA,
        "fashion-mnist",
        "fashion-mnist, mnist, sample or a path; in Python also DataFrames or a Dataset",
        _dataset,
    )
    train_size: int | None = _setting(
        Step.DATA,
        PAPER_TRAIN_SIZE,
        "training samples, L; the small data set and your own default to all",
        _size,
    )
    label_column: str = _setting(
        Step.DATA, "label", "a table's column of labels, or first or last", _column
    )
    ignore_columns: tuple[str, ...] = _setting(
        Step.DATA, (), "a table's columns that are no features", _columns
    )
    id_columns: tuple[str, ...] = _setting(
        Step.DATA, (), "the columns that identify rows in the parties' tables, or order", _columns
    )
    scaling: str = _setting(
        Step.DATA, "standard", "features standardised, or scaled to [0, 1]", checks.choice, SCALINGS
    )
    sub_model: str = _setting(
        Step.LEARNER,
        "linear",
        "each device's model; mlp has one hidden ReLU layer",
        _sub_model,
        SUB_MODELS,
    )
    hidden_units: int = _setting(Step.LEARNER, 32, "of each device's mlp", checks.whole, 1, 65_536)
    loss: str = _setting(
        Step.DATA | Step.LEARNER,
        "softmax",
        "logistic and squared take one score a sample",
        checks.choice,
        LOSSES,
    )
    batch_size: int | None = _setting(Step.LEARNER, None, "samples a round; none is all", _size)
    optimizer: str = _setting(
        Step.LEARNER, "sgd", "each device's update rule; momentum is 0.9", checks.choice, OPTIMIZERS
    )
    schedule: str = _setting(
        Step.LEARNER,
        "constant",
        "the step stays, or falls linearly to zero",
        checks.choice,
        SCHEDULES,
    )
    label_epsilon: float = _setting(
        Step.LEARNER,
        math.inf,
        "ε of randomised response on the labels, whose seeded coins only simulate a secret; "
        "inf is off",
        checks.number,
        1e-3,
        math.inf,
    )
    regularization: float = _setting(
        Step.TRAINING, 0.1, "weight λ of ‖w‖² in the loss", checks.number, 0, 1e6
    )
    learning_rate: float = _setting(
        Step.TRAINING, 0.01, "gradient step μ", checks.number, 1e-12, 1e12
    )
    intercept: bool = _setting(Step.TRAINING, False, "learn a bias for each class", checks.flag)
    rounds: int = _setting(Step.TRAINING, 500, "training rounds, T", checks.whole, 1, MAX_ROUNDS)
    signal_power: str = _setting(
        Step.TRAINING,
        "unit",
        "signals have unit power, or their measured one",
        checks.choice,
        SIGNAL_POWERS,
    )
    debias: bool = _setting(
        Step.DRAWS, False, "remove the uplink noise's second-order bias", checks.flag
    )
    linearized: bool = _setting(
        Step.DRAWS, False, "put Lemma 1's linearisation in place of G", checks.flag
    )
    precision: str = _setting(
        Step.TRAINING, "float32", "of the trainer's products", checks.choice, PRECISIONS
    )
    stepping: str = _setting(
        Step.TRAINING, "auto", "exact steps, or two rates", checks.choice, STEPPINGS
    )
    trials: int = _setting(Step(0), 50, "independent networks", checks.whole, 1, 100_000)
    seed: int = _setting(
        Step.LINKS | Step.DRAWS, 0, "root of every random stream", checks.whole, 0, MAX_SEED
    )

    def __init__(self, **values: Any) -> None:
        checks.known_names("setting", values, self.__dataclass_fields__)
        self._fill(values, _sizes_in_file(values.get("channels")))

    def _fill(self, values: dict[str, Any], file_sizes: dict[str, int]) -> None:
        """Check `values` and take them on. A file of channels has set the `file_sizes`."""
        values["dataset"] = self.check("dataset", values.get("dataset", Settings.dataset))
        if values.get("train_size") is None:
            values["train_size"] = _default_train_size(values["dataset"])
        if file_sizes:
            self._refuse_what_a_file_overrules(values, file_sizes)
            values |= file_sizes
        for item in fields(self):
            value = self.check(item.name, values.get(item.name, item.default))
            object.__setattr__(self, item.name, value)
        if self.servers * self.antennas > MAX_ANTENNAS:
            raise InputError(
                f"servers × antennas is {self.servers * self.antennas:,}; "
                f"keep it at or below {MAX_ANTENNAS:,}"
            )
        if self.capacity_bits < MIN_CAPACITY_BITS:
            raise InputError(
                f"capacity_mbps / bandwidth_mhz is {self.capacity_bits:g} bits per channel use; "
                f"raise it to at least {MIN_CAPACITY_BITS:g}"
            )
        if self.debias and self.linearized:
            raise InputError("debias has no bias to remove when linearized is on; turn one off")
        if not isinstance(self.devices, checks.Default) or self.dataset in NAMED_DATA:
            self.check_pilots()  # or else the data's parties may yet set the devices

    @classmethod
    def _refuse_what_a_file_overrules(cls, given: dict[str, Any], sizes: dict[str, int]) -> None:
        path = cls.check("channels", given["channels"])
        for name, size in sizes.items():
            limits = cls.__dataclass_fields__[name].metadata["limits"]
            checks.whole(f"the number of {name} in {path}", size, *limits)
            chosen = name in given and not isinstance(given[name], checks.Default)
            if chosen and cls.check(name, given[name]) != size:
                held = "{servers} × {antennas} antennas and {devices} devices".format(**sizes)
                raise InputError(
                    f"{name} is {given[name]}, but {path} holds {held}; leave {name} "
                    "out, or correct the order of the file's axes"
                )
        for name in GEOMETRY:
            if name in given and cls.check(name, given[name]) != getattr(cls, name):
                raise InputError(
                    f"{name} is {given[name]}, but has no effect on the channels in {path}; "
                    f"leave it at its default, {getattr(cls, name)}"
                )

    def check_pilots(self) -> None:
        """Refuse pilots that are too short to give each device its own."""
        if self.pilot_symbols and self.pilot_symbols < self.devices:
            raise InputError(
                f"pilot_symbols is {self.pilot_symbols}, too few for orthogonal pilots; raise it "
                f"to at least the {self.devices} devices, or leave it out for perfect knowledge"
            )

    @classmethod
    def check(cls, name: str, value: Any) -> Any:
        """Return `value` as the field `name` would hold it, or raise an error that names it."""
        checks.known_names("setting", [name], cls.__dataclass_fields__)
        metadata = cls.__dataclass_fields__[name].metadata
        return metadata["check"](name, value, *metadata["limits"])

    def replace(self, **changes: Any) -> Self:
        """Return a copy with `changes`. A default `train_size` follows a changed `dataset`.

        The numbers of servers, antennas and devices follow a changed file of `channels`.

        >>> Settings().replace(dataset="sample", antennas=4).antennas
        4
        """
        checks.known_names("setting", changes, self.__dataclass_fields__)
        if "dataset" in changes and self.train_size == _default_train_size(self.dataset):
            changes.setdefault("train_size", None)
        file_sizes = {}
        if "channels" in changes:
            file_sizes = _sizes_in_file(changes["channels"])
        elif self.channels:  # which need not be read again, nor exist on this machine
            file_sizes = {name: getattr(self, name) for name in SIZES}
        copy = object.__new__(type(self))
        copy._fill(vars(self) | file_sizes | changes, file_sizes)
        return copy

    def affecting(self, steps: Step) -> dict[str, Any]:
        """Return, by name, the settings that affect any of `steps`."""
        return {name: getattr(self, name) for name in names_affecting(steps)}

    def changed(self, steps: Step) -> dict[str, Any]:
        """Return those of them that differ from their defaults."""
        values = self.affecting(steps)
        return {name: value for name, value in values.items() if value != getattr(Settings, name)}

    def train_arguments(self) -> dict[str, Any]:
        """Return the settings that `train` takes. It knows the paper's learner only.

        >>> Settings(rounds=20).train_arguments()["rounds"]
        20
        """
        for name, value in self.changed(Step.LEARNER).items():
            raise InputError(
                f"{name} is {value}, but this runs the paper's learner only; "
                "leave it out, or use simulate, sweep or run_protocol"
            )
        return self.affecting(Step.TRAINING | Step.DRAWS)

    @property
    def paper_learner(self) -> bool:
        """Whether the learner is the paper's, which `train` runs and Theorem 1 covers."""
        return not self.changed(Step.LEARNER)

    @property
    def has_optimum(self) -> bool:
        """Whether the model is softmax regression, whose optimum `theory.optimum` certifies."""
        return self.sub_model == "linear" and self.loss == "softmax"

    @property
    def ideal_links(self) -> bool:
        """Whether channels and phases are known exactly, as in the paper."""
        return self.pilot_symbols is None and not self.phase_error_deg

    @property
    def capacity_bits(self) -> float:
        """The fronthaul capacity C in bits per channel use."""
        return self.capacity_mbps / self.bandwidth_mhz

    @property
    def noise_watts(self) -> float:
        """The noise power σ_z² at one antenna."""
        return watts(self.noise_dbm_per_hz + self.noise_figure_db) * self.bandwidth_mhz * 1e6

    @property
    def uplink_watts(self) -> float:
        """The power limit P_UL of one device."""
        return watts(self.uplink_power_dbm)

    @property
    def downlink_watts(self) -> float:
        """The power limit P_DL of all servers together."""
        return watts(self.downlink_power_dbm)


@cache
def names_affecting(steps: Step) -> tuple[str, ...]:
    """Return the names of the settings that affect any of `steps`."""
    return tuple(item.name for item in fields(Settings) if item.metadata["affects"] & steps)


DATA = names_affecting(Step.DATA)
