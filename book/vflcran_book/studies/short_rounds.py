"""Training on a budget of channel uses, with batches so small that a round fits a fading block."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from vflcran_lib._support import checks
from vflcran_lib._support.streams import stream
from vflcran_lib.data import Dataset, dataset_for, load_dataset, with_parties
from vflcran_lib.errors import InputError
from vflcran_lib.learning.losses import LOSSES
from vflcran_lib.learning.restrictions import check_batch_size
from vflcran_lib.links import Links, NoisyLinks, Variances
from vflcran_lib.links.variances import make_links, pilot_lengths
from vflcran_lib.radio.network import fading_blocks
from vflcran_lib.schemes import as_scheme
from vflcran_lib.settings import NAMED_DATA, Settings

from .overheads import Overheads

PUBLISHED_TRAIN_SIZE = 60_000


class PowerPenalty:
    """Wraps `links`, so that each device also descends on `weight` × ½‖its own scores‖².

    With measured power the noise grows with the strongest message, and G does not say so. A device
    knows its own scores, so adding them to its copy of G takes no channel use.
    """

    def __init__(self, links: Links, weight: float) -> None:
        self._links = links
        self._weight = checks.number("power_penalty", weight, 0, 1e6)

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        """Send `messages` as they are, and remember them."""
        self._messages = messages
        return self._links.uplink(messages, t)

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Return each device's copy of `message`, plus the gradient of its penalty."""
        return self._links.downlink(message, t) + self._weight * self._messages


class Dropout:
    """Wraps `links`, so that each device stays silent for a random `share` of its samples.

    It sends the others that much larger, so the sum keeps its mean. The model then cannot lean on
    single devices. Nobody else needs to know who was silent.
    """

    def __init__(self, links: Links, share: float, generator: np.random.Generator) -> None:
        self._links = links
        self._share = checks.number("dropout", share, 0, 0.99)
        self._generator = generator

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        """Send the `messages` that are left."""
        devices, samples, _ = messages.shape
        speaks = self._generator.random((devices, samples, 1)) >= self._share
        self._factors = (speaks / (1 - self._share)).astype(messages.dtype)
        return self._links.uplink(self._factors * messages, t)

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Return each device's copy of `message`, times the factors that it sent with."""
        return self._factors * self._links.downlink(message, t)


@lru_cache(maxsize=1)
def held_out(settings: Settings) -> Dataset:
    """Return the data of `settings`, with the unused training images in place of the test set."""
    data = dataset_for(settings)
    used = len(data.train_labels)
    name = checks.choice("dataset", settings.dataset, NAMED_DATA)
    size = None if name == "sample" else PUBLISHED_TRAIN_SIZE
    everything = load_dataset(name, size, scaling="unit")  # pixels over 255
    if used == len(everything.train_labels):
        raise InputError(f"{data.name} has no training images left over; lower train_size")
    pixels = np.rint(255 * everything.train_features[used:]).reshape(-1, *data.image_shape or ())
    labels = everything.train_labels[used:]
    return replace(data, test_features=data.prepare(pixels), test_labels=labels)


def repeating_links(
    data: Dataset, settings: Settings, scheme: str, trial: int, draws: int
) -> NoisyLinks:
    """Return `make_links`, but design only `draws` fading blocks, and then meet them again."""
    by_block = settings.replace(rounds=draws, coherence_rounds=1)
    designed = make_links(by_block, scheme, trial, data=data).variances
    draw_of_round = np.arange(settings.rounds) // settings.coherence_rounds % draws
    variances = Variances(**{name: rows[draw_of_round] for name, rows in vars(designed).items()})
    return NoisyLinks(settings, trial, variances, pilot_lengths(settings, as_scheme(scheme)))


def _only_samples_met(data: Dataset, settings: Settings, trial: int) -> Dataset:
    """Keep as many random samples as the run meets, so that `run_protocol` evaluates no others."""
    met = settings.rounds * (settings.batch_size or len(data.train_labels))
    if met >= len(data.train_labels):
        return data
    rows = stream(settings.seed, trial, "samples met").permutation(len(data.train_labels))[:met]
    return replace(
        data,
        train_features=data.train_features[rows],
        train_labels=data.train_labels[rows],
        test_features=data.test_features[:1],
        test_labels=data.test_labels[:1],
    )


def train_on_budget(
    data: Dataset,
    settings: Settings,
    budget: int,
    overheads: Overheads = Overheads(),  # noqa: B008, it is frozen
    *,
    power_penalty: float = 0.0,
    dropout: float = 0.0,
    server_units: int = 0,
    scheme: str = "joint",
    trial: int = 0,
    draws: int = 100,
) -> dict[str, float]:
    """Train the learner of `settings` for as many rounds as `budget` channel uses pay for.

    Parameters
    ----------
    power_penalty : the weight of `PowerPenalty`
    dropout : the share of `Dropout`
    server_units : the hidden units of a network at the central server; with 0 there is none
    draws : the most fading blocks to design; a longer run meets them again

    Returns
    -------
    dict
        The `rounds`, the `batch_size`, the `channel_uses` with all overheads, the `peak_power`,
        the median `uplink_variance`, and the `accuracy` on the test set of `data`, also `over_air`.
    """
    from vflcran_lib.protocol import run_protocol  # reading results needs no torch

    from .server_network import ServerNetwork

    draws = checks.whole("draws", draws, 1, np.inf)
    check_batch_size(settings, data)
    settings = with_parties(settings, data).replace(train_size=len(data.train_labels))
    settings = overheads.fitted(settings, data.classes, budget)
    links = repeating_links(data, settings, scheme, trial, min(draws, fading_blocks(settings)))
    wrapped: Links = links
    network = None
    if server_units:
        network = ServerNetwork(links, settings, trial, data.classes, server_units)
        wrapped = network
    if dropout:
        wrapped = Dropout(wrapped, dropout, stream(settings.seed, trial, "silent devices"))
    run = run_protocol(
        _only_samples_met(data, settings, trial),
        settings,
        links=PowerPenalty(wrapped, power_penalty),
        trial=trial,
        record_every=settings.rounds,
    )

    def accuracy(uplink: NoisyLinks | None) -> float:
        scores = run.scores(data.test_features, uplink)
        if network:  # the intercept is added after it
            scores = network.scores(scores - run.intercepts) + run.intercepts
        return LOSSES[settings.loss].test(scores, data.test_labels)

    return {
        "rounds": settings.rounds,
        "batch_size": settings.batch_size or len(data.train_labels),
        "channel_uses": overheads.total(settings, data.classes),
        "peak_power": links.peak_power,
        "uplink_variance": float(np.median(links.variances.uplink)),
        "accuracy": accuracy(None),
        "over_air": accuracy(links),
    }
