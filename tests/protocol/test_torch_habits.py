"""A user's torch modules train as they would in plain torch, and errors name their true cause."""

import copy
import io
import math

import numpy as np
import pytest
import torch
from torch import nn

import vflcran_lib as vfl
from vflcran_lib import learning, protocol
from vflcran_lib.errors import DivergenceError, InputError, VflError
from vflcran_lib.learning.losses import LOSSES

FEATURES = np.random.default_rng(0).normal(size=(90, 6)).astype(np.float32)
LABELS = FEATURES[:, :3].argmax(axis=1)
DATA = vfl.Dataset(FEATURES[:60], LABELS[:60], FEATURES[60:], LABELS[60:])
SETTINGS = vfl.Settings(devices=2, rounds=5, learning_rate=0.1, regularization=0.05)


def train(sub_model, record_every=None, links=None, **changes):
    options = {"sub_model": sub_model, "record_every": record_every, "links": links}
    return vfl.run_protocol(DATA, SETTINGS.replace(**changes), **options)


class Then(nn.Linear):
    """A linear layer, and then any function of its scores."""

    def __init__(self, features, scores, function):
        super().__init__(features, scores)
        self.function = function

    def forward(self, x):
        return self.function(super().forward(x))


class Signs(nn.Module):
    def __init__(self, features, scores, sparse):
        super().__init__()
        self.table = nn.Embedding(2, features * scores, sparse=sparse)

    def forward(self, x):
        return self.table((x[:, 0] > 0).long()).unflatten(1, (x.shape[1], -1)).sum(axis=1)


@pytest.mark.parametrize("optimizer", ["sgd", "momentum", "adam"])
def test_the_layout_of_weights_and_gradients_changes_nothing(optimizer):
    def made_of(layout):
        def make(features, scores):
            layer = nn.Linear(features, scores)
            layer.weight = nn.Parameter(layout(torch.randn(scores, 2 * features)[:, ::2]))
            return layer

        return train(make, optimizer=optimizer).loss_curve

    expected = made_of(torch.Tensor.contiguous)
    np.testing.assert_allclose(made_of(lambda w: w), expected, rtol=1e-5)
    np.testing.assert_allclose(made_of(lambda w: w.T.contiguous().T), expected, rtol=1e-5)
    sparse, dense = (
        train(lambda *sizes, s=s: Signs(*sizes, s), optimizer=optimizer) for s in (True, False)
    )
    np.testing.assert_allclose(sparse.loss_curve, dense.loss_curve, rtol=1e-5)


@pytest.mark.parametrize("in_eval", ["encoder", "everything"])
def test_a_frozen_pretrained_encoder_stays_as_it_is_and_escapes_the_penalty(in_eval):
    encoder = nn.Sequential(nn.Linear(3, 4), nn.BatchNorm1d(4), nn.Dropout())
    encoder(torch.randn(9, 3)).square().sum().backward()  # which leaves gradients
    before = copy.deepcopy(encoder.requires_grad_(False).eval().state_dict())

    def make(features, scores):
        head = nn.Linear(4, scores, bias=False)
        nn.init.zeros_(head.weight)
        model = nn.Sequential(encoder, nn.BatchNorm1d(4, affine=False), head)
        return model.eval() if in_eval == "everything" else model

    run = train(make)
    torch.testing.assert_close(encoder.state_dict(), before, rtol=0, atol=0)
    assert run.loss_curve[0] == pytest.approx(math.log(3))
    assert run.sub_models[0][1].num_batches_tracked == SETTINGS.rounds


def test_a_shared_layer_trains_in_training_mode_until_its_owner_says_otherwise():
    shared = nn.BatchNorm1d(3)
    devices = protocol.Devices(
        DATA, SETTINGS, sub_model=lambda *sizes: nn.Sequential(shared, nn.Linear(*sizes))
    )
    for _ in range(2):
        devices.messages(DATA.test_features)
        devices.predict(slice(None))
    shared.eval()
    devices.predict(slice(None))
    assert shared.num_batches_tracked == 2 * SETTINGS.devices


def test_old_gradients_do_not_enter_the_first_step():
    def used(*sizes):
        layer = nn.Linear(*sizes)
        layer(torch.ones(1, 3)).sum().backward()
        return layer

    assert train(used).train_loss == train(nn.Linear).train_loss


def test_lazy_and_half_precision_modules_train():
    for make in (lambda _, scores: nn.LazyLinear(scores), lambda *s: nn.Linear(*s).bfloat16()):
        run = train(make, optimizer="adam")
        assert run.train_loss < run.loss_curve[0]


