"""Both links at signal level, and the noise variances that they leave.

Throughout, `channels` is complex (servers, antennas, devices), `beamformer` and `quantization`
are (servers, antennas), and `quantization`, `power` and `noise` are in watts.

An uplink `quantization` of shape (servers,) means that the servers combine first: server n forwards
only r_n = Re(m_nᴴy_n), and its entry is the variance D_n of the error on that number.

Devices invert their channels, unless `scalars`, (devices,), gives their own b_k in √watts. The
estimate is then Re(mᴴy) as it stands, so η = 1. `estimates` are the channels that a design knew.
"""

from dataclasses import dataclass

import numpy as np

from .._support import checks
from .network import complex_normal
from .quantizers import entropy, quantize

QUANTIZERS = ("gaussian", "uniform")


@dataclass(frozen=True)
class Transmission:
    """What a link delivered.

    Attributes
    ----------
    estimate : what the receiver makes of it
    transmit_power : the mean power in watts that each sender radiated
    forwarded : (real numbers, channel uses), what the uplink's servers had to quantise
    bits : for each of those numbers, the entropy of its index; None without a real quantiser
    delivered : like `forwarded`, after quantisation: all that reaches the central server
    """

    estimate: np.ndarray
    transmit_power: np.ndarray
    forwarded: np.ndarray | None = None
    bits: np.ndarray | None = None
    delivered: np.ndarray | None = None


def _stacked(channels: np.ndarray) -> np.ndarray:
    return channels.reshape(-1, channels.shape[-1])


def effective_channels(channels: np.ndarray, beamformer: np.ndarray) -> np.ndarray:
    """Return mᴴh_k for each device. The downlink's h_kᴴu is its conjugate."""
    return beamformer.ravel().conj() @ _stacked(channels)


