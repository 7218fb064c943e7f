"""Algorithm 1 for many runs at once, given the gains and noise variances that the radio leaves."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .._support.process import explain_memory_errors, fork_safe_torch
from ..data import Dataset, warn_of_imbalance
from ..settings import Settings
from . import model
from .fast.descent import Descent
from .fast.divergence import find_diverged, report_divergence
from .fast.stack import Stack
from .fast.stepping import Schedule, exact_schedule, two_rate_groups
from .fast.watch import Watch

_EVALUATED_TOGETHER = 128  # models, which share the features' conversion to float64

Observer = Callable[[int, np.ndarray], object]


@dataclass(frozen=True)
class Run:
    """The outcome of `train`. Losses and accuracies are evaluated in float64, without noise.

    Attributes
    ----------
    weights : (runs, features, classes), after the last round
    train_loss : (runs,), after the last round
    test_accuracy : (runs,), after the last round
    recorded_rounds : (points,), empty unless `record_every` was given
    loss_curve : (runs, points)
    accuracy_curve : (runs, points)
    intercepts : (runs, classes), zero unless `intercept` is on
    two_rates : (runs,), whether the result comes from training at two rates
    peak_power : (runs,)
        The largest mean square of a device's message X_k w_k in any round, after scaling. Above 1
        it can break the power limit. Under measured power it is 1 once anything is sent.
    diverged : (runs,), whether the run diverged; all its numbers are then NaN
    """

    weights: np.ndarray
    train_loss: np.ndarray
    test_accuracy: np.ndarray
    recorded_rounds: np.ndarray
    loss_curve: np.ndarray
    accuracy_curve: np.ndarray
    intercepts: np.ndarray = field(default_factory=lambda: np.empty(0))
    two_rates: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    peak_power: np.ndarray = field(default_factory=lambda: np.empty(0))
    diverged: np.ndarray = field(default_factory=lambda: np.empty(0, bool))


def train(
    data: Dataset,
    *,
    rounds: int = Settings.rounds,
    devices: int | Sequence[int] = Settings.devices,
    learning_rate: float = Settings.learning_rate,
    regularization: float = Settings.regularization,
    seed: int = 0,
    trial: int | Sequence[int] | np.ndarray = 0,
    uplink_variance: ArrayLike = 0.0,
    downlink_variance: ArrayLike = 0.0,
    uplink_gain: ArrayLike = 1.0,
    downlink_gain: ArrayLike = 1.0,
    linearized: bool = False,
    debias: bool | Sequence[bool] | np.ndarray = False,
    signal_power: str = "unit",
    precision: str = "float32",
    stepping: str = "auto",
    intercept: bool = False,
    record_every: int | None = None,
    observe: Observer | None = None,
    progress: bool | Callable[[], object] = False,
) -> Run:
    """Train softmax regression from w = 0 through noisy links, on a GPU where there is one.

    Each round, device k steps along X_kᵀ(c_k G(ŝ) + n_DL,k) / L + 2λw_k, where
    ŝ = Σ_k a_k X_k w_k + n_UL and G(s) = softmax(s) - y. With a_k = c_k = 1, that is the paper's
    (5) with its (21).

    Parameters
    ----------
    devices : int, or the number of features of each
        A count shares the features out evenly. Data with parties needs neither.
    trial : int, or one per run
        Runs of one trial share their normal draws, which pairs them. Other trials are independent.
    uplink_variance : broadcasts to (runs, rounds)
        σ²_UL for signals of unit power.
    downlink_variance : broadcasts to (runs, rounds, devices)
        σ²_DL,k for a signal of unit power.
    uplink_gain, downlink_gain : broadcast to (runs, rounds, devices)
        The a_k and c_k. A run with any gain but 1 takes exact steps, whatever `stepping` says.
        The evaluation has no gains, as it has no noise.
    linearized : bool
        Put Lemma 1's G(s) + G'(s) n in place of G(s + n).
    debias : bool, or one per run
        Send G - σ² p ⊙ (‖p‖² - p), which has no bias of second order in the uplink noise.
    signal_power : "unit" or "measured"
        "measured" scales each round's signals to the power limit. That multiplies σ²_UL by the
        largest mean square of a device's outputs, and σ²_DL by the mean square of G.
    precision : "float32", "float64" or "bfloat16"
        Of the two matrix products. "bfloat16" concerns exact steps only, and leaves all else in
        float32.
    stepping : "auto", "exact" or "multirate"
        "multirate" steps a few directions every round and the others once in a block, on the CPU.
        "auto" tries that where it pays, estimates each run's error, and repeats a run by exact
        steps unless its losses are within 3e-4 of themselves (3e-6 for a loss below 0.01).
    intercept : bool
        The server adds a bias to each class's score, which is not regularised and crosses no link.
    record_every : int, optional
        Also evaluate the first round, every so many rounds, and the last.
    observe : function, optional
        Called as ``observe(t, weights)`` for t = 0, ..., rounds. "auto" then takes exact steps.
    progress : bool, or a function
        Show a bar, or call the function once for each round.

    Returns
    -------
    Run
        The weights, loss and accuracy of each run. If some runs diverge, their numbers are NaN and
        a `RunWarning` says so. If all do, `DivergenceError` is raised.

    Examples
    --------
    Two runs side by side, without and with noise on the uplink:

    >>> import vflcran_lib as vfl
    >>> data = vfl.load_dataset("sample", 200)
    >>> run = vfl.train(data, rounds=100, uplink_variance=[[0], [10]])
    >>> run.weights.shape
    (2, 784, 10)
    >>> run.train_loss.round(2)
    array([0.46, 0.59])
    """
    stack = Stack.checked(
        data,
        rounds=rounds,
        devices=devices,
        learning_rate=learning_rate,
        regularization=regularization,
        seed=seed,
        trial=trial,
        uplink_variance=uplink_variance,
        downlink_variance=downlink_variance,
        uplink_gain=uplink_gain,
        downlink_gain=downlink_gain,
        linearized=linearized,
        debias=debias,
        signal_power=signal_power,
        precision=precision,
        stepping=stepping,
        intercept=intercept,
        record_every=record_every,
    )
    if not stack.intercept:
        warn_of_imbalance(data)
    run = train_stack(data, stack, observe=observe, progress=progress)
    report_divergence(run.diverged, data, stack)
    return run


def train_stack(
    data: Dataset,
    stack: Stack,
    *,
    observe: Observer | None = None,
    progress: bool | Callable[[], object] = False,
) -> Run:
    """Do the work of `train` for checked arguments. It gives no warning, and flags divergence."""
    samples, features = data.train_features.shape
    sizes = (
        f"{samples:,} samples with {features:,} features and {data.classes:,} classes, in a stack "
        f"of {stack.runs:,}; lower train_size, or use fewer features, classes or runs"
    )
    show_bar = bool(progress) and not callable(progress)
    with (
        tqdm(desc="training", total=stack.rounds, leave=False, disable=not show_bar) as bar,
        explain_memory_errors(sizes),
        fork_safe_torch(),
        np.errstate(over="ignore", invalid="ignore"),  # a run that overflows is flagged
    ):
        counter = _RoundCounter(stack.runs, progress if callable(progress) else bar.update)
        results, two_rates = _train_all(data, stack, observe, counter)
        diverged = find_diverged(results.losses[:, -1], data, stack)

    for array in results:
        array[diverged] = np.nan
    weights, losses, accuracies, peak_power = results
    recorded_rounds = np.array(stack.stops if stack.has_curves else [], int)
    return Run(
        weights=weights[:, :features],
        train_loss=losses[:, -1].copy(),
        test_accuracy=accuracies[:, -1].copy(),
        recorded_rounds=recorded_rounds,
        loss_curve=losses[:, : len(recorded_rounds)],
        accuracy_curve=accuracies[:, : len(recorded_rounds)],
        intercepts=weights[:, features] if stack.intercept else np.zeros_like(weights[:, 0]),
        two_rates=two_rates,
        peak_power=np.sign(peak_power) if stack.measured else peak_power,
        diverged=diverged,
    )


class _Results(NamedTuple):
    """What training leaves of some runs.

    Attributes
    ----------
    weights : (runs, features, classes), and one more row for intercepts
    losses : (runs, stops)
    accuracies : (runs, stops)
    peak_power : (runs,), before scaling
    """

    weights: np.ndarray
    losses: np.ndarray
    accuracies: np.ndarray
    peak_power: np.ndarray


class _RoundCounter:
    """Calls `advance` once for each round of a stack, although its runs are trained in groups."""

    def __init__(self, runs: int, advance: Callable[[], object]) -> None:
        self._runs = runs
        self._advance = advance
        self._uncounted = 0

    def add(self, runs: int) -> None:
        """Note that so many runs have taken one round."""
        self._uncounted += runs
        if self._uncounted >= self._runs:
            self._uncounted -= self._runs
            self._advance()


def _train_all(
    data: Dataset, stack: Stack, observe: Observer | None, counter: _RoundCounter
) -> tuple[_Results, np.ndarray]:
    """Train at two rates first, and then by exact steps. Also return `Run.two_rates`."""
    features = data.train_features.shape[1]
    results = _Results(
        weights=np.empty((stack.runs, features + stack.intercept, stack.classes), stack.dtype),
        losses=np.empty((stack.runs, len(stack.stops))),
        accuracies=np.empty((stack.runs, len(stack.stops))),
        peak_power=np.empty(stack.runs),
    )

    def train_group(runs: np.ndarray, schedule: Schedule, counted_runs: int) -> np.ndarray:
        count_round = partial(counter.add, counted_runs)
        group, trusted = _train_group(data, stack.select(runs), schedule, observe, count_round)
        for of_all, of_group in zip(results, group, strict=True):
            of_all[runs] = of_group
        return trusted

    two_rates = np.zeros(stack.runs, bool)
    untried = stack.runs  # a run that is trained again has been counted already
    for runs, schedule in two_rate_groups(data, stack, observed=observe is not None):
        two_rates[runs] = train_group(runs, schedule, len(runs))
        untried -= len(runs)
    if not two_rates.all():
        train_group(np.flatnonzero(~two_rates), exact_schedule(stack.rounds), untried)
    return results, two_rates


def _train_group(
    data: Dataset,
    stack: Stack,
    schedule: Schedule,
    observe: Observer | None,
    count_round: Callable[[], object],
) -> tuple[_Results, np.ndarray]:
    """Train a whole stack by one schedule. Also return which runs' results can be trusted."""
    features = data.train_features.shape[1]
    descent = Descent(data, stack)
    watch = None
    if schedule.two_rates and stack.stepping == "auto":
        watch = Watch(data, stack, schedule)

    stops = set(stack.stops)
    waiting: list[np.ndarray] = []  # the weights at stops, until enough can share an evaluation
    evaluations = []
    with closing(descent.run(schedule)) as rounds:
        for t in rounds:
            if len(waiting) * stack.runs >= _EVALUATED_TOGETHER:
                evaluations.append(_evaluate(waiting, data, stack))
                waiting.clear()
            if t in stops:
                waiting.append(descent.weights.copy())
            if watch:
                watch.see(t, descent.weights)
            if observe:
                observe(t, descent.weights[:, :features].copy())
            if t > 0:
                count_round()
    # By now the back end has released its memory, and the threads of BLAS.
    evaluations.append(_evaluate(waiting, data, stack))
    losses, accuracies = np.concatenate(evaluations, axis=-1)

    results = _Results(descent.weights, losses, accuracies, descent.peak_power)
    if watch:
        return results, watch.trusts(losses, descent.peak_power)
    return results, np.ones(stack.runs, bool)


def _evaluate(
    weights_by_stop: list[np.ndarray], data: Dataset, stack: Stack
) -> tuple[np.ndarray, np.ndarray]:
    """Return the training losses and the test accuracies, each (runs, stops)."""
    weights = np.stack(weights_by_stop, axis=1)
    losses = model.loss(weights, data.train_features, data.train_labels, stack.regularization)
    accuracies = model.accuracy(weights, data.test_features, data.test_labels)
    return losses, accuracies
