"""The sweeps of the paper's Figs. 4 to 7, their side studies, and small variants of Fig. 5."""

from typing import Any

from vflcran_lib.design import SCHEMES

from .definition import SIDE_STUDY, by_name, sweep_study

OPERATING_POINTS = [40, 200]  # in Mbps: Fig. 5's lowest capacity, and that of the other figures
_SMALL_SIZE: dict[str, Any] = {
    "dataset": "sample",
    "coherence_rounds": 10,
    "capacity_mbps": [40, 80, 120, 180, 240],
    "trials": 10,
}

#: What each variant of Fig. 5 changes. Its study is named "sensitivity_" + variant.
VARIANTS: dict[str, dict[str, Any]] = {
    "reference": {},
    "bandwidth": {"bandwidth_mhz": 10},
    "regularization": {"regularization": 0.01},
    "scaling": {"scaling": "unit"},
    "signal_power": {"signal_power": "measured"},
    "fronthaul": {"fronthaul": "per_server"},
    "downlink_power": {"downlink_power_dbm": 30},
    "debias": {"debias": True},
}


STUDIES = by_name(
    sweep_study("convergence", "Fig. 4: the gap by round"),
    sweep_study(
        "capacity",
        "Fig. 5: fronthaul capacity",
        precision="bfloat16",
        schemes=[*SCHEMES, "algorithm2", "baseline2_paper"],
    ),
    sweep_study("antennas", "Fig. 6: antennas per server", precision="bfloat16"),
    sweep_study(
        "antennas_paper",
        "Fig. 6 with the paper's own four schemes",
        "antennas",
        schemes=["algorithm2", "baseline1", "baseline2_paper", "baseline3"],
        **SIDE_STUDY,
    ),
    sweep_study("massive_mimo", "Fig. 7: edge servers or massive MIMO", precision="bfloat16"),
    sweep_study(
        "massive_mimo_finite",
        "Fig. 7 at finite capacities",
        "massive_mimo",
        capacity_mbps=[100, 200],
        trials=10,
        precision="bfloat16",
    ),
    sweep_study(
        "massive_mimo_equal_share",
        "Fig. 7 at finite capacities, with C/N for each server",
        "massive_mimo",
        fronthaul="equal_share",
        capacity_mbps=[20, 40, 100, 400],
        **SIDE_STUDY,
    ),
    sweep_study(
        "massive_mimo_diameter",
        "Fig. 7 with 800 m as the diameter",
        "massive_mimo",
        radius_m=400,
        **SIDE_STUDY,
    ),
    *(
        sweep_study(
            f"sensitivity_{name}", f"A small Fig. 5: {name}", "capacity", **_SMALL_SIZE | change
        )
        for name, change in VARIANTS.items()
    ),
)
