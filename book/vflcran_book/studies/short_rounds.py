"""Training on a budget of channel uses, with batches so small that a round fits a fading block."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from vflcran_lib._released import moved_names
from vflcran_lib._support import checks
from vflcran_lib._support.streams import stream
from vflcran_lib.data import (
    Dataset,
    dataset_for,
    for_loss,
    load_dataset,
    randomize_labels,
    with_parties,
)
from vflcran_lib.errors import InputError
from vflcran_lib.learning.losses import LOSSES
from vflcran_lib.learning.restrictions import check_learner, refuse_options_of_train
from vflcran_lib.links import NoisyLinks, Variances
from vflcran_lib.links.variances import make_links, pilot_lengths
from vflcran_lib.radio.network import fading_blocks
from vflcran_lib.schemes import ERROR_FREE, as_scheme
from vflcran_lib.settings import NAMED_DATA, Settings

from .complex_links import ComplexLinks
from .overheads import Overheads

PUBLISHED_TRAIN_SIZE = 60_000

__getattr__ = moved_names(__name__)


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


def random_samples(data: Dataset, count: int, seed: int, trial: int) -> Dataset:
    """Keep `count` random training samples, or all if there are no more."""
    if count >= len(data.train_labels):
        return data
    rows = stream(seed, trial, "samples met").permutation(len(data.train_labels))[:count]
    return replace(
        data, train_features=data.train_features[rows], train_labels=data.train_labels[rows]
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
    momentum: float = 0.9,
) -> dict[str, float]:
    """Train the learner of `settings` for as many rounds as `budget` channel uses pay for.

    Parameters
    ----------
    power_penalty : γ, with which each device also descends on γ × ½‖its own scores‖²
    dropout : the share of its samples for which a device stays silent
    server_units : the hidden units of a network at the central server; with 0 there is none
    draws : the most fading blocks to design; a longer run meets them again
    momentum : Adam's β₁

    Returns
    -------
    dict
        The `rounds`, the `batch_size`, the `channel_uses` with all overheads, the `peak_power`,
        the median `uplink_variance`, and the `accuracy` on the test set of `data`, also `over_air`.
    """
    from .budget_learner import Learner  # reading results needs no torch

    draws = checks.whole("draws", draws, 1, np.inf)
    check_learner(settings, data)
    exact = settings.replace(precision="float64", stepping="exact")  # as in run_protocol
    refuse_options_of_train(exact, "train_on_budget")
    data = for_loss(data, settings.loss)
    settings = with_parties(settings, data).replace(train_size=len(data.train_labels))
    settings = overheads.fitted(settings, data.classes, budget)
    draws = min(draws, fading_blocks(settings))
    links: ComplexLinks | NoisyLinks
    if overheads.both_parts and scheme != ERROR_FREE:
        links = ComplexLinks(data, settings, scheme, trial, draws)
        variances = links.variances["uplink"]
    else:
        links = repeating_links(data, settings, scheme, trial, draws)
        variances = links.variances.uplink

    batch_size = settings.batch_size or len(data.train_labels)
    met = random_samples(data, settings.rounds * batch_size, settings.seed, trial)
    learner = Learner(
        randomize_labels(met, settings, trial),
        settings,
        trial,
        momentum=momentum,
        power_penalty=power_penalty,
        dropout=dropout,
        server_units=server_units,
    )
    learner.train(links)
    messages = learner.messages(data.test_features)
    test = LOSSES[settings.loss].test
    return {
        "rounds": settings.rounds,
        "batch_size": batch_size,
        "channel_uses": overheads.total(settings, data.classes),
        "peak_power": links.peak_power,
        "uplink_variance": float(np.median(variances)),
        "accuracy": test(learner.scores(messages.sum(axis=0)), data.test_labels),
        "over_air": test(learner.scores(links.sum_for_prediction(messages)), data.test_labels),
    }
