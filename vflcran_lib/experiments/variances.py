"""From a trial's channels to each round's gains and noise variances, all that training needs."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .. import checks, design, radio
from ..data import Dataset, dataset_for, with_parties
from ..design.problem import SCHEMES
from ..errors import InputError, VflError
from ..files.channels import read_channels
from ..learning import model
from ..machine import cores
from ..radio.network import fading_blocks
from ..settings import DATA, LEARNING, MAX_SEED, Settings
from ..streams import stream
from .cases import Key, without
from .schemes import Design, SchemeLike, as_schemes

MAX_DEVICE_ROUNDS = 50_000_000  # each copy of one run's downlink variances then takes 400 MB
_CACHE_BYTES = 2**26
Left = tuple[np.ndarray, np.ndarray]  # what a design leaves of a link: its variances and gains
Wanted = tuple[str, Design]  # a link, and a design for it
_cache: dict[Key, Left] = {}  # the paper's designs by fading block, oldest first


@dataclass(frozen=True)
class Variances:
    """What the links leave in each round, for signals of unit power.

    Attributes
    ----------
    uplink : (rounds,), σ²_UL
    downlink : (rounds, devices), σ²_DL
    uplink_gain : (rounds, devices), the a_k
    downlink_gain : (rounds, devices), the c_k
    """

    uplink: np.ndarray
    downlink: np.ndarray
    uplink_gain: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    downlink_gain: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))

    def summary(self) -> dict[str, float]:
        """Statistics over the rounds, the downlink first averaged over the devices.

        The name without a suffix is the median, because uniform beamforming has heavy tails.
        Where a gain is not 1, the misalignments follow: the medians of Σ_k (a_k - 1)² and of the
        mean of (c_k - 1)². For independent signals, each adds to its variance in the squared error.
        """
        summary: dict[str, float] = {}
        for link, values in (("uplink", self.uplink), ("downlink", self.downlink.mean(axis=1))):
            low, median, high = np.quantile(values, (0.1, 0.5, 0.9))
            statistics = {"": median, "_mean": values.mean(), "_p10": low, "_p90": high}
            summary |= {f"{link}_variance{name}": float(v) for name, v in statistics.items()}
        up, down = np.square(self.uplink_gain - 1), np.square(self.downlink_gain - 1)
        if up.any() or down.any():
            summary["uplink_misalignment"] = float(np.median(up.sum(axis=1)))
            summary["downlink_misalignment"] = float(np.median(down.mean(axis=1)))
        return summary


def check_size(settings: Settings) -> None:
    """Refuse a run whose variances alone would fill the memory, or whose pilots are too short."""
    settings.check_pilots()
    if (size := settings.rounds * settings.devices) > MAX_DEVICE_ROUNDS:
        raise InputError(f"rounds × devices is {size:,}; keep it at or below {MAX_DEVICE_ROUNDS:,}")


def downlink_weights(data: Dataset, devices: int) -> np.ndarray:
    """Return Φ2,k = R Σ_i ‖x_ik‖², which weighs device k in the downlink's objective."""
    weights = data.classes * model.feature_energy(data.train_features, model.split(data, devices))
    if not weights.any():
        raise InputError("every feature of the dataset is constant, so there is nothing to learn")
    return weights


def link_key(settings: Settings, link: str) -> Key:
    """Equal for settings under which `link` has the same channels and constraints."""
    other_power = "downlink_power_dbm" if link == "uplink" else "uplink_power_dbm"
    stride = settings.channels and fading_blocks(settings)  # decides a trial's first draw
    return (link, stride, without(settings, (*DATA, *LEARNING, "rounds", other_power)))


def _is_interrupt(error: BaseException | None) -> bool:
    """numba reports a Ctrl-C that lands in compiled code as the root cause of a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _designer(
    settings: Settings, trial: int, link: str, designs: Sequence[Design], weights: np.ndarray
) -> Callable[[int], list[Any]]:
    """Return what runs `designs` on a fading block's estimates, and tells what each leaves."""
    network, uplink = radio.place_network(settings, trial), link == "uplink"
    solve: Any = design.uplink_designs if uplink else design.downlink_designs
    options = {
        "power": settings.uplink_watts if uplink else settings.downlink_watts,
        "noise": settings.noise_watts,
        "capacity": settings.capacity_bits,
        "fronthaul": settings.fronthaul,
        "restarts": settings.restarts,
    } | ({} if uplink else {"weights": weights})

    def left_by(found: Any, channels: np.ndarray, estimates: np.ndarray) -> tuple[Any, Any]:
        variance, scalars = found.noise_variance, getattr(found, "transmit_scalars", None)
        if settings.ideal_links and scalars is None:
            return variance, None
        if not uplink:  # its quantisation noise crosses the true channels too
            sent = channels, found.beamformer, found.quantization
            variance = radio.downlink_noise_variance(
                *sent, noise=settings.noise_watts, estimates=estimates
            )
        return variance, radio.link_gains(
            channels, found.beamformer, estimates=estimates, scalars=scalars
        )

    def design_block(block: int) -> list[Any]:
        round_index = block * settings.coherence_rounds
        channels, estimates = radio.draw_link(network, link, round_index)
        seed = int(stream(settings.seed, trial, f"{link} starts", block).integers(MAX_SEED))
        place = f"trial {trial}, round {round_index}"
        try:
            found = solve(estimates, schemes=designs, seed=seed, **options)
        except Exception as error:
            if _is_interrupt(error):
                raise KeyboardInterrupt from None
            if isinstance(error, VflError):  # whose message alone reaches the command line
                error.args = (f"{error} ({place})",)
            else:
                error.add_note(f"at {place}")
            raise
        return [left_by(found[one], channels, estimates) for one in designs]

    return design_block


