"""Small dense linear algebra, as loops that vectorise. Steps run along the last axis.

At these sizes a call into BLAS costs as much as the work. Array expressions are avoided because they compile slowly.
"""

import numpy as np
from numpy.typing import NDArray

from scdkit_solvers.compiler import kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

TILE = 3  # rows on each side of a tile of `cross_products`, whose nine sums and six loads fit 16 registers
_BLOCK = 512  # steps that stay in cache together; a product of as many mantissas cannot overflow
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))


@kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def add_scaled(factor: float, x: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] += factor * x[k]


@kernel
def combine(factors: Floats, table: Floats, rows: Ints, out: Floats) -> None:
    """`factors[: len(rows)] @ table[rows]`, four rows to a pass over `out`."""
    out.fill(0.0)
    whole = len(rows) - len(rows) % 4
    for x in range(0, whole, 4):
        f0, f1, f2, f3 = factors[x], factors[x + 1], factors[x + 2], factors[x + 3]
        r0, r1, r2, r3 = table[rows[x]], table[rows[x + 1]], table[rows[x + 2]], table[rows[x + 3]]
        for k in range(len(out)):
            out[k] += f0 * r0[k] + f1 * r1[k] + f2 * r2[k] + f3 * r3[k]
    for x in range(whole, len(rows)):
        add_scaled(factors[x], table[rows[x]], out)


@kernel
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = a[k] * b[k]


@kernel
def copy(source: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = source[k]


@kernel
def log_sum(values: Floats) -> float:
    """The sum of the logarithms of positive numbers: exponents are added and mantissas multiplied."""
    bits, total = values.view(np.int64), 0.0
    for start in range(0, len(values), _BLOCK):
        block, exponent, product = bits[start : start + _BLOCK], 0, 1.0
        for k in range(len(block)):
            exponent += (block[k] >> 52) - 1023
            product *= np.int64((block[k] & 0xFFFFFFFFFFFFF) | 0x3FF0000000000000).view(np.float64)
        total += exponent * np.log(2.0) + np.log(product)
    return total


@kernel
def weighted_log_sum(values: Floats, weights: Floats) -> float:
    """`weights @ log(values)` for positive values, by `log m = 2 atanh((m - 1) / (m + 1))` on m in [√½, √2)."""
    bits, total = values.view(np.int64), 0.0
    for k in range(len(bits)):
        exponent = (bits[k] - _ROOT_HALF_BITS) >> 52
        mantissa = np.int64(bits[k] - (exponent << 52)).view(np.float64)
        ratio = (mantissa - 1) / (mantissa + 1)
        s = ratio * ratio  # under 0.03, so the series is good to 1e-12
        series = 1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * (1 / 11 + s / 13)))))
        total += weights[k] * (np.int32(exponent) * np.log(2.0) + 2 * ratio * series)
    return total


@kernel
def cross_products(a: Floats, b: Floats, out: Floats, lower_only: np.bool_) -> None:
    """`a @ b.T` into the top left of `out`, in square tiles so that each loaded number is used several times.

    Callers pass a numpy boolean, since numba would compile a copy for each plain constant.
    """
    for i in range(len(a)):
        out[i].fill(0.0)
    for start in range(0, a.shape[1], _BLOCK):
        end = start + _BLOCK
        for i in range(0, len(a), TILE):
            bottom = min(i + 2, len(a) - 1)
            last = bottom if lower_only else len(b) - 1
            a0, a1, a2 = a[i, start:end], a[min(i + 1, bottom), start:end], a[bottom, start:end]
            for j in range(0, last + 1, TILE):
                b0, b1, b2 = b[j, start:end], b[min(j + 1, last), start:end], b[min(j + 2, last), start:end]
                s0 = s1 = s2 = t0 = t1 = t2 = u0 = u1 = u2 = 0.0
                for k in range(len(a0)):
                    s0, s1, s2 = s0 + a0[k] * b0[k], s1 + a0[k] * b1[k], s2 + a0[k] * b2[k]
                    t0, t1, t2 = t0 + a1[k] * b0[k], t1 + a1[k] * b1[k], t2 + a1[k] * b2[k]
                    u0, u1, u2 = u0 + a2[k] * b0[k], u1 + a2[k] * b1[k], u2 + a2[k] * b2[k]
                for offset in range(min(TILE, last + 1 - j)):
                    out[i, j + offset] += (s0, s1, s2)[offset]
                    if bottom > i:
                        out[i + 1, j + offset] += (t0, t1, t2)[offset]
                    if bottom > i + 1:
                        out[i + 2, j + offset] += (u0, u1, u2)[offset]


@kernel
def cholesky(matrix: Floats, size: int) -> float:
    """Factor the top left of `matrix` in place, from its lower triangle, and return half its log determinant."""
    half_log_determinant = 0.0
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else np.sqrt(max(rest, 1e-13 * matrix[i, i]))
        half_log_determinant += np.log(matrix[i, i])
    return half_log_determinant


@kernel
def cholesky_solve(factor: Floats, x: Floats) -> None:
    """Solve in place."""
    for i in range(len(x)):
        rest = x[i]
        for k in range(i):
            rest -= factor[i, k] * x[k]
        x[i] = rest / factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        rest = x[i]
        for k in range(i + 1, len(x)):
            rest -= factor[k, i] * x[k]
        x[i] = rest / factor[i, i]


@kernel
def cholesky_inverse(factor: Floats, size: int) -> Floats:
    """The inverse of the matrix that was factored, from its last row up (Takahashi's recurrence)."""
    inverse = np.empty((size, size))
    for i in range(size - 1, -1, -1):
        reciprocal = 1 / factor[i, i]
        for j in range(size - 1, i - 1, -1):
            rest = reciprocal if j == i else 0.0
            for k in range(i + 1, size):
                rest -= factor[k, i] * inverse[j, k]
            inverse[i, j] = inverse[j, i] = rest * reciprocal
    return inverse
