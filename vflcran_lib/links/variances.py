"""From a trial's channels to each round's gains and noise variances, and the links made of them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from .. import design, radio
from .._support import checks
from .._support.machine import cores
from .._support.process import single_threaded_blas
from .._support.streams import chosen_trial, stream
from ..data import Dataset
from ..design.problem import SCHEMES
from ..design.request import Design
from ..errors import InputError, say_where
from ..inputs import Inputs, Values, resolve, values_affecting
from ..learning import model
from ..learning.restrictions import device_columns
from ..radio.network import Network, fading_blocks
from ..schemes import ERROR_FREE, Scheme, SchemeLike, as_scheme, as_schemes
from ..settings import MAX_SEED, Settings, Step
from .noisy import NoisyLinks, Variances

LINKS = ("uplink", "downlink")
_FIRST_TRIAL = checks.Default(0)  # unless a sweep is running another


class LinkDesign(NamedTuple):
    """A link, and a design for it."""

    link: str
    design: Design


class LinkEffect(NamedTuple):
    """A link's noise variance and gains under a design, in one fading block or in an axis of many.

    `variance` is one number on the uplink and one for each device on the downlink. `gain` has an
    entry for each device, or a single 1 for all.
    """

    variance: np.ndarray
    gain: np.ndarray


class _CacheKey(NamedTuple):
    wanted: LinkDesign
    trial: int
    settings: Values
    blocks: int | None  # with a file of channels, their number decides a trial's first draw
    weights: bytes | None  # of the downlink's objective


class DesignCache:
    """The effects of the library's latest designs. Points that share a link design it once."""

    MAX_ENTRIES = 1024
    MAX_BYTES = 2**26

    def __init__(self) -> None:
        self._effects: OrderedDict[_CacheKey, LinkEffect] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: _CacheKey, blocks: int) -> LinkEffect | None:
        """Return the effect under `key`, if it covers at least `blocks` fading blocks."""
        effect = self._effects.get(key)
        if effect is None or len(effect.variance) < blocks:
            return None
        return effect

    def put(self, key: _CacheKey, effect: LinkEffect) -> None:
        """Keep `effect`, and drop the oldest ones that no longer fit."""
        with self._lock:
            self._effects[key] = effect
            while len(self._effects) > self.MAX_ENTRIES or self._bytes() > self.MAX_BYTES:
                self._effects.popitem(last=False)

    def _bytes(self) -> int:
        return sum(effect.variance.nbytes + effect.gain.nbytes for effect in self._effects.values())


_cache = DesignCache()


def downlink_weights(data: Dataset, devices: int) -> np.ndarray:
    """Return Φ2,k = R Σ_i ‖x_ik‖², which weighs device k in the downlink's objective."""
    widths = [columns.stop - columns.start for columns in device_columns(data, devices)]
    scores = max(data.classes, 1)  # measurements have no classes, and one score
    weights = scores * model.feature_energy(data.train_features, widths)
    if not weights.any():
        raise InputError("every feature of the dataset is constant, so there is nothing to learn")
    return weights


