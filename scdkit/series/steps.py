"""The transitions of a series."""

from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Steps:
    """The usable transitions, in order. None spans two trajectories or an outage, or touches a missing cell.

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
