"""Stored runs on budgets with real symbols and β₁ = 0.9: tuning, tests, and Fig. 5 redone."""

import itertools
from dataclasses import replace
from typing import Any

import pandas as pd

from vflcran_lib.data import Dataset, dataset_for
from vflcran_lib.schemes import ERROR_FREE
from vflcran_lib.settings import Settings

from .definition import SIDE_STUDY, Tables, by_name, measure_study, sweep_study
from .overheads import Overheads
from .short_rounds import held_out, train_on_budget

#: A learner's name, its `budget` of channel uses, and its hyperparameters.
Recipe = dict[str, Any]

SETTINGS = Settings(
    capacity_mbps=180,
    downlink_power_dbm=30,
    pilot_symbols=49,
    signal_power="measured",
    optimizer="adam",
    schedule="linear",
    regularization=0,
    trials=20,
)
PLANNED_OVERHEADS: dict[str, Any] = {"coherence_ms": 10.0, "turnaround_ms": 0.1, "uses_a_report": 4}
OVERHEADS = Overheads(**PLANNED_OVERHEADS)
_NO_OVERHEADS = Overheads(coherence_ms=1e9, turnaround_ms=0, uses_a_report=0)

_NEURAL = {"sub_model": "mlp", "hidden_units": 64}
#: What each learner changes in `SETTINGS`. One without pilots gets error-free links for nothing.
LEARNERS: dict[str, dict[str, Any]] = {
    # Without noise, one device that holds all features takes the same steps as 49, and sooner.
    "full_batch": {"pilot_symbols": None, "devices": 1},
    "linear": {},
    "neural": _NEURAL,
    "neural_ideal": _NEURAL | {"pilot_symbols": None},
    "full_batch_neural": _NEURAL | {"pilot_symbols": None},
    "server_network": _NEURAL,
}

STEPS = (0.002, 0.005, 0.012, 0.03)
POWER_PENALTIES = (0, 0.005)
HYPERPARAMETERS = ("batch_size", "learning_rate", "power_penalty")

#: For each learner and tuned budget, the hyperparameters that won in `less_airtime_tuning`.
CHOSEN: dict[str, dict[int, tuple[int | None, float, float]]] = {
    "full_batch": {
        6_000_000: (None, 0.03, 0),
        12_000_000: (None, 0.012, 0),
        18_000_000: (None, 0.012, 0),
        30_000_000: (None, 0.012, 0),
    },
    "full_batch_neural": {
        6_000_000: (None, 0.005, 0),
        12_000_000: (None, 0.005, 0),
        18_000_000: (None, 0.012, 0),
    },
    "linear": {50_000: (64, 0.012, 0.005), 100_000: (32, 0.005, 0), 500_000: (64, 0.012, 0.005)},
    "neural": {
        50_000: (64, 0.005, 0.005),
        100_000: (32, 0.005, 0.005),
        500_000: (128, 0.012, 0.005),
        1_500_000: (128, 0.012, 0.005),
    },
}
_SMALL_BUDGETS = (50_000, 70_000, 100_000, 200_000, 500_000)


def candidates(learner: str, budget: int) -> list[Recipe]:
    """Return the recipes among which the tuning chooses."""
    if learner.startswith("full_batch"):  # It has no noise to guard against, and bears long steps.
        return [_recipe(learner, budget, (None, step, 0)) for step in (*STEPS, 0.075)]
    batch_sizes = (32, 64) if budget < 500_000 else (64, 128)
    grid = itertools.product(batch_sizes, STEPS, POWER_PENALTIES)
    return [_recipe(learner, budget, values) for values in grid]


def chosen(learner: str, budget: int) -> Recipe:
    """Return the recipe that won for `budget`, or for the next smaller one that was tuned."""
    tuned = CHOSEN[learner.removesuffix("_ideal")]
    nearest = max(tuned_budget for tuned_budget in tuned if tuned_budget <= budget)
    return _recipe(learner, budget, tuned[nearest])


def _recipe(learner: str, budget: int, values: tuple[Any, ...]) -> Recipe:
    return {"learner": learner, "budget": budget} | dict(zip(HYPERPARAMETERS, values, strict=True))


def settings_of(recipe: Recipe, settings: Settings = SETTINGS) -> Settings:
    """Return `settings` with the learner, the batch, the step and any λ of `recipe`."""
    return settings.replace(
        batch_size=recipe["batch_size"],
        learning_rate=recipe["learning_rate"],
        regularization=recipe.get("regularization", settings.regularization),
        **LEARNERS[recipe["learner"]],
    )


