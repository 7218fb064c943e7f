"""Vertical Federated Learning over Cloud-RAN (Shi et al., 2024): the whole paper in one file.

Put `sample.npz` beside this file and run it, to get a small version of the paper's Fig. 5.

Numbers in brackets are the paper's equations. A channel matrix h is (antennas, devices), with the
antennas of all edge servers stacked, and is scaled so that the power limit and the receiver's noise
are both 1. The vector q is the diagonal of the quantisation covariance Q. Capacities are in bits
per channel use, which equal Mbps in a band of 1 MHz.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy import ndarray
from numpy.random import Generator

__all__ = ["design_downlink", "design_uplink"]

CAPACITIES = [40, 80, 120, 200]  # fronthaul capacities C (bits)
SERVERS = 8  # edge servers N
ANTENNAS = 2  # antennas per server M
DEVICES = 49  # devices K
SAMPLES = 1000  # training images L
ROUNDS = 50  # training rounds T
SEED = 0  # random seed

RADIUS_M = 500  # of the disc
UPLINK_DBM = 23  # power of each device
DOWNLINK_DBM = 100  # power of all servers together
NOISE_DBM = -169 + 60 + 7  # density, a band of 1 MHz, noise figure
REGULARIZATION = 0.1  # λ; the paper gives neither this nor the band
POOLING = 4  # squares of 4 × 4 pixels are averaged, for speed; 1 keeps the paper's images

SCHEMES = ("joint", "baseline1", "baseline2", "baseline3")
TOLERANCE = 1e-3  # an iteration ends when its objective falls by less than this share
MAX_BITS = 200  # for one signal; more changes no digit of a variance, and q would underflow

Design = tuple[ndarray, ndarray]  # a beamformer and q
Noise = tuple[float, ndarray]  # σ²_UL, and each device's σ²_DL,k


# ---- The network (Section V-A) ----


def place(count: int, rng: Generator) -> ndarray:
    """Scatter points uniformly over the disc, as complex numbers in metres."""
    radius = RADIUS_M * np.sqrt(rng.random(count))
    return radius * np.exp(2j * np.pi * rng.random(count))


def draw_channels(distances: ndarray, power_dbm: float, rng: Generator) -> ndarray:
    """Return h: Rayleigh fading, times the root of the mean signal-to-noise ratio."""
    path_loss_db = 30.6 + 36.7 * np.log10(np.maximum(distances, 1))
    snr = 10 ** ((power_dbm - path_loss_db - NOISE_DBM) / 10)
    real, imaginary = rng.standard_normal((2, *distances.shape))
    return np.sqrt(snr / 2) * (real + 1j * imaginary)


# ---- The two links (Sections II-B and III-A) ----


def transmit_scalars(h: ndarray, m: ndarray) -> tuple[ndarray, float]:
    """Return the b_k of (18), which invert the channels, and the power control factor η."""
    effective = m.conj() @ h  # mᴴh_k
    eta = np.min(np.abs(effective) ** 2)  # the weakest device sends at full power
    return np.sqrt(eta) / effective, eta


def uplink_variance(h: ndarray, m: ndarray, q: ndarray) -> float:
    """Return σ²_UL = mᴴ(I + Q)m / 2η, the noise on the sum of the predictions (11)."""
    _, eta = transmit_scalars(h, m)
    return np.abs(m) ** 2 @ (1 + q) / (2 * eta)


def uplink_rate(h: ndarray, q: ndarray) -> float:
    """Return log₂ |hhᴴ + I + Q| / |Q|, the bits that the uplink's fronthaul must carry (9)."""
    quantized = h @ h.conj().T + np.diag(1 + q)
    nats = np.linalg.slogdet(quantized).logabsdet - np.sum(np.log(q))
    return nats / np.log(2)


def downlink_variances(h: ndarray, u: ndarray, q: ndarray) -> ndarray:
    """Return each σ²_DL,k = |b_k|² (1 + h_kᴴQh_k) / 2, the noise on the broadcast G (17)."""
    b = 1 / (h.conj().T @ u)  # the receive scalars (20)
    return np.abs(b) ** 2 * (1 + q @ np.abs(h) ** 2) / 2


