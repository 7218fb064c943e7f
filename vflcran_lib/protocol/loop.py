"""The training loop of Algorithm 1, for every learner and any links."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
from torch import nn

from .._support import checks
from .._support.process import explain_memory_errors, fork_safe_torch
from .._support.streams import chosen_trial
from ..data import Dataset, for_loss, randomize_labels, with_parties
from ..data.label_privacy import experimenters_labels
from ..errors import DivergenceError, InputError, RunWarning
from ..inputs import check_round_size
from ..learning.losses import LOSSES
from ..learning.restrictions import check_batch_size, check_learner, refuse_options_of_train
from ..links import Links, NoisyLinks, warn_of_peak_power
from ..settings import MAX_ROUNDS, MAX_SEED, Settings, Step
from .devices import Devices, diverged
from .isolation import seeded_torch
from .outcome import Origin, ProtocolRun
from .rounds import batches
from .server import Intercept, Server
from .signal_level import LinkByRound, SignalLinks
from .sub_models import SubModelMaker

BLOW_UP = 1000  # times the first loss
_FIRST_TRIAL = checks.Default(0)


def run_protocol(
    data: Dataset,
    settings: Settings,
    *,
    links: Links | None = None,
    sub_model: SubModelMaker | None = None,
    uplink: LinkByRound = None,
    downlink: LinkByRound = None,
    trial: int = _FIRST_TRIAL,
    record_every: int | None = None,
) -> ProtocolRun:
    """Train the learner that `settings` name, by exchanging messages for `settings.rounds` rounds.

    In each round the devices send their scores for a batch. The central server receives the sum,
    and broadcasts the loss's gradient G with respect to it. Each device then steps with its copy.

    With a finite `label_epsilon`, the training labels are randomised first, unless they are so
    already. The coins come from the seed, which only simulates a secret; for a real one, pass
    ``randomize_labels(data, settings, secret=True)``. The reported losses use the true labels.

    Parameters
    ----------
    links : optional
        From `make_links`, or any object with the two methods of `Links`. By default there is no
        noise.
    sub_model : function, optional
        Called as ``sub_model(features, classes)`` for each device, with torch seeded. It returns
        any torch module, which takes the place of the named sub-model and is trained in place.
        Frozen weights stay as they are and escape λ, and a part that is in eval() stays so.
    uplink, downlink : Link, or a function from the round's index to its `Link`
        In place of `links`: send every message at signal level, antenna by antenna.
    trial : int
        Seeds the batches, the first weights and randomised labels. By default it is the trial of
        `links` or of the running sweep, and else 0.
    record_every : int, optional
        The rounds between the points of the curves, which also hold the first and the last round.
        By default one pass through the data, which without batches is every round.

    Returns
    -------
    ProtocolRun
        The trained sub-models, the curves, and `predict`.

    Examples
    --------
    >>> import vflcran_lib as vfl
    >>> settings = vfl.Settings(dataset="sample", sub_model="mlp", batch_size=100, rounds=50)
    >>> settings = settings.replace(optimizer="adam", regularization=0, coherence_rounds=50)
    >>> links = vfl.make_links(settings.replace(signal_power="measured"))
    >>> run = run_protocol(vfl.dataset_for(settings), settings, links=links)
    >>> run.test_accuracy > 0.7, links.channel_uses
    (True, 100000)
    """
    data = for_loss(data, settings.loss)
    settings = with_parties(settings, data)
    _check_settings(data, settings, sub_model)
    _check_links(settings, links, uplink, downlink)
    signal_level = uplink is not None or downlink is not None
    check_round_size(settings, LOSSES[settings.loss].scores_per_sample(data), data, signal_level)
    if isinstance(trial, checks.Default):
        trial = chosen_trial(getattr(links, "trial", None))
    trial = checks.whole("trial", trial, 0, MAX_SEED)
    data = randomize_labels(data, settings, trial)
    batch_size = settings.batch_size or len(data.train_labels)
    if record_every is None:
        record_every = len(data.train_labels) // batch_size
    else:
        record_every = checks.whole("record_every", record_every, 1, MAX_ROUNDS)

    signal_links = SignalLinks(settings, trial, uplink, downlink)
    noisy = signal_level if links is None else not getattr(links, "noiseless", False)
    sizes = f"{settings.devices:,} sub-models on {batch_size:,} samples a round; lower batch_size"
    # Beside a user's modules, a wrapper of the links may draw from torch's generator too.
    seeded = seeded_torch(settings.seed, trial, "wrappers") if sub_model else nullcontext()
    with explain_memory_errors(sizes), fork_safe_torch(), seeded:
        devices = Devices(data, settings, trial, sub_model=sub_model)
        intercept = Intercept(data, settings)
        observer = _Observer(data, settings, devices, intercept, noisy)
        observer.record_start()
        server = Server(data.train_labels, settings.loss, data.label_epsilon)
        used_links = signal_links if links is None else links
        for t, rows in enumerate(batches(data, settings, trial)):
            messages = devices.predict(rows)
            total = _received_sum(used_links.uplink(messages, t), messages, settings, t)
            feedback = server.feedback(total + intercept.values.astype(total.dtype), rows)
            intercept.update(feedback, t)
            copies = used_links.downlink(feedback, t)
            if t == 0:
                _check_first_delivery("downlink", copies)
            devices.update(copies, t)
            if (t + 1) % record_every == 0 and t + 1 < settings.rounds:
                with _buffers_kept(devices.sub_models) if sub_model else nullcontext():
                    observer.record_on_the_way(t + 1)
        observer.record_end()
    warn_of_peak_power(signal_links.peak_power)
    return observer.outcome(signal_links, Origin(data, settings, links, sub_model is not None))


def _check_settings(data: Dataset, settings: Settings, sub_model: SubModelMaker | None) -> None:
    # As the reference for `train`, the paper's learner takes exact steps in float64 in any case.
    exact = settings.replace(precision="float64", stepping="exact")
    refuse_options_of_train(exact if settings.paper_learner else settings, "run_protocol")
    if sub_model is None:
        check_learner(settings, data)
    elif settings.sub_model != Settings.sub_model:
        raise InputError(
            f"the setting sub_model is {settings.sub_model}, but a function is given too; "
            'give one of them, or pass settings.replace(sub_model="linear")'
        )
    elif settings.hidden_units != Settings.hidden_units:
        raise InputError(
            f"hidden_units is {settings.hidden_units}, but has no effect on the function given as "
            "sub_model; leave it out"
        )
    check_batch_size(settings, data)


def _check_links(
    settings: Settings, links: Links | None, uplink: LinkByRound, downlink: LinkByRound
) -> None:
    signal_level = uplink is not None or downlink is not None
    if links is not None:
        if signal_level:
            raise InputError("give links, or uplink and downlink at signal level, but not both")
        if not all(callable(getattr(links, name, None)) for name in ("uplink", "downlink")):
            raise InputError(
                f"links must have the methods uplink and downlink, which a {type(links).__name__} "
                "lacks; make_links(settings) returns such an object"
            )
        scaled = settings.signal_power == "measured"
        if scaled and isinstance(links, NoisyLinks) and links.signal_power != "measured":
            raise InputError(
                'signal_power is "measured", but the links were made without it; '
                "pass these settings to make_links too"
            )
    elif not signal_level:
        radio = settings.changed(Step.LINKS).keys() - settings.affecting(Step.TRAINING | Step.DRAWS)
        if settings.signal_power != Settings.signal_power:
            radio.add("signal_power")
        if radio:
            warnings.warn(
                f"without links there is no radio, so {', '.join(sorted(radio))} had no effect; "
                "pass links=make_links(settings)",
                RunWarning,
                stacklevel=3,
            )


def _check_first_delivery(link: str, delivered: np.ndarray) -> None:
    if not np.isfinite(delivered).all():
        raise InputError(
            f"the {link} returned NaN or infinity before any step; mend its wrapper, which must "
            "also bear messages that are all zero"
        )


def _received_sum(
    total: np.ndarray, messages: np.ndarray, settings: Settings, t: int
) -> np.ndarray:
    """Check what the uplink delivered, which may come from a user's class."""
    if np.shape(total) != messages.shape[1:]:
        raise InputError(
            f"the uplink returned shape {np.shape(total)} for messages of shape {messages.shape}; "
            "it must return their sum, without the axis of the devices"
        )
    total = np.asarray(total, messages.dtype)
    if t == 0:
        _check_first_delivery("uplink", total)
    if not np.isfinite(total).all():
        raise diverged(settings)
    return total


