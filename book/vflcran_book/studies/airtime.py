"""The time that training takes, over the air and with digital messages, and its stragglers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vflcran_lib import radio
from vflcran_lib._support import checks
from vflcran_lib.data import dataset_for
from vflcran_lib.design import design_downlink, design_uplink
from vflcran_lib.experiments import downlink_weights, noise_variances
from vflcran_lib.inputs import resolve
from vflcran_lib.learning.losses import LOSSES
from vflcran_lib.learning.restrictions import check_batch_size
from vflcran_lib.radio.digital import ACCESSES, checked_signal_powers
from vflcran_lib.settings import Settings

from .definition import SIDE_STUDY, Tables, by_name, measure_study
from .figures import OPERATING_POINTS
from .signals import trained_scores

ABSENCES = ("for_good", "by_draw")
_OVER_THE_AIR = "over_the_air"
_PILOTS = 490  # ten for each device, which is 1% of a round on the small data set
_CAPACITIES_MBPS = [20, 40, 80, 120, 200, 400]


def _limits(settings: Settings, power: float) -> dict[str, Any]:
    return {
        "power": power,
        "noise": settings.noise_watts,
        "capacity": settings.capacity_bits,
        "fronthaul": settings.fronthaul,
    }


def _train(settings: Settings, trial: int, runs: list[dict[str, Any]], **options: Any) -> Any:
    """Train side by side. Each of `runs` holds the variances and gains of one run's links."""
    from vflcran_lib.learning.trainer import train  # reading results needs no torch

    links: dict[str, Any] = {name: np.stack([run[name] for run in runs]) for name in runs[0]}
    return train(
        dataset_for(settings), trial=trial, **settings.train_arguments(), **links, **options
    )


def round_times(settings: Settings, trial: int = 0, signal_powers: ArrayLike = 1.0) -> pd.DataFrame:
    """Time each round over the air with the joint design, and with digital messages as exact.

    A round carries the scores of `batch_size` samples, or of all.

    Parameters
    ----------
    signal_powers : one number, or (devices,)
        The variance of each device's scores, which are taken to be independent. The paper's is 1.

    Returns
    -------
    A row for each `round` and `access`, which is "over_the_air" or one of those of
    `radio.digital_uplink`. `distortion` is the mean squared error that the joint design leaves in
    the sum, misalignment included. `uplink_uses` are channel uses for each score. `seconds` adds
    one use for each score on the downlink, and both links' pilots for each draw.

    Examples
    --------
    >>> settings = Settings(dataset="sample", servers=2, devices=4, rounds=1)
    >>> round_times(settings)["access"].tolist()
    ['over_the_air', 'turns', 'subbands', 'joint_decoding']
    """
    settings, data, _ = resolve(settings)
    powers = checked_signal_powers(signal_powers, settings.devices)
    network = radio.place_network(settings, trial)
    check_batch_size(settings, data)
    samples = settings.batch_size or len(data.train_labels)
    scores = samples * LOSSES[settings.loss].scores_per_sample(data)
    pilots = radio.pilot_length(settings, "uplink") + radio.pilot_length(settings, "downlink")
    limits = _limits(settings, settings.uplink_watts)

    air = noise_variances(settings, trial, "joint")["joint"]
    misalignments = np.sum(powers * (air.uplink_gain - 1) ** 2, axis=-1)
    distortions = air.uplink + misalignments

    rows = []
    uplink_uses = {_OVER_THE_AIR: 1.0}
    for t, distortion in enumerate(distortions):
        pilot_uses = 0
        if t % settings.coherence_rounds == 0:  # a new fading draw
            pilot_uses = pilots
            channels = radio.draw_channels(network, "uplink", t)
            for access in ACCESSES:
                messages = radio.digital_uplink(
                    channels, distortion, access=access, signal_powers=powers, **limits
                )
                uplink_uses[access] = messages.uses
        for access, uses in uplink_uses.items():
            round_uses = pilot_uses + scores * (uses + 1)
            seconds = round_uses / (1e6 * settings.bandwidth_mhz)
            rows.append((t, access, distortion, uses, seconds))
    return pd.DataFrame(rows, columns=["round", "access", "distortion", "uplink_uses", "seconds"])


