"""A record as a drift fit sees it: which cells of the drift's columns are there, and which can be bridged."""

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DataError
from scdkit.series.own_steps import OwnSteps
from scdkit.series.steps import Steps, some_steps
from scdkit.series.time_series import TimeSeries

MOST_FILTERED = 40  # variables; the filter's time grows with the cube of their number


class Observations:
    """Gaps in columns that the drift does not cover cost nothing.

    Attributes:
        steps: From every row to the next of its trajectory. The drift's missing cells are interpolated, which serves
            only to start a search; other columns keep their last value, since they set weights and must not look ahead.
        filled: (rows, p), the values behind `steps`.
        seen: (rows, p), whether a cell was observed.
        lost: (rows, p), whether it lies in an outage. A shorter gap is bridged, even at a trajectory's end.
        filterable: Whether the drift is narrow enough for the filter. If not, every gap is an outage.
    """

    def __init__(self, series: TimeSeries, columns: list[int]) -> None:
        own = OwnSteps(series)
        self.series, self.seen = series, own.seen
        self.complete, self.filterable = bool(self.seen[:, columns].all()), len(columns) <= MOST_FILTERED
        self.filled, self.lost = series.values.copy(), np.zeros_like(self.seen)
        for column in np.flatnonzero(~self.seen.all(axis=0)).tolist():
            if column not in columns:
                self.filled[:, column] = _held(series.values[:, column])
            elif self.seen[:, column].any():
                self._bridge(column, own.longest[column] if self.filterable else 0)
            else:
                raise DataError(f"Column {series.names[column]!r} has no values, and the drift needs it.")
        trajectory = series.trajectory
        rows = np.flatnonzero(trajectory[:-1] == trajectory[1:])
        times = series.times[rows]
        durations = series.times[rows + 1] - times
        self.steps = Steps(rows, trajectory[rows], times, durations, self.filled[rows], self.filled[rows + 1])

    def starting_steps(self) -> Steps:
        """Those outside outages. If there are none, the filter can still start from the rest."""
        lost = np.asarray(self.lost.any(axis=1))
        sound = ~(lost[self.steps.rows] | lost[self.steps.rows + 1])
        return some_steps(self.steps, sound) if sound.any() or not self.filterable else self.steps

    def _bridge(self, column: int, longest: float) -> None:
        values, seen, times = self.filled[:, column], self.seen[:, column], self.series.times
        spans = np.full(len(values), np.inf)
        for rows in np.split(np.arange(len(values)), np.cumsum(self.series.lengths)[:-1]):
            known = rows[seen[rows]]
            if not len(known):
                values[rows] = values[seen].mean()
                continue
            values[rows] = np.interp(times[rows], times[known], values[known])
            spans[rows] = np.diff([rows[0] - 1, *known, rows[-1] + 1])[np.searchsorted(known, rows)]
        self.lost[:, column] = ~seen & (spans > longest)


def _held(values: Floats) -> Floats:
    seen = ~np.isnan(values)
    latest = np.maximum.accumulate(np.where(seen, np.arange(len(values)), seen.argmax()))
    return np.nan_to_num(values[latest])