def downlink_rate(u: ndarray, q: ndarray) -> float:
    """Return log₂ |uuᴴ + Q| / |Q| = log₂(1 + uᴴQ⁻¹u), the downlink's fronthaul bits (14)."""
    return np.log2(1 + np.sum(np.abs(u) ** 2 / q))


# ---- What both designs share ----


def check(h: ndarray, capacity: float, scheme: str) -> None:
    """Refuse a problem that has no design."""
    if scheme not in SCHEMES:
        raise ValueError(f"scheme must be one of {', '.join(SCHEMES)}, not {scheme!r}")
    if not capacity > 0:
        raise ValueError(f"capacity must be a positive number of bits, not {capacity!r}")
    if h.ndim != 2 or h.size == 0 or not np.isfinite(h).all():
        raise ValueError("h must be a matrix of finite numbers, (antennas, devices)")
    if not h.sum(axis=0).all():
        raise ValueError("a column of h sums to 0, so the uniform beamformer misses that device")


def descend(objective: Callable[..., float], step: Callable[..., Design], design: Design) -> Design:
    """Repeat `step` while the objective falls.

    The paper waits for the variables to settle, but the q of a useless antenna grows for ever.
    """
    value = objective(*design)
    while True:
        candidate = step(*design)
        new_value = objective(*candidate)
        if not new_value < (1 - TOLERANCE) * value:
            return candidate if new_value < value else design
        design, value = candidate, new_value


# ---- Algorithm 2: the uplink's design (Section IV-B) ----


def shortest_vector(rows: ndarray, binding: ndarray) -> ndarray:
    """Minimise ‖x‖ subject to Re(rows x) ≥ 1, from a guess of which constraints are `binding`."""
    gram = (rows @ rows.conj().T).real
    gram += 1e-10 * np.diag(gram.diagonal())  # more rows may bind than x has dimensions
    for _ in range(20 * len(rows)):
        multipliers = np.zeros(len(rows))
        multipliers[binding] = np.linalg.solve(gram[binding][:, binding], np.ones(binding.sum()))
        slack = gram @ multipliers - 1
        if multipliers.min() < 0:
            binding[multipliers.argmin()] = False
        elif slack.min() < -1e-6:
            binding[slack.argmin()] = True
        else:
            break
    return rows.conj().T @ multipliers


def uplink_beamformer_step(h: ndarray, m: ndarray, q: ndarray) -> ndarray:
    """Solve (37), rescaled: minimise mᴴ(I + Q)m, with the tangent of each |h_kᴴm|² at least 1."""
    a = h.conj().T @ m
    a /= np.abs(a).min()  # the scale of m is free, so give the weakest device a gain of 1
    gains = np.abs(a) ** 2
    rows = (2 * h * a / (1 + gains)).conj().T  # 2 Re(a_k* h_kᴴm) - |a_k|² ≥ 1 is Re(rows m) ≥ 1
    spread = np.sqrt(1 + q)
    return shortest_vector(rows / spread, binding=gains < 1.01) / spread


def rate_slopes(h: ndarray, q: ndarray) -> ndarray:
    """Return -∂ rate / ∂ log₂ q_j: the bits saved by coarser quantisation of antenna j."""
    received = h @ h.conj().T + np.eye(len(h))
    return np.linalg.solve(received + np.diag(q), received).diagonal().real


def fit_uplink(h: ndarray, q: ndarray, capacity: float) -> ndarray:
    """Scale q so that the rate equals the capacity, by Newton's method on the scale's logarithm."""
    for _ in range(100):
        excess = uplink_rate(h, q) - capacity
        if abs(excess) < 1e-9 * capacity:
            break
        q = q * 2 ** max(excess / rate_slopes(h, q).sum(), -20)
    return q


