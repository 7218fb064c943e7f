"""The single file and the library check each other."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vflcran_lib as vfl
from vflcran_book.publishing.execution import read_chapter
from vflcran_lib import minimal, radio, theory
from vflcran_lib.data import Dataset

FILE = Path(minimal.__file__)
UNITS = {"power": 1, "noise": 1}
SIZES = [(8, 2, 49, 40), (8, 2, 49, 200), (2, 2, 5, 10), (4, 8, 20, 100), (1, 1, 3, 4)]


def channels(seed, servers, antennas, devices, power_dbm=23):
    """Return one draw as the file takes it, and as the library does."""
    rng = np.random.default_rng(seed)
    sites = minimal.place(servers, rng).repeat(antennas)
    h = minimal.draw_channels(abs(minimal.place(devices, rng) - sites[:, None]), power_dbm, rng)
    return h, h.reshape(servers, antennas, devices)


def decibels(ratios):
    return 10 * np.log10(np.median(ratios))


def test_it_is_short_and_imports_only_numpy_and_the_standard_library():
    source = FILE.read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    assert {name.partition(".")[0] for name in modules} - sys.stdlib_module_names == {"numpy"}
    assert len(source.splitlines()) < 400


def test_a_copy_runs_as_a_script_once_the_images_lie_beside_it(tmp_path):
    command = [sys.executable, "-I", shutil.copy(FILE, tmp_path)]
    alone = subprocess.run(command, capture_output=True, text=True)
    assert alone.returncode == 1 and re.fullmatch("sample.npz is missing; .*\n", alone.stderr)

    shutil.copy(FILE.parent / "data" / "sample.npz", tmp_path)
    run = subprocess.run(command, capture_output=True, text=True)
    rows = [line.split() for line in run.stdout.splitlines()]
    assert (run.returncode, run.stderr) == (0, "")
    assert [row[0] for row in rows] == ["error_free", *minimal.SCHEMES * len(minimal.CAPACITIES)]
    clean, joint, uniform = (float(row[4].rstrip("%")) for row in rows[:3])
    assert clean > joint > uniform > 30


def test_placement_and_path_loss_are_the_librarys():
    radii = abs(minimal.place(20_000, np.random.default_rng(0)))
    settings = vfl.Settings(servers=2, devices=3)
    assert np.mean(radii < settings.radius_m / 2) == pytest.approx(1 / 4, abs=0.01)

    network = radio.place_network(settings)
    distances = np.linalg.norm(network.server_positions[:, None] - network.device_positions, axis=2)
    many = np.tile(distances, (20_000, 1, 1))
    powers = {minimal.UPLINK_DBM: settings.uplink_watts}
    powers[minimal.DOWNLINK_DBM] = settings.downlink_watts
    for dbm, watts in powers.items():
        h = minimal.draw_channels(many, dbm, np.random.default_rng(1))
        expected = network.gains * watts / settings.noise_watts
        assert np.mean(abs(h) ** 2, axis=0) == pytest.approx(expected, rel=0.03)


sizes = st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(1, 8))
seeds = st.integers(0, 10**6)


@given(seeds, sizes)
def test_rates_and_variances_are_the_librarys(seed, size):
    h, stacked = channels(seed, *size)
    rng = np.random.default_rng(seed)
    m, q = radio.network.complex_normal(rng, (len(h),)), rng.lognormal(0, 2, len(h))
    design = m.reshape(size[:2]), q.reshape(size[:2])
    pairs = [
        (minimal.transmit_scalars(h, m)[0], radio.transmit_scalars(stacked, design[0], power=1)),
        (minimal.uplink_variance(h, m, q), radio.uplink_noise_variance(stacked, *design, **UNITS)),
        (minimal.uplink_rate(h, q), radio.uplink_rate(stacked, design[1], **UNITS)),
        (
            minimal.downlink_variances(h, m, q),
            radio.downlink_noise_variance(stacked, *design, noise=1),
        ),
        (minimal.downlink_rate(m, q), radio.downlink_rate(*design)),
    ]
    for ours, theirs in pairs:
        assert ours == pytest.approx(theirs, rel=1e-8)


@given(seeds, sizes, st.floats(0.1, 300), st.floats(-20, 60))
def test_designs_meet_their_limits_and_never_lose_to_baseline_1(seed, size, capacity, power_dbm):
    h, _ = channels(seed, *size, power_dbm)
    uplink, downlink = {}, {}
    for scheme in minimal.SCHEMES:
        m, q = minimal.design_uplink(h, capacity, scheme)
        assert q.min() > 0 and minimal.uplink_rate(h, q) <= capacity * (1 + 1e-6)
        u, p = minimal.design_downlink(h, capacity, scheme)
        assert p.min() > 0 and minimal.downlink_rate(u, p) <= capacity * (1 + 1e-9)
        assert np.sum(abs(u) ** 2 + p) == pytest.approx(1)
        if scheme in ("baseline1", "baseline2"):
            assert q == pytest.approx(q[0]) and p == pytest.approx(p[0], abs=0)
        if scheme in ("baseline1", "baseline3"):
            assert m == pytest.approx(m[0]) and u == pytest.approx(u[0])
        uplink[scheme] = minimal.uplink_variance(h, m, q)
        downlink[scheme] = minimal.downlink_variances(h, u, p).mean()
    for variances in (uplink, downlink):
        assert max(variances.values()) <= variances["baseline1"]


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_uplink_designs_are_within_half_a_decibel_of_the_librarys(size):
    *shape, capacity = size
    twins = ("algorithm2", "baseline1", "baseline2_paper", "baseline3")
    for scheme, twin in zip(minimal.SCHEMES, twins, strict=True):
        ratios = []
        for seed in range(9):
            h, stacked = channels(seed, *shape)
            theirs = vfl.design_uplink(stacked, capacity=capacity, scheme=twin, **UNITS)
            ours = minimal.uplink_variance(h, *minimal.design_uplink(h, capacity, scheme))
            ratios.append(ours / theirs.noise_variance)
        assert abs(decibels(ratios)) < 0.5, scheme


@pytest.mark.parametrize("size", [(3, 2, 6, 40), (2, 1, 3, 12)], ids=str)
@pytest.mark.parametrize("scheme", minimal.SCHEMES)
def test_downlink_designs_are_within_half_a_decibel_of_the_convex_programs(size, scheme):
    *shape, capacity = size
    ratios = []
    for seed in range(3):
        h, stacked = channels(seed, *shape, 30)
        weights = np.random.default_rng(seed).uniform(1, 9, shape[2])
        options = {"capacity": capacity, "scheme": scheme, "weights": weights}
        theirs = vfl.design_downlink(stacked, solver="cvxpy", **options, **UNITS)
        ours = minimal.downlink_variances(h, *minimal.design_downlink(h, **options))
        ratios.append(weights @ ours / (weights @ theirs.noise_variance))
    assert abs(decibels(ratios)) < 0.5


@pytest.mark.parametrize("shape", [(3, 8), (30, 4)])
def test_the_shortest_vector_is_cvxpys(shape):
    rows = radio.network.complex_normal(np.random.default_rng(0), shape) + 2
    x = cp.Variable(shape[1], complex=True)
    cp.Problem(cp.Minimize(cp.norm(x)), [cp.real(rows @ x) >= 1]).solve()
    ours = minimal.shortest_vector(rows, np.ones(len(rows), bool))
    assert ours == pytest.approx(x.value, abs=1e-4)


@pytest.mark.parametrize("design", [minimal.design_uplink, minimal.design_downlink])
def test_bad_problems_are_refused_and_an_unlimited_capacity_is_none(design):
    h, _ = channels(0, 2, 2, 3)
    for arguments, word in [
        ((h, 10, "best"), "scheme"),
        ((h, 0, "joint"), "capacity"),
        ((h, np.nan, "joint"), "capacity"),
        ((h[0], 10, "joint"), "matrix"),
        ((h * [1, 0, 1], 10, "joint"), "misses"),
    ]:
        with pytest.raises(ValueError, match=word):
            design(*arguments)
    beamformer, q = design(h, np.inf, "joint")
    assert np.isfinite(beamformer).all() and 0 < q.max() < 1e-20


@pytest.fixture(scope="module")
def images():
    """200 pooled images, their labels, seven devices' columns, and the same for the library."""
    x, y, x_test, y_test = minimal.load_images(200)
    x, x_test = (values.astype(np.float32).astype(float) for values in (x, x_test))
    data = Dataset(x, y.argmax(axis=1), x_test, y_test.argmax(axis=1))
    return x, y, np.array_split(np.arange(49), 7), data


