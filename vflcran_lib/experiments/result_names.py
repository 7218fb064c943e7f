"""The names under which a run's results are stored, and appear in tables."""

from typing import Any

#: One run's results by name.
Result = dict[str, Any]

VARIANCES = [
    f"{link}_variance{statistic}"
    for statistic in ("", "_mean", "_p10", "_p90")
    for link in ("uplink", "downlink")
]
MISALIGNMENTS = ["uplink_misalignment", "downlink_misalignment"]  # stored only where not 0
COUNTED = ["channel_uses", "peak_power"]  # by the links
METRICS = [
    "train_loss",
    "test_accuracy",
    *VARIANCES,
    *MISALIGNMENTS,
    "test_accuracy_over_air",
    *COUNTED,
]
OPTIMUM = ["optimum_loss", "optimum_certificate"]
#: Each curve, and what one of its points is called.
CURVES = {
    "recorded_rounds": "round",
    "loss_curve": "train_loss",
    "accuracy_curve": "test_accuracy",
    "gap_curve": "gap",
    "rmse_curve": "test_rmse",  # only in tables with the squared loss
}
DIVERGED = "diverged"
#: Marks a loss that need not be the error-free run's function of the weights. Stored only if true.
OWN_MODEL = "own_model"
FLAGS = [DIVERGED, OWN_MODEL]
#: Under this name, `DataFrame.attrs` tells the error-free run's learner from the user's.
ERROR_FREE_LEARNER = "error_free_learner"

#: What a user's learner may not return.
RESERVED = {"scheme", "trial", *VARIANCES, *MISALIGNMENTS, "gap", *OPTIMUM, *CURVES, *FLAGS}
