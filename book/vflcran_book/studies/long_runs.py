"""The highest accuracy that we reach over the air, with a network at the central server."""

import itertools

from .definition import by_name, measure_study
from .less_airtime import PLANNED_OVERHEADS, SETTINGS, Recipe, on_budgets

BUDGET = 30_000_000


def _recipe(step: float, regularization: float, dropout: float, server_units: int) -> Recipe:
    return {
        "learner": "server_network" if server_units else "neural",
        "budget": BUDGET,
        "batch_size": 128,
        "learning_rate": step,
        "power_penalty": 0,
        "regularization": regularization,
        "dropout": dropout,
        "server_units": server_units,
    }


_GRID = itertools.product((0.005, 0.012), (2e-5, 5e-5), (0, 0.15), (0, 256))
CANDIDATES = [_recipe(*values) for values in _GRID]
#: The winner of `less_airtime_long_tuning`.
CHOSEN = _recipe(0.005, 5e-5, 0.15, 256)

STUDIES = by_name(
    measure_study(
        "less_airtime_long_tuning",
        "Step, λ, dropout and a network at the central server, on the unused training images",
        on_budgets,
        SETTINGS.replace(trials=1),
        seconds=800,
        unused=("rounds", "regularization"),
        overheads=PLANNED_OVERHEADS,
        recipes=CANDIDATES,
        tuning=True,
    ),
    measure_study(
        "less_airtime_long",
        "The accuracy over the air of a long run with a network at the central server",
        on_budgets,
        SETTINGS,
        seconds=55,
        unused=("rounds", "regularization"),
        overheads=PLANNED_OVERHEADS,
        recipes=[CHOSEN],
        tuning=False,
    ),
)
