"""The compiled heart of a two-rate round: noise, softmax and running sum on cache-sized chunks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ..._support.machine import compiled

_LOWEST = -50.0  # e⁻⁵⁰ is far below rounding, and far above the subnormal numbers, which are slow


def _exp(x: float) -> float:
    return float(np.exp(x))


@overload(_exp, strict=False, jit_options={"fastmath": {"contract"}})
def _vectorised_exp(x: types.Type) -> Callable:
    """The C library's exp takes one number at a time. This one, for x ≤ 0, takes a vector."""
    if x != types.float32:
        return lambda x: np.exp(x)
    single = np.float32

    def exp(x: Any) -> Any:
        # eˣ = 2^power × eʳ, with |r| ≤ ln(2) / 2 and Taylor's series for eʳ.
        x = x if x > single(_LOWEST) else single(_LOWEST)
        power = np.rint(x * single(1 / np.log(2)))
        r = x - power * single(np.log(2))
        tail = single(1 / 24) + r * (single(1 / 120) + r * single(1 / 720))
        series = single(1) + r * (single(1) + r * (single(1 / 2) + r * (single(1 / 6) + r * tail)))
        bits = np.int32((np.int32(power) + np.int32(127)) << np.int32(23))  # those of 2^power
        return series * bits.view(single)

    return exp


# One loop to a function, over one class of a chunk: that is the form which the compiler vectorises.
# Their arrays are (samples,), unless a docstring says otherwise.


@compiled
def _add_up_scores(
    fast: np.ndarray,
    held: np.ndarray,
    deviation: float,
    draws: np.ndarray,
    out: np.ndarray,
    largest: np.ndarray,
) -> None:
    """Write the noisy scores to `out`, and keep each sample's `largest` score so far."""
    for i in range(len(draws)):
        score = fast[i] + held[i] + deviation * draws[i]
        out[i] = score
        largest[i] = score if score > largest[i] else largest[i]


@compiled
def _exponentiate(scores: np.ndarray, largest: np.ndarray, total: np.ndarray) -> None:
    """Replace `scores` by exp(scores - largest), and add that to `total`."""
    for i in range(len(largest)):
        value = _exp(scores[i] - largest[i])
        scores[i] = value
        total[i] += value


@compiled
def _form_message(
    exponentials: np.ndarray,
    scale: np.ndarray,
    labels: np.ndarray,
    label: np.int32,
    out: np.ndarray,
    sums: np.ndarray,
    decay: float,
) -> float:
    """Write G of the class `label` to `out`, and add it to the decayed `sums`. Return ‖G‖²."""
    real = exponentials.dtype.type
    energy = real(0)
    for i in range(len(labels)):
        value = exponentials[i] * scale[i] - real(labels[i] == label)
        out[i] = value
        sums[i] = decay * sums[i] + value
        energy += value * value
    return energy


@compiled
def _add_jacobian_term(
    exponentials: np.ndarray, scale: np.ndarray, draws: np.ndarray, factor: float, linearized: bool
) -> None:
    """Add factor × J v = factor × p ⊙ (v - pᵀv) to p = exponentials × scale.

    Lemma 1 has v = draws, and debiasing v = p. `exponentials` and `draws` are (classes, samples).
    """
    real = exponentials.dtype.type
    classes, samples = draws.shape
    v = np.empty((classes, samples), real)
    mean = np.zeros(samples, real)
    for c in range(classes):
        for i in range(samples):
            p = exponentials[c, i] * scale[i]
            v[c, i] = draws[c, i] if linearized else p
            mean[i] += p * v[c, i]
    for c in range(classes):
        for i in range(samples):
            exponentials[c, i] *= real(1) + factor * (v[c, i] - mean[i])


@compiled
def fast_round(
    first_chunk: int,
    stop_chunk: int,
    fast_weights: np.ndarray,
    fast_features: np.ndarray,
    held_scores: np.ndarray,
    message_sums: np.ndarray,
    decay: float,
    labels: np.ndarray,
    draws: np.ndarray,
    draws_of_run: np.ndarray,
    variances: np.ndarray,
    debias: np.ndarray,
    linearized: bool,
    measured: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Form G on a range of chunks, and add it to `message_sums` after these have decayed.

    A row is one run's class, all but the last. The symbols are those of `multirate`.

    Parameters
    ----------
    fast_weights : (rows, axes), AᵀV
    fast_features : (chunks, axes, samples of a chunk), XA
    held_scores, message_sums : (chunks, rows, samples of a chunk)
    labels : (samples,)
    draws : (trials, classes, samples)
    draws_of_run, variances, debias : (runs,)

    Returns
    -------
    products : (rows, axes), (XA)ᵀG
    energy : (runs,), ‖G‖², which counts the last class only if `measured`
    """
    real = held_scores.dtype.type
    _, rows, width = held_scores.shape
    runs = len(variances)
    last = rows // runs  # the last class

    products = np.zeros_like(fast_weights)
    energy = np.zeros(runs)
    chunk_products = np.empty_like(fast_weights)
    buffer = np.empty((rows, width), real)  # holds the fast scores, until G replaces them
    scores = np.empty((last + 1, width), real)  # of one run, until their exponentials replace them
    zeros = np.zeros(width, real)
    discarded = np.zeros((2, width), real)
    for chunk in range(first_chunk, stop_chunk):
        start = chunk * width
        chunk_labels = labels[start : start + width]
        stop = start + len(chunk_labels)
        largest = np.empty(len(chunk_labels), real)
        scale = np.empty(len(chunk_labels), real)
        held, sums = held_scores[chunk], message_sums[chunk]
        np.dot(fast_weights, fast_features[chunk], buffer)
        for run in range(runs):
            run_draws = draws[draws_of_run[run]]
            deviation = real(np.sqrt(variances[run]))
            inside = real(0) if linearized else deviation  # of the noise inside the softmax

            largest[:] = -np.inf
            for c in range(last):
                row = run * last + c
                noise = run_draws[c, start:stop]
                _add_up_scores(buffer[row], held[row], inside, noise, scores[c], largest)
            _add_up_scores(zeros, zeros, inside, run_draws[last, start:stop], scores[last], largest)

            scale[:] = 0
            for c in range(last + 1):
                _exponentiate(scores[c], largest, scale)
            for i in range(len(scale)):
                scale[i] = real(1) / scale[i]
            if linearized or debias[run]:
                factor = deviation if linearized else real(variances[run])
                _add_jacobian_term(scores, scale, run_draws[:, start:stop], factor, linearized)

            for c in range(last):
                row = run * last + c
                energy[run] += _form_message(
                    scores[c], scale, chunk_labels, np.int32(c), buffer[row], sums[row], real(decay)
                )
            if measured:
                message, unused_sums = discarded[0], discarded[1]
                energy[run] += _form_message(
                    scores[last], scale, chunk_labels, np.int32(last), message, unused_sums, real(0)
                )
        np.dot(buffer, fast_features[chunk].T, chunk_products)
        for row in range(rows):
            for axis in range(products.shape[1]):
                products[row, axis] += chunk_products[row, axis]
    return products, energy
