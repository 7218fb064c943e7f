"""A scheme's own transmit scalars, and the chapter's regularised power control."""

import ast
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import vflcran_lib as vfl
from vflcran_lib import radio
from vflcran_lib._support.paths import book_dir
from vflcran_lib.design import UplinkDesign
from vflcran_lib.errors import InputError

CHANNELS = radio.network.complex_normal(np.random.default_rng(0), (2, 2, 3))
LINK = {"power": 2.0, "noise": 0.1, "capacity": 12}


@pytest.fixture(scope="module")
def regularized():
    source = ast.parse((book_dir() / "your_scheme.py").read_text(encoding="utf-8"))
    source.body = [node for node in source.body if getattr(node, "name", "") == "regularized"]
    names = {"np": np, "vfl": vfl, "radio": radio, "settings": vfl.Settings()}
    exec(compile(source, "your_scheme.py", "exec"), names)
    return names["regularized"]


def squared_error(channels, design):
    gains = radio.link_gains(channels, design.beamformer, scalars=design.transmit_scalars)
    return design.noise_variance + np.sum((gains - 1) ** 2)


def returning(scalars, scheme="joint"):
    found = vfl.design_uplink(CHANNELS, scheme=scheme, **LINK)
    return lambda channels, **link: (found.beamformer, found.quantization, scalars)


def test_the_reference_case(regularized):
    channels = np.array([[[0.2, 0.5j, -1, 2]]])
    link = {"power": 1, "noise": 0.2, "capacity": np.inf}  # the real part has half the noise
    design = vfl.design_uplink(channels, scheme=regularized, **link)
    assert abs(design.beamformer.item()) ** -2 == pytest.approx(0.310408, abs=1e-6)
    assert squared_error(channels, design) == pytest.approx(0.743590, abs=1e-6)
    assert squared_error(channels, vfl.design_uplink(channels, **link)) == pytest.approx(2.5)


@given(st.lists(st.floats(0.05, 5), min_size=1, max_size=6), st.floats(0.01, 3))
def test_no_other_threshold_is_better(regularized, amplitudes, noise):
    channels = np.array([[amplitudes]], complex)
    design = vfl.design_uplink(
        channels, power=1, noise=2 * noise, capacity=np.inf, scheme=regularized
    )

    def error(inverse):  # convex in 1 / √η
        return (
            np.sum((np.minimum(np.multiply(amplitudes, inverse), 1) - 1) ** 2) + noise * inverse**2
        )

    best = minimize_scalar(error, bounds=(0, 25), options={"xatol": 1e-10}).fun
    assert squared_error(channels, design) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("scheme", ["joint", "combine_first"])
def test_own_scalars_leave_the_gains_and_the_noise_of_the_signal(scheme):
    found = vfl.design_uplink(CHANNELS, scheme=scheme, **LINK)
    scalars = radio.transmit_scalars(CHANNELS, found.beamformer, power=2.0) * [0.9, 0, 0.5]
    levels = found.quantization * (9 if scheme == "combine_first" else 1) * 1.5
    own = UplinkDesign(3 * found.beamformer, levels, 0, 0, np.zeros(1), True, scalars)
    design = vfl.design_uplink(CHANNELS, scheme=lambda channels, **link: own, **LINK)
    generator = np.random.default_rng(1)
    signals = generator.normal(size=(3, 100_000))
    sent = radio.send_uplink(
        signals,
        CHANNELS,
        own.beamformer,
        levels,
        power=2.0,
        noise=0.1,
        generator=generator,
        scalars=scalars,
    )
    gains = radio.link_gains(CHANNELS, design.beamformer, scalars=design.transmit_scalars)
    assert np.var(sent.estimate - gains @ signals) == pytest.approx(design.noise_variance, rel=0.02)
    if scheme == "combine_first":
        bits = np.log2(1 + sent.forwarded.var(axis=1) / levels).sum() / 2
        assert design.rate == pytest.approx(bits, rel=0.01)


def test_zero_forcing_by_hand_trains_like_the_library_s(tiny):
    def by_hand(channels, *, power, noise, capacity):
        found = vfl.design_uplink(
            channels, power=power, noise=noise, capacity=capacity, scheme="baseline1"
        )
        scalars = radio.transmit_scalars(channels, found.beamformer, power=power)
        root = radio.effective_channels(channels, found.beamformer)[0] * scalars[0]
        return found.beamformer / root.real, found.quantization, scalars[:, None]

    schemes = [by_hand, vfl.Scheme("library", "baseline1")]
    table = vfl.simulate(tiny.replace(pilot_symbols=4), schemes).set_index("scheme")
    np.testing.assert_allclose(table.loc["by_hand"], table.loc["library"], rtol=1e-5)


def test_rounding_above_the_power_is_repaired():
    scheme = returning(np.full(3, np.sqrt(2 * (1 + 5e-7))))
    sent = abs(vfl.design_uplink(CHANNELS, scheme=scheme, **LINK).transmit_scalars) ** 2
    assert np.all((sent > 2 - 1e-9) & (sent <= 2))


def test_with_own_scalars_a_device_may_go_unheard():
    channels = np.array([[[1, 0], [0, 1]]], complex)
    answer = SimpleNamespace(beamformer=[[1, 0]], quantization=1.0, transmit_scalars=[1, 0])
    design = vfl.design_uplink(channels, scheme=lambda channels, **link: answer, **LINK)
    assert design.noise_variance == pytest.approx(1.1 / 2)


@pytest.mark.parametrize(
    ("scalars", "message"),
    [
        ([1, 1.5j, 1], "device 1 send 2.25 W, above the power of 2 W"),
        ([1, 1, 1e200], "device 2 send inf W"),
        ([1, 1], r"each of 3 devices; got list of shape \(2,\)"),
        ([1, np.nan, 1], "one finite number"),
    ],
)
def test_bad_scalars_are_refused(scalars, message):
    with pytest.raises(InputError, match=message):
        vfl.design_uplink(CHANNELS, scheme=returning(scalars), **LINK)


def test_the_downlink_has_no_scalars():
    with pytest.raises(InputError, match="only the uplink has transmit scalars"):
        vfl.design_downlink(CHANNELS, scheme=returning([1, 1, 1]), **LINK)
