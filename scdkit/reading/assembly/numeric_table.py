"""One table as numbers, in trajectories."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.errors import DataError
from scdkit.reading.assembly.cautions import suspect_sentinels, suspect_spellings, suspect_time, suspect_wrapping
from scdkit.reading.assembly.column_roles import assign_roles, numbers_and_dates
from scdkit.reading.assembly.long_form import doubts_about_labels
from scdkit.reading.assembly.pivoting import widened
from scdkit.reading.assembly.replicates import as_trajectories, averaged
from scdkit.reading.assembly.trajectories import broken_at_gaps, rows_with_times, runs_of
from scdkit.reading.cells.numerals import sentinels
from scdkit.reading.cells.table import Table
from scdkit.reading.formats.frames import plain_cells
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.time_values import stamps_of
from scdkit.series.checks import check_finite

_CACHED_ROWS = 2048


@dataclass(frozen=True, eq=False)
class NumericTable:
    """Rows in order, trajectory after trajectory.

    Attributes:
        stamps: The times, as floats or datetime64; None if the source has none.
        unit: The unit of float stamps, if known.
        cautions: The notes that also deserve a warning.
        origin: The date at time 0 of float stamps, if known.
    """

    label: str
    names: list[str]
    values: Floats
    stamps: Any
    lengths: list[int]
    unit: str | None
    notes: list[str]
    cautions: list[str]
    origin: str | None = None


def numeric_table_of(table: Table, options: ReadOptions, times: Any = None) -> NumericTable:
    """`times`, if given, are the caller's own, one for each row."""
    if not len(table.rows) or not table.columns:
        raise DataError(f"There is no data in {table.label}.")
    if times is not None:
        table, options = _with_times(table, times), replace(options, time=["t="])
    table, options = widened(table, options)
    numbers, dated = numbers_and_dates(table, options)
    roles = assign_roles(table, numbers, dated, options)
    names = [table.name(j) for j in roles.variables]
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"{names.count(name)} columns of {table.label} are named {name!r}. Give each its own name.")
    columns = [numbers.checked(j) for j in roles.variables]
    if marks := sentinels(options.missing):
        columns = [np.where(np.isin(column, marks), np.nan, column) for column in columns]
    values = _side_by_side(columns)
    check_finite(values, names, table.place)

    stamps, unit = stamps_of(table, numbers, roles.time, options) if roles.time else (None, None)
    if roles.time and times is None:
        role = "only orders the rows" if options.dt else "is the time"
        table.notes.append(f"Column {' with '.join(repr(table.name(j)) for j in roles.time)} {role}.")
    rows = rows_with_times(table, roles, stamps, own=times is None)
    cautions = table.cautions + doubts_about_labels(table, numbers, roles, stamps, options)
    cautions += [doubt for j in roles.group for doubt in suspect_spellings(table, j, "trajectories")]
    runs = runs_of(table, roles, stamps, rows, options)
    if len(rows) < len(values) and not (options.bridge or options.join or options.sort or options.replicates):
        runs = broken_at_gaps(runs, stamps)
    if options.replicates and stamps is None:
        raise DataError(
            f"Replicates share a time, but {table.label} has no time column. Name it with {mend('time', 'COLUMN')}."
        )
    if options.replicates == "mean":
        values, stamps, runs = averaged(values, stamps, runs, names, table.notes, keep_runs=bool(options.group))
    elif options.replicates:
        runs = as_trajectories(stamps, runs, table.notes)
    rows = np.concatenate(runs)
    if len(rows) < len(values) or (rows[1:] < rows[:-1]).any():
        values, stamps = values[rows], None if stamps is None else stamps[rows]
    cautions += suspect_sentinels(columns, names) + suspect_time(table, roles, values, options)
    cautions += suspect_wrapping(table, values, names)
    return NumericTable(table.label, names, values, stamps, [len(run) for run in runs], unit, table.notes, cautions)


def _side_by_side(columns: list[Floats]) -> Floats:
    values = np.empty((len(columns[0]), len(columns)))
    for start in range(0, len(values), _CACHED_ROWS):  # in blocks, since whole columns would thrash the cache
        rows = slice(start, start + _CACHED_ROWS)
        values[rows] = np.array([column[rows] for column in columns]).T
    return values


def _with_times(table: Table, times: Any) -> Table:
    if np.ndim(times) != 1 or len(times) != len(table.rows):
        found = f"{len(times)} times" if np.ndim(times) == 1 else f"times of shape {np.shape(times)}"
        raise DataError(f"There are {found} for the {len(table.rows)} rows of {table.label}. Give one for each row.")
    cells = plain_cells(pd.Series(times), "t")
    return replace(table, headings=[*table.headings, "t="], columns=[*table.columns, cells])
