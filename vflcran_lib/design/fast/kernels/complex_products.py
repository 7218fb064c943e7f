"""Complex matrix-vector products on separate real and imaginary parts.

At these sizes a call of BLAS costs as much as the product, and complex loops do not vectorise.
Taking four rows at a time keeps the arithmetic, not the loads, as the limit.
"""

import numpy as np

from . import compiled


@compiled
def project(
    real: np.ndarray,
    imag: np.ndarray,
    rows: int,
    x_real: np.ndarray,
    x_imag: np.ndarray,
    out: np.ndarray,
) -> None:
    """Put conj(row i) · x in out[0, i] + 1j out[1, i], for the first `rows` rows."""
    for i in range(0, rows, 4):
        k, m, n = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
        ai = bi = ak = bk = am = bm = an = bn = 0.0
        for j in range(len(x_real)):
            u, v = x_real[j], x_imag[j]
            ai += real[i, j] * u + imag[i, j] * v
            bi += real[i, j] * v - imag[i, j] * u
            ak += real[k, j] * u + imag[k, j] * v
            bk += real[k, j] * v - imag[k, j] * u
            am += real[m, j] * u + imag[m, j] * v
            bm += real[m, j] * v - imag[m, j] * u
            an += real[n, j] * u + imag[n, j] * v
            bn += real[n, j] * v - imag[n, j] * u
        out[0, i], out[0, k], out[0, m], out[0, n] = ai, ak, am, an
        out[1, i], out[1, k], out[1, m], out[1, n] = bi, bk, bm, bn


@compiled
def subtract(
    real: np.ndarray,
    imag: np.ndarray,
    rows: int,
    factors: np.ndarray,
    x_real: np.ndarray,
    x_imag: np.ndarray,
    columns: tuple[int, int],
) -> None:
    """Take (factors[0, i] + 1j factors[1, i]) × row i from x, for the first `rows` rows.

    Only the range of `columns` changes. Rows whose factor is zero cost nothing.
    """
    first, last = np.uintp(columns[0]), np.uintp(columns[1])  # a signed index would not vectorise
    found = i = k = m = 0
    for n in range(rows):
        if factors[0, n] == 0 and factors[1, n] == 0:
            continue
        if found < 3:
            found, i, k, m = found + 1, n, i, k
            continue
        found = 0
        ai, ak, am, an = factors[0, i], factors[0, k], factors[0, m], factors[0, n]
        bi, bk, bm, bn = factors[1, i], factors[1, k], factors[1, m], factors[1, n]
        for j in range(first, last):
            ri, rk, rm, rn = real[i, j], real[k, j], real[m, j], real[n, j]
            si, sk, sm, sn = imag[i, j], imag[k, j], imag[m, j], imag[n, j]
            x_real[j] -= (
                ai * ri - bi * si + ak * rk - bk * sk + am * rm - bm * sm + an * rn - bn * sn
            )
            x_imag[j] -= (
                ai * si + bi * ri + ak * sk + bk * rk + am * sm + bm * rm + an * sn + bn * rn
            )
    for _ in range(found):
        ai, bi = factors[0, i], factors[1, i]
        for j in range(first, last):
            ri, si = real[i, j], imag[i, j]
            x_real[j] -= ai * ri - bi * si
            x_imag[j] -= ai * si + bi * ri
        i, k = k, m
