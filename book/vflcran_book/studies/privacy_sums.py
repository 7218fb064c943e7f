"""What the sums alone tell the central server about the features, if it knows no sample."""

import numpy as np
import pandas as pd

from vflcran_lib.data import Dataset, dataset_for
from vflcran_lib.links import make_links, strongest_power
from vflcran_lib.settings import Settings

from .definition import Tables, by_name, measure_study
from .reading import read_study

QUERIES = 1000  # the samples whose nearest neighbour is looked for, among all samples
ROUNDING = 1e-26  # a variance above that of the rounding errors in an error-free sum


class Transcript:
    """Trains, and keeps each round's received sum, its noise variance, and the answer G."""

    def __init__(self, data: Dataset, settings: Settings, scheme: str, trial: int = 0) -> None:
        from vflcran_lib.protocol import run_protocol  # reading results needs no torch

        self.settings = settings
        self.sums: list[np.ndarray] = []
        self.variances: list[float] = []
        self.answers: list[np.ndarray] = []
        self.links = make_links(settings, scheme, trial, data=data)
        run_protocol(data, settings, links=self, trial=trial, record_every=settings.rounds)

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        power = strongest_power(messages) if self.settings.signal_power == "measured" else 1
        self.variances.append(power * self.links.variances.uplink[t] + ROUNDING)
        self.sums.append(self.links.uplink(messages, t))
        return self.sums[-1]

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        self.answers.append(message)
        return self.links.downlink(message, t)


def coordinates(heard: Transcript) -> np.ndarray:
    """Return Z, (samples, directions), for which Z Zᵀ estimates the Gram matrix X Xᵀ."""
    step, penalty = heard.settings.learning_rate, heard.settings.regularization
    probes = [np.zeros_like(heard.answers[0])]
    for answer in heard.answers[:-1]:
        probes.append((1 - 2 * penalty * step) * probes[-1] - step * answer / len(answer))

    # All rounds side by side, with noise of unit variance. The first holds no signal.
    deviations = np.sqrt(heard.variances)[1:, None, None]
    sums = np.hstack(heard.sums[1:] / deviations)
    inputs = np.hstack(probes[1:] / deviations)

    # Keep the combinations of columns that are twice as strong as noise alone would get.
    left, strengths, right = np.linalg.svd(sums, full_matrices=False)
    clear = strengths > 2 * np.sqrt(sums.shape).sum()
    sums = left[:, clear]
    inputs = inputs @ right[clear].T / strengths[clear]

    products = inputs.T @ sums  # Wᵀ W, but for the noise
    squares, axes = np.linalg.eigh((products + products.T) / 2)
    return sums @ axes[:, squares > 0] / np.sqrt(squares[squares > 0])


def nearest_neighbours(points: np.ndarray) -> np.ndarray:
    """Return the index of the nearest other point, for each of the first `QUERIES` points."""
    distances = np.sum(points**2, axis=1) - 2 * points[:QUERIES] @ points.T  # up to a constant
    np.fill_diagonal(distances, np.inf)
    return distances.argmin(axis=1)


def gram_error(points: np.ndarray, features: np.ndarray) -> float:
    """Return ‖Z Zᵀ - X Xᵀ‖ / ‖X Xᵀ‖ in Frobenius' norm, without forming either matrix."""
    true = np.sum((features.T @ features) ** 2)
    error = true - 2 * np.sum((features.T @ points) ** 2) + np.sum((points.T @ points) ** 2)
    return float(np.sqrt(max(error, 0) / true))


def geometry_found(data: Dataset, heard: Transcript) -> dict[str, float]:
    """Judge the coordinates, and two rivals: the classes' true means, and the averaged sums.

    `found`, `guessed` and `found_by_average` are their shares of true nearest neighbours.
    """
    features = data.train_features.astype(float)
    labels = np.eye(data.classes)[data.train_labels]
    class_means = labels @ (np.linalg.pinv(labels) @ features)
    half = len(heard.sums) // 2
    average = np.average(heard.sums[half:], axis=0, weights=np.reciprocal(heard.variances[half:]))
    points = coordinates(heard)
    truth = nearest_neighbours(features)
    return {
        "directions": points.shape[1],
        "gram_error": gram_error(points, features),
        "gram_error_guessed": gram_error(class_means, features),
        "found": np.mean(nearest_neighbours(points) == truth),
        "guessed": np.mean(nearest_neighbours(class_means) == truth),
        "found_by_average": np.mean(nearest_neighbours(average) == truth),
    }


def sums_studied(settings: Settings, trial: int) -> Tables:
    """Study the sums of `links` that are "error_free", or joint at "measured" or "unit" power."""
    data = dataset_for(settings)
    cases = {
        "error_free": (settings, "error_free"),
        "measured": (settings.replace(signal_power="measured"), "joint"),
        "unit": (settings, "joint"),
    }
    rows = []
    for links, (point, scheme) in cases.items():
        rows.append({"links": links} | geometry_found(data, Transcript(data, point, scheme, trial)))
    return {"runs": pd.DataFrame(rows)}


def headline() -> dict[str, str]:
    """Return the stored `images`, and the neighbours found from `error_free` and `noisy` sums."""
    study = STUDIES["privacy_sums"]
    found = read_study(study).groupby("links")["found"].median()
    return {
        "images": f"{study.settings.train_size:,}",
        "error_free": f"{found['error_free']:.0%}",
        "noisy": f"{found['unit']:.0%}",
    }


STUDIES = by_name(
    measure_study(
        "privacy_sums",
        "The Gram matrix and the nearest neighbours that the central server finds from the sums",
        sums_studied,
        Settings(dataset="sample", train_size=1000, rounds=80, trials=20),
        seconds=6,
    ),
)
