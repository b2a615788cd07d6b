"""Record: one table as numbers, in trajectories."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats, Ints
from scdkit.data.checks import check_finite
from scdkit.data.dates import holds_times, parse_times
from scdkit.data.frames import plain_cells
from scdkit.data.numerals import Numbers, sentinels
from scdkit.data.options import ReadOptions, mend
from scdkit.data.order import split_runs
from scdkit.data.roles import CALENDAR, Roles, assign_roles, calendar_part, is_clock, words_of
from scdkit.data.table import Table, as_text, is_text, split_unit
from scdkit.data.units import unit_named
from scdkit.errors import DataError

_USUAL_SENTINELS = re.compile(r"-9{2,}(\.9+)?|9{3,}\.9+|9{4,}|-32768")
_LONG_RISE = 10


@dataclass(frozen=True, eq=False)
class Record:
    """Rows in order, trajectory after trajectory.

    Attributes:
        stamps: The times, as floats or datetime64; None if the source has none.
        unit: The unit of float stamps, if known.
        cautions: The notes that also deserve a warning.
    """

    label: str
    names: list[str]
    values: Floats
    stamps: Any
    lengths: list[int]
    unit: str | None
    notes: list[str]
    cautions: list[str]


def record_of(table: Table, options: ReadOptions, times: Any = None) -> Record:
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
    values = np.array([numbers.checked(j) for j in roles.variables]).T
    if marks := sentinels(options.missing):
        values[np.isin(values, marks)] = np.nan
    check_finite(values, names, table.place)

    stamps, unit = _stamps(table, numbers, roles.time, dated, options) if roles.time else (None, None)
    if roles.time and times is None:
        role = "only orders the rows" if options.dt else "is the time"
        table.notes.append(f"Column {' with '.join(repr(table.name(j)) for j in roles.time)} {role}.")
    runs = _runs(table, roles, stamps, _rows_with_times(table, roles, stamps, values), options)
    rows = np.concatenate(runs)
    if len(rows) < len(values) or (np.diff(rows) < 0).any():
        values, stamps = values[rows], None if stamps is None else stamps[rows]
    cautions = _suspect_sentinels(values, names) + _suspect_time(table, roles, values, options)
    return Record(table.label, names, values, stamps, [len(run) for run in runs], unit, table.notes, cautions)


def _with_times(table: Table, times: Any) -> Table:
    if np.ndim(times) != 1 or len(times) != len(table.rows):
        found = f"{len(times)} times" if np.ndim(times) == 1 else f"times of shape {np.shape(times)}"
        raise DataError(f"There are {found} for the {len(table.rows)} rows of {table.label}. Give one for each row.")
    cells = plain_cells(pd.Series(times), "t")
    return replace(table, headings=[*table.headings, "t="], columns=[*table.columns, cells])


def _stamps(
    table: Table, numbers: Numbers, time: list[int], dated: list[int], options: ReadOptions
) -> tuple[Any, str | None]:
    column, name = time[0], table.name(time[0])
    if len(time) == 2 and is_clock(table, time[1]) and not is_clock(table, column):
        return parse_times(table, column, options.date_format) + parse_times(table, time[1], None), None
    if len(time) > 1:
        return _calendar_dates(table, numbers, time), None
    if column in numbers and not options.date_format and not _are_packed_dates(name, numbers.rough(column)):
        words, unit = words_of(name), split_unit(name)[1]
        named = unit_named(unit) or (unit_named(words[-1]) if words and (len(words) > 1 or len(name) > 1) else None)
        return numbers.checked(column), named or unit
    stamps = parse_times(table, column, options.date_format)
    return (stamps / np.timedelta64(1, "s"), "seconds") if stamps.dtype.kind == "m" else (stamps, None)


def _are_packed_dates(name: str, values: Floats) -> bool:
    """Whether numbers such as 20240131 or 202401 are dates, whose differences would be wrong."""
    if not np.isfinite(values).all() or (values % 1).any():
        return False
    if values.min() >= 16_000_101 and values.max() <= 22_001_231:
        if not ((values % 100 >= 1) & (values % 100 <= 31)).all():
            return False
        values = values // 100
    elif not {"date", "month", "period", "yyyymm", "datum"} & set(words_of(name)):
        return False
    return bool(((values >= 160_001) & (values <= 220_012) & (values % 100 >= 1) & (values % 100 <= 12)).all())


def _calendar_dates(table: Table, numbers: Numbers, time: list[int]) -> Any:
    """Dates from columns for the year, the month and so on, in that order."""
    if len(time) > len(CALENDAR):
        raise DataError(f"The time takes at most {len(CALENDAR)} columns: {', '.join(CALENDAR)}.")
    if time[1] not in numbers:  # months by name
        joined = as_text(table.columns[time[0]]).reset_index(drop=True)
        for column in time[1:3]:
            joined = joined + "-" + as_text(table.columns[column]).reset_index(drop=True)
        return parse_times(replace(table, columns=[joined], headings=[table.name(time[1])]), 0, "ymd")
    parts = {calendar_part(table.name(j)) or part: numbers.checked(j) for part, j in zip(CALENDAR, time, strict=False)}
    try:
        return pd.to_datetime(pd.DataFrame({"day": 1} | parts), errors="coerce").to_numpy()
    except (ValueError, OverflowError):
        raise DataError(f"Columns {table.listed(time)} of {table.label} are not a year, a month and so on.") from None


def _rows_with_times(table: Table, roles: Roles, stamps: Any, values: Floats) -> Ints:
    """Every row but those with neither a time nor a value."""
    if stamps is None:
        return np.arange(len(values))
    known = np.isfinite(stamps)
    lost = np.flatnonzero(~known)
    lost = lost[~np.isnan(values[lost]).all(axis=1)]
    if len(lost) or not known.any():
        name = table.name(roles.time[0]).rstrip("=")
        raise DataError(
            f"Column {name!r} has no valid time at {table.place(lost[0] if len(lost) else 0)}. "
            f"Fill it in, remove the row, or name another column with {mend('time', 'COLUMN')}."
        )
    return np.flatnonzero(known)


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


def _suspect_sentinels(values: Floats, names: list[str]) -> list[str]:
    """Values such as -999 that lie far outside the rest of their column."""
    found: dict[str, str] = {}
    for extremes in (np.fmin.reduce(values), np.fmax.reduce(values)):
        for column, extreme in enumerate(extremes):
            if _USUAL_SENTINELS.fullmatch(text := f"{extreme:.12g}"):
                rest = values[:, column][np.abs(values[:, column] - extreme) > 0]
                if len(rest) and np.abs(rest - extreme).min() > np.ptp(rest):
                    found.setdefault(text, names[column])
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
