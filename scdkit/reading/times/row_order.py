"""Rows in any order as trajectories in which time rises."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from scdkit.arrays import Ints
from scdkit.errors import DataError
from scdkit.reading.options import FOR_REPLICATES, ReadOptions, mend

SHORTEST_RUN = 3
_ROUNDING = 1e-6  # of a step: far above the error of summed floats, and far below any real offset


def shown(stamp: Any) -> str:
    """A time for a message."""
    if isinstance(stamp, np.datetime64):
        whole_day = stamp == stamp.astype("M8[D]")
        return str(stamp.astype("M8[D]")) if whole_day else str(stamp.astype("M8[us]").item().isoformat())
    return f"{stamp:.15g}"


def snapped(stamps: Any, owners: Ints) -> Any:
    """The times of several series, with those made equal that differ only by rounding, as 0.3 and 3 * 0.1 do."""
    if stamps.dtype.kind == "M":
        return stamps
    order = np.lexsort((stamps, owners))
    steps = np.diff(stamps[order])[np.diff(owners[order]) == 0]
    if not (steps > 0).any():
        return stamps
    distinct, places = np.unique(stamps, return_inverse=True)
    apart = np.diff(distinct, prepend=-np.inf) > _ROUNDING * steps[steps > 0].min()
    return distinct[apart][np.cumsum(apart) - 1][places]


def split_runs(
    stamps: Any, rows: Ints, options: ReadOptions, place: Callable[[int], str], regroup: Callable[[], str | None]
) -> tuple[list[Ints], list[str]]:
    """The given rows as trajectories, and notes on what that took.

    `regroup` names a column that would tell apart the rows that share a time, if there is one.
    """
    times = stamps[rows]
    notes: list[str] = []
    if (times[1:] > times[:-1]).all():
        return [rows], notes
    if options.sort:
        rows = rows[np.argsort(times, kind="stable")]
        notes.append("Sorted the rows by time.")
    elif (times[1:] < times[:-1]).sum() > (times[1:] > times[:-1]).sum():
        rows = rows[::-1]
        notes.append("The newest row came first, so the order was reversed.")
    times = stamps[rows]

    repeats = np.flatnonzero(times[1:] == times[:-1]) + 1
    if len(repeats) and not options.replicates:
        column = regroup()
        if column or options.dt is None:
            cure = f"{FOR_REPLICATES} Otherwise remove one, or take the rows as equal steps with {mend('dt', 'STEP')}."
            if column:
                cure = (
                    f"Column {column!r} tells such rows apart: make each of its values a trajectory with "
                    f"{mend('group', repr(column))} or a variable with {mend('pivot', repr(column))}, "
                    f"or keep one with {mend('where', 'COLUMN=VALUE')}. {FOR_REPLICATES}"
                )
            raise DataError(f"The time {shown(times[repeats[0]])} is repeated at {place(rows[repeats[0]])}. {cure}")
        notes.append("Rows that share a time were taken as steps in their order.")

    falls = np.flatnonzero(times[1:] < times[:-1]) + 1
    bounds = [0, *falls, len(rows)]
    for (start, fall), end in zip(pairwise(bounds), bounds[2:], strict=False):
        long_enough = min(fall - start, end - fall) >= SHORTEST_RUN
        # Starting over means going back to about the start, and then covering the same times again.
        early = start + max(np.count_nonzero(times[start:fall] == times[start]), (fall - start) // 10)
        if not (long_enough and times[fall] < times[early] <= times[end - 1]):
            column = regroup()
            raise DataError(
                f"The time falls from {shown(times[fall - 1])} to {shown(times[fall])} at {place(rows[fall])}. "
                f"Sort the rows with {mend('sort')}, or name a column of trajectories with "
                f"{mend('group', repr(column) if column else 'COLUMN')}."
            )
    if len(falls):
        notes.append(f"The time starts over, which makes {len(falls) + 1} trajectories.")
    return np.split(rows, falls), notes