def uplink_quantization_step(h: ndarray, m: ndarray, q: ndarray, capacity: float) -> ndarray:
    """Go halfway, in log q, to the solution of (38), where each |m_j|² q_j / slope_j is equal."""
    prices = np.abs(m) ** 2 + 1e-20 * np.abs(m).max() ** 2  # an unused antenna keeps a finite q
    factors = np.sqrt(rate_slopes(h, q) / (prices * q))
    return fit_uplink(h, q * factors / np.median(factors), capacity)


def design_uplink(h: ndarray, capacity: float, scheme: str = "joint") -> Design:
    """Return the receive beamformer m and q that Algorithm 2, or a baseline, finds for (31).

    `h` is (antennas, devices), scaled so that power and noise are 1, and `capacity` is in bits.
    "baseline1" keeps m and q uniform, "baseline2" optimises m, "baseline3" q, and "joint" both.
    """
    h = np.asarray(h, complex)
    check(h, capacity, scheme)
    capacity = min(capacity, MAX_BITS * len(h))

    def objective(m: ndarray, q: ndarray) -> float:
        return uplink_variance(h, m, q)

    def improve_m(m: ndarray, q: ndarray) -> Design:
        return uplink_beamformer_step(h, m, q), q

    def improve_q(m: ndarray, q: ndarray) -> Design:
        return m, uplink_quantization_step(h, m, q, capacity)

    def iteration(m: ndarray, q: ndarray) -> Design:
        if scheme in ("joint", "baseline2"):
            m, q = descend(objective, improve_m, (m, q))  # steps 4 to 7
        if scheme in ("joint", "baseline3"):
            m, q = descend(objective, improve_q, (m, q))  # step 9
        return m, q

    ones = np.ones(len(h))
    m, q = descend(objective, iteration, (ones + 0j, fit_uplink(h, ones, capacity)))
    return m / np.linalg.norm(m), q


# ---- Algorithm 3: the downlink's design (Section IV-B) ----
#
# Our repair. As printed, (43) drops the receiver's noise, and the step (46) for u is not convex and
# ignores the capacity. We keep the alternation, but on (39) itself. Its capacity constraint is just
# uᴴQ⁻¹u ≤ 2^C - 1, so no Σ is needed, and every step ends by meeting both constraints exactly.


def fit_downlink(u: ndarray, q: ndarray, capacity: float) -> Design:
    """Scale q to use all of the capacity (14), and then both to use all of the power (13)."""
    q = q * np.sum(np.abs(u) ** 2 / q) / (2**capacity - 1)
    power = np.sum(np.abs(u) ** 2) + np.sum(q)
    return u / np.sqrt(power), q / power


def downlink_quantization_step(h: ndarray, u: ndarray, weights: ndarray, capacity: float) -> Design:
    """Solve (45), repaired: the best q for the direction of u, by Cauchy-Schwarz."""
    sensitivities = weights / np.abs(h.conj().T @ u) ** 2
    prices = (np.abs(h) ** 2 + 1) @ sensitivities  # q_j reaches the devices, and it takes power
    amplitudes = np.abs(u) + 1e-15 * np.abs(u).max()  # an unused antenna keeps q > 0
    return fit_downlink(u, amplitudes / np.sqrt(prices), capacity)


def downlink_beamformer_step(
    h: ndarray, u: ndarray, q: ndarray, weights: ndarray, capacity: float
) -> Design:
    """Take a Newton step on (46), repaired: q keeps its shape, and its scale follows u."""
    a = h.conj().T @ u
    sensitivities = weights / np.abs(a) ** 2
    prices = (np.abs(h) ** 2 + 1) @ sensitivities
    costs = sensitivities.sum() + prices @ q / (q * (2**capacity - 1))  # of each |u_j|²
    terms = 2 * weights * downlink_variances(h, u, q)
    # With z_k = Re(h_kᴴu / a_k), minimise Σ costs_j |u_j|² + Σ terms_k / z_k². Near z = 1, the
    # function 1 / z² is 3 (z - 4/3)² plus a constant, which leaves a least-squares problem.
    rows = h.conj().T / a[:, None]
    gram = (rows / costs @ rows.conj().T).real
    multipliers = np.linalg.solve(gram + np.diag(1 / (3 * terms)), np.full(len(a), 4 / 3))
    return fit_downlink(rows.conj().T @ multipliers / costs, q, capacity)


