"""Long tables, in which one column names the variable and another holds its value."""

import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Ints
from scdkit.errors import DataError
from scdkit.reading.assembly.column_roles import Roles, assign_roles, numbers_and_dates
from scdkit.reading.assembly.trajectories import label_codes, rows_with_times
from scdkit.reading.cells.numerals import MISSING, Numbers, sentinels
from scdkit.reading.cells.table import Table, as_text, blank_cells, find_name, flags, is_text, quoted, tidy
from scdkit.reading.options import ReadOptions, check_size, mend
from scdkit.reading.times.date_spellings import holds_times
from scdkit.reading.times.row_order import SHORTEST_RUN, shown, snapped
from scdkit.reading.times.time_values import stamps_of
from scdkit.series.checks import check_finite
from scdkit.series.names import loosely, matching, split_unit

# Where a table has several of these, the first names the variables; the later ones may also name runs.
_VARIABLE_WORDS = (
    *("variable", "var", "parameter", "param", "measure", "metric", "quantity", "indicator", "observable", "analyte"),
    *("field", "element", "feature", "name", "key", "series", "channel", "sensor", "signal", "species", "tag"),
    *("measurement", "ticker"),
)
_VALUE_WORDS = {"value", "values", "val", "reading", "measurement", "result", "obsvalue", "wert", "valeur", "valor"}
_MOST_UNLABELLED = 0.2  # a column that is emptier holds remarks
_MOSTLY_SHARED = 0.4  # with two variables at the same times, half of the rows repeat a time


