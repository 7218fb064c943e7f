"""From designed links to results: by `train` for the paper's learner, or else through links."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.process import fork_safe_torch
from .._support.streams import running, stream
from ..data import Dataset, randomize_labels
from ..data.label_privacy import check_label_epsilon
from ..errors import DivergenceError, InputError, say_where
from ..inputs import check_round_size
from ..learning import trainer
from ..learning.fast.divergence import report_divergence
from ..learning.fast.stack import Stack
from ..learning.losses import LOSSES
from ..learning.restrictions import check_learner, device_columns, refuse_options_of_train
from ..links import NoisyLinks, Variances
from ..links.variances import pilot_lengths
from ..radio.network import fading_blocks
from ..settings import Settings
from .cases import Training
from .result_names import COUNTED, DIVERGED, RESERVED, Result

if TYPE_CHECKING:
    from ..protocol import ProtocolRun

CURVE_POINTS = 40

OnRound = Callable[[], object]


def check_training(case: Training, data: Dataset) -> None:
    """Refuse settings that the case's learner cannot honour."""
    check_label_epsilon(data, case.settings)
    if case.scheme.learner is None:
        check_learner(case.settings, data)
        if not case.uses_fast_trainer:
            scores = LOSSES[case.settings.loss].scores_per_sample(data)
            check_round_size(case.settings, scores, data)
    else:
        refuse_options_of_train(case.settings, f"the learner of scheme {case.scheme.name!r}")


def learn(
    cases: Sequence[Training],
    variances: Sequence[Variances],
    data: Dataset,
    trial: int,
    on_round: OnRound,
) -> list[Result]:
    """Train a stack of the paper's learner, or one run of any other. Return a result for each."""
    if cases[0].uses_fast_trainer:
        results = _train_side_by_side(cases, variances, data, trial, on_round)
    else:
        (case,) = cases
        results = [_train_through_links(case, variances[0], data, trial, on_round)]
    for case, case_variances, result in zip(cases, variances, results, strict=True):
        result |= case_variances.summary()
        # The optimum is the same in every trial, so one result holds it.
        if case.curves and case.error_free and case.settings.has_optimum and trial == 0:
            result |= _optimum(data, case.settings)
    return results


def _record_every(case: Training) -> int | None:
    """Return the rounds between the points of the case's curves, if it has any."""
    if not case.curves:
        return None
    return math.ceil(case.settings.rounds / CURVE_POINTS)


def _optimum(data: Dataset, settings: Settings) -> Result:
    from ..theory import optimum

    best = optimum(data, settings.regularization, intercept=settings.intercept)
    return {"optimum_loss": float(best.loss), "optimum_certificate": float(best.certificate)}


def _links(case: Training, variances: Variances, trial: int, **options: Any) -> NoisyLinks:
    pilots = pilot_lengths(case.settings, case.scheme)
    # The sweep warns of the peak power once, for all runs.
    return NoisyLinks(case.settings, trial, variances, pilots, warn=False, **options)


def _train_side_by_side(
    cases: Sequence[Training],
    variances: Sequence[Variances],
    data: Dataset,
    trial: int,
    on_round: OnRound,
) -> list[Result]:
    arguments = cases[0].settings.train_arguments()
    arguments["debias"] = [case.settings.debias for case in cases]
    arguments["uplink_variance"] = np.stack([run.uplink for run in variances])
    arguments["downlink_variance"] = np.stack([run.downlink for run in variances])
    if any(case.has_gains for case in cases):
        arguments["uplink_gain"] = np.stack([run.uplink_gain for run in variances])
        arguments["downlink_gain"] = np.stack([run.downlink_gain for run in variances])
    stack = Stack.checked(data, trial=trial, record_every=_record_every(cases[0]), **arguments)
    runs = trainer.train_stack(data, stack, progress=on_round)
    results = []
    for index, case in enumerate(cases):
        if not runs.diverged[index]:
            links = _links(case, variances[index], trial)
            results.append(_result_of_stacked_run(case, runs, index, links, data))
        elif case.error_free:  # then the step is at fault, and not the noise
            report_divergence(np.array([True]), data, stack)
        else:
            results.append({DIVERGED: True})
    return results


