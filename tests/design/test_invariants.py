"""What every design must satisfy, over shapes, capacities and gains far from the paper's."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from vflcran_lib import radio
from vflcran_lib.design import SCHEMES, UPLINK_SCHEMES, downlink_designs, uplink_designs
from vflcran_lib.design.fast import uplink as fast_uplink
from vflcran_lib.design.problem import Problem
from vflcran_lib.settings import FRONTHAULS

POWER, NOISE = 0.2, 6e-14
LINKS = {"uplink": uplink_designs, "downlink": downlink_designs}
both_links = pytest.mark.parametrize("link", LINKS)

shapes = st.tuples(st.integers(1, 5), st.integers(1, 4), st.integers(1, 12))
capacities = st.sampled_from([0.1, 1.0, 8.0, 40.0, 200.0, 1100.0, 1e6, np.inf])
fronthauls = st.sampled_from(FRONTHAULS)
seeds = st.integers(0, 2**16)
spreads_db = st.sampled_from([0, 30, 100])


def draw(shape, seed, spread_db):
    """Rayleigh channels whose mean SNRs are spread upwards from -20 dB."""
    rng = np.random.default_rng(seed)
    snr_db = rng.uniform(-20, spread_db - 20, (shape[0], 1, shape[2]))
    fading = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return fading * np.sqrt(10 ** (snr_db / 10) * NOISE / POWER / 2)


def solve(link, channels, capacity, **options):
    return LINKS[link](channels, **{"power": POWER, "noise": NOISE, **options}, capacity=capacity)


def mean_variance(design):
    return np.mean(design.noise_variance)


@both_links
@settings(max_examples=150)
@given(shapes, capacities, fronthauls, seeds, spreads_db)
@example((1, 1, 1), 0.1, "joint", 0, 0)
@example((8, 20, 49), 0.1, "joint", 0, 100)
@example((8, 20, 49), 200.0, "per_server", 1, 100)
@example((160, 1, 20), 1100.0, "joint", 2, 100)
@example((40, 1, 20), 20.0, "equal_share", 4, 100)
@example((8, 20, 49), 0.1, "equal_share", 5, 100)
@example((1, 160, 1), 8.0, "joint", 3, 30)
def test_designs_are_feasible_and_ordered(link, shape, capacity, fronthaul, seed, spread_db):
    channels = draw(shape, seed, spread_db)
    names = (*SCHEMES, "algorithm2", "baseline2_paper") if link == "uplink" else SCHEMES
    designs = solve(link, channels, capacity, fronthaul=fronthaul, schemes=names)
    for design in designs.values():
        beamformer, quantization = design.beamformer, design.quantization
        assert beamformer.shape == quantization.shape == shape[:2]
        assert np.isfinite(quantization).all()
        assert (quantization > 0).all() if capacity < np.inf else not quantization.any()
        if link == "uplink":
            rate = radio.uplink_rate(
                channels, quantization, power=POWER, noise=NOISE, fronthaul=fronthaul
            )
        else:
            rate = radio.downlink_rate(beamformer, quantization, fronthaul=fronthaul)
            spent = np.sum(np.abs(beamformer) ** 2) + quantization.sum()
            assert POWER * (1 - 1e-9) <= spent <= POWER
        assert design.rate == rate <= capacity
        if capacity <= 200:
            assert rate == pytest.approx(capacity, rel=1e-4)
        assert np.all(design.history[1:] <= design.history[:-1] * (1 + 1e-6))
        assert design.history[-1] == pytest.approx(mean_variance(design))
    joint, neither, beam_only, levels_only = (mean_variance(designs[name]) for name in SCHEMES)
    assert joint <= min(beam_only, levels_only) * (1 + 1e-9)
    assert max(beam_only, levels_only) <= neither * (1 + 1e-9)
    for name in ("baseline1", "baseline2"):
        levels = designs[name].quantization
        first = levels[:, :1] if fronthaul == "equal_share" else levels[0, 0]
        np.testing.assert_allclose(levels, np.broadcast_to(first, levels.shape), rtol=1e-9)
    for name in ("baseline1", "baseline3"):
        np.testing.assert_allclose(designs[name].beamformer, designs[name].beamformer[0, 0])


@both_links
@settings(max_examples=60)
@given(shapes, capacities, fronthauls, seeds, spreads_db, st.sampled_from([1e-9, 0.37, 1e6]))
def test_units_do_not_matter(link, shape, capacity, fronthaul, seed, spread_db, scale):
    channels = draw(shape, seed, spread_db)
    plain = solve(link, channels, capacity, fronthaul=fronthaul)
    scaled = solve(link, channels * scale, capacity, fronthaul=fronthaul, noise=NOISE * scale**2)
    for name in SCHEMES:
        assert mean_variance(scaled[name]) == pytest.approx(mean_variance(plain[name]), rel=1e-3)


@both_links
@settings(max_examples=60)
@given(shapes, capacities, seeds, spreads_db)
def test_device_order_and_phases_do_not_matter(link, shape, capacity, seed, spread_db):
    channels = draw(shape, seed, spread_db)
    rng = np.random.default_rng(seed)
    shuffled = channels[..., rng.permutation(shape[2])] * np.exp(2j * np.pi * rng.random(shape[2]))
    plain, other = solve(link, channels, capacity), solve(link, shuffled, capacity)
    for name in SCHEMES:
        assert mean_variance(other[name]) == pytest.approx(mean_variance(plain[name]), rel=1e-3)


@both_links
@settings(max_examples=20)
@given(shapes, capacities, seeds, spreads_db)
def test_complex64_gives_the_same_design(link, shape, capacity, seed, spread_db):
    single = draw(shape, seed, spread_db).astype(np.complex64)
    narrow, wide = (solve(link, h, capacity)["joint"] for h in (single, single.astype(complex)))
    assert narrow.beamformer.dtype == np.complex128
    np.testing.assert_array_equal(narrow.beamformer, wide.beamformer)
    np.testing.assert_array_equal(narrow.quantization, wide.quantization)


@both_links
@settings(max_examples=20)
@given(shapes, capacities, seeds)
def test_restarts_never_hurt(link, shape, capacity, seed):
    channels = draw(shape, seed, 30)
    values = [
        mean_variance(solve(link, channels, capacity, restarts=restarts, seed=seed)["joint"])
        for restarts in (1, 3)
    ]
    assert values[1] <= values[0] * (1 + 1e-9)


@both_links
def test_a_scheme_does_not_depend_on_its_company(link):
    channels = draw((4, 2, 9), 0, 30)
    together = solve(link, channels, 12.0)
    for name in SCHEMES:
        alone = solve(link, channels, 12.0, schemes=[name])[name]
        np.testing.assert_array_equal(alone.noise_variance, together[name].noise_variance)


@settings(max_examples=25)
@given(shapes, seeds, spreads_db, st.sampled_from([1, 200]))
def test_the_compiled_sca_steps_go_where_scipys_do(shape, seed, spread_db, steps):
    problem = Problem.from_physical(
        draw(shape, seed, spread_db), power=POWER, noise=NOISE, capacity=12
    )
    start = problem.uniform_beamformer
    compiled = fast_uplink.alternate(problem, start, sca_steps=steps)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fast_uplink, "sca_descent", lambda _, m, *rest: (m, rest[-1]))
        sturdy = fast_uplink.alternate(problem, start, sca_steps=steps)
    assert compiled.history[-1] == pytest.approx(sturdy.history[-1], rel=1e-6)


def test_algorithm2_neither_runs_the_search_nor_changes_it(monkeypatch):
    channels = draw((4, 2, 9), 0, 30)
    together = solve("uplink", channels, 12.0, schemes=UPLINK_SCHEMES)
    assert (
        together["joint"].noise_variance == solve("uplink", channels, 12.0)["joint"].noise_variance
    )
    monkeypatch.delattr("vflcran_lib.design.fast.uplink._search")
    alone = solve("uplink", channels, 12.0, schemes=["algorithm2"])["algorithm2"]
    assert alone.noise_variance == together["algorithm2"].noise_variance
    assert alone.history[0] == pytest.approx(together["baseline1"].noise_variance)


@given(shapes, st.sampled_from([0.1, 8.0, 200.0]), seeds, spreads_db)
def test_with_equal_shares_every_server_fills_its_own(shape, capacity, seed, spread_db):
    channels = draw(shape, seed, spread_db)
    up, down = (solve(link, channels, capacity, fronthaul="equal_share") for link in LINKS)
    for name, n in itertools.product(SCHEMES, range(shape[0])):
        own = slice(n, n + 1)
        rates = (
            radio.uplink_rate(channels[own], up[name].quantization[own], power=POWER, noise=NOISE),
            radio.downlink_rate(down[name].beamformer[own], down[name].quantization[own]),
        )
        assert max(rates) <= capacity / shape[0] * (1 + 1e-12)
        if name in ("baseline1", "baseline3"):  # the others may leave a server out
            assert rates == pytest.approx([capacity / shape[0]] * 2, rel=1e-4)


@both_links
@pytest.mark.parametrize("fronthaul", FRONTHAULS)
def test_zero_entries_in_the_channels_are_fine(link, fronthaul):
    channels = np.zeros((3, 2, 2), complex)  # a deaf server, and devices that share no antenna
    channels[0, 0, 0], channels[1, 1, 1] = 1e-6, 2e-6j
    designs = solve(link, channels, 10.0, fronthaul=fronthaul)
    assert mean_variance(designs["joint"]) < mean_variance(designs["baseline1"]) < np.inf
