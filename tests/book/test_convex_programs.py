"""The cvxpy programs in the design chapters are right, and keep a reader's constraint."""

import ast

import numpy as np
import pytest

import vflcran_lib as vfl
from vflcran_lib import minimal
from vflcran_lib._support.paths import book_dir
from vflcran_lib.errors import SolverError

CAP = 8  # bits of one antenna, as in each chapter's first exercise
ROUNDING = 1e-4


def definitions(chapter):
    """Run the chapter's imports and define its functions, without computing its results."""
    module = ast.parse((book_dir() / f"{chapter}.py").read_bytes())
    kinds = ast.Import | ast.ImportFrom | ast.FunctionDef
    module.body = [node for node in module.body if isinstance(node, kinds)]
    namespace = {}
    exec(compile(module, chapter, "exec"), namespace)
    return namespace


@pytest.fixture
def h():
    rng = np.random.default_rng(0)
    gains = np.array([300, 30, 30, 10])[:, None]
    return gains * vfl.radio.network.complex_normal(rng, (4, 6))


def test_a_cap_on_an_antennas_bits_holds_at_the_end_of_algorithm_2(h):
    chapter = definitions("uplink")
    received = chapter["received"] = 1 + np.sum(np.abs(h) ** 2, axis=1)
    start = minimal.design_uplink(h, 40, "baseline1")
    _, free = chapter["algorithm2"](h, *start, 40)[-1]
    _, capped = chapter["algorithm2"](h, *start, 40, extra_q=chapter["cap"])[-1]
    assert np.log2(1 + received / free).max() > CAP + 1
    assert minimal.uplink_rate(h, free) == pytest.approx(40, abs=ROUNDING)
    assert np.log2(1 + received / capped).max() == pytest.approx(CAP, abs=ROUNDING)
    assert minimal.uplink_rate(h, capped) <= 4 * CAP  # the spare bits stay unused


def test_a_constraint_on_the_beamformer_holds_too(h):
    start = minimal.design_uplink(h, 16, "baseline1")
    m, _ = definitions("uplink")["algorithm2"](h, *start, 16, extra_m=lambda m: [m[0] == 0])[-1]
    assert abs(m[0]) < 1e-6 * np.abs(m).max()


def test_the_uplinks_q_step_finds_what_the_fast_solver_finds(h):
    m, q = minimal.design_uplink(h, 30, "baseline1")
    q = definitions("uplink")["quantization_step"](h, m, q, 30)
    fast = vfl.design_uplink(h.reshape(2, 2, -1), power=1, noise=1, capacity=30, scheme="baseline3")
    assert minimal.uplink_variance(h, m, q) == pytest.approx(fast.noise_variance, rel=1e-3)


def test_a_constraint_that_cannot_hold_is_an_error(h):
    start = minimal.design_uplink(h, 4, "baseline1")
    with pytest.raises(SolverError, match="Q-step .*constraint"):
        definitions("uplink")["quantization_step"](h, *start, 4, lambda q: [q <= 1])


def test_a_cap_on_an_antennas_bits_holds_after_every_combined_step(h):
    chapter = definitions("downlink")
    start, *designs = chapter["iterate"](chapter["combined_step"], h, 16, chapter["cap"])
    assert np.log2(1 + np.abs(start[0]) ** 2 / start[1]).max() > CAP + 1
    for u, q in designs:
        assert np.log2(1 + np.abs(u) ** 2 / q).max() == pytest.approx(CAP, abs=ROUNDING)
        assert np.sum(np.abs(u) ** 2 + q) <= 1 + ROUNDING


@pytest.mark.parametrize("step", ["algorithm3_step", "combined_step"])
def test_a_downlink_step_descends_within_both_limits_and_the_cap(h, step):
    chapter = definitions("downlink")
    u, q = minimal.design_downlink(h, 9.9, "baseline1")  # just under the cap
    for _ in range(3):
        before = minimal.downlink_variances(h, u, q).mean()
        u, q = chapter[step](h, u, q, 9.9, chapter["cap"])
        assert minimal.downlink_variances(h, u, q).mean() < before
        assert minimal.downlink_rate(u, q) <= 9.9 + ROUNDING
        assert np.sum(np.abs(u) ** 2 + q) <= 1 + ROUNDING
    assert CAP - 0.01 < np.log2(1 + np.abs(u) ** 2 / q).max() <= CAP + ROUNDING  # it binds