def _power_control(
    channels: np.ndarray, beamformer: np.ndarray, power: float, scalars: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """Return the b_k and η. By default the weakest device sends at full power, and all match it."""
    if scalars is not None:
        return scalars, 1.0
    effective = effective_channels(channels, beamformer)
    eta = float(power * np.min(np.abs(effective)) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(eta) / effective, eta


def transmit_scalars(channels: np.ndarray, beamformer: np.ndarray, *, power: float) -> np.ndarray:
    """Return the zero-forcing scalars b_k = √η / (mᴴh_k), for which |b_k|² ≤ P."""
    return _power_control(channels, beamformer, power)[0]


def link_gains(
    channels: np.ndarray,
    beamformer: np.ndarray,
    *,
    estimates: np.ndarray | None = None,
    scalars: np.ndarray | None = None,
) -> np.ndarray:
    """Return each device's real gain: a_k = Re(mᴴh_k b_k) / √η, or the downlink's c_k.

    Zero-forcing leaves Re(mᴴh_k / mᴴĥ_k) on either link, which is 1 if the estimates are right.
    """
    effective = effective_channels(channels, beamformer)
    if scalars is not None:
        return (effective * scalars).real
    known = effective if estimates is None else effective_channels(estimates, beamformer)
    return np.where(effective == known, 1.0, (effective / known).real)


def combines_first(beamformer: np.ndarray, quantization: np.ndarray) -> bool:
    """Tell whether an uplink design quantises one number per server, and not each antenna."""
    return beamformer.ndim == 2 and quantization.shape == beamformer.shape[:1]


def combined_variances(
    channels: np.ndarray,
    beamformer: np.ndarray,
    *,
    power: float,
    noise: float,
    scalars: np.ndarray | None = None,
) -> np.ndarray:
    """Return v_n, the variance of each server's r_n for independent signals of unit power."""
    scalars, _ = _power_control(channels, beamformer, power, scalars)
    amplitudes = (np.einsum("nm,nmk->nk", beamformer.conj(), channels) * scalars).real
    return np.sum(amplitudes**2, axis=1) + noise / 2 * np.sum(np.abs(beamformer) ** 2, axis=1)


def combined_bits(
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    power: float,
    noise: float,
    scalars: np.ndarray | None = None,
) -> np.ndarray:
    """Return ½ log2(1 + v_n / D_n) for each server that combines first. A silent one needs none."""
    variances = combined_variances(channels, beamformer, power=power, noise=noise, scalars=scalars)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(variances > 0, np.log1p(variances / quantization), 0) / np.log(4)


def uplink_noise_variance(
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    power: float,
    noise: float,
    scalars: np.ndarray | None = None,
) -> float:
    """Return σ²_UL = mᴴ(σ_z² I + Q)m / 2η. An antenna with m = 0 may have infinite Q.

    If the servers combine first, it is (σ_z² ‖m‖² + 2 Σ_n D_n) / 2η.
    """
    used = beamformer != 0
    if combines_first(beamformer, quantization):
        collected = noise * np.linalg.norm(beamformer) ** 2 + 2 * quantization[used.any(1)].sum()
    else:
        collected = np.abs(beamformer[used]) ** 2 @ (noise + quantization[used])
    return float(collected / (2 * _power_control(channels, beamformer, power, scalars)[1]))


def downlink_noise_variance(
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    noise: float,
    estimates: np.ndarray | None = None,
) -> np.ndarray:
    """Return σ²_DL,k = (σ_z² + h_kᴴQh_k) / 2|ĥ_kᴴu|² for each device. By default ĥ = h."""
    known = channels if estimates is None else estimates
    collected = noise + quantization.ravel() @ np.abs(_stacked(channels)) ** 2
    return collected / (2 * np.abs(effective_channels(known, beamformer)) ** 2)


def send_uplink(
    signals: np.ndarray,
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    power: float,
    noise: float,
    generator: np.random.Generator,
    quantizer: str = "gaussian",
    estimates: np.ndarray | None = None,
    scalars: np.ndarray | None = None,
) -> Transmission:
    """Sum real `signals`, (devices, ...), over the air; each entry takes one channel use.

    The estimate has the shape of one device's signal. `transmit_power` is (devices,). `quantizer`
    is "gaussian" for the paper's added noise, or "uniform" for dithered rounding that leaves the
    same variance. An antenna with m = 0 forwards nothing.
    """
    checks.choice("quantizer", quantizer, QUANTIZERS)
    known = channels if estimates is None else estimates
    scalars, eta = _power_control(known, beamformer, power, scalars)
    sent = scalars[:, None] * signals.reshape(len(signals), -1)
    used = beamformer.ravel() != 0
    received = _stacked(channels)[used] @ sent
    received += np.sqrt(noise) * complex_normal(generator, received.shape)
    weights = beamformer.ravel()[used]
    if combines_first(beamformer, quantization):
        active = np.flatnonzero(beamformer.any(axis=1))
        membership = active[:, None] == np.nonzero(beamformer)[0]
        forwarded = ((membership * weights.conj()) @ received).real
        levels = quantization[active]
        weights = np.ones(len(active))
    else:  # real parts, then imaginary parts
        forwarded = np.concatenate([received.real, received.imag])
        levels = np.tile(quantization.ravel()[used] / 2, 2)
        weights = np.concatenate([weights.real, weights.imag])
    bits = None
    if quantizer == "uniform":
        delivered, indices = quantize(forwarded, np.sqrt(12 * levels)[:, None], generator)
        bits = entropy(indices)
    elif combines_first(beamformer, quantization):
        delivered = generator.normal(forwarded, np.sqrt(levels)[:, None])
    else:
        errors = np.sqrt(2) * complex_normal(generator, received.shape)
        errors = np.concatenate([errors.real, errors.imag])
        delivered = forwarded + np.sqrt(levels)[:, None] * errors
    estimate = (weights @ delivered / np.sqrt(eta)).reshape(signals.shape[1:])
    return Transmission(estimate, np.mean(np.abs(sent) ** 2, axis=1), forwarded, bits, delivered)


def send_downlink(
    signal: np.ndarray,
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    noise: float,
    generator: np.random.Generator,
    estimates: np.ndarray | None = None,
) -> Transmission:
    """Broadcast the real array `signal`; each entry takes one channel use.

    The estimate is (devices, *signal.shape). `transmit_power` is (servers,).
    """
    sent = np.outer(beamformer, signal).astype(complex)
    sent += np.sqrt(quantization.reshape(-1, 1)) * complex_normal(generator, sent.shape)
    received = _stacked(channels).conj().T @ sent
    received += np.sqrt(noise) * complex_normal(generator, received.shape)
    known = channels if estimates is None else estimates
    receive_scalars = 1 / effective_channels(known, beamformer).conj()
    estimate = (receive_scalars[:, None] * received).real.reshape(-1, *signal.shape)
    antenna_power = np.mean(np.abs(sent) ** 2, axis=1).reshape(beamformer.shape)
    return Transmission(estimate, antenna_power.sum(axis=1))