def _follow(
    recipe: Recipe,
    data: Dataset,
    settings: Settings,
    overheads: Overheads,
    scheme: str = "joint",
    **options: int,
) -> dict[str, Any]:
    settings = settings_of(recipe, settings)
    if settings.pilot_symbols is None:
        scheme, overheads = ERROR_FREE, _NO_OVERHEADS
    result = train_on_budget(
        data,
        settings,
        recipe["budget"],
        overheads,
        power_penalty=recipe["power_penalty"],
        dropout=recipe.get("dropout", 0),
        server_units=recipe.get("server_units", 0),
        scheme=scheme,
        **options,
    )
    return recipe | result


def on_budgets(
    settings: Settings, trial: int, recipes: list[Recipe], overheads: dict[str, Any], tuning: bool
) -> Tables:
    """Follow each recipe on one network. For `tuning`, the unused training images are the test."""
    data = held_out(settings) if tuning else dataset_for(settings)
    counted = Overheads(**overheads)
    rows = [_follow(recipe, data, settings, counted, trial=trial) for recipe in recipes]
    return {"runs": pd.DataFrame(rows)}


def by_capacity(
    settings: Settings,
    trial: int,
    recipes: list[Recipe],
    overheads: dict[str, Any],
    capacities_mbps: list[float],
    schemes: list[str],
    draws: int,
    test_size: int,
) -> Tables:
    """Follow each recipe under every scheme and capacity, and test on `test_size` images."""
    data = dataset_for(settings)
    data = replace(
        data, test_features=data.test_features[:test_size], test_labels=data.test_labels[:test_size]
    )
    counted = Overheads(**overheads)
    rows = []
    for mbps, scheme, recipe in itertools.product(capacities_mbps, schemes, recipes):
        point = settings.replace(capacity_mbps=mbps)
        row = _follow(recipe, data, point, counted, scheme, trial=trial, draws=draws)
        rows.append({"capacity_mbps": mbps, "scheme": scheme} | row)
    return {"runs": pd.DataFrame(rows)}


def _all_candidates(*learners: str) -> list[Recipe]:
    return [
        recipe
        for learner in learners
        for budget in CHOSEN[learner]
        for recipe in candidates(learner, budget)
    ]


_PLAN: dict[str, Any] = {"unused": ("rounds",), "overheads": PLANNED_OVERHEADS}

STUDIES = by_name(
    measure_study(
        "less_airtime_tuning",
        "Batch, step and power penalty for each budget, on the unused training images",
        on_budgets,
        SETTINGS.replace(trials=1),
        seconds=300,
        recipes=_all_candidates("full_batch", "linear", "neural"),
        tuning=True,
        **_PLAN,
    ),
    measure_study(
        "less_airtime",
        "Accuracy over the air against channel uses, with small batches and all overheads",
        on_budgets,
        SETTINGS,
        seconds=20,
        recipes=[
            *(chosen("linear", budget) for budget in _SMALL_BUDGETS),
            *(chosen("neural", budget) for budget in (*_SMALL_BUDGETS, 1_500_000, 5_000_000)),
            chosen("neural_ideal", 50_000),
        ],
        tuning=False,
        **_PLAN,
    ),
    measure_study(
        "less_airtime_single",
        "Full batches with Adam, which draw no random number, and one long neural run",
        on_budgets,
        SETTINGS.replace(trials=1),
        seconds=60,
        recipes=[
            *(chosen("full_batch", budget) for budget in CHOSEN["full_batch"]),
            chosen("neural", 20_000_000),
        ],
        tuning=False,
        **_PLAN,
    ),
    measure_study(
        "less_airtime_rival_tuning",
        "The step of neural sub-models with full batches, on the unused training images",
        on_budgets,
        SETTINGS.replace(trials=1),
        seconds=700,
        recipes=_all_candidates("full_batch_neural"),
        tuning=True,
        **_PLAN,
    ),
    measure_study(
        "less_airtime_rival",
        "Neural sub-models with full batches and Adam, over error-free links",
        on_budgets,
        SETTINGS.replace(trials=1),
        seconds=140,
        recipes=[chosen("full_batch_neural", budget) for budget in CHOSEN["full_batch_neural"]],
        tuning=False,
        **_PLAN,
    ),
    measure_study(
        "less_airtime_capacity",
        "Fig. 5 with small batches, over the air",
        by_capacity,
        SETTINGS,
        seconds=15,
        unused=("rounds", "capacity_mbps"),
        recipes=[chosen("neural", 200_000), chosen("linear", 200_000)],
        overheads=PLANNED_OVERHEADS,
        capacities_mbps=[10, 20, 40, 180],
        schemes=["joint", "baseline2", "combine_first"],
        draws=8,
        test_size=2000,
    ),
    sweep_study(
        "capacity_over_air",
        "Fig. 5 with predictions that cross the uplink, at unit and at measured power",
        "capacity",
        capacity_mbps=[40, 80, 120, 180],
        signal_power=["unit", "measured"],
        schemes=["joint", "baseline2"],
        **SIDE_STUDY | {"coherence_rounds": 25},
    ),
)
