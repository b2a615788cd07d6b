"""Record: the data, as forecasts read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Bools, Floats, Ints
from scdkit.model.observation import Observation
from scdkit.model.step_fit import StepFit
from scdkit.series.inputs import constant_columns
from scdkit.series.time_series import TimeSeries, with_values
from scdkit.series.transitions import Transitions

_GLITCH = 3.0  # times the sensor's error, at least
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Record:
    """A column that nobody measures has no readings at all, and is known by `smoothed` alone."""

    series: TimeSeries
    smoothed: TimeSeries
    inputs: tuple[str, ...]
    observation: Observation
    steps: StepFit

    @cached_property
    def readings(self) -> TimeSeries:
        """The series less its glitches: readings that are far from their states, and start no step of the fit."""
        values, states, errors = self.series.values, self.smoothed.values, self.observation.errors
        far = np.abs(values - states) > _GLITCH * errors + _ROUNDING * np.abs(states)
        if not far.any():
            return self.series
        unused = Transitions(self.series).usable | (errors == 0)  # a last reading starts none anyway
        unused[self.steps.rows] &= np.isnan(self.steps.residuals)
        return with_values(self.series, np.where(far & unused, np.nan, values))

    @cached_property
    def seen(self) -> Bools:
        return np.asarray(~np.isnan(self.readings.values))

    @cached_property
    def constant(self) -> Bools:
        return constant_columns(self.smoothed)

    @cached_property
    def moved(self) -> Bools:
        """(p,), whether the model moves a column: it is neither an input nor constant."""
        return np.asarray(~np.isin(self.series.names, self.inputs) & ~self.constant)

    @cached_property
    def first_rows(self) -> Ints:
        """(rows,), the first row of each row's stretch, which only the clock can break."""
        return Transitions(with_values(self.series, self.series.times, ["time"])).first_rows

    @cached_property
    def step_rows(self) -> Ints:
        """The rows from which a step leads to the next one."""
        return np.flatnonzero(np.diff(self.first_rows) == 0)

    def window(self, rows: ArrayLike, depth: int) -> Ints:
        """(depth, ...), the rows that end with each of these. A stretch's first stands for those before it."""
        last = np.asarray(rows)
        return np.asarray(np.maximum(np.add.outer(np.arange(1 - depth, 1), last), self.first_rows[last]))

    def pins(self, rows: Ints | int) -> Floats:
        """The values in these rows of the columns that the model does not move, and NaN in the others."""
        return np.where(self.moved, np.nan, self.smoothed.values[rows])
