"""The public design functions. Every figure they return is recomputed from the design itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import radio
from ..errors import SolverError
from ..settings import Settings
from . import array_arguments, constraints, own_scheme, solvers
from .problem import SCHEMES, Solution
from .request import Design, Request, scheme_name
from .results import DownlinkDesign, UplinkDesign


def _physical(
    request: Request, scheme: Design, solution: Solution
) -> tuple[np.ndarray, np.ndarray, float]:
    """Convert a solver's answer into a feasible design in watts, and add its rate."""
    shape = request.channels.shape[:2]
    beamformer = solution.beamformer.reshape(shape)
    if request.link == "uplink":
        gain, unit = 1 / np.sqrt(np.vdot(beamformer, beamformer).real), request.noise
    else:
        unit = request.power * (1 - 1e-14)  # within the limit in whatever order it is summed
        gain = np.sqrt(unit)
    levels = solution.quantization.reshape(shape[:1] if scheme == "combine_first" else shape)
    beamformer, quantization, rate = constraints.repaired(request, gain * beamformer, unit * levels)
    suspect = not (rate <= request.capacity and solution.history[-1] < np.inf)
    fault = constraints.fault(request, beamformer, quantization) if suspect else None
    if fault:
        raise SolverError(
            f"the {request.link} design of scheme {scheme_name(scheme)} {fault}; "
            "try other channels, another scheme or the other solver"
        )
    return beamformer, quantization, rate


def _designs(
    request: Request, schemes: Sequence[Design], solver: str, restarts: int, seed: int
) -> dict[Design, Any]:
    restarts = Settings.check("restarts", array_arguments.scalar("restarts", restarts))
    seed = Settings.check("seed", array_arguments.scalar("seed", seed))
    solutions = solvers.solve(request, schemes, solver, restarts, seed)
    designs: dict[Design, Any] = {}
    for scheme in schemes:
        scalars = None
        if callable(scheme):
            answered, beamformer, quantization = own_scheme.ask(request, scheme, seed)
            beamformer, quantization, rate = constraints.repaired(
                answered, beamformer, quantization
            )
            earlier, converged, scalars = [], True, answered.scalars
        else:
            solution = solutions[scheme]
            beamformer, quantization, rate = _physical(request, scheme, solution)
            earlier, converged = solution.history[:-1], solution.converged
        design = beamformer, quantization
        if request.link == "uplink":
            value = radio.uplink_noise_variance(
                request.channels, *design, power=request.power, noise=request.noise, scalars=scalars
            )
            designs[scheme] = UplinkDesign(
                *design, value, rate, np.array([*earlier, value]), converged, scalars
            )
        else:
            each = radio.downlink_noise_variance(request.channels, *design, noise=request.noise)
            history = np.array([*earlier, request.problem.weights @ each])
            designs[scheme] = DownlinkDesign(*design, each, rate, history, converged)
    return designs


def uplink_designs(
    channels: ArrayLike,
    *,
    power: float,
    noise: float,
    capacity: float,
    schemes: Sequence[Design] = SCHEMES,
    solver: str = "fast",
    fronthaul: str = "joint",
    restarts: int = 1,
    seed: int = 0,
) -> dict[Design, UplinkDesign]:
    """Return `design_uplink` for several schemes, for little more than the joint design costs."""
    request = Request.checked("uplink", channels, power, noise, capacity, fronthaul)
    return _designs(request, schemes, solver, restarts, seed)


def downlink_designs(
    channels: ArrayLike,
    *,
    power: float,
    noise: float,
    capacity: float,
    weights: ArrayLike | None = None,
    schemes: Sequence[Design] = SCHEMES,
    solver: str = "fast",
    fronthaul: str = "joint",
    restarts: int = 1,
    seed: int = 0,
) -> dict[Design, DownlinkDesign]:
    """Return `design_downlink` for several schemes, for little more than the joint design costs."""
    request = Request.checked("downlink", channels, power, noise, capacity, fronthaul, weights)
    return _designs(request, schemes, solver, restarts, seed)