def _mean_rounds(
    settings: Settings, trial: int, axis: str, values: Sequence[float], powers: ArrayLike = 1.0
) -> pd.DataFrame:
    """Return each access's mean round at the `values` of the setting `axis`."""
    tables = []
    for value in values:
        rounds = round_times(settings.replace(**{axis: value}), trial, powers)
        means = rounds.drop(columns="round").groupby("access", sort=False).mean()
        means["slowdown"] = means["seconds"] / means.loc[_OVER_THE_AIR, "seconds"]
        means[axis] = value
        tables.append(means.reset_index())
    return pd.concat(tables)


def latency(
    settings: Settings, trial: int, capacities_mbps: list[float], device_counts: list[int]
) -> Tables:
    """The mean round against capacity and against devices. `slowdown` is 1 over the air."""
    return {
        "runs": _mean_rounds(settings, trial, "capacity_mbps", capacities_mbps),
        "devices": _mean_rounds(settings, trial, "devices", device_counts),
    }


def latency_with_real_scores(
    settings: Settings, trial: int, capacities_mbps: list[float], draws: int
) -> Tables:
    """The mean of `draws` rounds against capacity, with the scores on which training ends.

    The `scores` are sent "unscaled", or all "scaled" so that the strongest has unit power.
    """
    powers = np.mean(trained_scores(settings) ** 2, axis=(1, 2))
    timed = settings.replace(rounds=draws)
    tables = []
    for name, sent in (("unscaled", powers), ("scaled", powers / powers.max())):
        table = _mean_rounds(timed, trial, "capacity_mbps", capacities_mbps, sent)
        tables.append(table.assign(scores=name))
    return {"runs": pd.concat(tables)}


def race(settings: Settings, trial: int, record_every: int) -> Tables:
    """Loss and accuracy against seconds. The digital uplinks leave one error, and share a run."""
    times = round_times(settings, trial)
    air = noise_variances(settings, trial, "joint")["joint"]
    distortions = times.groupby("round")["distortion"].first().to_numpy()
    downlink = {"downlink_variance": air.downlink, "downlink_gain": air.downlink_gain}
    analog = {"uplink_variance": air.uplink, "uplink_gain": air.uplink_gain}
    digital = {"uplink_variance": distortions, "uplink_gain": np.ones_like(air.uplink_gain)}
    run = _train(
        settings, trial, [downlink | analog, downlink | digital], record_every=record_every
    )
    rows = []
    for access, rounds in times.groupby("access", sort=False):
        index = 0 if access == _OVER_THE_AIR else 1
        elapsed = np.concatenate([[0], rounds["seconds"].cumsum()])
        row = {
            "access": access,
            "recorded_rounds": run.recorded_rounds,
            "seconds": elapsed[run.recorded_rounds],
            "loss_curve": run.loss_curve[index],
            "accuracy_curve": run.accuracy_curve[index],
        }
        rows.append(row)
    return {"runs": pd.DataFrame(rows)}