def tracked(data, **options):
    fixed = {"rounds": 12, "devices": 7, "record_every": 1, "precision": "float64"}
    return theory.track(data, regularization=minimal.REGULARIZATION, **fixed, **options)


def test_unpooled_images_are_the_librarys(monkeypatch):
    monkeypatch.setattr(minimal, "POOLING", 1)
    x, y, x_test, _ = minimal.load_images(300)
    data = vfl.load_dataset("sample", train_size=300)
    assert np.allclose(x, data.train_features) and np.allclose(x_test, data.test_features)
    assert (y.argmax(axis=1) == data.train_labels).all()


def test_noise_free_training_is_the_librarys(images):
    x, y, parts, data = images
    history = minimal.train(x, y, parts, (0, np.zeros(7)), 12, np.random.default_rng(0))
    assert np.allclose(history, tracked(data).weights[0], rtol=0, atol=1e-9)


def test_the_bound_is_the_librarys(images):
    x, _, parts, data = images
    uplink, downlink = 2.0, np.linspace(0.1, 0.7, 7)
    run = tracked(data, uplink_variance=uplink, downlink_variance=downlink)
    ours = minimal.gap_bounds(x, list(run.weights[0]), parts, (uplink, downlink), run.gaps[0, 0])
    assert ours == pytest.approx(run.bound()[0], rel=1e-8)


