"""The data as steps: what each variable did between two of its own observations, and what was known before."""

import numpy as np

from scdkit import DriftProblem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints

_OUTAGE = 10  # times a column's usual step; the state at the start of a longer one says too little about it


class Record:
    """A step is filed under the row at which it starts.

    Attributes:
        path: (rows, p), the recorded values, with estimates in the missing cells.
        past: (rows, p), estimates of the states that share no shock or sensor error with the steps from there on.
        intervals: (rows,), the time to the next row; 0 in a trajectory's last.
        moves: (rows, p), the path's change by the next row.
        history: (rows,), how many rows come before, since the start of the trajectory or an empty row.
        durations: (p, rows), the length in time of each variable's own steps; 0 where none starts.
        counts: (p,), the number of those steps.
        incomplete: The columns with a missing cell.
        measured: (p,), whether a column has sensor error.
    """

    def __init__(self, problem: DriftProblem) -> None:
        series = problem.series
        seen, rows = ~np.isnan(series.values), np.arange(len(series.times))
        ends = np.cumsum(series.lengths)
        self._first_rows = np.repeat(ends - series.lengths, series.lengths)
        self.path: Floats = np.where(seen, series.values, problem.states)
        self.intervals: Floats = np.diff(series.times, append=0.0)
        self.moves: Floats = np.diff(self.path, axis=0, append=self.path[-1:])
        self.intervals[ends - 1] = self.moves[ends - 1] = 0.0
        after_holes = np.maximum.accumulate(np.where(np.roll(seen.any(axis=1), 1), 0, rows))
        self.history: Ints = rows - np.maximum(self._first_rows, after_holes)
        self.measured: Bools = problem.sensor_errors > 0
        self.durations: Floats = np.tile(self.intervals, (seen.shape[1], 1))
        self.past: Floats = self.path.copy()
        self._observations: dict[int, Ints] = {}
        self.incomplete: list[int] = np.flatnonzero(~seen.all(axis=0)).tolist()
        for column in self.incomplete:
            self._observations[column] = np.flatnonzero(seen[:, column])
            self.durations[column] = self._own_durations(self._observations[column], series.times)
        for column in np.flatnonzero(~seen.all(axis=0) | self.measured).tolist():
            self.past[:, column] = self._forecast(problem.states[:, column], column, seen[:, column])
        self.counts: Ints = np.count_nonzero(self.durations, axis=1)

    def rates(self, changes: Floats) -> Floats:
        """(p, rows) from (rows, p): changes over the time to the next row."""
        return np.ascontiguousarray(changes.T) / np.where(self.intervals > 0, self.intervals, np.inf)

    def earlier(self, delay: int) -> Ints:
        """The row so many before each, or else its trajectory's first."""
        return np.maximum(np.arange(len(self.history)) - delay, self._first_rows)

    def over_own_steps(self, effect: int, rates: Floats) -> Floats:
        """(count, rows), the means of these rates over each of a variable's steps."""
        if effect not in self._observations:
            return rates
        starts, means = self._observations[effect], np.zeros_like(rates)
        if len(starts):
            durations = self.durations[effect, starts]
            totals = np.add.reduceat(rates * self.intervals, starts, axis=1)
            means[:, starts] = totals / np.where(durations > 0, durations, np.inf)
        return means

    def _own_durations(self, observations: Ints, times: Floats) -> Floats:
        starts, ends, durations = observations[:-1], observations[1:], np.zeros(len(times))
        usable = self._first_rows[starts] == self._first_rows[ends]
        if usable.any():
            usable &= ends - starts <= _OUTAGE * np.median((ends - starts)[usable])
        durations[starts[usable]] = (times[ends] - times[starts])[usable]
        return durations

    def _forecast(self, states: Floats, column: int, seen: Bools) -> Floats:
        """The last observation that may be used, fading to the column's mean as its autocorrelation does."""
        rows, mean = np.arange(len(seen)), states.mean()
        last = np.maximum.accumulate(np.where(seen, rows, -1))
        if self.measured[column]:
            last = np.concatenate([[-1], last[:-1]])
        spread = ((states - mean) ** 2).sum()
        moved = (np.diff(states)[self.intervals[:-1] > 0] ** 2).sum()
        memory = max(1 - moved / (2 * spread), 0.5) if spread else 1.0
        faded = (self.path[last, column] - mean) * memory ** (rows - last)
        return np.asarray(mean + np.where(last >= self._first_rows, faded, 0.0))
