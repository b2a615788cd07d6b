"""Transitions: a record's steps, outages and history, which no model changes."""

from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio, take_rows
from scdkit.series.gaps import Gaps
from scdkit.series.outages import steps_between
from scdkit.series.time_series import TimeSeries, with_values

_LONGEST_USUAL_LAG = 6  # rows; each further one adds candidates that are rarely true
_ROWS_FOR_A_LAG = 10  # of a typical stretch, since each lag costs it a step


class Transitions:
    """Each variable's steps between two of its own readings, whatever the other columns miss.

    A step is filed under the row at which it starts, and never crosses an outage. A stretch is a range of rows that
    steps hold together. Tables are stored column by column, in which numpy is faster on long, narrow arrays.

    Attributes:
        series: The data.
        runs: (rows,), the trajectory of each row; in a part of a record, that of the whole.
        source_rows: (rows,), each row's place in that whole.
        seen: (rows, p), whether a cell was read.
        usable: (rows, p), whether a step starts there.
        ends: (rows, p), the row at which it ends; where none starts, the row itself.
        durations: (rows, p), its length in time; 1 where none starts.
        intervals: (rows,), the time to the next row; 0 in a stretch's last.
        first_rows: (rows,), the first row of each row's stretch.
        history: (rows,), how many earlier rows a delay may read: back to the stretch's start, or to an empty row.
        usual_lags: The longest lag worth trying where the user names none.
    """

    def __init__(self, series: TimeSeries) -> None:
        self.series, self.runs = series, series.trajectory
        self.seen: Bools = ~np.isnan(series.values, order="F")
        count, times = len(self.seen), series.times
        self.source_rows = rows = np.arange(count)
        self.ends: Ints = _ends(times, self.runs, self.seen)
        self.usable: Bools = np.greater(self.ends, rows[:, None], order="F")
        self.durations: Floats = np.asfortranarray(np.where(self.usable, times[self.ends.T].T - times[:, None], 1.0))

        crossed = np.maximum.accumulate(self.ends.max(axis=1)) > rows
        self.intervals: Floats = np.diff(times, append=0.0) * crossed
        self.first_rows: Ints = np.maximum.accumulate(np.where(np.roll(crossed, 1), 0, rows))
        after_empty = np.maximum.accumulate(np.where(np.roll(self.seen.any(axis=1), 1), 0, rows))
        self.history: Ints = rows - np.maximum(self.first_rows, after_empty)
        lengths = np.unique(self.first_rows[crossed], return_counts=True)[1] + 1
        typical = int(np.median(np.repeat(lengths, lengths))) if len(lengths) else 0
        self.usual_lags = max(min(_LONGEST_USUAL_LAG, typical // _ROWS_FOR_A_LAG), 1)

    @cached_property
    def gaps(self) -> Gaps | None:
        """The missing cells, if there are any."""
        return None if self.seen.all() else Gaps(self.series, self.ends)

    @cached_property
    def filled(self) -> Floats:
        """(rows, p), the readings, with missing cells estimated from their own column alone."""
        return np.asfortranarray(self.gaps.filled(self.series.values) if self.gaps else self.series.values)

    @cached_property
    def moves(self) -> Floats:
        """(rows, p), each step's change; 0 where none starts."""
        return self.at_ends(self.filled) - self.filled

    @cached_property
    def resolution(self) -> Floats:
        """(p,), each column's least move, which is its unit if it was rounded; 0 for one that never moves."""
        least: Floats = np.abs(self.moves).min(axis=0, where=self.moves != 0, initial=np.inf)
        return np.nan_to_num(least, posinf=0.0)

    @cached_property
    def autocorrelations(self) -> Floats:
        """(p,), each column's correlation with its next row, by the variogram."""
        moved = np.diff(self.filled, axis=0)[self.intervals[:-1] > 0]
        return 1 - ratio((moved**2).sum(axis=0) / max(len(moved), 1), 2 * self.filled.var(axis=0))

    def earlier(self, delay: int) -> Ints:
        """The row so many before each, or else its stretch's first."""
        return np.asarray(np.maximum(np.arange(len(self.runs)) - delay, self.first_rows))

    def last_known(self, delay: int = 0) -> Floats:
        """(rows, p), the last reading `delay` rows back or more, fading to its column's mean by the autocorrelation."""
        rows, means = np.arange(len(self.runs))[:, None], self.filled.mean(axis=0)
        last = np.maximum.accumulate(np.where(self.seen, rows, -1))
        last = np.pad(last, ((delay, 0), (0, 0)), constant_values=-1)[: len(rows)]
        readings = np.take_along_axis(self.filled, last, axis=0)
        kept = np.maximum(self.autocorrelations, 0) ** (rows - last) * (last >= self.first_rows[:, None])
        return np.asfortranarray(np.where(last == rows, readings, means + kept * (readings - means)))

    def at_ends(self, values: Floats) -> Floats:
        """A (rows, p) table's entry at the end of each step."""
        return np.asarray(values.T.take(self._flat_ends).T) if self.gaps else take_rows(values, self.ends[:, 0])

    @cached_property
    def _flat_ends(self) -> Ints:
        return (self.ends + len(self.ends) * np.arange(self.ends.shape[1])).T

    def totals(self, per_row: Floats) -> Floats:
        """A (rows, p) table's sum over the rows that each step passes through, its last apart; 0 where none starts."""
        if not self.gaps:
            return np.where(self.usable, per_row, 0.0)
        running = np.cumsum(per_row, axis=0)
        # A difference of running sums rounds, so it serves only for the rows after a step's first.
        rest = self.at_ends(np.roll(running, 1, axis=0)) - running
        return np.where(self.usable, per_row + rest, 0.0)

    def mean(self, values: Floats) -> Floats:
        """(p,), a (rows, p) table's mean over each variable's steps."""
        return ratio((values * self.usable).sum(axis=0), self.usable.sum(axis=0, dtype=float))


def _ends(times: Floats, runs: Ints, seen: Bools) -> Ints:
    """(rows, p). In a record without gaps, all the columns are views of one."""

    def of_column(column: int) -> Ints:
        own, (starts, ends) = np.arange(len(times)), steps_between(times, runs, seen[:, column])
        own[starts] = ends
        return own

    shared = of_column(int(seen.sum(axis=0).argmax()))
    if seen.all():
        return np.broadcast_to(shared[:, None], seen.shape)
    return np.array([shared if seen[:, column].all() else of_column(column) for column in range(seen.shape[1])]).T


def of_blocks(whole: Transitions, blocks: list[Ints]) -> Transitions:
    """The steps from these ranges of rows, each range a stretch of its own. They are offered the lags of the whole."""
    series, pieces = whole.series, [np.append(block, block[-1] + 1) for block in blocks]
    rows, lengths = np.concatenate(pieces), [len(piece) for piece in pieces]
    part = Transitions(TimeSeries(series.values[rows], series.times[rows], series.names, lengths=lengths))
    part.usual_lags, part.runs, part.source_rows = whole.usual_lags, whole.runs[rows], rows
    return part


def without_cells(whole: Transitions, cells: Bools) -> Transitions:
    """With these readings taken as missing."""
    if not cells.any():
        return whole
    part = Transitions(with_values(whole.series, np.where(cells, np.nan, whole.series.values)))
    part.usual_lags, part.runs, part.source_rows = whole.usual_lags, whole.runs, whole.source_rows
    return part
