"""TimeSeries: the one container for data."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Dates, Floats, Ints
from scdkit.errors import DataError, unknown
from scdkit.series.checks import as_floats, check_finite, check_times, checked_dates, checked_lengths, checked_names
from scdkit.series.outages import steps_between
from scdkit.series.steps import Steps

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMES_SHOWN = 8


class TimeSeries:
    """Named variables over time, in one or several trajectories. It holds read-only copies of what it is given.

    Args:
        values: (rows, variables); NaN or a mask marks a missing cell. A 1-D array is one variable.
        times: Increasing within each trajectory; 0, 1, 2, ... by default.
        names: `x0`, `x1`, ... by default.
        lengths: The number of rows in each trajectory, where `values` holds several end to end.
        time_unit: The unit of `times`, if known.
        origin: The date at time 0 in ISO form, where the times came from dates.
        notes: What was decided while reading, in plain sentences.
        dates: The date of each row, where the times only count equal steps.
    """

    dates: Dates | None = None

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
        dates: ArrayLike | None = None,
    ) -> None:
        self.values: Floats = as_floats(values, "The data", names)
        if self.values.ndim == 1:
            self.values = self.values[:, None].copy()
        if self.values.ndim != 2 or not self.values.size:
            several = " For several trajectories, pass a list of such arrays." if self.values.ndim == 3 else ""
            raise DataError(f"The data must have the shape (times, variables); got {self.values.shape}.{several}")
        rows, width = self.values.shape
        self.names = checked_names(names, width)
        self.lengths = checked_lengths(lengths, rows)
        if times is None:
            times = np.concatenate([np.arange(length) for length in self.lengths])
        self.times: Floats = as_floats(times, "The times")
        self.time_unit, self.origin, self.notes = time_unit, origin, tuple(notes)
        self.dates = None if dates is None else checked_dates(dates, rows)
        check_finite(self.values, self.names)
        check_times(self.times, self.lengths)
        self.values.flags.writeable = self.times.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.values.flags.writeable = self.times.flags.writeable = False  # pickle forgets the flag

    def __repr__(self) -> str:
        names = ", ".join(self.names[:_MOST_NAMES_SHOWN]) + (", ..." if len(self.names) > _MOST_NAMES_SHOWN else "")
        runs = f" in {len(self.lengths)} trajectories" if len(self.lengths) > 1 else ""
        span = f"time {self.times.min():.10g} to {self.times.max():.10g} {self.time_unit or ''}".rstrip()
        since = f" from {self.origin}" if self.origin else ""
        return f"<TimeSeries of {names}: {len(self.times):,} rows{runs}, {span}{since}>"

    def to_frame(self) -> "pd.DataFrame":
        """A copy as a DataFrame, indexed by `time`, or by `trajectory` and `time` where there are several."""
        import pandas as pd

        index: pd.Index[Any] = pd.Index(self.times, name="time", copy=True)
        if len(self.lengths) > 1:
            index = pd.MultiIndex.from_arrays([self.trajectory, index], names=["trajectory", "time"])
        return pd.DataFrame(self.values, index, list(self.names), copy=True)

    @property
    def trajectory(self) -> Ints:
        """The trajectory that each row belongs to."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def steps(self) -> Steps:
        """The transitions between consecutive complete rows, but for those across an outage."""
        trajectory = self.trajectory
        starts, ends = steps_between(self.times, trajectory, np.asarray(~np.isnan(self.values).any(axis=1)))
        rows = starts[ends == starts + 1]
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
        for name in names:
            if name not in self.names:
                raise DataError(unknown("column", name, self.names))
        chosen = copy.copy(self)
        chosen.names, chosen.values = tuple(names), self.values[:, [self.names.index(name) for name in names]]
        chosen.values[np.isnan(self.values).any(axis=1)] = np.nan
        chosen.values.flags.writeable = False
        return chosen


def with_values(series: TimeSeries, values: Floats, names: Sequence[str] | None = None) -> TimeSeries:
    """Other values, or other columns, at the same times."""
    return TimeSeries(
        values,
        series.times,
        names or series.names,
        lengths=series.lengths,
        time_unit=series.time_unit,
        origin=series.origin,
        notes=series.notes,
        dates=series.dates,
    )


def same_data(first: TimeSeries, second: TimeSeries) -> bool:
    same_rows = first.names == second.names and np.array_equal(first.times, second.times)
    return same_rows and np.array_equal(first.values, second.values, equal_nan=True)
