"""Estimates of missing cells, for use as causes."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.series.own_steps import OwnSteps
from scdkit.series.time_series import TimeSeries

_MOST_CORRELATION = 1 - 1e-9  # keeps the kriging weights finite
_UNKNOWN = 0.2  # of a column's variance; chosen on simulations


class Gaps:
    """A cell within one of its column's steps is bridged. One in an outage, or beyond the column's ends, is kriged.

    A kriged cell is `unknown` once it is too far from any observation to stand for the truth.
    """

    def __init__(self, series: TimeSeries, steps: OwnSteps) -> None:
        self._series, self._steps = series, steps
        in_a_step = np.take_along_axis(steps.usable, np.maximum(steps.before, 0), axis=0)
        self.bridged: Bools = ~steps.seen & (steps.before >= 0) & in_a_step
        self.kriged: Bools = ~steps.seen & ~self.bridged
        self.unknown: Bools = np.zeros_like(self.kriged)
        # Each bridged cell, and the cells at the start and the end of its step.
        rows, columns = self._cells = np.nonzero(self.bridged)
        self._starts, self._ends = (steps.before[rows, columns], columns), (steps.after[rows, columns], columns)
        self._elapsed = series.times[rows] - series.times[self._starts[0]]
        self._share = self._elapsed / steps.durations[self._starts]
        self._kriged_values, self._kriged_variances = np.zeros((2, *series.values.shape))
        for column in np.flatnonzero(self.kriged.any(axis=0)).tolist():
            self._krige(column)

    def filled(self, values: Floats, changes: Floats | None = None) -> Floats:
        """`values` in the observed cells. A bridge follows the drift's `changes`, and spreads the rest evenly."""
        rest, drifted = values[self._ends] - values[self._starts], np.zeros(len(self._share))
        if changes is not None:
            running = np.cumsum(changes, axis=0) - changes
            rest -= running[self._ends] - running[self._starts]
            drifted = running[self._cells] - running[self._starts]
        filled = np.where(self._steps.seen, values, self._kriged_values)
        filled[self._cells] = values[self._starts] + drifted + self._share * rest
        return filled

    def variances(self, noise: Floats, observed: Floats) -> Floats:
        """Of every cell, from the noise's variance in a unit of time and the variances of the observed cells."""
        at_ends = (1 - self._share) * observed[self._starts] + self._share * observed[self._ends]
        variances = np.where(self._steps.seen, observed, self._kriged_variances)
        variances[self._cells] = noise[self._starts] * self._elapsed * (1 - self._share) + at_ends
        return variances

    def _krige(self, column: int) -> None:
        """From the nearest observation on each side, each trusted as far as the column's own variogram allows."""
        values, rows = self._series.values[:, column], np.flatnonzero(self.kriged[:, column])
        if not (seen := self._steps.seen[:, column]).any():
            return
        mean, variance = values[seen].mean(), values[seen].var()
        distances, correlations = _correlogram(values, self._series.trajectory, variance)
        weights, offsets = [], []
        for nearest in (self._steps.before[rows, column], self._steps.after[rows, column]):
            weights.append(np.where(nearest >= 0, np.interp(np.abs(rows - nearest), distances, correlations), 0.0))
            offsets.append(np.where(nearest >= 0, values[nearest] - mean, 0.0))
        left, right = weights
        joint = 1 - (left * right) ** 2
        estimates = (left * (1 - right**2) * offsets[0] + right * (1 - left**2) * offsets[1]) / joint
        self._kriged_values[rows, column] = mean + estimates
        self._kriged_variances[rows, column] = variance * (1 - left**2) * (1 - right**2) / joint
        self.unknown[rows, column] = self._kriged_variances[rows, column] > _UNKNOWN * variance


def _correlogram(values: Floats, trajectory: np.ndarray, variance: float) -> tuple[Floats, Floats]:
    """Distances in rows, and a correlation for each that never rises with the distance."""
    distances, correlations = [0], [1.0]
    for distance in np.unique(np.geomspace(1, max(len(values) // 2, 1), 24).astype(int)):
        squares = (values[distance:] - values[:-distance])[trajectory[distance:] == trajectory[:-distance]] ** 2
        if variance and np.isfinite(squares).any():
            distances.append(distance)
            correlations.append(1 - np.nanmean(squares) / (2 * variance))
    clipped = np.clip([*correlations, 0.0], 0, _MOST_CORRELATION)
    return np.array([*distances, len(values)], dtype=float), np.minimum.accumulate(clipped)