def links_without(settings: Settings, trial: int, left_out: int, absence: str) -> dict[str, Any]:
    """Leave out the weakest devices, and return the variances and gains that `train` takes.

    Those with the least uplink gain over all antennas neither send nor learn. `absence` is
    "for_good", by path loss, or "by_draw", by each fading draw. The joint design serves the others,
    whose channels it knows exactly.
    """
    settings, data, _ = resolve(settings)
    left_out = checks.whole("left_out", left_out, 0, settings.devices - 1)
    checks.choice("absence", absence, ABSENCES)
    network = radio.place_network(settings, trial)
    weights = downlink_weights(data, settings.devices)
    uplink_variance = np.zeros(settings.rounds)
    downlink_variance = np.zeros((settings.rounds, settings.devices))
    gains = np.zeros((settings.rounds, settings.devices))
    for first_round in range(0, settings.rounds, settings.coherence_rounds):
        uplink_channels = radio.draw_channels(network, "uplink", first_round)
        downlink_channels = radio.draw_channels(network, "downlink", first_round)
        if absence == "for_good":
            gains_by_server = network.gains
        else:
            gains_by_server = np.sum(np.abs(uplink_channels) ** 2, axis=1)
        weakest_first = np.argsort(gains_by_server.sum(axis=0))
        kept = np.sort(weakest_first[left_out:])

        uplink = design_uplink(
            uplink_channels[..., kept],
            restarts=settings.restarts,
            **_limits(settings, settings.uplink_watts),
        )
        downlink = design_downlink(
            downlink_channels[..., kept],
            weights=weights[kept],
            restarts=settings.restarts,
            **_limits(settings, settings.downlink_watts),
        )
        block = slice(first_round, first_round + settings.coherence_rounds)
        gains[block, kept] = 1
        uplink_variance[block] = uplink.noise_variance
        downlink_variance[block, kept] = downlink.noise_variance
    return {
        "uplink_variance": uplink_variance,
        "downlink_variance": downlink_variance,
        "uplink_gain": gains,
        "downlink_gain": gains,
    }


def stragglers(
    settings: Settings, trial: int, capacities_mbps: list[float], left_out: list[int]
) -> Tables:
    """Train with all devices and without the `left_out` weakest, under each kind of absence.

    The table "runs" repeats the run with all devices for each `absence`.
    """
    cases = []
    for mbps in capacities_mbps:
        cases.append((mbps, 0, "for_good"))
        for absence in ABSENCES:
            cases += [(mbps, count, absence) for count in left_out]
    runs = [
        links_without(settings.replace(capacity_mbps=mbps), trial, count, absence)
        for mbps, count, absence in cases
    ]
    trained = _train(settings, trial, runs)
    table = pd.DataFrame(cases, columns=["capacity_mbps", "left_out", "absence"])
    table["uplink_variance"] = [np.median(links["uplink_variance"]) for links in runs]
    table["train_loss"] = trained.train_loss
    table["test_accuracy"] = trained.test_accuracy
    repeated = table[table["left_out"] == 0].assign(absence="by_draw")
    return {"runs": pd.concat([table, repeated], ignore_index=True)}


STUDIES = by_name(
    measure_study(
        "airtime",
        "The time of a round, over the air and with digital messages",
        latency,
        Settings(dataset="sample", pilot_symbols=_PILOTS, rounds=3),
        seconds=1,
        unused=("capacity_mbps",),
        capacities_mbps=_CAPACITIES_MBPS,
        device_counts=[1, 2, 4, 8, 16, 49, 98],
    ),
    measure_study(
        "airtime_scores",
        "The time of a round with the scores of a trained model",
        latency_with_real_scores,
        Settings(dataset="sample", pilot_symbols=_PILOTS),
        seconds=2,
        unused=("capacity_mbps",),
        capacities_mbps=_CAPACITIES_MBPS,
        draws=3,
    ),
    measure_study(
        "airtime_training",
        "Accuracy against seconds, over the air and with digital messages",
        race,
        Settings(pilot_symbols=_PILOTS, rounds=150, **SIDE_STUDY),
        seconds=4,
        record_every=5,
    ),
    measure_study(
        "stragglers",
        "Training without the devices that have the weakest channels",
        stragglers,
        Settings(**SIDE_STUDY | {"trials": 12}),
        seconds=45,
        unused=("capacity_mbps",),
        capacities_mbps=OPERATING_POINTS,
        left_out=[1, 3, 10],
    ),
)
