"""Combine first against its rivals: where its gain comes from, its studies, and their headline."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vflcran_lib import radio
from vflcran_lib.design import Problem, design_uplink
from vflcran_lib.design.bounds import uplink_bound
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.pairs import differences
from vflcran_lib.experiments.statistics import RISK, median_bounds
from vflcran_lib.settings import Settings

from .definition import SIDE_STUDY, Study, Tables, by_name, measure_study, sweep_study
from .reading import read_study
from .real_signals import one_draw, real_quantizers
from .savings import needed_capacities, saving

HEADLINE_MARGIN_DB = 1  # above the noise floor


def at_actual_power(problem: Problem, beamformers: list[np.ndarray]) -> float:
    """Return σ²_UL when the paper's rate charges each device |b_k|², and not the limit P.

    The best of `beamformers`, each with its best Q, starts an alternation.
    """
    from vflcran_lib.design.fast import uplink as fast_uplink

    def fitted(m: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        scalars = radio.transmit_scalars(problem.channels, m, power=1)
        charged = replace(problem, channels=problem.channels * scalars)
        q = fast_uplink.quantization_step(charged, m)
        return fast_uplink.objective(problem, m, q), m, q

    value, m, q = min((fitted(m.ravel()) for m in beamformers), key=lambda entry: entry[0])
    for _ in range(20):
        moved = fitted(fast_uplink.beamformer_step(problem, m, q))
        if not moved[0] < value:
            break
        value, m, q = moved
    return value


def causes(settings: Settings, trial: int, capacities_mbps: list[float]) -> Tables:
    """Go from the joint design to combine first, one change at a time, on one draw.

    The scheme "actual_power" changes only what the rate charges. In "real_parts" each antenna also
    forwards only Re(m_i* y_i), and is compressed alone: it combines first as a server of its own.
    """
    channels, limits = one_draw(settings, trial)
    alone = channels.reshape(-1, 1, settings.devices)
    rows, beamformers = [], []
    for mbps in capacities_mbps:
        options: dict[str, Any] = limits | {"capacity": mbps / settings.bandwidth_mhz}
        designs = {
            "joint": design_uplink(channels, **options),
            "real_parts": design_uplink(alone, scheme="combine_first", **options),
            "combine_first": design_uplink(channels, scheme="combine_first", **options),
        }
        beamformers += [design.beamformer for design in designs.values()]
        active = designs["combine_first"].beamformer.any(axis=1)
        rows.append(
            {"capacity_mbps": mbps, "bound": uplink_bound(channels, **options)}
            | {name: design.noise_variance for name, design in designs.items()}
            | {"active_servers": int(active.sum())}
        )
    for row in rows:
        capacity = row["capacity_mbps"] / settings.bandwidth_mhz
        problem = Problem.from_physical(channels, capacity=capacity, **limits)
        row["actual_power"] = at_actual_power(problem, beamformers)
    return {"runs": pd.DataFrame(rows)}


@dataclass(frozen=True)
class Paired:
    """Combine first minus the joint design, over the same networks.

    Attributes
    ----------
    median : of the differences
    low : the lower end of its 95% interval
    high : the upper end
    wins : trials in which combine first is no higher
    trials : how many were paired
    """

    median: float
    low: float
    high: float
    wins: int
    trials: int


def paired(table: pd.DataFrame, metric: str, mbps: float, joint_mbps: float) -> Paired:
    """Compare combine first at `mbps` with the joint design at `joint_mbps`, trial by trial."""
    ours, theirs = (
        table[(table.scheme == scheme) & (table.capacity_mbps == at)]
        for scheme, at in (("combine_first", mbps), ("joint", joint_mbps))
    )
    gaps = differences(ours, theirs, metric).dropna()
    if gaps.empty:
        raise InputError(
            f"no trial has both combine first at {mbps:g} Mbps and the joint design at "
            f"{joint_mbps:g} Mbps; compute them with `vflcran paper`"
        )
    return Paired(gaps.median(), *median_bounds(gaps, RISK), int((gaps <= 0).sum()), len(gaps))


def training_result(store: str | Path | None = None) -> str:
    """Return, in a sentence, where training ends with combine first and with the joint design."""
    names = "combine_first", "combine_first_rival"
    mbps, joint_mbps = (STUDIES[name].axes["capacity_mbps"][0] for name in names)
    table = pd.concat([read_study(STUDIES[name], store) for name in names])
    paired(table, "train_loss", mbps, joint_mbps)  # raises if no trial has both
    table = table[table.groupby("trial").scheme.transform("nunique") == 3]  # the paired trials
    medians = table.groupby("scheme").train_loss.median()
    ours, theirs = 100 * (medians[["combine_first", "joint"]] / medians["error_free"] - 1)
    return (
        "If each server applies its part of the beamformer before it compresses, training on "
        f"{mbps:g} Mbps of fronthaul ends {ours:.2f}% above the error-free loss; the joint "
        f"design ends {theirs:.2f}% above it on {joint_mbps:g} Mbps."
    )


def headline(store: str | Path | None = None) -> str:
    """Return the scheme's main result in a sentence, from the stored runs.

    A store without the study "combine_first_savings" gives `training_result`, and says so.
    """
    needs = read_study(STUDIES["combine_first_savings"], store, "needs")
    if needs.empty:
        return training_result(store) + " This store has no comparison with a stronger rival."

    factor = saving(needs, "non_diagonal_actual", "model", HEADLINE_MARGIN_DB).median()
    return (
        f"For the same noise, the strongest rival that we know needs {factor:.1f} times the bits."
    )


def both_orders(name: str, about: str, figure: str = "capacity", **changes: Any) -> Study:
    """Return a side study of the joint design and combine first, on the same networks."""
    schemes = ["joint", "combine_first"]
    return sweep_study(name, about, figure, schemes=schemes, **SIDE_STUDY, **changes)


STUDIES = by_name(
    sweep_study(
        "combine_first",
        "Combine first at the paper's scale",
        "capacity",
        capacity_mbps=[45],
        schemes="combine_first",
    ),
    sweep_study(
        "combine_first_rival",
        "The joint design that combine first is paired with, in float32",
        "capacity",
        capacity_mbps=[180],
        schemes="joint",
    ),
    both_orders(
        "combine_first_capacity",
        "Combine first against capacity",
        capacity_mbps=[10, 20, 30, 45, 80, 180],
    ),
    both_orders(
        "combine_first_debias", "Combine first, debiased", capacity_mbps=[20, 45, 180], debias=True
    ),
    both_orders(
        "combine_first_measured",
        "Combine first with measured signal power",
        capacity_mbps=[20, 45, 180],
        signal_power="measured",
    ),
    both_orders(
        "combine_first_antennas",
        "Combine first against antennas per server",
        "antennas",
        antennas=[2, 4, 8, 16],
        capacity_mbps=45,
    ),
    measure_study(
        "combine_first_noise",
        "Combine first: the noise and its causes, on one draw a trial",
        causes,
        Settings(dataset="sample", trials=100),
        seconds=1,
        unused=("rounds", "dataset", "train_size", "capacity_mbps", "downlink_power_dbm"),
        capacities_mbps=[10, 15, 20, 30, 45, 80, 120, 180],
    ),
    measure_study(
        "combine_first_quantizers",
        "Combine first: real signals through real quantisers, on one draw a trial",
        real_quantizers,
        Settings(trials=40),
        seconds=6,
        unused=("capacity_mbps", "downlink_power_dbm"),
        capacities_mbps={"joint": [20, 55, 90, 180], "combine_first": [20, 35, 55]},
        samples=3000,
    ),
    measure_study(
        "combine_first_savings",
        "Combine first and its rivals: the capacity that each needs, on one draw a trial",
        needed_capacities,
        Settings(trials=30),
        seconds=8,
        unused=("capacity_mbps", "downlink_power_dbm"),
        capacities_mbps=[10, 14, 20, 30, 45, 65, 90, 130, 180, 260, 400],
        margins_db=[3, HEADLINE_MARGIN_DB, 0.5],
        samples=2000,
    ),
)
