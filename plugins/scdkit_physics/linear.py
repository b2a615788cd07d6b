"""No drift, and affine drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scdkit import Drift, OptionError


@dataclass(frozen=True)
class Zero(Drift):
    """No known physics."""

    def field(self, t: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.zeros_like(x)

    def edges(self) -> list[tuple[str, str]]:
        return []


class Linear(Drift):
    """The affine drift `matrix @ x + offset`, on as many columns as the matrix has rows.

    Args:
        matrix: Square; entry [i][j] is the effect of variable j on the rate of i. Zero by default.
        offset: One constant rate for each variable. Zero by default.
    """

    def __init__(self, matrix: Sequence[Sequence[float]] | None = None, offset: Sequence[float] | None = None) -> None:
        self.matrix, self.offset = matrix, offset
        size = len(matrix) if matrix is not None else len(offset) if offset is not None else 0
        if matrix is not None and any(np.shape(row) != (size,) for row in matrix):
            raise OptionError(
                f"Option 'matrix' of linear must be square: each of its {size} rows needs {size} numbers."
            )
        if offset is not None and np.shape(offset) != (size,):
            raise OptionError(f"Option 'offset' of linear needs {size} numbers, one for each row of the matrix.")
        self.variables = tuple(f"x[{j}]" for j in range(size))  # no column is likely to bear these names
        self._matrix = None if matrix is None else np.array(matrix, dtype=float).reshape(size, size)

    def field(self, t: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.float64]:
        rates = np.zeros_like(x) if self._matrix is None else x @ self._matrix.T
        return rates if self.offset is None else rates + np.asarray(self.offset, dtype=float)

    def edges(self) -> list[tuple[str, str]]:
        entries = [] if self._matrix is None else np.argwhere(self._matrix).tolist()
        return [(self.variables[cause], self.variables[effect]) for effect, cause in entries]