def design_downlink(
    h: ndarray, capacity: float, scheme: str = "joint", weights: ndarray | None = None
) -> Design:
    """Return the transmit beamformer u and q that Algorithm 3, or a baseline, finds for (39).

    The arguments are those of `design_uplink`. `weights` are the Φ_2,k, and equal by default.
    """
    h = np.asarray(h, complex)
    check(h, capacity, scheme)
    capacity = min(capacity, MAX_BITS)
    weights = np.ones(h.shape[1]) if weights is None else np.asarray(weights, float)

    def objective(u: ndarray, q: ndarray) -> float:
        return weights @ downlink_variances(h, u, q)

    def iteration(u: ndarray, q: ndarray) -> Design:
        if scheme in ("joint", "baseline3"):
            u, q = downlink_quantization_step(h, u, weights, capacity)
        if scheme in ("joint", "baseline2"):
            u, q = downlink_beamformer_step(h, u, q, weights, capacity)
        return u, q

    ones = np.ones(len(h))
    return descend(objective, iteration, fit_downlink(ones + 0j, ones, capacity))


# ---- Algorithm 1 and Theorem 1 (Sections II and III) ----
#
# x is (samples, features), y holds the one-hot labels, and w is (features, classes). Device k owns
# the columns `parts[k]` of x and the same rows of w.


def softmax(s: ndarray) -> ndarray:
    """Turn each row of scores into probabilities."""
    powers = np.exp(s - s.max(axis=1, keepdims=True))
    return powers / powers.sum(axis=1, keepdims=True)


def curvature(x: ndarray) -> tuple[float, float]:
    """Return α and β of (23) and (24), for the mean cross-entropy plus λ‖w‖²."""
    alpha = 2 * REGULARIZATION
    return alpha, alpha + np.linalg.eigvalsh(x.T @ x / len(x))[-1] / 2


def train(
    x: ndarray, y: ndarray, parts: list[ndarray], noise: Noise, rounds: int, rng: Generator
) -> list[ndarray]:
    """Run Algorithm 1 with the step 1/β, and return w at the start and after every round."""
    uplink, downlink = noise
    _, beta = curvature(x)
    # Device k's own noise n on G reaches its gradient as x_kᵀn. With x_k = QR that is Rᵀ(Qᵀn), and
    # Qᵀn is white too. So we draw one number for each weight, not one for each sample and device.
    spread = np.zeros((x.shape[1], x.shape[1]))
    for part, variance in zip(parts, downlink, strict=True):
        r = np.linalg.qr(x[:, part]).R
        spread[np.ix_(part, part[: len(r)])] = np.sqrt(variance) * r.T
    w = np.zeros((x.shape[1], y.shape[1]))
    history = [w]
    for _ in range(rounds):
        s = x @ w + np.sqrt(uplink) * rng.standard_normal(y.shape)  # the air adds up the x_k w_k
        g = softmax(s) - y  # the central server's G, which it broadcasts
        gradient = (x.T @ g + spread @ rng.standard_normal(w.shape)) / len(x)  # (4)
        w = w - (gradient + 2 * REGULARIZATION * w) / beta  # (5)
        history.append(w)
    return history


def phi(x: ndarray, w: ndarray, parts: list[ndarray]) -> tuple[ndarray, ndarray]:
    """Return each Φ_1,k and Φ_2,k of (27). With several classes, G' is the matrix diag(p) - ppᵀ."""
    p = softmax(x @ w)
    jacobians = p[:, :, None] * (np.eye(p.shape[1]) - p[:, None, :])
    energies = np.array([np.sum(x[:, part] ** 2, axis=1) for part in parts])  # ‖x_ik‖²
    return energies @ np.sum(jacobians**2, axis=(1, 2)), p.shape[1] * energies.sum(axis=1)


