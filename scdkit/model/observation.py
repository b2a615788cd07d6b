"""What is read of the states: `reading = h(state) + error`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from scdkit.arrays import Bools, Floats, ratio
from scdkit.errors import OptionError
from scdkit.model.local import local_mean
from scdkit.series.names import column_index

SensorError = str | float | Mapping[str, float] | Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Observation:
    """Each column reads one state, so h is the identity.

    The error is Gaussian, and independent between rows and columns. A rare reading is a glitch instead: it says
    nothing of its state, and counts as missing.

    Attributes:
        states: Their names.
        errors: (p,), the root mean square of each column's error over the record; 0 for none.
        relative: (p,), whether it is in proportion to the value, instead of constant.
    """

    states: tuple[str, ...]
    errors: Floats
    relative: Bools | bool = False

    @classmethod
    def exact(cls, states: Sequence[str]) -> Self:
        return cls(tuple(states), np.zeros(len(states)))

    def readings(self, states: Floats) -> Floats:
        """h: what the columns would show at these states, without error."""
        return states

    def draw(self, states: Floats, record: Floats, rng: np.random.Generator) -> Floats:
        """(n, p) readings with their error. `record` has the rows over which a relative error was sized."""
        values, sizes = self.readings(states), np.ones(1)
        if np.any(self.relative):
            sizes = np.where(
                self.relative, ratio(np.nan_to_num(values, posinf=0, neginf=0), _root_mean_square(record)), 1.0
            )
        return np.asarray(values + self.errors * sizes * rng.standard_normal(values.shape))

    def error_variances(self, values: Floats) -> Floats:
        """(rows, p), for the rows of a whole record."""
        if not np.any(self.relative):
            return np.broadcast_to(self.errors**2, values.shape)
        return np.asarray(self.errors**2 * np.where(self.relative, relative_squares(values), 1.0))


def _root_mean_square(values: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("kj,kj->j", values, values) / len(values)))


def relative_squares(values: Floats) -> Floats:
    """Of mean 1 along the rows. Each is averaged with its neighbours, so that it hardly knows its own error."""
    squares = local_mean(values, 1) ** 2
    return ratio(squares, squares.mean(axis=0))


def stated_errors(stated: SensorError, names: Sequence[str]) -> Floats:
    """(p,) standard deviations, with NaN where the data is to decide."""
    errors = np.full(len(names), np.nan)
    if isinstance(stated, Mapping):
        for name, size in stated.items():
            errors[column_index(name, names, "column in sensor_error:")] = _checked_size(size)
    elif not (isinstance(stated, str) and stated == "auto"):
        errors[:] = _checked_size(stated)
    return errors


def _checked_size(size: object) -> float:
    if size is True or not isinstance(size, Real) or not 0 <= float(size) < math.inf:
        raise OptionError(
            'sensor_error takes "auto", 0 to rule it out, a standard deviation, or a mapping from columns to standard '
            f"deviations; got {size!r:.80}."
        )
    return float(size)
