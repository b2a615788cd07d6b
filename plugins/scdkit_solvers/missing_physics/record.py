"""The data as steps: what each variable did between two of its own observations, and what was known before."""

import numpy as np

from scdkit import DriftProblem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.missing_physics.filters import average_over_steps

_OUTAGE = 10  # times a column's usual step; the state at the start of a longer one says too little about it
_LONGEST_BRIDGE = 5  # rows; across more, repeatedly following the model may not converge
_JUMPY = 0.25  # the share of rows in which a column must move to be taken to move between them
_PATCHY = 0.01  # of a column's cells; the weights treat a rarer misfit as an outlier
_LEAST_MEMORY = 0.5  # a column that forgets faster has no earlier row to vouch for it


class Record:
    """A step is filed under the row at which it starts.

    Attributes:
        path: (rows, p), the recorded values, with estimates in the missing cells.
        past: (rows, p), estimates of the states that share no shock or sensor error with the steps from there on.
        latest: (rows, p), the same but with each row's own readings, and so with their sensor error.
        error_share: The most of any column that is sensor error, as it stands and given the others, by geometric mean.
        intervals: (rows,), the time to the next row; 0 in a trajectory's last.
        moves: (rows, p), the path's change by the next row.
        history: (rows,), how many rows come before, since the start of the trajectory or an empty row.
        durations: (p, rows), the length in time of each variable's own steps; 0 where none starts.
        counts: (p,), the number of those steps.
        blind: (p, rows), whether a column is in a gap too long to bridge, from this row to the next.
        ever_blind: (p,), whether it is in any row.
        patchy: Whether some column has enough short gaps for it to matter how they are filled.
        incomplete: The columns with a missing cell.
        measured: (p,), whether a column has sensor error that can be told from its noise.
        rounding: (p,), the variance in a unit of time that rounding to each column's least move would give.
        memorable: (p,), whether it could be.
        smooth: (p,), false for a flag or a step function, which keeps its value until the row that shows a new one.
        memories: (p,), each column's correlation with its next row.
    """

    def __init__(self, problem: DriftProblem) -> None:
        series = problem.series
        seen, rows = ~np.isnan(series.values, order="F"), np.arange(len(series.times))
        ends = np.cumsum(series.lengths)
        self._first_rows = np.repeat(ends - series.lengths, series.lengths)
        self.path: Floats = np.asfortranarray(np.where(seen, series.values, problem.states))  # faster where p is small
        self.intervals: Floats = np.diff(series.times, append=0.0)
        self.intervals[ends - 1] = 0.0
        self.moves = self.moves_of(self.path)
        after_holes = np.maximum.accumulate(np.where(np.roll(seen.any(axis=1), 1), 0, rows))
        self.history: Ints = rows - np.maximum(self._first_rows, after_holes)
        least_moves = np.abs(self.moves).min(
            axis=0, where=(self.moves != 0) & seen & np.roll(seen, -1, axis=0), initial=np.inf
        )
        self.rounding: Floats = np.nan_to_num(least_moves, posinf=0.0) ** 2 / (6 * self.intervals.max() or 1.0)
        self.smooth: Bools = np.count_nonzero(self.moves, axis=0) > _JUMPY * np.count_nonzero(self.intervals)
        self.memories = _memories(self.path, self.moves)
        self.memorable: Bools = self.memories > _LEAST_MEMORY
        self.measured: Bools = (problem.sensor_errors > 0) & self.memorable
        self.durations: Floats = np.tile(self.intervals, (seen.shape[1], 1))
        self._observations: dict[int, Ints] = {}
        self.incomplete: list[int] = np.flatnonzero(~seen.all(axis=0)).tolist()
        self.blind: Bools = np.zeros(self.durations.shape, dtype=bool)
        for column in self.incomplete:
            gaps = np.cumsum(seen[:, column])
            unknown = ~seen[:, column] & (np.bincount(gaps)[gaps] > _LONGEST_BRIDGE)
            self.blind[column] = unknown | np.roll(unknown, -1)
            self._observations[column] = np.flatnonzero(seen[:, column])
            self.durations[column] = self._own_durations(self._observations[column], series.times)
        self.ever_blind: Bools = np.asarray(self.blind.any(axis=1))
        self.patchy = bool(((~seen.T & ~self.blind).mean(axis=1) > _PATCHY).any())
        self.latest: Floats = self.path.copy(order="F")
        for column in self.incomplete:
            self.latest[:, column] = self._forecast(column, seen[:, column], with_present=True)
        self.past: Floats = self.latest.copy(order="F") if self.measured.any() else self.latest
        for column in np.flatnonzero(self.measured).tolist():
            self.past[:, column] = self._forecast(column, seen[:, column], with_present=False)
        self.error_share = _error_share(self.path, problem.sensor_errors * self.measured)
        self.counts: Ints = np.count_nonzero(self.durations, axis=1)

    def moves_of(self, path: Floats) -> Floats:
        return np.diff(path, axis=0, append=path[-1:]) * (self.intervals > 0)[:, None]

    def bridged(self, changes: Floats) -> Floats:
        """The path with its short gaps following these (rows, p) changes, and what they leave spread evenly."""
        path, clock = self.path.copy(order="F"), np.cumsum(self.intervals) - self.intervals
        for column, observations in self._observations.items():
            starts, spans = observations[:-1], np.diff(observations)
            short = (spans > 1) & (spans <= _LONGEST_BRIDGE) & (self.durations[column, starts] > 0)
            starts, spans = starts[short], spans[short]
            moved = np.cumsum(changes[:, column]) - changes[:, column]
            left = self.path[:, column] - moved
            for ahead in range(1, spans.max(initial=0)):
                first, last = starts[spans > ahead], (starts + spans)[spans > ahead]
                share = (clock[first + ahead] - clock[first]) / (clock[last] - clock[first])
                path[first + ahead, column] = moved[first + ahead] + (1 - share) * left[first] + share * left[last]
        return path

    def rates(self, changes: Floats) -> Floats:
        """(p, rows) from (rows, p): changes over the time to the next row."""
        return np.ascontiguousarray(changes.T) / np.where(self.intervals > 0, self.intervals, np.inf)

    def earlier(self, delay: int) -> Ints:
        """The row so many before each, or else its trajectory's first."""
        return np.asarray(np.maximum(np.arange(len(self.history)) - delay, self._first_rows))

    def average_over_own_steps(self, effect: int, rates: Floats) -> None:
        """Replace these (count, rows) rates by their means over each of a variable's steps."""
        if effect in self._observations:
            average_over_steps(rates, self._observations[effect], self.intervals, self.durations[effect])

    def _own_durations(self, observations: Ints, times: Floats) -> Floats:
        starts, ends, durations = observations[:-1], observations[1:], np.zeros(len(times))
        usable = self._first_rows[starts] == self._first_rows[ends]
        if usable.any():
            usable &= ends - starts <= _OUTAGE * np.median((ends - starts)[usable])
        durations[starts[usable]] = (times[ends] - times[starts])[usable]
        return durations

    def _forecast(self, column: int, seen: Bools, with_present: bool) -> Floats:
        """The last observation that may be used, fading to the column's mean as its autocorrelation does."""
        rows, mean = np.arange(len(seen)), self.path[:, column].mean()
        last = np.maximum.accumulate(np.where(seen, rows, -1))
        if not with_present:
            last = np.concatenate([[-1], last[:-1]])
        faded = (self.path[last, column] - mean) * max(self.memories[column], 0.0) ** (rows - last)
        return np.asarray(mean + np.where(last >= self._first_rows, faded, 0.0))


def _memories(path: Floats, moves: Floats) -> Floats:
    spreads = ((path - path.mean(axis=0)) ** 2).sum(axis=0)
    return np.asarray(1 - (moves**2).sum(axis=0) / (2 * spreads + 1e-300))


def _error_share(path: Floats, errors: Floats) -> float:
    if not errors.any():
        return 0.0
    spreads = np.where(np.ptp(path, axis=0) > 0, path.std(axis=0), 1.0)
    standardised = (path - path.mean(axis=0)) / spreads
    inflations = np.linalg.pinv(standardised.T @ standardised / len(path), hermitian=True).diagonal()
    return float(((errors / spreads) ** 2 * np.sqrt(inflations)).max())
