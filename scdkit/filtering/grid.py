"""The times at which the extended Kalman filter linearises the physics: the rows, and more between them."""

import numpy as np

from scdkit.arrays import Floats, Ints
from scdkit.series.transitions import Transitions


class Grid:
    """Each node ends a piece of the step from one row to the next. Arrays have an entry for each node.

    Attributes:
        pieces: (rows,), how many lead to each row.
        row_nodes: (rows,), the node of each row.
        rows: The row that the node's step leads to.
        sources: The row that it starts from; for a stretch's first row, that row.
        durations: Of the piece that ends at the node; 0 at a stretch's first row.
        times: At which that piece starts.
        elapsed: The share of the step that has passed at the middle of that piece.
        bounds: (runs + 1,), the first node of each run, and then their number.
        resumptions: The nodes that follow an outage within a run.
    """

    def __init__(self, transitions: Transitions, pieces: Ints | None = None) -> None:
        arrivals, self._transitions = np.roll(transitions.intervals, 1), transitions
        self.pieces: Ints = np.where(arrivals > 0, 1 if pieces is None else pieces, 1)
        self.row_nodes: Ints = np.cumsum(self.pieces) - 1
        self.rows: Ints = np.repeat(np.arange(len(arrivals)), self.pieces)
        self.durations: Floats = (arrivals / self.pieces)[self.rows]
        self.sources: Ints = self.rows - (self.durations > 0)
        ahead = self.row_nodes[self.rows] - np.arange(len(self.rows)) + 1
        self.times: Floats = transitions.series.times[self.rows] - ahead * self.durations
        self.elapsed: Floats = 1 - (ahead - 0.5) / self.pieces[self.rows]
        firsts = np.diff(transitions.series.trajectory, prepend=-1) != 0
        self.bounds: Ints = np.append(self.row_nodes[firsts], len(self.rows))
        self.resumptions: Ints = self.row_nodes[(arrivals == 0) & ~firsts]

    def __len__(self) -> int:
        return len(self.rows)

    def finer(self) -> "Grid":
        """With the longest pieces halved, and any others that would then be longer."""
        arrivals = np.roll(self._transitions.intervals, 1)
        longer = arrivals / self.pieces > self.durations.max() / np.sqrt(2)
        return Grid(self._transitions, self.pieces * (1 + longer))

    def carried(self, coarser: "Grid", before: Floats, after: Floats) -> tuple[Floats, Floats]:
        """States before and after each node's readings, interpolated from those on a grid that this one divides."""
        ratios = (self.pieces // coarser.pieces)[self.rows]
        nodes, behind = np.divmod(self.row_nodes[self.rows] - np.arange(len(self)), ratios)
        nodes, shares = coarser.row_nodes[self.rows] - nodes, (behind / ratios)[:, None]
        between = (1 - shares) * before[nodes] + shares * after[nodes - 1]
        return between, np.where(shares > 0, between, after[nodes])