def widened(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """A long table with a column for each variable, and the options that read it. Any other table as it is."""
    pair = _asked_pair(table, options) if options.pivot else _evident_pair(table, options)
    if pair is None:
        return table, options
    names_at, values_at = pair
    table = _rows_of_chosen(_without_void_rows(table, *pair), names_at, options.columns)
    numbers, roles = _roles(table, options, names_at, values_at)
    values = numbers.checked(values_at)
    values = np.where(np.isin(values, sentinels(options.missing)), np.nan, values)
    check_finite(values[:, None], [table.name(values_at)], table.place)
    variables, names = _variables(table, names_at)
    stamps = stamps_of(table, numbers, roles.time, options)[0] if roles.time else None
    rows = rows_with_times(table, roles, stamps, own=True)
    keys = _keys(table, roles, names_at, variables, stamps, rows)

    cells = keys.groupby(["run", "time"]).ngroup().to_numpy()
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


def _word(heading: str) -> str:
    word = loosely(split_unit(heading)[0])
    return word.removesuffix("name").removesuffix("id").removesuffix("code") or word


def _roles(table: Table, options: ReadOptions, names_at: int, values_at: int | None) -> tuple[Numbers, Roles]:
    """The roles of the columns, among which that of the names has none."""
    numbers, dated = numbers_and_dates(table, options)
    columns = None if values_at is None else [table.name(values_at)]
    return numbers, assign_roles(replace(table, notes=[]), numbers, dated, replace(options, columns=columns), names_at)


def _value_columns(table: Table, options: ReadOptions, names_at: int) -> list[int]:
    named = [j for j, heading in enumerate(table.headings) if j != names_at and _word(heading) in _VALUE_WORDS]
    if len(named) == 1:
        return named
    try:
        return _roles(table, options, names_at, None)[1].variables
    except DataError:
        return named  # a table with no numbers, which the reading proper will report


def _asked_pair(table: Table, options: ReadOptions) -> tuple[int, int]:
    names_at, *values = map(table.find, options.pivot)
    values = values or _value_columns(table, options, names_at)
    if len(values) != 1 or values == [names_at]:
        example = repr(f"{table.name(names_at)},COLUMN")
        among = table.listed([j for j in range(len(table.columns)) if j != names_at])
        raise DataError(f"Say which column of {table.label} holds the values, with {mend('pivot', example)}: {among}.")
    return names_at, values[0]


def _evident_pair(table: Table, options: ReadOptions) -> tuple[int, int] | None:
    """The columns of names and of values, where the headings leave no doubt and no option gives them another role."""
    taken = [*options.time, *options.group, *(options.columns or ())]
    spoken_for = {j for name in taken for j in matching(name, table.headings)}
    words = [_word(heading) for heading in table.headings]
    if table.levels > 1 and table.headings[table.levels - 1] == "index" and is_text(table.columns[table.levels - 1]):
        words[table.levels - 1] = "variable"  # as DataFrame.stack leaves it
    for j in (j for word in _VARIABLE_WORDS for j in range(len(words)) if words[j] == word):
        if j in spoken_for or not _labels_rows(table, j) or holds_times(table.columns[j]):
            continue
        values = _value_columns(table, options, j)
        if len(values) != 1 or values[0] in spoken_for:
            continue
        numbers, roles = _roles(table, options, j, values[0])
        # Numbered variables, as against a variable with few values, share their times.
        repeats = bool(roles.time) and not table.columns[roles.time[-1]].is_unique
        if j not in numbers or (repeats and words[values[0]] in _VALUE_WORDS):
            return j, values[0]
    return None


def _labels_rows(table: Table, column: int) -> bool:
    """Whether a column is nearly filled with a few labels, each on several rows."""
    cells = table.columns[column]
    blank = blank_cells(cells)
    return bool(blank.mean() < _MOST_UNLABELLED and 1 < cells[~blank].nunique() <= len(cells) / 2)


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


def _keys(table: Table, roles: Roles, names_at: int, variables: Ints, stamps: Any, rows: Ints) -> pd.DataFrame:
    """The run, variable and time of each of the rows, which no two share."""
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
    others = (j for j in range(len(table.columns)) if j not in (*roles.time, *roles.group, *roles.variables, names_at))
    for j in others:
        if _labels_rows(table, j) and not keys.assign(by=table.columns[j].to_numpy()[rows]).duplicated().any():
            cure = f"Column {table.name(j)!r} tells them apart: give {mend('group', repr(table.name(j)))}"
            cure += f", or keep one of its values with {mend('where', 'COLUMN=VALUE')}."
            break
    else:
        if not roles.group and (restarted := _restarted(keys)) is not None:
            return restarted
        cure = f"Remove one, or name a column of trajectories with {mend('group', 'COLUMN')}."
    row = rows[keys.duplicated().to_numpy().argmax()]
    name = as_text(table.columns[names_at].iloc[[row]]).iloc[0]
    raise DataError(f"{name!r} has a second value for the time {shown(stamps[row])} at {table.place(row)}. {cure}")


def _restarted(keys: pd.DataFrame) -> pd.DataFrame | None:
    """The keys with a new run wherever a variable's time goes back, if all the variables agree on those runs."""
    falls = keys["time"] < keys.groupby("variable")["time"].shift()
    keys = keys.assign(run=falls.groupby(keys["variable"]).cumsum())
    lengths = keys.groupby(["run", "variable"]).size().unstack(fill_value=0)
    return keys if lengths.to_numpy().min() >= SHORTEST_RUN and not keys.duplicated().any() else None


def doubts_about_labels(table: Table, numbers: Numbers, roles: Roles, stamps: Any, options: ReadOptions) -> list[str]:
    """A column of labels that was given no role may name runs or variables. Where a guess would decide all, ask."""
    if options.pivot:
        return []
    untimed = stamps is None and len(roles.variables) == 2 and not (options.columns or options.dt)
    if untimed:  # the first of the two may be a time that repeats
        stamps = numbers.rough(roles.variables[0])
    alone = untimed or (len(roles.variables) == 1 and not options.columns)
    if stamps is None or not (alone or (not roles.group and (stamps[1:] < stamps[:-1]).any())):
        return []
    for j in _unexplained_labels(table, numbers, roles):
        name = repr(table.name(j))
        doubt = f"Column {name} of {table.label} may name variables: then give {mend('pivot', name)}"
        keys = pd.DataFrame({k: table.columns[k].to_numpy() for k in (*roles.group, j)} | {-1: stamps})
        shared_times = keys.drop_duplicates().drop(columns=j).duplicated()
        if untimed:
            if shared_times.mean() > _MOSTLY_SHARED and not keys.duplicated().any():
                time = mend("time", repr(table.name(roles.variables[0])))
                raise DataError(f"{doubt} and {time}. If each row is a step, give {mend('dt', 'STEP')}.")
            continue
        falls, changes = stamps[1:] < stamps[:-1], np.diff(pd.factorize(table.columns[j])[0]) != 0
        restarts = not roles.group and falls.any() and changes[falls].all()
        if alone and (shared_times.any() or restarts):
            raise DataError(f"{doubt}. If it names trajectories, give {mend('group', name)}.")
        if restarts:
            return [f"{doubt}. Its values were taken for trajectories; see {mend('group', name)}."]
        if alone:
            return [f"{doubt}. It was left out."]
    return []


def _unexplained_labels(table: Table, numbers: Numbers, roles: Roles) -> list[int]:
    """Numbers are more often a dose or the like, so they count as labels only where the headings suggest it."""
    valued = any(_word(table.headings[j]) in _VALUE_WORDS for j in roles.variables)
    return [
        j
        for j, cells in enumerate(table.columns)
        if j not in (*roles.time, *roles.group)
        and (valued or _word(table.headings[j]) in _VARIABLE_WORDS if j in numbers else is_text(cells))
        and _labels_rows(table, j)
    ]
