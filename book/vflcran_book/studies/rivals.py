"""The stored race for airtime: vertical learners and their rivals, all tuned by one search."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from statistics import mean
from typing import Any

import pandas as pd

from vflcran_lib.data import dataset_for
from vflcran_lib.settings import Settings

from .definition import Tables, by_name, measure_study
from .less_airtime import SETTINGS
from .overheads import Overheads
from .recipes import Recipe, follow
from .short_rounds import held_out

OVERHEADS = Overheads(design_ms=3.6, both_parts=True)

#: The values that the search may give a hyperparameter. One that starts off its ladder is fixed.
LADDERS: dict[str, list[float]] = {
    "momentum": [0, 0.3, 0.6, 0.8, 0.9, 0.95],
    "learning_rate": [0.0004, 0.001, 0.002, 0.005, 0.012, 0.03, 0.075],
    "batch_size": [16, 32, 64, 128, 256],
    "power_penalty": [0, 0.005, 0.02, 0.06, 0.2],
    "samples": [500, 1000, 2000, 4000, 8000],
    "pooling": [2, 4, 8],
    "groups": [2, 3, 4, 5, 7],
    "passes": [5, 10, 20, 40],
}
_TUNING = {"images": 5000, "first_network": 1000}  # no stored run meets these networks

_FULL = {"kind": "error_free", "hidden_units": 0, "momentum": 0.6, "learning_rate": 0.012}
_SMALL = _FULL | {"kind": "over_air", "batch_size": 64, "power_penalty": 0.005}
_NEURAL = {"hidden_units": 64, "learning_rate": 0.005}
_UPLOAD = {
    "kind": "upload",
    "hidden_units": 256,
    "momentum": 0.8,
    "learning_rate": 0.002,
    "pooling": 1,
    "groups": 4,
    "passes": 10,
    "most_steps": 2400,
}


def _learner(start: Recipe, thousands: list[int], tuned: dict[int, int]) -> dict[str, Any]:
    """Budgets are in `thousands`. `tuned` gives the networks that the search averages at each."""
    return {
        "start": start,
        "budgets": [1000 * budget for budget in thousands],
        "tuned": [[1000 * budget, networks] for budget, networks in tuned.items()],
    }


_TWICE = {50: 2, 300: 1}
LEARNERS = {
    "neural": _learner(_SMALL | _NEURAL, [20, 30, 50, 60, 70, 80, 100, 200, 500, 1700], _TWICE),
    "linear": _learner(_SMALL, [30, 50, 70, 100, 140, 200, 500], _TWICE),
    "upload": _learner(_UPLOAD, [20, 30, 40, 50, 70, 100, 200, 500, 1700], _TWICE),
    "upload_pooled": _learner(
        _UPLOAD | {"pooling": 4}, [10, 15, 20, 30, 50, 100, 500], {20: 2, 100: 1}
    ),
    "neural_instant_design": _learner(
        _SMALL | _NEURAL | {"overheads": {"design_ms": 0}}, [30, 40, 50, 60], {50: 2}
    ),
    "neural_ideal": _learner(_FULL | _NEURAL | {"batch_size": 32}, [15, 20, 30, 50], {20: 2}),
    "fewer_linear": _learner(_FULL | {"samples": 2000}, [200, 300, 500, 1000], {500: 1}),
    "fewer_neural": _learner(_FULL | _NEURAL | {"samples": 2000}, [150, 200, 300, 500], {300: 1}),
}
FULL_BATCH = {"full_batch": _learner(_FULL, [4000, 5000, 6000, 7000], {5000: 1})}


def climb(
    start: Recipe, ladders: dict[str, list], score: Callable[[Recipe], float]
) -> list[Recipe]:
    """Move one hyperparameter a rung at a time while `score` rises. Return all that were tried."""
    tried: dict[str, Recipe] = {}

    def scored(recipe: Recipe) -> float:
        key = json.dumps(recipe)
        if key not in tried:
            tried[key] = recipe | {"score": score(recipe)}
        return tried[key]["score"]

    searched = [name for name, ladder in ladders.items() if start.get(name) in ladder]
    best, before = start, None
    while best != before:
        before = best
        for name in searched:
            rung = ladders[name].index(best[name])
            near = ladders[name][max(rung - 1, 0) : rung + 2]
            best = max([best, *(best | {name: value} for value in near)], key=scored)
    return list(tried.values())


@cache  # every trial follows the same tuning
def _tried(settings: Settings, plan_as_json: str) -> list[Recipe]:
    start, budget, networks, ladders, overheads, search = json.loads(plan_as_json)
    data = held_out(settings)
    images = slice(search["images"])
    data = replace(
        data, test_features=data.test_features[images], test_labels=data.test_labels[images]
    )
    trials = range(search["first_network"], search["first_network"] + networks)

    def score(recipe: Recipe) -> float:
        runs = (follow(recipe, budget, data, settings, Overheads(**overheads), t) for t in trials)
        return mean(run["over_air"] for run in runs)

    return climb(start, ladders, score)


def race(
    settings: Settings, trial: int, learners: dict, ladders: dict, overheads: dict, search: dict
) -> Tables:
    """Run each learner on each budget, by the best recipe of the nearest budget that was tuned."""
    data = dataset_for(settings)
    runs, tuning = [], []
    for name, learner in learners.items():
        best = {}
        for budget, networks in learner["tuned"]:
            plan = [learner["start"], budget, networks, ladders, overheads, search]
            tried = _tried(settings, json.dumps(plan))
            best[budget] = max(tried, key=lambda recipe: recipe["score"])
            tuning += [_row(name, budget, recipe) | {"score": recipe["score"]} for recipe in tried]
        for budget in learner["budgets"]:
            distances = {tuned: abs(math.log(tuned / budget)) for tuned in best}
            recipe = best[min(best, key=distances.__getitem__)] if best else learner["start"]
            result = follow(recipe, budget, data, settings, Overheads(**overheads), trial)
            runs.append(_row(name, budget, recipe) | result)
    return {"runs": pd.DataFrame(runs), "tuning": pd.DataFrame(tuning if trial == 0 else [])}


def _row(name: str, budget: int, recipe: Recipe) -> dict[str, Any]:
    return {"learner": name, "budget": budget} | {key: recipe.get(key) for key in LADDERS}


_PLAN: dict[str, Any] = {
    "unused": ("rounds",),
    "ladders": LADDERS,
    "overheads": asdict(OVERHEADS),
    "search": _TUNING,
}

STUDIES = by_name(
    measure_study(
        "less_airtime_race",
        "Small batches against fewer samples and against uploading the features, with their tuning",
        race,
        SETTINGS.replace(trials=6),
        seconds=100,
        learners=LEARNERS,
        **_PLAN,
    ),
    measure_study(
        "less_airtime_race_full",
        "Full batches with Adam, which draw no random number, with their tuning",
        race,
        SETTINGS.replace(trials=1),
        seconds=60,
        learners=FULL_BATCH,
        **_PLAN,
    ),
)