@pytest.mark.parametrize("samples", [2, 6])  # fewer and more than a device's features
def test_a_noisy_step_spreads_as_if_each_device_got_its_own_copy_of_g(samples):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(samples, 5)) + 1, np.eye(3)[np.arange(samples) % 3]
    parts, noise = np.array_split(np.arange(5), 2), (4.0, np.array([0.05, 0.3]))
    ours = [minimal.train(x, y, parts, noise, 1, rng)[1][:, 0] for _ in range(3000)]

    sums = np.sqrt(noise[0]) * rng.normal(size=(30_000, *y.shape))
    g = np.exp(sums[..., 0]) / np.exp(sums).sum(axis=-1) - y[:, 0]
    copies = [g + np.sqrt(variance) * rng.normal(size=g.shape) for variance in noise[1]]
    gradients = np.hstack([copy @ x[:, part] for copy, part in zip(copies, parts, strict=True)])
    theirs = -gradients / samples / minimal.curvature(x)[1]
    assert np.cov(ours, rowvar=False) == pytest.approx(np.cov(theirs.T), abs=0.1 * theirs.var())


@pytest.mark.parametrize("bad", [{"devices": 50}, {"samples": 5001}, {"rounds": 0}, {"servers": 0}])
def test_the_experiment_refuses_sizes_that_it_cannot_have(bad):
    sizes = {"servers": 2, "antennas": 1, "devices": 3, "samples": 20, "rounds": 2}
    with pytest.raises(ValueError, match=next(iter(bad))):
        next(minimal.experiment([10], seed=0, **sizes | bad))


def test_the_chapters_function_brings_the_design_into_a_sweep(tiny):
    (cell,) = (cell for cell in read_chapter("minimal").cells if "def from_the_" in cell.source)
    namespace = {"np": np, "minimal": minimal}
    exec(ast.unparse(ast.parse(cell.source).body[0]), namespace)
    scheme = vfl.Scheme("the file", uplink=namespace["from_the_file"])
    table = vfl.sweep({"capacity_mbps": [10, 40]}, tiny, schemes=[scheme, "algorithm2"])
    noise = table.pivot(index=["capacity_mbps", "trial"], columns="scheme")["uplink_variance"]
    assert abs(decibels(noise["the file"] / noise["algorithm2"])) < 0.5