def design_uplink(
    channels: ArrayLike,
    *,
    power: float,
    noise: float,
    capacity: float,
    scheme: Design = "joint",
    solver: str = "fast",
    fronthaul: str = "joint",
    restarts: int = 1,
    seed: int = 0,
) -> UplinkDesign:
    """Minimise σ²_UL over the receive beamformer and the quantisation noise: the paper's (31).

    Parameters
    ----------
    channels : complex (servers, antennas, devices)
    power, noise : watts, the limit of each device and the noise at each antenna
    capacity : bits per channel use over all fronthaul links, or inf
    scheme : a name or a function
        "joint" optimises the beamformer and Q. "baseline1" keeps both uniform, "baseline2" only Q,
        and "baseline3" only the beamformer. Three more names exist on the uplink only.
        "algorithm2" is the paper's alternation from the uniform design, without the joint design's
        search or restarts. "baseline2_paper" is Baseline 2 as the paper defines it: Algorithm 2's
        beamformer steps from the uniform design, with Q left uniform. With "combine_first", server
        n forwards only r_n = Re(m_nᴴy_n). Its servers always compress on their own, so the models
        "joint" and "per_server" give it the same design. It needs the fast solver.
        A function ``f(channels, *, power, noise, capacity)`` returns
        ``(beamformer, quantization)``. An excess over a limit of up to 1e-6 of it is rounding, and
        is repaired; a larger one is refused. The function also gets `fronthaul`, `weights` and
        `rng`, a numpy Generator that derives from `seed`, if it names them. To combine first, it
        returns an `UplinkDesign` whose `quantization` is (servers,). On the uplink it may add a
        third result, its own transmit scalars b_k in √watts; the estimate is then Re(mᴴy).
    solver : "fast", or "cvxpy" for the paper's algorithm
    fronthaul : "joint", "per_server" or "equal_share"
        The paper's rate; the sum of the servers' rates; or `capacity` / N for each server. With
        equal shares, a uniform Q has one level per server, at which that server fills its share.
    restarts, seed : int
        Keep the best of the default search and `restarts` - 1 more from random starts.

    Returns
    -------
    UplinkDesign
        The beamformer and Q, with the σ²_UL and the fronthaul rate that they give.

    Notes
    -----
    Arrays may be numpy's or torch's. A number may come as a 1×1 array, and a vector as a row or a
    column. A vector of all antennas runs server by server.

    Examples
    --------
    One antenna hears two devices, with gains 1 and 4. It receives a power of 6, so 2 bits leave
    q = 6 / (2² - 1). The weaker device sets the noise, (1 + q) / 2.

    >>> from vflcran_lib import design_uplink
    >>> design = design_uplink([[[1, 2j]]], power=1, noise=1, capacity=2)
    >>> print(f"{design.quantization[0, 0]:.2f} {design.noise_variance:.2f} {design.rate:.2f}")
    2.00 1.50 2.00
    """
    request = Request.checked("uplink", channels, power, noise, capacity, fronthaul)
    return _designs(request, [scheme], solver, restarts, seed)[scheme]


def design_downlink(
    channels: ArrayLike,
    *,
    power: float,
    noise: float,
    capacity: float,
    weights: ArrayLike | None = None,
    scheme: Design = "joint",
    solver: str = "fast",
    fronthaul: str = "joint",
    restarts: int = 1,
    seed: int = 0,
) -> DownlinkDesign:
    """Minimise Σ_k Φ2,k σ²_DL,k over the transmit beamformer and Q: the paper's (39).

    `power` limits ‖u‖² + tr Q over all servers. `weights` are the Φ2,k, one per device, and equal
    by default; only their ratios matter. The other arguments are those of `design_uplink`.

    Returns
    -------
    DownlinkDesign
        The beamformer and Q, with each device's σ²_DL,k and the fronthaul rate that they give.

    Examples
    --------
    One antenna serves two devices, with gains 1 and 4. With 2 bits, a quarter of the power is
    quantisation noise.

    >>> from vflcran_lib import design_downlink
    >>> design = design_downlink([[[1, 2j]]], power=4, noise=1, capacity=2)
    >>> print(design.quantization.round(2), design.noise_variance.round(2))
    [[1.]] [0.33 0.21]
    """
    request = Request.checked("downlink", channels, power, noise, capacity, fronthaul, weights)
    return _designs(request, [scheme], solver, restarts, seed)[scheme]