@contextmanager
def _buffers_kept(sub_models: list[nn.Module]) -> Iterator[None]:
    """Undo what modules learn even in eval(), as the range of torch's FakeQuantize."""
    everything = nn.ModuleList(sub_models)
    kept = {name: buffer.clone() for name, buffer in everything.named_buffers()}
    try:
        yield
    finally:
        for name, values in kept.items():
            everything.get_buffer(name).data = values


class _Observer:
    """Evaluates the model without noise, as an experimenter who is no part of the protocol."""

    def __init__(
        self, data: Dataset, settings: Settings, devices: Devices, intercept: Intercept, noisy: bool
    ) -> None:
        self._data = data
        self._settings = settings
        self._devices = devices
        self._intercept = intercept
        self._noisy = noisy
        self._loss = LOSSES[settings.loss]
        self._rounds: list[int] = []
        self._losses: list[float] = []
        self._tests: list[float] = []

    def _scores(self, features: np.ndarray) -> np.ndarray:
        return self._devices.summed_scores(features) + self._intercept.values

    @np.errstate(over="ignore", invalid="ignore")
    def _loss_now(self) -> float:
        scores = self._scores(self._data.train_features)
        losses = self._loss.value(scores, experimenters_labels(self._data))
        return float(losses.mean()) + self._devices.penalty()

    @np.errstate(over="ignore", invalid="ignore")
    def _test_now(self) -> float:
        return self._loss.test(self._scores(self._data.test_features), self._data.test_labels)

    def _record(self, rounds_done: int, loss: float, test: float) -> None:
        self._rounds.append(rounds_done)
        self._losses.append(loss)
        self._tests.append(test)

    def record_start(self) -> None:
        self._record(0, self._loss_now(), self._test_now())

    def record_on_the_way(self, rounds_done: int) -> None:
        """Add a point that the run could do without. So it ends no run, whatever it finds."""
        try:
            self._record(rounds_done, self._loss_now(), self._test_now())
        except DivergenceError:
            self._record(rounds_done, math.nan, math.nan)

    def record_end(self) -> None:
        loss = self._loss_now()
        # Noise alone can lift the loss far above its start. That is a result, and no divergence.
        blown_up = not self._noisy and loss > BLOW_UP * self._losses[0]
        if blown_up or not math.isfinite(loss):
            raise diverged(self._settings)
        try:
            self._record(self._settings.rounds, loss, self._test_now())
        except DivergenceError:
            raise InputError(
                "a trained sub-model returns NaN or infinity for a test sample, though for no "
                "training sample; mend what it does with the features"
            ) from None

    def outcome(self, signal_links: SignalLinks, origin: Origin) -> ProtocolRun:
        tests = np.array(self._tests)
        unknown = np.full_like(tests, np.nan)
        classifies = self._loss.metric == "test_accuracy"
        return ProtocolRun(
            sub_models=self._devices.sub_models,
            loss_curve=np.array(self._losses),
            accuracy_curve=tests if classifies else unknown,
            uplink_power=np.reshape(signal_links.uplink_power, (-1, self._settings.devices)),
            downlink_power=np.reshape(signal_links.downlink_power, (-1, self._settings.servers)),
            recorded_rounds=np.array(self._rounds),
            rmse_curve=unknown if classifies else tests,
            intercepts=self._intercept.values,
            columns=tuple(self._devices.columns),
            loss=self._settings.loss,
            _origin=origin,
        )
