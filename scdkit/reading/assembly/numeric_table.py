"""One table as numbers, in trajectories."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats, Ints
from scdkit.errors import DataError
from scdkit.reading.assembly.column_roles import Roles, assign_roles
from scdkit.reading.cells.numerals import Numbers, sentinels
from scdkit.reading.cells.table import Table, is_text
from scdkit.reading.formats.frames import plain_cells
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.date_spellings import holds_times
from scdkit.reading.times.row_order import split_runs
from scdkit.reading.times.time_values import stamps_of
from scdkit.series.checks import check_finite

_USUAL_SENTINELS = re.compile(r"-9{2,}(\.9+)?|9{3,}\.9+|9{4,}|-32768")
_LONG_RISE = 10
_CACHED_ROWS = 2048
_MOST_TIMES_MISSING = 0.2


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
    dated = [j for j, cells in enumerate(table.columns) if holds_times(cells)]
    numbers = Numbers(table, [j for j in range(len(table.columns)) if j not in dated], options)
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
    rows = _rows_with_times(table, roles, stamps, own=times is None)
    runs = _runs(table, roles, stamps, rows, options)
    if len(rows) < len(values) and not (options.bridge or options.join or options.sort):
        runs = _broken_at_gaps(runs, stamps)
    rows = np.concatenate(runs)
    if len(rows) < len(values) or (rows[1:] < rows[:-1]).any():
        values, stamps = values[rows], None if stamps is None else stamps[rows]
    cautions = _suspect_sentinels(columns, names) + _suspect_time(table, roles, values, options)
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


def _rows_with_times(table: Table, roles: Roles, stamps: Any, own: bool) -> Ints:
    """The rows to keep. A few of a table's `own` times may be missing."""
    if stamps is None:
        return np.arange(len(table.rows))
    lost, name = np.flatnonzero(~np.isfinite(stamps)), table.name(roles.time[0]).rstrip("=")
    if len(lost) and (not own or len(lost) > _MOST_TIMES_MISSING * len(stamps) or np.isinf(stamps).any()):
        raise DataError(
            f"Column {name!r} has no valid time at {table.place(lost[0])}. "
            f"Fill it in, or name another column with {mend('time', 'COLUMN')}."
        )
    if len(lost):
        first = f"{table.row_word} {table.rows[lost[0]]}"
        table.notes.append(f"Left out the rows that have no time ({len(lost):,}, from {first}).")
    return np.flatnonzero(np.isfinite(stamps))


def _broken_at_gaps(runs: list[Ints], stamps: Any) -> list[Ints]:
    """No step may cross a row that had no time."""
    lost_so_far = np.cumsum(~np.isfinite(stamps))
    return [piece for run in runs for piece in np.split(run, np.flatnonzero(np.diff(lost_so_far[run])) + 1)]


def _runs(table: Table, roles: Roles, stamps: Any, rows: Ints, options: ReadOptions) -> list[Ints]:
    groups = [rows]
    if roles.group:
        keys = pd.DataFrame({j: _labels(table, j, rows) for j in roles.group})
        groups = [rows[members] for members in keys.groupby(roles.group, sort=False).indices.values()]
        groups.sort(key=lambda members: int(members[0]))
        table.notes.append(f"Each value of {table.listed(roles.group)} is a trajectory ({len(groups):,}).")
    if stamps is None:
        return groups
    runs = []
    for members in groups:
        found, notes = split_runs(stamps, members, options, table.place, lambda: _telling_column(table, roles, stamps))
        runs += found
        table.notes.extend(notes)
    return runs


def _labels(table: Table, column: int, rows: Ints) -> Ints:
    cells = table.columns[column].iloc[rows]
    codes, _ = pd.factorize(cells.str.strip().replace("", None) if is_text(cells) else cells)
    if (codes < 0).any():
        raise DataError(
            f"Column {table.name(column)!r} names no trajectory at {table.place(rows[codes.argmin()])}. Fill it in."
        )
    return np.asarray(codes)


def _telling_column(table: Table, roles: Roles, stamps: Any) -> str | None:
    """A column of few values that, with the time, tells every row from the others."""
    known = {"time": stamps} | {str(j): table.columns[j].to_numpy() for j in roles.group}
    for j, cells in enumerate(table.columns):
        if j not in roles.time + roles.group and 1 < cells.nunique() <= len(cells) / 3:
            keys = pd.DataFrame(known | {"value": cells.to_numpy()})
            if not keys.duplicated().any() and keys["time"].nunique() <= 0.75 * len(keys):
                return table.name(j)
    return None


def _suspect_sentinels(columns: list[Floats], names: list[str]) -> list[str]:
    """Values such as -999 that lie far outside the rest of their column."""
    found: dict[str, str] = {}
    for name, column in zip(names, columns, strict=True):
        for extreme in (np.fmin.reduce(column), np.fmax.reduce(column)):
            if _USUAL_SENTINELS.fullmatch(text := f"{extreme:.12g}"):
                rest = column[np.abs(column - extreme) > 0]
                if len(rest) and np.abs(rest - extreme).min() > np.ptp(rest):
                    found.setdefault(text, name)
    return [
        f"Column {name!r} holds {text}, far from its other values. If that marks a missing cell, "
        f"give {mend('missing', text)}."
        for text, name in found.items()
    ]


def _suspect_time(table: Table, roles: Roles, values: Floats, options: ReadOptions) -> list[str]:
    """A first column that only rises may be uneven times, or a variable that grows."""
    if roles.time or options.columns or roles.variables[0] or len(values) < _LONG_RISE:
        return []
    if not (values[1:, 0] > values[:-1, 0]).all():
        return []
    name = table.name(0)
    doubt = f"Column {name!r} of {table.label} only rises. If it is the time, give {mend('time', repr(name))}"
    if not table.headings[0] and options.dt is None:
        raise DataError(f"{doubt}; if it is a variable, give {mend('dt', 'STEP')}.")
    return [f"{doubt}; it was taken for a variable."]
