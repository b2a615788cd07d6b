"""Which rows make up each trajectory."""

from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Ints
from scdkit.errors import DataError
from scdkit.reading.assembly.column_roles import Roles
from scdkit.reading.cells.table import Table, is_text
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.row_order import split_runs

_MOST_TIMES_MISSING = 0.2


def rows_with_times(table: Table, roles: Roles, stamps: Any, own: bool) -> Ints:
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


def broken_at_gaps(runs: list[Ints], stamps: Any) -> list[Ints]:
    """No step may cross a row that had no time."""
    lost_so_far = np.cumsum(~np.isfinite(stamps))
    return [piece for run in runs for piece in np.split(run, np.flatnonzero(np.diff(lost_so_far[run])) + 1)]


def runs_of(table: Table, roles: Roles, stamps: Any, rows: Ints, options: ReadOptions) -> list[Ints]:
    groups = [rows]
    if roles.group:
        keys = pd.DataFrame({j: label_codes(table, j, rows) for j in roles.group})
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


def label_codes(table: Table, column: int, rows: Ints) -> Ints:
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
