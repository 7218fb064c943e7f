"""Fronthaul rates, in bits per channel use.

``fronthaul="joint"`` is the paper's one log-determinant over all servers. ``"per_server"`` sums
the servers' own rates, which is what independent compression needs and is never less.
``"equal_share"`` gives each of the N servers a link of its own with C/N. Its rate is N times the
busiest server's, so under every model a design fits exactly if its rate is at most C.
"""

import numpy as np

from .._support import checks
from ..errors import InputError
from ..settings import FRONTHAULS


def _grouped(array: np.ndarray, fronthaul: str) -> np.ndarray:
    """Reshape (servers, antennas, ...) so that each row holds antennas compressed together."""
    if checks.choice("fronthaul", fronthaul, FRONTHAULS) != "joint":
        return array
    return array.reshape(1, -1, *array.shape[2:])


def needed_capacity(bits: np.ndarray, fronthaul: str) -> float:
    """Return the least total capacity that carries each group's `bits`."""
    return float(len(bits) * bits.max() if fronthaul == "equal_share" else bits.sum())


def _whitened(
    channels: np.ndarray, quantization: np.ndarray, power: float, noise: float, fronthaul: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the channels over noise plus quantisation, and the bits spent on noise alone."""
    if np.shape(quantization) == np.shape(channels)[:1] and np.shape(channels)[1] > 1:
        raise InputError(
            "quantization has one entry per server, so this design combines first; "
            "count its bits with combined_bits"
        )
    quantization = _grouped(np.asarray(quantization, float), fronthaul)
    scale = np.sqrt(power / (noise + quantization))
    with np.errstate(divide="ignore"):
        noise_bits = np.log1p(noise / quantization) / np.log(2)
    return _grouped(np.asarray(channels), fronthaul) * scale[..., None], noise_bits


def _chain_rule_bits(columns: np.ndarray) -> np.ndarray:
    """Split log2 det(I + AᴴA) over A's columns. QR keeps the digits that forming AᴴA loses."""
    groups, rows, count = columns.shape
    stacked = np.empty((groups, rows + count, count), complex)
    stacked[:, :rows], stacked[:, rows:] = columns, np.eye(count)
    packed, _ = np.linalg.qr(stacked, mode="raw")  # only R's diagonal is needed
    return 2 * np.log2(np.abs(packed.diagonal(axis1=1, axis2=2)))


def uplink_rate(
    channels: np.ndarray,
    quantization: np.ndarray,
    *,
    power: float,
    noise: float,
    fronthaul: str = "joint",
) -> float:
    """Return log2 det(P HHᴴ + σ_z² I + Q) - log2 det Q.

    `channels` is (servers, antennas, devices). `quantization` is Q's diagonal,
    (servers, antennas), in watts like `power` and `noise`. A zero in it costs infinitely many bits.
    """
    whitened, noise_bits = _whitened(channels, quantization, power, noise, fronthaul)
    if whitened.shape[1] < whitened.shape[2]:  # det(I + AAᴴ) = det(I + AᴴA): take the smaller
        whitened = whitened.transpose(0, 2, 1)
    return needed_capacity(
        noise_bits.sum(axis=1) + _chain_rule_bits(whitened).sum(axis=1), fronthaul
    )


def uplink_antenna_bits(
    channels: np.ndarray,
    quantization: np.ndarray,
    *,
    power: float,
    noise: float,
    fronthaul: str = "joint",
) -> np.ndarray:
    """Split `uplink_rate` over the antennas, (servers, antennas).

    Each antenna pays for what it adds to those before it, so the split depends on their order
    and the sum does not. With equal shares these are the bits in use, as with ``"per_server"``.
    """
    whitened, noise_bits = _whitened(channels, quantization, power, noise, fronthaul)
    bits = noise_bits + _chain_rule_bits(whitened.transpose(0, 2, 1))
    return np.maximum(bits, 0).reshape(np.shape(quantization))


def downlink_rate(
    beamformer: np.ndarray, quantization: np.ndarray, *, fronthaul: str = "joint"
) -> float:
    """Return log2 det(uuᴴ + Q) - log2 det Q = log2(1 + uᴴQ⁻¹u).

    Both arrays are (servers, antennas). An antenna that sends nothing costs nothing.
    """
    signal = np.abs(beamformer) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.where(signal > 0, np.log2(signal) - np.log2(quantization), -np.inf)
    per_group = np.logaddexp2.reduce(_grouped(log_ratio, fronthaul), axis=1)
    return needed_capacity(np.logaddexp2(0, per_group), fronthaul)
