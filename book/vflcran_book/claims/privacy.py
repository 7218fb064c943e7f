"""The criteria on privacy, for the tables of the studies whose names begin with `privacy`."""

import pandas as pd

from vflcran_lib._support.wording import count

from .comparisons import Part, difference
from .criteria import Parts

LEAK_POINTS = 5.0  # of the variance explained, or of the labels read
_FOUND = {
    "no_image": "the share of the images whose nearest neighbour is found",
    "downlink": "the share of the labels that a device has right",
}
_LINKS = {"error_free": "error-free links", "unit": "unit power", "measured": "measured power"}


def receives_only_the_sum(table: pd.DataFrame) -> Parts:
    """All that the fronthaul delivers tells no more of a device's scores than the sum does."""
    subject = "the explained share of a device's scores"
    for heard, rows in table.query("case == 'paper'").groupby("heard"):
        delivered = rows.query("view == 'fronthaul'").set_index("trial")
        summed = rows.query("view == 'sum'").set_index("trial")
        rivals = {
            "a fit with hindsight": delivered["scores_from_sum"],
            "the same estimator": summed["scores_found"],
        }
        for rival, from_sum in rivals.items():
            gained = 100 * (delivered["scores_found"] - from_sum)
            small = difference(
                subject, "from the sum", gained, "below", LEAK_POINTS, unit=" points"
            )
            yield Part(f"{count(heard, 'round')}, against {rival}", [small])


def data_stays_private(table: pd.DataFrame) -> Parts:
    """With its messages, a party finds little more of the others' data than it could guess."""
    view = table["view"].iloc[0]  # a reading has only one
    if view == "no_image":
        cases = [(_LINKS[links], rows) for links, rows in table.groupby("links")]
    else:
        by_rounds = table.query("case == 'paper'").groupby("heard")
        cases = [(count(heard, "round"), rows) for heard, rows in by_rounds]
    subject = _FOUND.get(view, "the explained share of the pixels' variance")
    for label, rows in cases:
        gained = 100 * (rows["found"] - rows["guessed"])
        small = difference(
            subject, "without messages", gained, "below", LEAK_POINTS, unit=" points"
        )
        yield Part(label, [small])