def _design_blocks(
    settings: Settings,
    trial: int,
    wanted: Sequence[Wanted],
    weights: np.ndarray,
    on_block: Callable[[str], object],
) -> dict[Wanted, Left]:
    """Design every fading block, on all cores, and return what each design leaves by block.

    `wanted` lists one link's designs after the other's.
    """
    by_link = {link: [one for at, one in wanted if at == link] for link, _ in wanted}
    designers = [_designer(settings, trial, *pair, weights) for pair in by_link.items()]

    def design_block(block: int) -> list[Any]:
        # The downlink's time goes to the interpreter, for which the uplink's kernels leave room.
        return [left for designer in designers for left in designer(block)]

    blocks = range(fading_blocks(settings))
    shapes = {"uplink": len(blocks), "downlink": (len(blocks), settings.devices)}
    variances = [np.empty(shapes[link]) for link, _ in wanted]
    gains = [np.ones((len(blocks), 1)) for _ in wanted]  # one column stands for all, until needed
    # A user's function may not bear threads.
    threads = 1 if any(callable(one) for _, one in wanted) else min(cores(), len(blocks))
    pool = ThreadPoolExecutor(threads)
    try:
        with threadpool_limits(1, "blas"):  # its threads only slow down matrices this small
            for block, found in enumerate((pool.map if threads > 1 else map)(design_block, blocks)):
                for index, (variance, gain) in enumerate(found):
                    variances[index][block] = variance
                    if gain is not None:
                        if gains[index].shape[1] < len(gain):
                            gains[index] = np.ones((len(blocks), len(gain)))
                        gains[index][block] = gain
                for link in by_link:
                    on_block(link)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return dict(zip(wanted, zip(variances, gains, strict=True), strict=True))


def _cached_bytes() -> int:
    return sum(array.nbytes for left in list(_cache.values()) for array in left)


def paired_variances(
    settings: Settings,
    trial: int,
    pairs: Sequence[tuple[Design, Design]],
    weights: np.ndarray,
    on_block: Callable[[str], object] = lambda link: None,
) -> list[Variances]:
    """Return the variances of each pair of uplink and downlink designs.

    A recent design of the paper's is not run again.
    """
    places = {
        "uplink": (link_key(settings, "uplink"), trial),
        "downlink": (link_key(settings, "downlink"), trial, weights.tobytes()),
    }
    known = {
        (link, one): _cache.get((place, one), (np.empty(0), np.empty(0)))
        for (link, place), designs in zip(places.items(), zip(*pairs, strict=True), strict=True)
        for one in designs
    }
    if new := [each for each, left in known.items() if len(left[0]) < fading_blocks(settings)]:
        # A user's function holds its link to one thread, so that link goes by itself.
        own = {link for link, one in new if callable(one)}
        for _, wanted in groupby(new, lambda each: each[0] in own):
            known |= _design_blocks(settings, trial, list(wanted), weights, on_block)
        _cache.update(
            {(places[at], one): known[at, one] for at, one in new if isinstance(one, str)}
        )
        while len(_cache) > 1024 or _cached_bytes() > _CACHE_BYTES:
            _cache.pop(next(iter(_cache)), None)
    block_of_round = np.arange(settings.rounds) // settings.coherence_rounds

    def by_round(link: str, one: Design) -> Left:
        variances, gains = (array[block_of_round] for array in known[link, one])
        return variances, np.broadcast_to(gains, (settings.rounds, settings.devices))

    both = ((by_round("uplink", up), by_round("downlink", down)) for up, down in pairs)
    return [Variances(u, d, a, c) for (u, a), (d, c) in both]


def noise_variances(
    settings: Settings,
    trial: int = 0,
    schemes: SchemeLike | Iterable[SchemeLike] = SCHEMES,
) -> dict[str, Variances]:
    """Place one trial's network, design every round under each scheme, and return what is left.

    Each result has the variances `uplink`, (rounds,), and `downlink`, (rounds, devices), and the
    gains `uplink_gain` and `downlink_gain`, (rounds, devices), ready for `train`.
    With linear sub-models no design depends on the model's weights, so no training is needed.
    """
    if settings.channels:
        settings = settings.replace(channels=read_channels(settings.channels))
    check_size(settings := with_parties(settings))
    trial = checks.whole("trial", trial, 0, MAX_SEED)
    chosen = as_schemes(schemes)
    weights = downlink_weights(dataset_for(settings), settings.devices)
    found = paired_variances(settings, trial, [(s.uplink, s.downlink) for s in chosen], weights)
    return {scheme.name: variances for scheme, variances in zip(chosen, found, strict=True)}
