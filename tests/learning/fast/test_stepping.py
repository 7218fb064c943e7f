"""Two rates against exact steps, under the same noise."""

import subprocess
import sys

import numpy as np
import pytest

import vflcran_lib as vfl
from benchmarks import tolerance as search
from vflcran_lib._support.machine import compiled, has_gpu
from vflcran_lib.learning.fast import descent, kernel, multirate, spectrum, stepping, watch
from vflcran_lib.learning.fast.watch import TOLERANCE

USUAL = TOLERANCE / 10  # on all tables but those of few distinct rows

pytestmark = [
    pytest.mark.skipif(has_gpu(), reason="a GPU takes exact steps"),
    pytest.mark.filterwarnings("ignore::vflcran_lib.errors.DataWarning"),
]


def table(decay, slow_labels=False, samples=2000, features=200):
    """Three classes, and eigenvalues that fall like a power."""
    rng = np.random.default_rng(0)
    values = np.arange(1.0, features + 1) ** -decay
    white = rng.normal(size=(samples, features))
    weights = np.arange(features) > 40 if slow_labels else np.sqrt(values)
    scores = white @ (weights[:, None] * rng.normal(size=(features, 3)))
    labels = (3 * scores / scores.std() + rng.gumbel(size=scores.shape)).argmax(axis=1)
    x = white * np.sqrt(values / values.mean()) @ np.linalg.qr(rng.normal(size=(features,) * 2)).Q
    return vfl.Dataset(x, labels, x[:50], labels[:50])


def garments():
    """Images of the sample, in two classes to save time."""
    data = vfl.load_dataset("sample", 2000)
    labels = data.train_labels % 2
    return vfl.Dataset(data.train_features, labels, data.train_features[:50], labels[:50])


DATA = {
    "standard": garments(),
    "steep": table(1.7),
    "steep, slow labels": table(1.5, slow_labels=True),
    "flat": table(0),
}
LARGEST = {name: 2 * vfl.learning.smoothness(d.train_features, 0) for name, d in DATA.items()}


def awkward(name, regularization, step_share, rounds, seed):
    """A stack from no noise to heavy tails on both links. The step is a share of the limit."""
    data, rng = DATA[name], np.random.default_rng(seed)
    step = step_share * 2 / (LARGEST[name] / 2 + 2 * regularization)
    tails = 1 / rng.exponential(size=(2, rounds))
    uplink = np.vstack([np.outer([0, 1, 300, 0.1, 0.1], np.ones(rounds)), tails * [[0.5], [20]]])
    downlink = np.zeros((7, rounds, 8))
    strong = 0.02 * 2000**2 / step / np.square(data.train_features).sum()
    downlink[3], downlink[4] = strong, strong / rng.exponential(size=(rounds, 8))
    return data, {
        **{"rounds": rounds, "devices": 8, "learning_rate": step, "regularization": regularization},
        **{"seed": seed, "uplink_variance": uplink, "downlink_variance": downlink},
    }


EXTRAS = [
    {},
    {"debias": [True, False, True, True, False, True, False]},
    {"signal_power": "measured"},
    {"record_every": 125},
    {"intercept": True},
]


def errors(data, options):
    fast, exact = (vfl.train(data, **options, stepping=way) for way in ("auto", "exact"))
    losses = [np.c_[run.loss_curve, run.train_loss] for run in (fast, exact)]
    return np.abs(losses[0] / losses[1] - 1).max(axis=1), fast.two_rates


@pytest.mark.parametrize("seed", [1027, 3009])
def test_the_search_finds_no_run_beyond_the_tolerance(seed):
    """Two hard problems of the benchmark's search: heavy tails, and outliers under bursts."""
    _, data, options = search.problem(seed)
    assert 0 < search.errors(data, options).max() < USUAL / 3


def test_few_distinct_rows_need_the_margin_of_the_tolerance():
    _, data, options = search.problem(7018, kind=search.FEW_ROWS)
    assert USUAL < search.errors(data, options).max() < TOLERANCE


@pytest.mark.parametrize("extra", EXTRAS, ids=str)
def test_each_option_is_trained_at_two_rates_under_mild_noise(extra):
    data, options = awkward("standard", 0.1, 0.43, 150, 0)
    error, two_rates = errors(data, options | extra)
    assert error.max() < USUAL and two_rates[1]


def test_the_papers_kinds_of_noise_keep_two_rates(sample):
    fading = 1 / np.random.default_rng(0).exponential(size=200)
    uplink = [np.zeros(200), np.full(200, 0.4), 10 * fading, 1000 * fading]
    assert vfl.train(sample, rounds=200, uplink_variance=uplink).two_rates.all()
    like_figure_4 = {"uplink_variance": 0.15, "downlink_variance": 7, "record_every": 25}
    assert vfl.train(sample, rounds=200, **like_figure_4).two_rates.all()


