"""What is read of the states: `reading = h(state) + error`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import OptionError
from scdkit.series.names import column_index

SensorError = str | float | Mapping[str, float] | Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Observation:
    """Each column reads one state, so h is the identity.

    The error is Gaussian, of constant size, and independent between rows and columns. A rare reading is a glitch
    instead: it says nothing of its state, and counts as missing.

    Attributes:
        states: Their names.
        errors: (p,), the standard deviation of each column's error; 0 for none.
    """

    states: tuple[str, ...]
    errors: Floats

    @classmethod
    def exact(cls, states: Sequence[str]) -> Self:
        return cls(tuple(states), np.zeros(len(states)))

    def readings(self, states: Floats) -> Floats:
        """h: what the columns would show at these states, without error."""
        return states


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
