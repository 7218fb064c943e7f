"""The seeded computations behind `evidence`."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ... import theory
from ...design import reference_downlink as downlink
from ...design import reference_uplink as uplink
from ...design.problem import Problem
from ...design.reference_tools import Point, descend
from ...learning.data import dataset_for
from ...learning.model import loss, softmax
from ...learning.trainer import train
from ...radio import draw_channels, place_network
from ...settings import Settings
from ...streams import stream
from ..figures import Grid
from ..labels import describe
from ..store import plain, writable_folder, write_atomically
from ..variances import noise_variances
from .evidence import path_of

Rows = Iterator[dict[str, Any]]

TINY_VARIANCE = 1e-6
THEOREM_VARIANCES = (0.4, 3.0)  # about what the joint design leaves at 200 and at 40 Mbps
DOWNLINK_BITS = 8  # with many more, Algorithm 3 barely moves, and converges for that reason


def lemma1(settings: Settings) -> Rows:
    """Split the gradient's error at the optimum into the first-order term and the rest."""
    data = dataset_for(settings)
    features = np.asarray(data.train_features, float)
    scores = features @ theory.optimum(data, settings.regularization).weights
    exact = softmax(scores)
    for trial in range(settings.trials):
        draws = stream(settings.seed, trial, "lemma noise").standard_normal(scores.shape)
        designed = np.median(noise_variances(settings, trial, "joint")["joint"].uplink)
        cases = {f"σ² = {TINY_VARIANCE:g}": TINY_VARIANCE, "the joint design's σ²": designed}
        for case, variance in cases.items():
            noise = np.sqrt(variance) * draws
            kept = exact * (noise - np.sum(exact * noise, axis=1, keepdims=True))
            dropped = softmax(scores + noise) - exact - kept
            ratio = np.linalg.norm(dropped.T @ features) / np.linalg.norm(kept.T @ features)
            yield {"case": case, "trial": trial, "variance": variance, "dropped_over_kept": ratio}


def theorem1(settings: Settings) -> Rows:
    """Train with the step 1/β, and set the last gap beside the limit of the printed bound."""
    data, regularization = dataset_for(settings), settings.regularization
    features, labels = data.train_features, data.train_labels
    curvature, best = theory.constants(data, regularization), theory.optimum(data, regularization)
    trials = np.repeat(range(settings.trials), len(THEOREM_VARIANCES))
    variances = np.tile(THEOREM_VARIANCES, settings.trials)
    for linearized in (True, False):
        weights = train(
            data,
            rounds=settings.rounds,
            learning_rate=curvature.step,
            regularization=regularization,
            seed=settings.seed,
            trial=trials,
            uplink_variance=variances[:, None],
            linearized=linearized,
            precision=settings.precision,
        ).weights
        gaps = loss(weights, features, labels, regularization) - best.loss
        phi = theory.phi(weights, features, 1)[0][:, 0]
        bounds = 3 * phi * variances / (2 * curvature.alpha * len(labels) ** 2)
        for trial, variance, gap, bound in zip(trials, variances, gaps, bounds, strict=True):
            case = {"linearized": linearized, "uplink_variance": variance, "trial": trial}
            yield case | {"gap": gap, "bound": bound}


def _every_value(objective: Callable[..., float], step: Callable[..., Point], start: Point) -> list:
    """`descend` leaves a rise out of its history, so note each value that it is offered."""
    values = []

    def noted(*point: np.ndarray) -> float:
        values.append(objective(*point))
        return values[-1]

    descend(noted, step, start)
    return values


def _algorithm2(problem: Problem) -> list[float]:
    def step(m: np.ndarray, q: np.ndarray) -> Point:
        m = uplink.optimize_beamformer(problem, m, q).beamformer
        return m, uplink.quantization_step(problem, m, q)

    start = problem.uniform_beamformer, uplink.uniform_quantization(problem)
    return _every_value(partial(uplink.objective, problem), step, start)


def _algorithm3(problem: Problem) -> list[float]:
    def step(u: np.ndarray, q: np.ndarray) -> Point:
        new = downlink.quantization_step(problem, u, q)
        return downlink.fit(problem, downlink.beamformer_step(problem, (u, q), new), new)

    start = downlink.fit(problem, problem.uniform_beamformer)
    return _every_value(partial(downlink.objective, problem), step, start)


def algorithms(settings: Settings) -> Rows:
    """Run both reference algorithms from the uniform design, on one draw per network."""
    links = {
        "uplink": (_algorithm2, settings.uplink_watts, settings.capacity_bits),
        "downlink": (_algorithm3, settings.downlink_watts, DOWNLINK_BITS),
    }
    for trial in range(settings.trials):
        for link, (run, power, capacity) in links.items():
            channels = draw_channels(place_network(settings, trial), link)
            problem = Problem.from_physical(
                channels, power=power, noise=settings.noise_watts, capacity=capacity
            )
            yield {"link": link, "trial": trial, "history": run(problem)}


_NETWORK = ("devices", "servers", "antennas", "capacity_mbps", "downlink_power_dbm")

#: Each study's computation and settings, the settings that it ignores, and what else it fixes.
STUDIES = {
    "lemma1": (lemma1, Settings(rounds=20, trials=10), ("rounds",), "σ² is a median over 20 draws"),
    "theorem1": (
        theorem1,
        Settings(rounds=1000, trials=5, precision="bfloat16"),
        _NETWORK,
        "step 1/β, no downlink noise",
    ),
    "algorithms": (
        algorithms,
        Settings(servers=3, devices=10, capacity_mbps=30, downlink_power_dbm=30, trials=8),
        ("rounds", "dataset", "train_size"),
        f"{DOWNLINK_BITS} bits on the downlink",
    ),
}


def compute(name: str) -> None:
    """Compute one study and replace its stored file."""
    measure, settings, ignored, note = STUDIES[name]
    writable_folder(path_of(name).parent)
    description = describe(Grid(settings=settings, axes=dict.fromkeys(ignored, ())))
    entry = {"description": f"{description}, {note}", "settings": vars(settings)}
    content = json.dumps(plain(entry | {"rows": list(measure(settings))}), indent=1)
    write_atomically(path_of(name), f"{content}\n".encode())