def _is_interrupt(error: BaseException | None) -> bool:
    """numba reports a Ctrl-C that lands in compiled code as the root cause of a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _solve(
    network: Network, link: str, block: int, estimates: np.ndarray, **options: Any
) -> dict[Design, Any]:
    """Return the designs of one fading block. `options` name the schemes and the weights."""
    settings = network.settings
    solve: Any = design.uplink_designs if link == "uplink" else design.downlink_designs
    seed = stream(settings.seed, network.trial, f"{link} starts", block).integers(MAX_SEED)
    try:
        return solve(
            estimates,
            power=settings.uplink_watts if link == "uplink" else settings.downlink_watts,
            noise=settings.noise_watts,
            capacity=settings.capacity_bits,
            fronthaul=settings.fronthaul,
            restarts=settings.restarts,
            seed=int(seed),
            **options,
        )
    except Exception as error:
        if _is_interrupt(error):
            raise KeyboardInterrupt from None
        say_where(error, f"trial {network.trial}, round {block * settings.coherence_rounds}")
        raise


def _effect(
    settings: Settings, link: str, solution: Any, channels: np.ndarray, estimates: np.ndarray
) -> LinkEffect:
    """Return what `solution`, designed for the `estimates`, leaves on the true `channels`."""
    variance = solution.noise_variance
    scalars = getattr(solution, "transmit_scalars", None)
    if settings.ideal_links and scalars is None:
        return LinkEffect(variance, np.ones(1))
    if link == "downlink":  # its quantisation noise crosses the true channels too
        variance = radio.downlink_noise_variance(
            channels,
            solution.beamformer,
            solution.quantization,
            noise=settings.noise_watts,
            estimates=estimates,
        )
    gain = radio.link_gains(channels, solution.beamformer, estimates=estimates, scalars=scalars)
    return LinkEffect(variance, gain)


def _design_block(
    network: Network, wanted: Sequence[LinkDesign], weights: np.ndarray, block: int
) -> dict[LinkDesign, LinkEffect]:
    """Design one fading block. The designs of a link are solved together, and share work."""
    settings = network.settings
    effects = {}
    for link in LINKS:
        designs = [item.design for item in wanted if item.link == link]
        if not designs:
            continue
        channels, estimates = radio.draw_link(network, link, block * settings.coherence_rounds)
        objective = {"weights": weights} if link == "downlink" else {}
        solutions = _solve(network, link, block, estimates, schemes=designs, **objective)
        for name, solution in solutions.items():
            effects[LinkDesign(link, name)] = _effect(settings, link, solution, channels, estimates)
    return effects


def _design_blocks(
    network: Network,
    wanted: Sequence[LinkDesign],
    weights: np.ndarray,
    on_block: Callable[[], object],
) -> dict[LinkDesign, LinkEffect]:
    """Design every fading block, on all cores.

    Both links go together, because the uplink's kernels release the interpreter's lock, which the
    downlink's solver needs.
    """
    blocks = range(fading_blocks(network.settings))
    threads = min(cores(), len(blocks))
    if any(callable(item.design) for item in wanted):
        threads = 1  # a user's function may not bear threads
    by_block = []
    pool = ThreadPoolExecutor(threads)
    each = pool.map if threads > 1 else map
    try:
        with single_threaded_blas():  # its threads only slow down matrices this small
            for effects in each(lambda b: _design_block(network, wanted, weights, b), blocks):
                by_block.append(effects)
                on_block()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return {item: _stack_blocks([effects[item] for effects in by_block]) for item in wanted}


def _stack_blocks(by_block: Sequence[LinkEffect]) -> LinkEffect:
    width = max(len(effect.gain) for effect in by_block)
    variances = np.array([effect.variance for effect in by_block])
    gains = np.array([np.broadcast_to(effect.gain, width) for effect in by_block])
    return LinkEffect(variances, gains)


def _cache_key(network: Network, wanted: LinkDesign, weights: np.ndarray) -> _CacheKey:
    uplink = wanted.link == "uplink"
    step = Step.UPLINK if uplink else Step.DOWNLINK
    return _CacheKey(
        wanted,
        network.trial,
        values_affecting(step, network.settings, network.channels),
        blocks=fading_blocks(network.settings) if network.channels else None,
        weights=None if uplink else weights.tobytes(),
    )


def _no_effect(settings: Settings, link: str) -> LinkEffect:
    blocks = fading_blocks(settings)
    shape = (blocks,) if link == "uplink" else (blocks, settings.devices)
    return LinkEffect(np.zeros(shape), np.ones((blocks, 1)))


def _effects(
    network: Network,
    wanted: Sequence[LinkDesign],
    weights: np.ndarray,
    on_block: Callable[[], object],
    cache: DesignCache,
) -> dict[LinkDesign, LinkEffect]:
    """Return the effect of each design by fading block, and compute only what is not known."""
    blocks = fading_blocks(network.settings)
    effects = {}
    for item in wanted:
        if item.design == ERROR_FREE:
            effects[item] = _no_effect(network.settings, item.link)
        elif not callable(item.design):
            known = cache.get(_cache_key(network, item, weights), blocks)
            if known is not None:
                effects[item] = known
    missing = [item for item in wanted if item not in effects]
    # A user's function holds its link to one thread, so that link goes by itself.
    single_threaded_links = {item.link for item in missing if callable(item.design)}
    for single_threaded in (False, True):
        group = [
            item for item in missing if (item.link in single_threaded_links) == single_threaded
        ]
        if group:
            effects |= _design_blocks(network, group, weights, on_block)
    for item in missing:
        if not callable(item.design):
            cache.put(_cache_key(network, item, weights), effects[item])
    return effects


def paired_variances(
    inputs: Inputs,
    trial: int,
    schemes: Sequence[Scheme],
    on_block: Callable[[], object] = lambda: None,
    cache: DesignCache | None = None,
) -> list[Variances]:
    """Return what each of `schemes` leaves in every round of one trial."""
    settings = inputs.settings
    network = radio.place_network(settings, trial, channels=inputs.channels)
    weights = downlink_weights(inputs.data, settings.devices)
    wanted = [LinkDesign(link, getattr(scheme, link)) for link in LINKS for scheme in schemes]
    effects = _effects(network, list(dict.fromkeys(wanted)), weights, on_block, cache or _cache)
    block_of_round = np.arange(settings.rounds) // settings.coherence_rounds
    by_device = (settings.rounds, settings.devices)
    results = []
    for scheme in schemes:
        uplink = effects[LinkDesign("uplink", scheme.uplink)]
        downlink = effects[LinkDesign("downlink", scheme.downlink)]
        variances = Variances(
            uplink=uplink.variance[block_of_round],
            downlink=downlink.variance[block_of_round],
            uplink_gain=np.broadcast_to(uplink.gain[block_of_round], by_device),
            downlink_gain=np.broadcast_to(downlink.gain[block_of_round], by_device),
        )
        results.append(variances)
    return results


def pilot_lengths(settings: Settings, scheme: Scheme) -> dict[str, int]:
    """Return the channel uses that each link of `scheme` spends on pilots in a fading block."""
    lengths = dict.fromkeys(LINKS, 0)
    for link in LINKS:
        if getattr(scheme, link) != ERROR_FREE:
            lengths[link] = radio.pilot_length(settings, link)
    return lengths


def _checked_inputs(
    settings: Settings, trial: int, data: Dataset | None = None
) -> tuple[Inputs, int]:
    trial = chosen_trial(None if isinstance(trial, checks.Default) else trial)
    inputs = resolve(settings, data)
    if inputs.channels:
        inputs.channels.warn_of_reuse(trial + 1)
    return inputs, trial


def noise_variances(
    settings: Settings,
    trial: int = _FIRST_TRIAL,
    schemes: SchemeLike | Iterable[SchemeLike] = SCHEMES,
) -> dict[str, Variances]:
    """Place one trial's network, design every round under each scheme, and return what is left.

    No design depends on the model's weights, so no training is needed.

    Returns
    -------
    dict
        For each scheme's name: the variances `uplink`, (rounds,), and `downlink`, (rounds,
        devices), and the gains `uplink_gain` and `downlink_gain`, (rounds, devices). Its method
        `train_arguments` returns them ready for `train`.

    Examples
    --------
    >>> noise_variances(Settings(dataset="sample", rounds=3))["joint"].downlink.shape
    (3, 49)
    """
    chosen = as_schemes(schemes)
    inputs, trial = _checked_inputs(settings, trial)
    variances = paired_variances(inputs, trial, chosen)
    return dict(zip((scheme.name for scheme in chosen), variances, strict=True))


def make_links(
    settings: Settings,
    scheme: SchemeLike = "joint",
    trial: int = _FIRST_TRIAL,
    *,
    data: Dataset | None = None,
) -> NoisyLinks:
    """Design both links for every round of one trial, and return them for any learner to use.

    They apply the gains and noise variances that `simulate` uses for that scheme, trial and round,
    and follow `signal_power`.

    Parameters
    ----------
    scheme : the name of one of the library's schemes, "error_free", or a `Scheme`
    trial : int
        Within a learner of a sweep, the default is that sweep's trial.
    data : Dataset, optional
        In place of the data that `settings` name. The downlink's design weighs the devices by
        their features, and data in parties sets their number.

    Returns
    -------
    NoisyLinks
        With the methods `uplink` and `downlink`, and the counts `channel_uses` and `peak_power`.

    Examples
    --------
    >>> links = make_links(Settings(dataset="sample", devices=4, rounds=2))
    >>> total = links.uplink(np.full((4, 10), 0.5), t=0)
    >>> total.shape, links.downlink(total, t=0).shape
    ((10,), (4, 10))
    >>> links.channel_uses, links.peak_power
    (20, 0.25)
    """
    chosen = as_scheme(scheme)
    inputs, trial = _checked_inputs(settings, trial, data)
    (variances,) = paired_variances(inputs, trial, [chosen])
    return NoisyLinks(inputs.settings, trial, variances, pilot_lengths(inputs.settings, chosen))
