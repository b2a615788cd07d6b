"""Each variable's steps between two of its own observations, whatever the other columns miss."""

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.series.time_series import TimeSeries

# A step this many times longer than its column's usual one is an outage: the state at its start says nothing about it.
_OUTAGE = 10


class OwnSteps:
    """Arrays of shape (rows, p). A step is filed under the row at which it starts.

    They are stored column by column, in which numpy works many times faster on long, narrow arrays.

    Attributes:
        seen: Whether the cell was observed.
        before: The row of the last observation at or before the cell, in its trajectory; -1 if there is none.
        after: Likewise the first at or after it.
        usable: Whether a step starts here.
        ends: The row at which it ends; where none starts, the row itself.
        durations: Its length in time; 1 where none starts.
        longest: (p,), the most rows that a step may span. A longer gap is an outage.
    """

    def __init__(self, series: TimeSeries) -> None:
        count = len(series.times)
        rows = np.arange(count)[:, None]
        last_rows = np.repeat(np.cumsum(series.lengths) - 1, series.lengths)[:, None]
        first_rows = last_rows - np.repeat(series.lengths, series.lengths)[:, None] + 1
        self.seen: Bools = ~np.isnan(series.values, order="F")
        self.complete = bool(self.seen.all())
        before = np.maximum.accumulate(np.where(self.seen, rows, -1))
        after = np.minimum.accumulate(np.where(self.seen, rows, count)[::-1])[::-1]
        self.before: Ints = np.where(before >= first_rows, before, -1)
        self.after: Ints = np.where(after <= last_rows, after, -1)
        ends = np.roll(self.after, -1, axis=0)
        self.usable: Bools = self.seen & (ends >= 0) & (rows < last_rows)
        self.longest: Floats = np.full(self.seen.shape[1], float(_OUTAGE))
        for column in np.flatnonzero(self.usable.any(axis=0) & ~self.seen.all(axis=0)):
            spans = ends[:, column] - rows[:, 0]
            self.longest[column] *= np.median(spans[self.usable[:, column]])
            self.usable[:, column] &= spans <= self.longest[column]
        self.ends: Ints = np.where(self.usable, ends, rows)
        self._flat_ends = (self.ends + count * np.arange(self.ends.shape[1])).T
        self.durations: Floats = np.where(self.usable, series.times[self.ends.T].T - series.times[:, None], 1.0)

    def at_ends(self, values: Floats) -> Floats:
        return values.T.take(self._flat_ends).T

    def differences(self, values: Floats) -> Floats:
        """The end of each step less its start; 0 where none starts."""
        return np.where(self.usable, self.at_ends(values) - values, 0.0)

    def totals(self, per_row: Floats) -> Floats:
        """The sum over the rows that each step passes through, its last apart; 0 where none starts."""
        if self.complete:
            return np.where(self.usable, per_row, 0.0)
        running = np.cumsum(per_row, axis=0)
        # A difference of running sums rounds, so it serves only for the rows after a step's first.
        rest = self.at_ends(np.roll(running, 1, axis=0)) - running
        return np.where(self.usable, per_row + rest, 0.0)

    def mean(self, values: Floats) -> Floats:
        """(p,), over each variable's steps."""
        means: Floats = (values * self.usable).sum(axis=0) / np.maximum(self.usable.sum(axis=0), 1)
        return means
