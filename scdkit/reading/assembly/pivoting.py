"""A long table as a wide one."""

import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Ints
from scdkit.errors import DataError
from scdkit.reading.assembly.cautions import suspect_spellings
from scdkit.reading.assembly.column_roles import Roles
from scdkit.reading.assembly.long_form import labels_rows, long_columns, long_roles
from scdkit.reading.assembly.trajectories import label_codes, rows_with_times
from scdkit.reading.cells.numerals import MISSING, sentinels
from scdkit.reading.cells.table import Table, as_text, blank_cells, find_name, flags, quoted, tidy
from scdkit.reading.options import FOR_REPLICATES, ReadOptions, check_size, mend
from scdkit.reading.times.row_order import SHORTEST_RUN, shown, snapped
from scdkit.reading.times.time_values import stamps_of
from scdkit.series.checks import check_finite


def widened(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """A long table with a column for each variable, and the options that read it. Any other table as it is."""
    pair = long_columns(table, options)
    if pair is None:
        return table, options
    names_at, values_at = pair
    table = _rows_of_chosen(_without_void_rows(table, *pair), names_at, options.columns)
    numbers, roles = long_roles(table, options, names_at, values_at)
    values = numbers.checked(values_at)
    values = np.where(np.isin(values, sentinels(options.missing)), np.nan, values)
    check_finite(values[:, None], [table.name(values_at)], table.place)
    variables, names = _variables(table, names_at)
    table.cautions.extend(suspect_spellings(table, names_at, "variables"))
    stamps = stamps_of(table, numbers, roles.time, options)[0] if roles.time else None
    rows = rows_with_times(table, roles, stamps, own=True)
    keys = _keys(table, roles, names_at, variables, stamps, rows, bool(options.replicates))

    cells = keys.groupby([key for key in keys.columns if key != "variable"]).ngroup().to_numpy()
    firsts = np.unique(cells, return_index=True)[1]
    check_size(table.label, len(firsts), len(names))
    wide = np.full((len(names), len(firsts)), np.nan)
    wide[variables[rows], cells] = values[rows]
    kept = roles.time + roles.group
    headings, columns = [table.name(j) for j in kept], [table.columns[j].iloc[rows[firsts]] for j in kept]
    group = [table.name(j) for j in roles.group]
    if not group and keys["run"].any():
        group = ["trajectory"]
        headings, columns = headings + group, [*columns, keys["run"].iloc[firsts].astype(float)]
    table.notes.append(
        f"Pivoted: {table.name(names_at)!r} names the variables, and {table.name(values_at)!r} holds them."
    )
    if unused := [j for j in range(len(table.columns)) if j not in (*kept, *pair)]:
        table.notes.append(f"Left out of the pivot: {table.listed(unused)}.")
    time = [] if options.dt else headings[: len(roles.time)]
    chosen = options.columns or [name for name, column in zip(names, wide, strict=True) if not np.isnan(column).all()]
    if empty := [name for name in names if name not in chosen and not options.columns]:
        table.notes.append(f"Left out as empty: {quoted(empty)}.")
    columns = [column.reset_index(drop=True) for column in columns] + [pd.Series(column) for column in wide]
    table = replace(
        table, headings=headings + names, columns=columns, rows=table.rows[rows[firsts]], levels=0, time=None
    )
    return table, replace(options, time=time, group=group, columns=chosen or names)


def _without_void_rows(table: Table, names_at: int, values_at: int) -> Table:
    void = blank_cells(table.columns[names_at])
    void[void] = flags(as_text(table.columns[values_at][void]).str.lower().isin(MISSING))
    return table if void.all() else table.keep(~void)


def _variables(table: Table, column: int) -> tuple[Ints, list[str]]:
    """The variable that each row belongs to, and the variables' names in the order of their first rows."""
    codes, labels = pd.factorize(as_text(table.columns[column]))
    merged, names = pd.factorize(pd.Index([unicodedata.normalize("NFC", tidy(label)) for label in labels]))
    if "" in names:
        row = int((merged[codes] == list(names).index("")).argmax())
        raise DataError(f"Column {table.name(column)!r} names no variable at {table.place(row)}. Fill it in.")
    return merged[codes], list(names)


def _rows_of_chosen(table: Table, names_at: int, columns: list[str] | None) -> Table:
    if columns is None:
        return table
    variables, names = _variables(table, names_at)
    return table.keep(np.isin(variables, [find_name(name, names, table.label, "variable") for name in columns]))


def _keys(
    table: Table, roles: Roles, names_at: int, variables: Ints, stamps: Any, rows: Ints, replicated: bool
) -> pd.DataFrame:
    """The run, variable and time of each of the rows, and its place among any replicates. No two share them all."""
    keys = pd.DataFrame({"run": 0, "variable": variables[rows]})
    if roles.group:
        groups = pd.DataFrame({j: label_codes(table, j, rows) for j in roles.group})
        keys["run"] = groups.groupby(roles.group, sort=False).ngroup()
    if stamps is None:
        if keys.value_counts().groupby("run").nunique().max() > 1:
            raise DataError(
                f"The variables of {table.label} differ in their number of rows, so only times can line them up. "
                f"Name the time column with {mend('time', 'COLUMN')}."
            )
        return keys.assign(time=keys.groupby(["run", "variable"]).cumcount())
    keys["time"] = snapped(stamps[rows], keys.groupby(["run", "variable"]).ngroup().to_numpy().astype(np.intp))
    if not keys.duplicated().any():
        return keys
    if replicated:
        return keys.assign(replicate=keys.groupby(["run", "variable", "time"]).cumcount())
    others = (j for j in range(len(table.columns)) if j not in (*roles.time, *roles.group, *roles.variables, names_at))
    for j in others:
        if labels_rows(table, j) and not keys.assign(by=table.columns[j].to_numpy()[rows]).duplicated().any():
            cure = f"Column {table.name(j)!r} tells them apart: give {mend('group', repr(table.name(j)))}"
            cure += f", or keep one of its values with {mend('where', 'COLUMN=VALUE')}."
            break
    else:
        if not roles.group and (restarted := _restarted(keys)) is not None:
            return restarted
        cure = f"Remove one, or name a column of trajectories with {mend('group', 'COLUMN')}."
    row = rows[keys.duplicated().to_numpy().argmax()]
    name = as_text(table.columns[names_at].iloc[[row]]).iloc[0]
    raise DataError(
        f"{name!r} has a second value for the time {shown(stamps[row])} at {table.place(row)}. {cure} {FOR_REPLICATES}"
    )


def _restarted(keys: pd.DataFrame) -> pd.DataFrame | None:
    """The keys with a new run wherever a variable's time goes back, if all the variables agree on those runs."""
    falls = keys["time"] < keys.groupby("variable")["time"].shift()
    keys = keys.assign(run=falls.groupby(keys["variable"]).cumsum())
    lengths = keys.groupby(["run", "variable"]).size().unstack(fill_value=0)
    return keys if lengths.to_numpy().min() >= SHORTEST_RUN and not keys.duplicated().any() else None
