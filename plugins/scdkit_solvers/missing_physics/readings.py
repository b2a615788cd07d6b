"""The record as the regression takes it: the path that the terms act on, and the instruments for them."""

import numpy as np

from scdkit import DriftProblem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.missing_physics.filters import average_over_steps

_LONGEST_BRIDGE = 5  # rows; across more, repeatedly following the model may not converge
_JUMPY = 0.25  # the share of rows in which a column must move to be taken to move between them
_PATCHY = 0.01  # of a column's cells; the weights treat a rarer misfit as an outlier
_LEAST_AUTOCORRELATION = 0.5  # under it, the row before is too weak an instrument
_ROWS_FOR_A_PREDICTOR = 10


class Readings:
    """A step is filed under the row at which it starts.

    Attributes:
        path: (rows, p), the readings less their expected errors, with estimates in the missing cells.
        moves: (rows, p), the change by the next row.
        past: (rows, p), estimates of the states that share no shock or sensor error with the steps from there on.
        latest: (rows, p), the same but with each row's own readings, and so with their sensor error.
        error_share: The most of any column that is sensor error, as it stands and given the others, by geometric mean.
        durations: (p, rows), the length in time of each variable's own steps; 0 where none starts.
        counts: (p,), the number of those steps.
        unknown: (p, rows), whether a column is in a gap too long to bridge, from this row to the next.
        patchy: Whether some column has enough short gaps for it to matter how they are filled.
        incomplete: The columns with a missing cell.
        errors: (p,), the sensors'.
        measured: (p,), whether a column has one, and its row before is a strong instrument.
        rounding: (p,), the variance in a unit of time that rounding to each column's least move would give.
        smooth: (p,), false for a flag or a step function, which keeps its value until the row that shows a new one.
    """

    def __init__(self, problem: DriftProblem) -> None:
        self.transitions = transitions = problem.transitions
        seen, errors, intervals = transitions.seen, problem.sensor_errors, transitions.intervals
        self.durations: Floats = np.broadcast_to(intervals, seen.T.shape)
        if transitions.gaps:
            self.durations = np.ascontiguousarray((transitions.durations * transitions.usable).T)
        self.counts: Ints = np.count_nonzero(self.durations, axis=1)
        self.incomplete: list[int] = np.flatnonzero(~seen.all(axis=0)).tolist()
        self._short = np.zeros_like(seen)
        if transitions.gaps:
            self._short = (transitions.gaps.spans > 0) & (transitions.gaps.spans <= _LONGEST_BRIDGE)
        unknown = (~seen & ~self._short).T
        self.unknown: Bools = (unknown | np.roll(unknown, -1, axis=1)) & (intervals > 0)
        self.patchy = bool((self._short.mean(axis=0) > _PATCHY).any())
        self.rounding: Floats = transitions.resolution**2 / (6 * intervals.max() or 1.0)

        self.errors = errors
        self.measured: Bools = (errors > 0) & (transitions.autocorrelations > _LEAST_AUTOCORRELATION)
        self.path: Floats = transitions.filled
        if self.incomplete:
            self.path = np.asfortranarray(np.where(seen, problem.series.values, problem.states))
        self.latest: Floats = transitions.last_known() if self.incomplete else self.path
        self.past = self.latest
        if self.measured.any():
            self.past = np.asfortranarray(np.where(self.measured, transitions.last_known(1), self.latest))
        self._expected_errors: Floats | float = 0.0
        if errors.any():
            self._expected_errors = self._errors_given_instruments(errors) * seen
            self.path = np.subtract(self.path, self._expected_errors, order="F")
        self.moves = transitions.moves if self.path is transitions.filled else self.moves_of(self.path)
        self.smooth: Bools = np.count_nonzero(self.moves, axis=0) > _JUMPY * np.count_nonzero(intervals)
        self.error_share = _error_share(self.path, errors * self.measured)

    def _errors_given_instruments(self, errors: Floats) -> Floats:
        """Regression calibration, which lets a reading with error be its own instrument.

        The expected error is its variance times the reading's score among all the readings, delayed ones included.
        Without it, the path is off by something that no instrument predicts, which biases no coefficient.
        """
        (rows, p), spreads = self.latest.shape, np.where(np.ptp(self.latest, axis=0) > 0, self.latest.std(axis=0), 1.0)
        standardised = (self.latest - self.latest.mean(axis=0)) / spreads
        delays = range(max(min(self.transitions.usual_lags, rows // (_ROWS_FOR_A_PREDICTOR * p)), 1))
        history = self.transitions.history[:, None]
        stacked = np.hstack([standardised[self.transitions.earlier(k)] * (history >= k) for k in delays])
        return np.asarray(
            stacked @ np.linalg.pinv(stacked.T @ stacked / rows, hermitian=True)[:, :p] * errors**2 / spreads
        )

    def moves_of(self, path: Floats) -> Floats:
        """A measured column starts from its reading, whose error is whitened. Any other starts from the path."""
        return self._to_next_reading(path + self._expected_errors * self.measured, path)

    def middles_of(self, path: Floats) -> Floats:
        """Halfway to the next reading."""
        return np.asarray(path + self._to_next_reading(path, path) * self.smooth / 2)

    def _to_next_reading(self, starts: Floats, path: Floats) -> Floats:
        following = np.roll(path + self._expected_errors, -1, axis=0)
        return np.asarray((following - starts) * (self.transitions.intervals > 0)[:, None])

    def bridged(self, changes: Floats) -> Floats:
        """The path with its short gaps following these (rows, p) changes."""
        assert self.transitions.gaps is not None
        return np.asfortranarray(np.where(self._short, self.transitions.gaps.filled(self.path, changes), self.path))

    def rates(self, changes: Floats) -> Floats:
        """(p, rows) from (rows, p): changes over the time to the next row."""
        intervals = self.transitions.intervals
        return np.ascontiguousarray(changes.T) / np.where(intervals > 0, intervals, np.inf)

    def average_over_own_steps(self, effect: int, rates: Floats) -> None:
        """Replace these (count, rows) rates by their means over each of a variable's steps."""
        if effect in self.incomplete:
            starts = np.flatnonzero(self.transitions.seen[:, effect])
            average_over_steps(rates, starts, self.transitions.intervals, self.durations[effect])


def _error_share(path: Floats, errors: Floats) -> float:
    if not errors.any():
        return 0.0
    spreads = np.where(np.ptp(path, axis=0) > 0, path.std(axis=0), 1.0)
    standardised = (path - path.mean(axis=0)) / spreads
    inflations = np.linalg.pinv(standardised.T @ standardised / len(path), hermitian=True).diagonal()
    return float(((errors / spreads) ** 2 * np.sqrt(inflations)).max())
