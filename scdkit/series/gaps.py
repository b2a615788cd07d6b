"""Estimates of missing cells, for use as causes."""

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.series.time_series import TimeSeries

_MOST_CORRELATION = 1 - 1e-9  # keeps the kriging weights finite
_UNKNOWN = 0.2  # of a column's variance; chosen on simulations


class Gaps:
    """A cell within one of its column's steps is bridged. One in an outage, or beyond the column's ends, is kriged.

    Attributes:
        spans: (rows, p), the number of rows that a bridged cell's step spans; 0 for any other cell.
        kriged: (rows, p).
        unknown: (rows, p), whether a kriged cell is too far from any reading to stand for the truth.
    """

    def __init__(self, series: TimeSeries, ends: Ints) -> None:
        """`ends` are as in `Transitions`."""
        self._series, self._seen, times = series, ~np.isnan(series.values), series.times
        every_row = np.arange(len(times))[:, None]
        latest, reached = np.maximum.accumulate(every_row * self._seen), np.maximum.accumulate(ends)
        self.spans: Ints = np.where(~self._seen & (reached > every_row), reached - latest, 0)
        self.kriged: Bools = ~self._seen & (self.spans == 0)
        self.unknown: Bools = np.zeros_like(self.kriged)
        # Each bridged cell, and the cells at the start and the end of its step.
        rows, columns = self._cells = np.nonzero(self.spans)
        self._starts, self._ends = (latest[rows, columns], columns), (reached[rows, columns], columns)
        self._elapsed = times[rows] - times[self._starts[0]]
        self._share = self._elapsed / (times[self._ends[0]] - times[self._starts[0]])
        self._kriged_values, self._kriged_variances = np.zeros((2, *series.values.shape))
        for column in np.flatnonzero(self.kriged.any(axis=0) & self._seen.any(axis=0)).tolist():
            self._krige(column)

    def filled(self, values: Floats, changes: Floats | None = None) -> Floats:
        """`values` in the observed cells. A bridge follows the drift's `changes`, and spreads the rest evenly."""
        rest, drifted = values[self._ends] - values[self._starts], np.zeros(len(self._share))
        if changes is not None:
            running = np.cumsum(changes, axis=0) - changes
            rest -= running[self._ends] - running[self._starts]
            drifted = running[self._cells] - running[self._starts]
        filled = np.where(self._seen, values, self._kriged_values)
        filled[self._cells] = values[self._starts] + drifted + self._share * rest
        return filled

    def variances(self, noise: Floats, observed: Floats) -> Floats:
        """Of every cell, from the noise's variance in a unit of time and the variances of the observed cells."""
        at_ends = (1 - self._share) * observed[self._starts] + self._share * observed[self._ends]
        variances = np.where(self._seen, observed, self._kriged_variances)
        variances[self._cells] = noise[self._starts] * self._elapsed * (1 - self._share) + at_ends
        return variances

    def _krige(self, column: int) -> None:
        """From the nearest observation on each side, each trusted as far as the column's own variogram allows."""
        values, times, runs = self._series.values[:, column], self._series.times, self._series.trajectory
        rows, read = np.flatnonzero(self.kriged[:, column]), np.flatnonzero(self._seen[:, column])
        mean, variance = values[read].mean(), values[read].var()
        distances, correlations = _correlogram(values, times, runs, variance)
        weights, offsets, following = [], [], np.searchsorted(read, rows)
        for places in (following - 1, following):
            nearest = read.take(places, mode="clip")
            exists = (places >= 0) & (places < len(read)) & (runs[nearest] == runs[rows])
            weights.append(exists * np.interp(np.abs(times[rows] - times[nearest]), distances, correlations, right=0))
            offsets.append(values[nearest] - mean)
        left, right = weights
        joint = 1 - (left * right) ** 2
        estimates = (left * (1 - right**2) * offsets[0] + right * (1 - left**2) * offsets[1]) / joint
        self._kriged_values[rows, column] = mean + estimates
        self._kriged_variances[rows, column] = variance * (1 - left**2) * (1 - right**2) / joint
        self.unknown[rows, column] = self._kriged_variances[rows, column] > _UNKNOWN * variance


def _correlogram(values: Floats, times: Floats, runs: Ints, variance: float) -> tuple[Floats, Floats]:
    """Distances in time, and a correlation for each that never rises with the distance."""
    distances, correlations = [0.0], [1.0]
    for rows in np.unique(np.geomspace(1, max(len(values) // 2, 1), 24).astype(int)):
        within = runs[rows:] == runs[:-rows]
        squares = (values[rows:] - values[:-rows])[within] ** 2
        if variance and np.isfinite(squares).any():
            distances.append(np.median((times[rows:] - times[:-rows])[within]))
            correlations.append(1 - np.nanmean(squares) / (2 * variance))
    return np.maximum.accumulate(distances), np.minimum.accumulate(np.clip(correlations, 0, _MOST_CORRELATION))