def gap_bounds(
    x: ndarray, history: list[ndarray], parts: list[ndarray], noise: Noise, first_gap: float
) -> list[float]:
    """Return Theorem 1's bound (25) on the mean of F(w) - F*, for each w of the `history`."""
    uplink, downlink = noise
    alpha, beta = curvature(x)
    bounds = [first_gap]
    for w in history[:-1]:
        phi1, phi2 = phi(x, w, parts)
        term = np.sum(phi1 * uplink + phi2 * downlink)  # this round's share of B(T) in (26)
        bounds.append((1 - alpha / beta) * bounds[-1] + 3 * term / (2 * len(x) ** 2 * beta))
    return bounds


# ---- The experiment of Fig. 5, with one network and one draw of the fading ----


def load_images(samples: int) -> tuple[ndarray, ndarray, ndarray, ndarray]:
    """Return the standardised pixels and one-hot labels for training, then those for testing."""
    folder = Path(__file__).parent
    paths = [path for path in (folder / "sample.npz", folder / "data/sample.npz") if path.exists()]
    if not paths:
        sys.exit(f"sample.npz is missing; copy it from vflcran_lib/data to {folder}")
    with np.load(paths[0]) as file:
        if not 1 < samples <= len(file["y_train"]):
            raise ValueError(f"samples must be from 2 to {len(file['y_train'])}, not {samples}")
        images = np.concatenate([file["x_train"][:samples], file["x_test"]])
        labels = np.concatenate([file["y_train"][:samples], file["y_test"]])
    squares = images.reshape(len(images), 28 // POOLING, POOLING, 28 // POOLING, POOLING)
    x = squares.mean(axis=(2, 4)).reshape(len(images), -1)
    deviations = x[:samples].std(axis=0)
    x = (x - x[:samples].mean(axis=0)) / np.where(deviations > 0, deviations, 1)
    y = np.eye(10)[labels]
    return x[:samples], y[:samples], x[samples:], y[samples:]


def experiment(
    capacities: Sequence[float],
    servers: int,
    antennas: int,
    devices: int,
    samples: int,
    rounds: int,
    seed: int,
) -> Iterator[tuple[str, float, float, float, float]]:
    """Yield each run's scheme, capacity, test accuracy, σ²_UL and mean σ²_DL, error-free first."""
    if min(servers, antennas, rounds) < 1:
        raise ValueError("servers, antennas and rounds must each be at least 1")
    x, y, x_test, y_test = load_images(samples)
    if not 0 < devices <= x.shape[1]:
        raise ValueError(f"devices must be from 1 to {x.shape[1]}; lower POOLING to have more")
    parts = np.array_split(np.arange(x.shape[1]), devices)
    _, phi2 = phi(x, np.zeros((x.shape[1], y.shape[1])), parts)

    rng = np.random.default_rng(seed)
    distances = np.abs(place(devices, rng) - place(servers, rng).repeat(antennas)[:, None])
    h_up = draw_channels(distances, UPLINK_DBM, rng)
    h_down = draw_channels(distances, DOWNLINK_DBM, rng)

    def accuracy(noise: Noise) -> float:
        w = train(x, y, parts, noise, rounds, np.random.default_rng([seed, 1]))[-1]
        return np.mean(np.argmax(x_test @ w, axis=1) == np.argmax(y_test, axis=1))

    yield "error_free", np.inf, accuracy((0, np.zeros(devices))), 0, 0
    for capacity in capacities:
        for scheme in SCHEMES:
            uplink = uplink_variance(h_up, *design_uplink(h_up, capacity, scheme))
            downlink = downlink_variances(h_down, *design_downlink(h_down, capacity, scheme, phi2))
            yield scheme, capacity, accuracy((uplink, downlink)), uplink, downlink.mean()


if __name__ == "__main__":
    results = []  # the book's page draws these
    for row in experiment(CAPACITIES, SERVERS, ANTENNAS, DEVICES, SAMPLES, ROUNDS, SEED):
        print("{:10}  C {:<4g}  accuracy {:5.1%}  noise up {:.2e}  down {:.2e}".format(*row))
        results.append(row)
