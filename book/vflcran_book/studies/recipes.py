"""One run on a budget of channel uses, by a vertical learner or by one of its rivals."""

import math
from dataclasses import replace
from typing import Any

from vflcran_lib.data import Dataset
from vflcran_lib.learning.losses import LOSSES
from vflcran_lib.schemes import ERROR_FREE
from vflcran_lib.settings import Settings

from .overheads import Overheads
from .raw_upload import Upload
from .short_rounds import random_samples, repeating_links, train_on_budget

#: A learner's `kind`, its hyperparameters, and what it changes in the overheads.
Recipe = dict[str, Any]

_NO_OVERHEADS = Overheads(coherence_ms=1e9, turnaround_ms=0, uses_a_report=0, both_parts=True)
_CENTRAL_BATCH = 128
_DRAWS = 20


def follow(
    recipe: Recipe, budget: int, data: Dataset, settings: Settings, overheads: Overheads, trial: int
) -> dict[str, float]:
    """Train by `recipe` on `budget` channel uses. Return the cost, and the accuracy `over_air`."""
    settings = settings.replace(optimizer="adam", learning_rate=recipe["learning_rate"])
    if recipe["hidden_units"]:
        settings = settings.replace(sub_model="mlp", hidden_units=recipe["hidden_units"])
    if recipe["kind"] == "upload":
        return _learn_centrally(recipe, budget, data, settings, overheads, trial)
    options: Recipe = {key: recipe[key] for key in ("momentum", "power_penalty") if key in recipe}
    overheads = replace(overheads, **recipe.get("overheads", {}))
    if recipe["kind"] == "error_free":
        options["scheme"], overheads = ERROR_FREE, _NO_OVERHEADS
        # Without noise, one linear device that holds all features takes the same steps, and sooner.
        devices = settings.devices if recipe["hidden_units"] else 1
        settings = settings.replace(pilot_symbols=None, devices=devices)
    if "samples" in recipe:
        data = random_samples(data, recipe["samples"], settings.seed, trial)
    settings = settings.replace(batch_size=recipe.get("batch_size"))
    result = train_on_budget(
        data, settings, budget, overheads, trial=trial, draws=_DRAWS, **options
    )
    return {name: result[name] for name in ("channel_uses", "rounds", "accuracy", "over_air")}


def _learn_centrally(
    recipe: Recipe, budget: int, data: Dataset, settings: Settings, overheads: Overheads, trial: int
) -> dict[str, float]:
    from .budget_learner import Learner  # reading results needs no torch

    upload = Upload(data, settings, overheads, recipe["groups"], recipe["pooling"])
    arrived = upload.received(budget, trial)
    samples = len(arrived.train_labels)
    batch_size = min(_CENTRAL_BATCH, samples)
    steps = min(math.ceil(recipe["passes"] * samples / batch_size), recipe["most_steps"])
    # The central model is the learner of one device that holds everything, over perfect links.
    alone = settings.replace(devices=1, batch_size=batch_size, rounds=steps)
    learner = Learner(arrived, alone, trial, momentum=recipe["momentum"])
    learner.train(repeating_links(arrived, alone, ERROR_FREE, trial, draws=1))
    (scores,) = learner.messages(arrived.test_features)
    return {
        "channel_uses": upload.uses(samples),
        "samples": samples,
        "uses_a_prediction": upload.uses_a_sample,
        "over_air": LOSSES[settings.loss].test(learner.scores(scores), arrived.test_labels),
    }
