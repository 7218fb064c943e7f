"""A design's constraints in physical units: how much it uses, and how to meet them exactly."""

import math
from dataclasses import replace

import numpy as np

from .. import radio
from ..radio.fronthaul import needed_capacity
from ..radio.transmission import combines_first
from .request import Request

# Relative, some eight units in single precision's last place. A larger excess is no rounding.
ROUNDING = 1e-6


def fronthaul_rate(request: Request, beamformer: np.ndarray, quantization: np.ndarray) -> float:
    """Return the least capacity that carries a design."""
    if request.link == "downlink":
        return radio.downlink_rate(beamformer, quantization, fronthaul=request.fronthaul)
    if combines_first(beamformer, quantization):
        return needed_capacity(_server_rates(request, beamformer, quantization), request.fronthaul)
    if not quantization.all():
        return np.inf
    # The uplink's rate depends on Q alone, which Baselines 1 and 2 share.
    key = quantization.tobytes()
    if key not in request.uplink_rates:
        request.uplink_rates[key] = radio.uplink_rate(
            request.channels,
            quantization,
            power=request.power,
            noise=request.noise,
            fronthaul=request.fronthaul,
        )
    return request.uplink_rates[key]


def _server_rates(request: Request, beamformer: np.ndarray, quantization: np.ndarray) -> np.ndarray:
    """Return each server's bits if it compresses on its own."""
    if combines_first(beamformer, quantization):
        return radio.combined_bits(
            request.channels,
            beamformer,
            quantization,
            power=request.power,
            noise=request.noise,
            scalars=request.scalars,
        )
    parts = zip(request.channels[:, None], beamformer[:, None], quantization[:, None], strict=True)
    return np.array([fronthaul_rate(replace(request, channels=h), m, q) for h, m, q in parts])


def _power(beamformer: np.ndarray, quantization: np.ndarray) -> float:
    return float(np.vdot(beamformer, beamformer).real + quantization.sum())


def repaired(
    request: Request, beamformer: np.ndarray, quantization: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Lower the power and coarsen Q until a nearly feasible design is feasible. Add its rate."""
    for _ in range(30):
        if request.link == "downlink" and _power(beamformer, quantization) > request.power:
            scale = request.power / _power(beamformer, quantization) * (1 - 1e-14)
            beamformer, quantization = beamformer * math.sqrt(scale), quantization * scale
        design = beamformer, quantization
        rate = fronthaul_rate(request, *design)
        if not rate > request.capacity:
            break
        quantization = quantization * (1 + 1e-12 + min(rate - request.capacity, 1) / min(rate, 1))
    return *design, rate


def _excess(request: Request, beamformer: np.ndarray, quantization: np.ndarray) -> str:
    """Say by how much a design exceeds the capacity, and at which server if each has its own."""
    if request.fronthaul == "equal_share":
        rates = _server_rates(request, beamformer, quantization)
        rate, limit = max(rates), request.capacity / len(rates)
        where, whose = f" at server {np.argmax(rates)}", " that each server has"
    else:
        rate, limit = fronthaul_rate(request, beamformer, quantization), request.capacity
        where = whose = ""
    text = f"needs {rate:.10g} bits{where}, above the capacity of {limit:.10g} bits{whose}"
    if rate == np.inf:
        text += " (its Q holds a zero, as single precision makes of anything below 1e-45)"
    return text


def within_power(scalars: np.ndarray, power: float) -> np.ndarray:
    """Return nearly feasible transmit scalars, less their rounding above the power limit."""
    sent = np.abs(scalars) ** 2
    return scalars * np.where(sent > power, np.sqrt(power / sent.clip(power)) * (1 - 1e-14), 1)


def fault(request: Request, beamformer: np.ndarray, quantization: np.ndarray) -> str | None:
    """Say what makes a design unusable, or infeasible by more than rounding."""
    if not (np.isfinite(beamformer).all() and (quantization >= 0).all()):
        return "has a beamformer that is not finite or a negative or NaN Q"
    if request.link == "downlink":
        sent = _power(beamformer, quantization)
        if not sent <= request.power * (1 + ROUNDING):
            return f"sends {sent:.10g} W, above the power of {request.power:.10g} W"
    if request.scalars is not None:
        device = int(np.abs(request.scalars).argmax())
        amplitude = float(abs(request.scalars[device]))
        sent = amplitude * amplitude  # overflows to infinity, where ** would raise
        if not sent <= request.power * (1 + ROUNDING):
            return (
                f"has device {device} send {sent:.10g} W, above the power of {request.power:.10g} W"
            )
    if (np.isinf(quantization.reshape(len(beamformer), -1)) & (beamformer != 0)).any():
        return "listens to an antenna whose quantisation noise is infinite"
    reached = np.abs(radio.effective_channels(request.channels, beamformer)) ** 2 > 0
    if request.scalars is None and not reached.all():  # which zero-forcing would divide by
        return f"has a beamformer that does not reach device {reached.argmin()}"
    if not fronthaul_rate(request, beamformer, quantization) <= request.capacity * (1 + ROUNDING):
        return _excess(request, beamformer, quantization)
    return None