def _result_of_stacked_run(
    case: Training, runs: trainer.Run, index: int, links: NoisyLinks, data: Dataset
) -> Result:
    settings = case.settings
    result: Result = {
        "train_loss": float(runs.train_loss[index]),
        "test_accuracy": float(runs.test_accuracy[index]),
        "test_accuracy_over_air": float(runs.test_accuracy[index]),
        "peak_power": float(runs.peak_power[index]),
    }
    if not case.error_free:
        weights = runs.weights[index]
        devices = device_columns(data, settings.devices)
        messages = (data.test_features[:, columns] @ weights[columns] for columns in devices)
        scores = links.sum_for_prediction(messages) + runs.intercepts[index]
        result["test_accuracy_over_air"] = LOSSES["softmax"].test(scores, data.test_labels)
    numbers_a_round = 2 * len(data.train_labels) * data.classes  # the scores up, and G down
    pilots = fading_blocks(settings) * sum(pilot_lengths(settings, case.scheme).values())
    result["channel_uses"] = settings.rounds * numbers_a_round + pilots
    if case.curves:
        result["recorded_rounds"] = runs.recorded_rounds.tolist()
        result["loss_curve"] = runs.loss_curve[index].tolist()
        result["accuracy_curve"] = runs.accuracy_curve[index].tolist()
    return result


def _train_through_links(
    case: Training, variances: Variances, data: Dataset, trial: int, on_round: OnRound
) -> Result:
    from ..protocol import run_protocol  # which loads torch

    settings = case.settings
    links = _links(case, variances, trial, on_round=on_round)
    try:
        if case.scheme.learner is None:
            record_every = _record_every(case) or settings.rounds
            answer: object = run_protocol(data, settings, links=links, record_every=record_every)
        else:
            with running(trial), fork_safe_torch():
                rng = stream(settings.seed, trial, "learner")
                private = randomize_labels(data, settings, trial)
                answer = case.scheme.learner(private, settings, links, rng)
        result = _result_of_answer(answer, case, links, data)
    except Exception as error:
        if isinstance(error, DivergenceError) and not links.noiseless:
            return {DIVERGED: True}
        say_where(error, f"scheme {case.scheme.name!r}, trial {trial}")
        raise
    return result | {name: getattr(links, name) for name in COUNTED}


def _result_of_answer(answer: object, case: Training, links: NoisyLinks, data: Dataset) -> Result:
    from ..protocol import ProtocolRun

    if isinstance(answer, ProtocolRun):
        return _result_of_protocol_run(answer, case, links, data)
    if not isinstance(answer, Mapping) or not answer:
        got = "an empty dict" if isinstance(answer, Mapping) else f"a {type(answer).__name__}"
        raise InputError(f"a learner must return a ProtocolRun or a dict of numbers, not {got}")
    result = {name: _checked_entry(name, value) for name, value in answer.items()}
    for name in COUNTED:
        if result.get(name, getattr(links, name)) != getattr(links, name):
            raise InputError(
                f"a learner returned {name} = {result[name]:g}, but the links counted "
                f"{getattr(links, name):g}; leave it out, or give it another name"
            )
    return result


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


def _result_of_protocol_run(
    run: "ProtocolRun", case: Training, links: NoisyLinks, data: Dataset
) -> Result:
    if len(run.sub_models) != case.settings.devices or not np.size(run.loss_curve):
        raise InputError(
            f"a learner's ProtocolRun must have a loss_curve and {case.settings.devices} "
            "sub-models, one for each device; return a dict of numbers otherwise"
        )
    if not run.columns:  # a user has put it together
        columns = tuple(device_columns(data, len(run.sub_models)))
        run = dataclasses.replace(run, columns=columns, loss=case.settings.loss)
    loss = LOSSES[run.loss]
    clean = run.test_accuracy
    if loss.metric != "test_accuracy":
        clean = loss.test(run.scores(data.test_features), data.test_labels)
    over_air = clean
    if not links.noiseless:
        over_air = loss.test(run.scores(data.test_features, links), data.test_labels)
    result: Result = {
        "train_loss": run.train_loss,
        loss.metric: clean,
        f"{loss.metric}_over_air": over_air,
    }
    if case.curves:
        rounds = run.recorded_rounds if len(run.recorded_rounds) else range(len(run.loss_curve))
        result["recorded_rounds"] = [int(t) for t in rounds]
        result["loss_curve"] = np.asarray(run.loss_curve).tolist()
        result["accuracy_curve"] = np.asarray(run.accuracy_curve).tolist()
        if loss.metric == "test_rmse" and len(run.rmse_curve):
            result["rmse_curve"] = np.asarray(run.rmse_curve).tolist()
    return result
