"""A record as the extended Kalman filter reads it: the readings of a system, and the columns that drive it."""

import copy
from typing import Self

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.filtering.grid import Grid
from scdkit.model.components import Clock
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import System
from scdkit.series.transitions import Transitions


class Record:
    """A cell is a reading that has an innovation. Cells are listed row by row.

    Attributes:
        table: (rows, p), every column, with gaps filled and 0 for an unmeasured state.
        readings: (rows, k), of the system's k columns; 0 where there is none.
        seen: (rows, k), whether there is one.
        counted: (rows, k), whether it is a cell. A state's reading in a stretch's first row only starts the filter.
        cell_rows, cell_columns: (cells,).
        cell_bounds: (runs + 1,), the first cell of each run, and then their number.
        first_rows: (runs,).
        spreads: (k,), the standard deviation of each one's readings; 0 where it has none.
    """

    def __init__(self, transitions: Transitions, system: System, table: Floats) -> None:
        self.transitions, self.system, self.table = transitions, system, table
        self.grid, self.clock, self.width = Grid(transitions), Clock.of(transitions), len(system.states)
        self.seen: Bools = np.ascontiguousarray(transitions.seen[:, system.columns])
        self.readings: Floats = np.where(self.seen, table[:, system.columns], 0.0)
        self.counted = self.seen.copy()
        self.counted[transitions.first_rows, : self.width] = False
        self.cell_rows, self.cell_columns = np.nonzero(self.counted)
        self.first_rows: Ints = self.grid.rows[self.grid.bounds[:-1]]
        self.cell_bounds: Ints = np.searchsorted(self.cell_rows, [*self.first_rows, len(table)])
        pairs = zip(self.readings.T, self.seen.T, strict=True)
        self.spreads = np.array(
            [(own[seen].std() or np.abs(own).max() or 1.0) if seen.any() else 0.0 for own, seen in pairs]
        )

    @property
    def measured(self) -> Bools:
        """(k,)."""
        return self.spreads > 0

    def on(self, grid: Grid) -> Self:
        moved = copy.copy(self)
        moved.grid = grid
        return moved

    def own(self, drift: PlacedDrift) -> Floats:
        """What the drift reads in the step from each row. A delayed column has its mean over that step."""
        own = drift.own(self.table)
        for place, (column, (_, delay)) in enumerate(zip(drift.delayed, drift.drift.delayed_variables(), strict=True)):
            own[:, len(drift.columns) + place] = self._delayed(column, delay)
        return own

    def _delayed(self, column: int, delay: float) -> Floats:
        """Each value holds until the next row, and a stretch's first has always held."""
        values, first, usual = self.table[:, column], self.transitions.first_rows, self.clock.usual_step
        lengths = np.where(self.clock.intervals > 0, self.clock.intervals, usual)
        edges, totals = (np.append(0, np.cumsum(each)) for each in (lengths, lengths * (values - values.mean())))
        delay = self.system.held_delay(column, delay, usual)

        def integral(until: Floats) -> Floats:
            early = np.minimum(until - edges[first], 0)
            return np.asarray(np.interp(until - early, edges, totals) + early * (values[first] - values.mean()))

        return np.asarray((integral(edges[1:] - delay) - integral(edges[:-1] - delay)) / lengths + values.mean())