def test_a_run_that_the_watch_doubts_is_trained_again_by_exact_steps():
    data, ticks = DATA["steep"], []
    options = {"rounds": 200, "devices": 2, "downlink_variance": [[[0]], [[1e4]]]}
    auto = vfl.train(data, **options, progress=lambda: ticks.append(1))
    exact = vfl.train(data, **options, stepping="exact")
    assert list(auto.two_rates) == [True, False] and len(ticks) == 200
    assert auto.train_loss[1] == pytest.approx(exact.train_loss[1], rel=1e-6)
    assert auto.peak_power[1] == pytest.approx(exact.peak_power[1], rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"debias": True, "uplink_variance": 10},
        {"linearized": True, "uplink_variance": 10},
        {"signal_power": "measured", "uplink_variance": 100},
        {"learning_rate": 2.1 / (LARGEST["steep"] / 2 + 0.2)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_runs_that_may_amplify_errors_take_exact_steps(options, monkeypatch):
    monkeypatch.setattr(watch, "_ESTIMATE_LIMIT", np.inf)
    monkeypatch.setattr(stepping, "_strain", lambda *_: 1)
    assert not vfl.train(DATA["steep"], rounds=100, devices=2, **options).two_rates.any()


@pytest.mark.parametrize("name", DATA)
def test_the_fast_axes_are_orthonormal_and_span_the_first_gradient(name):
    data, axes = DATA[name], spectrum.spectrum(DATA[name], DATA[name].digest).axes
    np.testing.assert_allclose(axes.T @ axes, np.eye(spectrum.FAST_AXES), atol=1e-12)
    start = np.zeros((len(axes), data.classes))
    _, first = vfl.learning.loss_and_gradient(start, data.train_features, data.train_labels, 0)
    assert np.linalg.norm(first - axes @ (axes.T @ first)) < 1e-5 * np.linalg.norm(first)


def test_running_ahead_lowers_the_error_of_long_blocks(monkeypatch):
    data, options = vfl.load_dataset("sample", 2000), {"rounds": 400}
    edges = [0, 1, 2, 3, 5, 8, 12, 18, 27, *range(40, 400, 40), 380, 390, 395, 398, 399, 400]
    schedule = stepping.Schedule(list(map(range, edges, edges[1:])), two_rates=True)
    monkeypatch.setattr(stepping, "two_rate_schedule", lambda *_: schedule)
    exact = vfl.train(data, **options, stepping="exact").weights
    ahead = vfl.train(data, **options, stepping="multirate").weights
    begin = multirate.TwoRateBackend.begin_block
    monkeypatch.setattr(multirate.TwoRateBackend, "begin_block", lambda *a: begin(*a[:-1], 1))
    plain = vfl.train(data, **options, stepping="multirate").weights
    assert np.linalg.norm(ahead - exact) < 0.75 * np.linalg.norm(plain - exact)


def test_the_watch_alone_keeps_the_tolerance_on_a_flat_spectrum(monkeypatch):
    data, options = awkward("flat", 0.001, 0.1, 120, 0)
    monkeypatch.setattr(stepping, "_strain", lambda *_: 1)
    assert errors(data, options)[0].max() < USUAL
    monkeypatch.setattr(watch, "_ESTIMATE_LIMIT", np.inf)
    assert errors(data, options)[0].max() > USUAL


@pytest.mark.parametrize("extra", [*EXTRAS[:3], {"linearized": True}, {"trial": range(7)}], ids=str)
def test_blocks_of_one_round_are_exact_steps(extra):
    data, options = awkward("steep", 0.1, 0.4, 4, 0)
    fast, exact = (vfl.train(data, **options | extra, stepping=s) for s in ("multirate", "exact"))
    assert fast.two_rates.all() and not exact.two_rates.any()
    scale = np.abs(exact.weights).max(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(fast.weights / scale, exact.weights / scale, atol=1e-5)


@pytest.mark.parametrize(("features", "classes"), [(3, 2), (30, 5), (60, 40)])
def test_two_rates_take_fewer_features_or_more_classes_than_axes(features, classes):
    rng = np.random.default_rng(0)
    x, labels = rng.normal(size=(400, features)), np.arange(400) % classes
    options = {"rounds": 30, "devices": 3, "uplink_variance": 0.5}
    fast, exact = (
        vfl.train(vfl.Dataset(x, labels, x, labels), **options, stepping=way).train_loss
        for way in ("multirate", "exact")
    )
    assert fast == pytest.approx(exact, rel=1e-5)


def test_a_run_depends_neither_on_its_stack_nor_on_the_threads(monkeypatch):
    data, options = awkward("steep", 0.1, 0.4, 150, 0)
    monkeypatch.setattr(descent, "cores", lambda: 3)
    stack = vfl.train(data, **options)
    monkeypatch.setattr(descent, "cores", lambda: 1)
    assert np.array_equal(vfl.train(data, **options).weights, stack.weights)
    for run in (1, 4, 6):
        own = {name: options[name][[run]] for name in ("uplink_variance", "downlink_variance")}
        alone = vfl.train(data, **options | own)
        assert alone.two_rates == stack.two_rates[run]
        np.testing.assert_allclose(alone.weights[0], stack.weights[run], atol=1e-6)


def test_progress_counts_rounds_and_only_an_observer_forces_exact_steps():
    (data, options), ticks = awkward("steep", 0.1, 0.4, 150, 0), []
    assert vfl.train(data, **options, progress=lambda: ticks.append(1)).two_rates.any()
    assert len(ticks) == 150
    assert not vfl.train(data, **options, observe=lambda *_: None).two_rates.any()


def test_the_vectorised_exponential_is_right_to_rounding():
    exp, x = kernel._exp, -np.geomspace(1e-4, 20, 500, dtype=np.float32)
    found = compiled(lambda values: [exp(value) for value in values])(x)
    np.testing.assert_allclose(found, np.exp(x.astype(float)), rtol=2e-6)


def test_two_rates_need_no_torch():
    code = "import sys, vflcran_lib as v; v.train(v.load_dataset('sample', 2000), rounds=100); "
    code += (
        "from vflcran_lib._support.machine import _has_driver as d;"
        "assert d() or 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
