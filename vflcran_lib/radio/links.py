"""Both links at signal level, and the noise variances that they leave.

Throughout, `channels` is complex (servers, antennas, devices), `beamformer` and `quantization`
are (servers, antennas), and `quantization`, `power` and `noise` are in watts.
"""

from dataclasses import dataclass

import numpy as np

from .network import complex_normal


@dataclass(frozen=True)
class Transmission:
    """What a link delivered, and the mean power in watts that each sender radiated."""

    estimate: np.ndarray
    transmit_power: np.ndarray


def _stacked(channels: np.ndarray) -> np.ndarray:
    return channels.reshape(-1, channels.shape[-1])


def effective_channels(channels: np.ndarray, beamformer: np.ndarray) -> np.ndarray:
    """Return mᴴh_k for each device. The downlink's h_kᴴu is its conjugate."""
    return beamformer.ravel().conj() @ _stacked(channels)


def _power_control(effective: np.ndarray, power: float) -> float:
    """Return η: the weakest device sends at full power, and the others match it."""
    return float(power * np.min(np.abs(effective)) ** 2)


def transmit_scalars(channels: np.ndarray, beamformer: np.ndarray, *, power: float) -> np.ndarray:
    """Return the zero-forcing scalars b_k = √η / (mᴴh_k), for which |b_k|² ≤ P."""
    effective = effective_channels(channels, beamformer)
    return np.sqrt(_power_control(effective, power)) / effective


def uplink_noise_variance(
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    power: float,
    noise: float,
) -> float:
    """Return σ²_UL = mᴴ(σ_z² I + Q)m / 2η. An antenna with m = 0 may have infinite Q."""
    used = beamformer != 0
    collected = np.abs(beamformer[used]) ** 2 @ (noise + quantization[used])
    return float(collected / (2 * _power_control(effective_channels(channels, beamformer), power)))


def downlink_noise_variance(
    channels: np.ndarray, beamformer: np.ndarray, quantization: np.ndarray, *, noise: float
) -> np.ndarray:
    """Return σ²_DL,k = (σ_z² + h_kᴴQh_k) / 2|h_kᴴu|² for each device."""
    collected = noise + quantization.ravel() @ np.abs(_stacked(channels)) ** 2
    return collected / (2 * np.abs(effective_channels(channels, beamformer)) ** 2)


def send_uplink(
    signals: np.ndarray,
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    power: float,
    noise: float,
    generator: np.random.Generator,
) -> Transmission:
    """Sum real `signals`, (devices, ...), over the air; each entry takes one channel use.

    The estimate has the shape of one device's signal. `transmit_power` is (devices,).
    """
    scalars = transmit_scalars(channels, beamformer, power=power)
    sent = scalars[:, None] * signals.reshape(len(signals), -1)
    used = beamformer.ravel() != 0
    received = _stacked(channels)[used] @ sent
    received += np.sqrt(noise) * complex_normal(generator, received.shape)
    distortion = np.sqrt(quantization.ravel()[used, None])
    quantized = received + distortion * complex_normal(generator, received.shape)
    combined = beamformer.ravel()[used].conj() @ quantized
    eta = _power_control(effective_channels(channels, beamformer), power)
    estimate = (combined.real / np.sqrt(eta)).reshape(signals.shape[1:])
    return Transmission(estimate, np.mean(np.abs(sent) ** 2, axis=1))


def send_downlink(
    signal: np.ndarray,
    channels: np.ndarray,
    beamformer: np.ndarray,
    quantization: np.ndarray,
    *,
    noise: float,
    generator: np.random.Generator,
) -> Transmission:
    """Broadcast the real array `signal`; each entry takes one channel use.

    The estimate is (devices, *signal.shape). `transmit_power` is (servers,).
    """
    sent = np.outer(beamformer, signal).astype(complex)
    sent += np.sqrt(quantization.reshape(-1, 1)) * complex_normal(generator, sent.shape)
    received = _stacked(channels).conj().T @ sent
    received += np.sqrt(noise) * complex_normal(generator, received.shape)
    receive_scalars = 1 / effective_channels(channels, beamformer).conj()
    estimate = (receive_scalars[:, None] * received).real.reshape(-1, *signal.shape)
    antenna_power = np.mean(np.abs(sent) ** 2, axis=1).reshape(beamformer.shape)
    return Transmission(estimate, antenna_power.sum(axis=1))
