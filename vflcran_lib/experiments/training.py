"""From designed links to results: by `train` for the paper's learner, or else through links."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._support.process import fork_safe_torch
from .._support.sharing import no_sharing, unshared
from .._support.streams import running, stream
from ..data import Dataset, randomize_labels
from ..data.label_privacy import check_label_epsilon
from ..errors import DivergenceError, InputError, say_where
from ..inputs import check_round_size
from ..learning import trainer
from ..learning.fast.divergence import report_divergence
from ..learning.fast.stack import Stack
from ..learning.losses import LOSSES
from ..learning.restrictions import (
    check_batch_size,
    check_learner,
    device_columns,
    refuse_options_of_train,
)
from ..links import NoisyLinks, Variances
from ..links.variances import pilot_lengths
from ..radio.network import fading_blocks
from ..settings import Settings
from .cases import Training
from .result_names import DIVERGED, Result
from .scoring import counted_by, result_of_answer

CURVE_POINTS = 40

OnRound = Callable[[], object]


def check_training(case: Training, data: Dataset) -> None:
    """Refuse settings that the case's learner cannot honour."""
    check_label_epsilon(data, case.settings)
    if case.scheme.learner is not None:
        refuse_options_of_train(case.settings, f"the learner of scheme {case.scheme.name!r}")
        return
    if case.scheme.sub_model is None:
        check_learner(case.settings, data)
    else:
        refuse_options_of_train(case.settings, f"the sub_model of scheme {case.scheme.name!r}")
        check_batch_size(case.settings, data)
    if not case.uses_fast_trainer:
        scores = LOSSES[case.settings.loss].scores_per_sample(data)
        check_round_size(case.settings, scores, data)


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
        result |= case_variances.summary() | result  # which may have left a link's cells empty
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
    from ..protocol.isolation import apart_from_other_runs  # which loads torch

    links = _links(case, variances, trial, on_round=on_round)
    try:
        if case.scheme.key.learner is None:
            return _train_and_score(case, links, data)
        undo = case.scheme.learner is None  # a learner may want to keep what it has trained
        apart = apart_from_other_runs(case.settings.seed, trial, undo=undo)
        with fork_safe_torch(), running(trial), no_sharing(), apart:
            return _train_and_score(case, links, data)
    except Exception as error:
        say_where(error, f"scheme {case.scheme.name!r}, trial {trial}")
        raise


def _train_and_score(case: Training, links: NoisyLinks, data: Dataset) -> Result:
    try:
        return result_of_answer(_answer(case, links, data), case, links, data)
    except DivergenceError as error:
        if links.noiseless or isinstance(error, InputError):
            raise
        return {DIVERGED: True} | counted_by(links)


def _answer(case: Training, links: NoisyLinks, data: Dataset) -> object:
    from ..protocol import run_protocol

    settings, scheme = case.settings, case.scheme
    if scheme.learner is not None:
        rng = stream(settings.seed, links.trial, "learner")
        private = randomize_labels(unshared(data), settings, links.trial)
        return scheme.learner(private, settings, links, rng)
    if scheme.sub_model is not None:
        settings = settings.replace(
            sub_model=Settings.sub_model, hidden_units=Settings.hidden_units
        )
    record_every = _record_every(case) or settings.rounds
    return run_protocol(
        data, settings, links=links, sub_model=scheme.sub_model, record_every=record_every
    )
