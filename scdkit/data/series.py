"""TimeSeries: the one container for data."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Bools, Floats, Ints
from scdkit.errors import DataError


@dataclass(frozen=True, eq=False)
class Steps:
    """The usable transitions, in order. None spans two trajectories or touches a missing cell.

    Attributes:
        rows: (n,), the row of the series at which each step starts.
        trajectory: (n,), the trajectory that it belongs to.
        times: (n,), when it starts.
        durations: (n,), how long it lasts.
        start: (n, p), the state at its start.
        end: (n, p), the state at its end.
    """

    rows: Ints
    trajectory: Ints
    times: Floats
    durations: Floats
    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def constant_columns(self) -> Bools:
        """Whether each variable stays where it is in every step."""
        return np.asarray((self.start == self.end).all(axis=0))


class TimeSeries:
    """Named variables over time, in one or several trajectories. It holds read-only copies of what it is given.

    Args:
        values: (rows, variables); NaN marks a missing cell.
        times: Increasing within each trajectory; 0, 1, 2, ... by default.
        names: `x0`, `x1`, ... by default.
        lengths: The number of rows in each trajectory, where `values` holds several end to end.
        time_unit: The unit of `times`, if known.
        origin: The date at time 0 in ISO form, where the times came from dates.
        notes: What was decided while reading, in plain sentences.
    """

    def __init__(
        self,
        values: ArrayLike,
        times: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        *,
        lengths: Sequence[int] | None = None,
        time_unit: str | None = None,
        origin: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.values: Floats = np.array(values, dtype=float, order="C")
        rows, width = self.values.shape
        self.names = tuple(names) if names is not None else tuple(f"x{j}" for j in range(width))
        self.lengths = tuple(lengths) if lengths is not None else (rows,)
        counted = np.concatenate([np.arange(length) for length in self.lengths])
        self.times: Floats = np.array(counted if times is None else times, dtype=float)
        self.time_unit, self.origin, self.notes = time_unit, origin, tuple(notes)
        if len(self.times) != rows:
            raise DataError(f"There are {len(self.times)} times for {rows} rows.")
        self.values.flags.writeable = self.times.flags.writeable = False

    @property
    def trajectory(self) -> Ints:
        """The trajectory that each row belongs to."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def steps(self) -> Steps:
        """The transitions between consecutive complete rows."""
        complete, trajectory = ~np.isnan(self.values).any(axis=1), self.trajectory
        rows = np.flatnonzero(complete[:-1] & complete[1:] & (trajectory[:-1] == trajectory[1:]))
        times = self.times[rows]
        durations = self.times[rows + 1] - times
        return Steps(rows, trajectory[rows], times, durations, self.values[rows], self.values[rows + 1])

    def segments(self) -> list[tuple[Floats, Floats]]:
        """The (times, values) of each unbroken run of two or more complete rows, as writable copies."""
        rows = self.steps().rows
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []
        return [(self.times[run[0] : run[-1] + 2].copy(), self.values[run[0] : run[-1] + 2].copy()) for run in runs]

    def select(self, names: Sequence[str]) -> Self:
        """These columns only, with the same steps: a row that was incomplete is left empty."""
        chosen = copy.copy(self)
        chosen.names, chosen.values = tuple(names), self.values[:, [self.names.index(name) for name in names]]
        chosen.values[np.isnan(self.values).any(axis=1)] = np.nan
        chosen.values.flags.writeable = False
        return chosen
