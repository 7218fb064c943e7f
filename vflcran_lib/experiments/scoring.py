"""Score what a learner has returned, on its own data and links. What is not known stays empty."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data import Dataset
from ..data.label_privacy import experimenters_labels
from ..errors import InputError, RunWarning
from ..learning.losses import LOSSES
from ..learning.restrictions import device_columns
from ..links.noisy import NoisyLinks, unused_links
from ..links.variances import LINKS
from .cases import Training
from .result_names import COUNTED, MISALIGNMENTS, OWN_MODEL, RESERVED, VARIANCES, Result

if TYPE_CHECKING:
    from ..protocol import ProtocolRun

#: With the data, these settings say which function of which weights a training loss is.
_OBJECTIVE = ("sub_model", "hidden_units", "loss", "regularization", "intercept")


def result_of_answer(answer: object, case: Training, links: NoisyLinks, data: Dataset) -> Result:
    """Return the result of a run that was given `links` and `data`, and has returned `answer`."""
    from ..protocol import ProtocolRun

    if isinstance(answer, ProtocolRun):
        return _result_of_run(answer, case, links, data)
    if not isinstance(answer, Mapping) or not answer:
        got = "an empty dict" if isinstance(answer, Mapping) else f"a {type(answer).__name__}"
        raise InputError(f"a learner must return a ProtocolRun or a dict of numbers, not {got}")
    result: Result = {name: _checked_entry(name, value) for name, value in answer.items()}
    for name in COUNTED:
        if result.get(name, getattr(links, name)) != getattr(links, name):
            raise InputError(
                f"a learner returned {name} = {result[name]:g}, but the links counted "
                f"{getattr(links, name):g}; leave it out, or give it another name"
            )
    if "train_loss" in result:  # a number does not say of what it is the loss
        result[OWN_MODEL] = True
    return result | counted_by(links) | _empty_cells(links, unused_links(links))


def counted_by(links: NoisyLinks) -> Result:
    """Return the channel uses and the peak power so far."""
    return {name: getattr(links, name) for name in COUNTED}


def _empty_cells(links: NoisyLinks, bypassed: set[str]) -> Result:
    """Return NaN for each cell that would claim the use of a `bypassed` link."""
    names = [*VARIANCES, *MISALIGNMENTS, *COUNTED]
    if bypassed != set(LINKS):  # then an error-free link is as good as none
        noisy = tuple(link for link in bypassed if getattr(links.variances, link).any())
        names = [name for name in names if name.startswith(noisy)]
    return dict.fromkeys(names, math.nan)


def _checked_entry(name: object, value: Any) -> float:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"the keys of a learner's dict must be non-empty texts, not {name!r}")
    if name in RESERVED:
        raise InputError(f"a learner returned {name!r}, which the table fills in itself; rename it")
    if getattr(value, "shape", None) == ():  # one of NumPy's or torch's scalars
        value = value.item()
    if not isinstance(value, Real):
        raise InputError(
            f"a learner returned a {type(value).__name__} as {name!r}; "
            "each entry must be one real number"
        )
    return value if type(value) is int else float(value)


def _result_of_run(run: "ProtocolRun", case: Training, links: NoisyLinks, data: Dataset) -> Result:
    if len(run.sub_models) != case.settings.devices or not np.size(run.loss_curve):
        raise InputError(
            f"a learner's ProtocolRun must have a loss_curve and {case.settings.devices} "
            "sub-models, one for each device; return a dict of numbers otherwise"
        )
    if not run.columns:  # a user has put it together
        columns = tuple(device_columns(data, len(run.sub_models)))
        run = dataclasses.replace(run, columns=columns, loss=case.settings.loss)
    empty = _empty_cells(links, _bypassed(run, links))
    result: Result = {"train_loss": run.train_loss}
    result |= _tests(run, None if "uplink_variance" in empty else links, data)
    if not _has_the_settings_objective(run, case, data):
        result[OWN_MODEL] = True
    if case.curves:
        rounds = run.recorded_rounds if len(run.recorded_rounds) else range(len(run.loss_curve))
        result["recorded_rounds"] = [int(t) for t in rounds]
        result["loss_curve"] = np.asarray(run.loss_curve).tolist()
        result["accuracy_curve"] = np.asarray(run.accuracy_curve).tolist()
        if LOSSES[run.loss].metric == "test_rmse" and len(run.rmse_curve):
            result["rmse_curve"] = np.asarray(run.rmse_curve).tolist()
    return result | counted_by(links) | empty


def _bypassed(run: "ProtocolRun", links: NoisyLinks) -> set[str]:
    """Return the links through which `run` was not trained. Of a wrapper, only the counts tell."""
    origin = run._origin
    if origin and origin.links is not links and isinstance(origin.links, NoisyLinks | None):
        return set(LINKS)
    return unused_links(links)


def _tests(run: "ProtocolRun", links: NoisyLinks | None, sweeps_data: Dataset) -> Result:
    """Return the run's test result without noise, and through `links` if it has used them."""
    loss = LOSSES[run.loss]
    data = run._origin.data if run._origin else sweeps_data

    def test(uplink: NoisyLinks | None) -> float:
        return loss.test(run.scores(data.test_features, uplink), data.test_labels)

    curve = run.accuracy_curve if loss.metric == "test_accuracy" else run.rmse_curve
    clean = float(curve[-1]) if len(curve) else test(None)
    if links is None:
        over_air = math.nan
    elif links.noiseless:
        over_air = clean
    elif run._origin or _fits(run, data) and math.isclose(test(None), clean, rel_tol=2e-3):
        over_air = test(links)
    else:
        over_air = math.nan
        warnings.warn(
            f"a learner's ProtocolRun does not reach its own {loss.metric} on the sweep's data, so "
            "it is not tested over the air; return what run_protocol returned, or a dict",
            RunWarning,
            stacklevel=1,
        )
    return {loss.metric: clean, f"{loss.metric}_over_air": over_air}


def _fits(run: "ProtocolRun", data: Dataset) -> bool:
    return bool(run.columns[-1].stop == data.test_features.shape[1])


def _has_the_settings_objective(run: "ProtocolRun", case: Training, data: Dataset) -> bool:
    """Tell whether the run's loss can be compared with that of the error-free run."""
    origin = run._origin
    if origin is None or origin.own_sub_models:
        return False
    if case.scheme.learner is None:
        return True
    return (
        all(getattr(origin.settings, name) == getattr(case.settings, name) for name in _OBJECTIVE)
        and origin.data.parties == data.parties
        and np.array_equal(origin.data.train_features, data.train_features)
        and np.array_equal(experimenters_labels(origin.data), data.train_labels)
    )
