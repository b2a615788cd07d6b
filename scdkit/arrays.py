"""Array types, and a few operations on them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]
Dates = NDArray[np.datetime64]
_BLOCK_VALUES = 500_000  # 4 MB, which is enough for a call to cost little beside its arithmetic


def ratio(numerator: ArrayLike, denominator: Floats) -> Floats:
    """0 where the denominator is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(denominator > 0, np.divide(numerator, denominator), 0.0)


def take_rows(table: Floats, rows: Ints) -> Floats:
    """`table[rows]`, stored column by column: numpy works many times faster so on long, narrow arrays."""
    return table.T.take(rows, axis=1).T


def in_blocks(count: int, size: int) -> Iterator[slice]:
    """Over `count` items of `size` values each, so that what is worked out for a block takes little memory."""
    length = max(_BLOCK_VALUES // max(size, 1), 1)
    return (slice(first, first + length) for first in range(0, count, length))


def positive_medians(table: Floats) -> Floats:
    """For each row of a table that has no negative entry, the upper median of the positive ones; 0 if it has none."""
    counts = np.count_nonzero(table, axis=1)
    return np.asarray(np.sort(table, axis=1)[np.arange(len(table)), -1 - np.maximum(counts - 1, 0) // 2])