def test_a_loop_of_ones_own_has_the_dropout_of_run_protocol():
    def make(*sizes):
        return nn.Sequential(nn.Dropout(), nn.Linear(*sizes))

    state = torch.get_rng_state()
    devices = protocol.Devices(DATA, SETTINGS, sub_model=make)
    server = protocol.Server(DATA.train_labels)
    for t, rows in enumerate(protocol.batches(DATA, SETTINGS)):
        answer = server.feedback(devices.predict(rows).sum(axis=0))
        devices.update(np.stack([answer] * 2), t)
    assert torch.equal(torch.get_rng_state(), state)
    scores = train(make).scores(DATA.test_features)
    np.testing.assert_allclose(devices.summed_scores(DATA.test_features), scores, atol=1e-6)


def test_recording_a_curve_changes_no_outcome():
    class Restless(nn.Linear):
        def __init__(self, *sizes):
            super().__init__(*sizes)
            self.register_buffer("calls", torch.zeros(()))

        def forward(self, x):
            self.calls = self.calls + 1
            return super().forward(x + torch.randn_like(x)) + self.calls * x

    assert train(Restless, 1).train_loss == train(Restless, 5).train_loss

    returns = vfl.Dataset(FEATURES, FEATURES[:, 0] / 1e4, FEATURES, FEATURES[:, 0] / 1e4)
    overshooting = {"optimizer": "adam", "schedule": "linear", "learning_rate": 0.01}
    run = vfl.run_protocol(returns, SETTINGS.replace(loss="squared", rounds=100, **overshooting))
    assert run.loss_curve.max() > 1000 * run.loss_curve[0] > 1000 * run.train_loss


class Normalizing:
    def __init__(self):
        self.downlink = lambda message, t: np.stack([message] * 2)

    @np.errstate(invalid="ignore")
    def uplink(self, messages, t):
        return (messages / np.abs(messages).max()).sum(axis=0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sub_model": nn.Linear(3, 3)}, "must be a function that builds a module"),
        ({"sub_model": "mlp"}, "must be a function that builds a module"),
        ({"sub_model": nn.RNN}, "returned a tuple"),
        ({"sub_model": lambda *s: nn.Linear(*s).requires_grad_(False)}, "unfreeze"),
        ({"sub_model": lambda *s: Then(*s, torch.log)}, "device 0 returns NaN .* before any step"),
        ({"sub_model": lambda *s: Then(*s, lambda x: (0 * x).sqrt())}, "first gradient of weight"),
        ({"sub_model": None, "links": Normalizing()}, "uplink returned NaN .* before any step"),
    ],
)
def test_a_fault_of_the_users_code_is_not_blamed_on_the_step(options, cause):
    with pytest.raises(InputError, match=cause):
        train(**options)


def test_a_step_that_is_too_long_is_blamed():
    with pytest.raises(DivergenceError, match="learning_rate=1e"):
        train(nn.Linear, learning_rate=1e12)


def test_nan_is_never_a_class():
    run, links = train(nn.Linear), vfl.make_links(SETTINGS, "error_free", data=DATA)
    rows = DATA.test_features.copy()
    rows[2, 4] = np.nan
    for predict in (run.predict, protocol.Devices(DATA, SETTINGS).messages):
        with pytest.raises(InputError, match="row 2 of the features"):
            predict(rows)
    with pytest.raises(VflError, match="device 0 are not finite"):
        links.sum_for_prediction([rows, rows])
    run.sub_models[1].bias.data[0] = np.nan
    with pytest.raises(InputError, match="device 1 returns NaN"):
        run.predict(DATA.test_features)
    assert np.isnan(LOSSES["softmax"].test(rows, DATA.test_labels))
    assert np.isnan(learning.accuracy(np.ones((6, 3)), rows, DATA.test_labels))


def test_a_saved_run_predicts_alike_and_holds_no_data():
    run, file = (
        train(nn.Linear, links=vfl.make_links(SETTINGS, "error_free", data=DATA)),
        io.BytesIO(),
    )
    torch.save(run, file)
    assert b"train_features" not in file.getvalue()
    loaded = torch.load(io.BytesIO(file.getvalue()), weights_only=False)
    assert np.array_equal(loaded.scores(FEATURES), run.scores(FEATURES))


def test_a_learner_on_the_cpu_asks_nothing_of_a_gpu(monkeypatch):
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("cuda"))
    monkeypatch.setattr(torch.accelerator, "current_stream", lambda: pytest.fail("CUDA starts"))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: pytest.fail("CUDA's generators"))
    run = train(nn.Linear, optimizer="adam")
    assert run.train_loss < run.loss_curve[0]
