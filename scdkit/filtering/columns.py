"""The filter that takes each column alone, in time linear in their number.

Errors in the other columns reach a variable through the drift, and count as more noise in it.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from scdkit.arrays import Floats, Ints, ratio
from scdkit.filtering.filter import Filter, Moments
from scdkit.filtering.residuals import Residuals
from scdkit.filtering.tridiagonal import MovingAverage

FEWEST_STEPS = 3  # for a column's error to be filtered


class ColumnFilter(Filter):
    """`noise` (rows, p) is each step's variance in a unit of time. It answers for `columns`, or else for all.

    Attributes:
        moving_averages: The residuals of each column with sensor error.
    """

    def __init__(self, residuals: Residuals, noise: Floats, columns: Sequence[int] | None = None) -> None:
        self.residuals, self.noise, self._transitions = residuals, noise, residuals.transitions
        self._columns = slice(None) if columns is None else list(columns)
        usable, ends = self._transitions.usable, self._transitions.ends
        self._errors = residuals.model.observation.error_variances(residuals.states)
        self.moving_averages = {
            column: MovingAverage(
                residuals.values[usable[:, column], column],
                self._step_variances[usable[:, column], column],
                residuals.transition(column),
                residuals.joined(column),
                self._errors[usable[:, column], column],
                self._errors[ends[usable[:, column], column], column],
            )
            for column in np.flatnonzero(residuals.errors).tolist()
            if usable[:, column].sum() >= FEWEST_STEPS
        }

    @cached_property
    def _step_variances(self) -> Floats:
        return self.noise * self._transitions.durations + self.residuals.propagated

    def _starts(self, column: int) -> Ints:
        return np.flatnonzero(self._transitions.usable[:, column])

    @cached_property
    def by_step(self) -> Moments:
        """The innovations of all p columns and their variances, each filed at the start of its step."""
        variances = self._step_variances.copy(order="F")
        for column, own in self.moving_averages.items():
            variances[self._starts(column), column] = own.innovation_variances
        return Moments(self.step_innovations, variances)

    @cached_property
    def step_innovations(self) -> Floats:
        """Those of `by_step`, without the cost of their variances."""
        return self._whitened(self.residuals.values)

    def _whitened(self, values: Floats) -> Floats:
        """The innovations of these (rows, p) residuals."""
        values = values.copy(order="F") if self.moving_averages else values
        for column, own in self.moving_averages.items():
            values[self._starts(column), column] = own.innovations_of(values[self._starts(column), column])
        return values

    def _by_reading(self, by_step: Floats, elsewhere: float) -> Floats:
        table, usable = np.full(by_step.shape, elsewhere), self._transitions.usable
        table[self._transitions.ends[usable], np.nonzero(usable)[1]] = by_step[usable]
        return table[:, self._columns]

    @cached_property
    def innovations(self) -> Floats:  # type: ignore[override]
        return self._by_reading(self.step_innovations, 0.0)

    @cached_property
    def variances(self) -> Floats:  # type: ignore[override]
        return self._by_reading(self.by_step.variance, np.inf)

    @property
    def predicted(self) -> Moments:
        """Where no step ends, the variance is infinite."""
        errors = self._errors[:, self._columns]
        return Moments(self.residuals.states[:, self._columns] - self.innovations, self.variances - errors)

    @property
    def filtered(self) -> Floats:
        """A missing cell keeps its bridge, which leans on the reading after it."""
        errors = self._errors[:, self._columns]
        return self.residuals.states[:, self._columns] - ratio(errors, self.variances) * self.innovations

    @cached_property
    def smoothed(self) -> Moments:
        states, gaps = self.residuals.states, self._transitions.gaps
        if not (gaps or self.moving_averages):
            return Moments(states[:, self._columns], np.broadcast_to(0.0, states.shape)[:, self._columns])
        means, variances = states.copy(order="F") if self.moving_averages else states, np.zeros_like(states)
        for column, own in self.moving_averages.items():
            starts, variances[:, column] = self._starts(column), self._errors[:, column]
            at_starts, at_ends = own.errors()
            for rows, error in ((self._transitions.ends[starts, column], at_ends), (starts, at_starts)):
                means[rows, column], variances[rows, column] = states[rows, column] - error.mean, error.variance
        if gaps:
            means = gaps.filled(means, self.residuals.changes) if self.moving_averages else means
            variances = gaps.variances(self.noise, variances)
        return Moments(means[:, self._columns], variances[:, self._columns])

    def innovations_if_moved(self, extra: Floats) -> Floats:
        moved = np.zeros_like(self.residuals.values)
        moved[:, self._columns] = extra
        return self._by_reading(self._whitened(self.residuals.values - self._transitions.totals(moved)), 0.0)

    def noise_scores(self) -> tuple[Floats, Floats]:
        precisions = ratio(self._transitions.usable, self._step_variances)
        scores, durations = self.residuals.values * precisions, self._transitions.durations
        for column, own in self.moving_averages.items():
            scores[self._starts(column), column], precisions[self._starts(column), column] = (
                own.scores,
                own.precisions[0],
            )
        return (scores**2 * durations)[:, self._columns], (precisions * durations)[:, self._columns]
