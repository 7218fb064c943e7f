"""Which settings each learner can honour. The others are refused, so that none is ignored."""

from ..data import Dataset, check_parties
from ..errors import InputError
from ..settings import Settings, Step
from .model import feature_slices


def refuse_options_of_train(settings: Settings, learner: str) -> None:
    """Refuse what only `train` can do. `learner` says what runs instead."""
    options = {
        "debias": settings.debias,
        "linearized": settings.linearized,
        "precision=bfloat16": settings.precision == "bfloat16",
        "stepping=multirate": settings.stepping == "multirate",
    }
    for option, chosen in options.items():
        if chosen:
            raise InputError(
                f"{option} is an option of the fast trainer for the paper's learner, and does not "
                f"apply to {learner}; leave it out"
            )


def check_learner(settings: Settings, data: Dataset) -> None:
    """Refuse settings that the learner which they name cannot honour on `data`."""
    if settings.hidden_units != Settings.hidden_units and settings.sub_model != "mlp":
        raise InputError(
            f"hidden_units is {settings.hidden_units}, but a {settings.sub_model} sub-model has "
            "none; set sub_model=mlp, or leave hidden_units out"
        )
    for name, value in settings.changed(Step.LEARNER).items():
        refuse_options_of_train(settings, f"{name}={value}")
    check_batch_size(settings, data)


def check_batch_size(settings: Settings, data: Dataset) -> None:
    """Refuse a batch that is larger than the training set."""
    samples = len(data.train_labels)
    if settings.batch_size and settings.batch_size > samples:
        raise InputError(
            f"batch_size is {settings.batch_size:,}, but {data.name} has {samples:,} training "
            "samples; lower it, or leave it out to use all"
        )


def device_columns(data: Dataset, devices: int) -> list[slice]:
    """Return each device's slice of the features. Data that came in parties has decided that."""
    check_parties(data, devices)
    return feature_slices(data.train_features.shape[1], data.parties or devices)
