"""Which stored results come from a design that has changed since.

Such results still open. A sweep that adds to them mixes two designs, and says so.
"""

import warnings
from collections.abc import Sequence

from ..errors import RunWarning
from .cases import Case, Training
from .entries import Json

_SCARCE_BITS = 1.5  # for each antenna, as it was when the search changed


def is_outdated(case: Case, entry: Json) -> bool:
    """Tell whether today's design for `case` differs from that of the release that wrote `entry`.

    Three releases call themselves 0.1.0. The last of them, which brought `batch_size`, also
    improved the joint uplink design for a shared fronthaul with few bits.
    """
    if entry["versions"].get("vflcran") != "0.1.0" or "batch_size" in entry["settings"]:
        return False
    if not isinstance(case, Training) or case.scheme.key.uplink != "joint":
        return False
    settings = case.settings
    scarce = settings.capacity_bits < _SCARCE_BITS * settings.servers * settings.antennas
    return scarce and settings.fronthaul != "equal_share"


def warn_of_outdated(cases: Sequence[Case]) -> None:
    """Say that a sweep adds to the outdated results of `cases`, if there are any."""
    if not cases:
        return
    capacities = sorted({case.settings.capacity_mbps for case in cases})
    listed = ", ".join(f"{capacity:g}" for capacity in capacities)
    warnings.warn(
        f"the store's results for the joint uplink design at {listed} Mbps come from an earlier "
        "release, whose search has changed since, so this sweep mixes two designs; sweep into a "
        "new store to have only today's",
        RunWarning,
        stacklevel=1,
    )
