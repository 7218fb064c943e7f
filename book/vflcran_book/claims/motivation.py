"""The criteria on what the paper's introduction takes as given, for `studies.airtime`'s tables."""

import pandas as pd

from vflcran_lib._support.wording import count

from .comparisons import PRACTICAL_PERCENT, PRACTICAL_POINTS, Part, compare, difference
from .criteria import Parts, percent_above, points
from .readings import NAMES

MUCH_LONGER = 2.0


def quicker_than_orthogonal(table: pd.DataFrame) -> Parts:
    """At each capacity an orthogonal round takes longer than one over the air, and much longer."""
    orthogonal = table[table["access"].isin(list(NAMES["access"]))]
    quantity = "the ratio of a digital round's time to an AirComp round's"
    for label, rows in points(orthogonal, "capacity_mbps"):
        ratios = rows["slowdown"]
        yield Part(label, [compare(quantity, ratios, "above", 1, margin=PRACTICAL_PERCENT / 100)])
        yield Part(label, [compare(quantity, ratios, "above", MUCH_LONGER)])


def dropping_gains_nothing(table: pd.DataFrame) -> Parts:
    """At each capacity, leaving the weakest devices out gains neither loss nor accuracy."""
    for label, rows in points(table, "capacity_mbps"):
        losses = rows.pivot(index="trial", columns="left_out", values="train_loss")
        accuracies = rows.pivot(index="trial", columns="left_out", values="test_accuracy")
        for left_out in losses.columns.drop(0):
            excess = percent_above(losses[left_out], losses[0])
            no_lower = difference(
                "the loss", "with all devices", excess, "above", -PRACTICAL_PERCENT
            )
            gained = 100 * (accuracies[left_out] - accuracies[0])
            gains_nothing = difference(
                "the accuracy",
                "with all devices",
                gained,
                "below",
                PRACTICAL_POINTS,
                unit=" points",
                guard=True,
            )
            yield Part(f"{label} without {count(left_out, 'device')}", [no_lower, gains_nothing])
