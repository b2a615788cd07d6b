"""Recognising long tables, in which one column names the variable and another holds its value."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError
from scdkit.reading.assembly.column_roles import Roles, assign_roles, numbers_and_dates
from scdkit.reading.cells.numerals import Numbers
from scdkit.reading.cells.table import Table, blank_cells, is_text
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.date_spellings import holds_times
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


def long_columns(table: Table, options: ReadOptions) -> tuple[int, int] | None:
    """The columns of names and of values, if the table is a long one."""
    return _asked_pair(table, options) if options.pivot else _evident_pair(table, options)


def _word(heading: str) -> str:
    word = loosely(split_unit(heading)[0])
    return word.removesuffix("name").removesuffix("id").removesuffix("code") or word


def long_roles(table: Table, options: ReadOptions, names_at: int, values_at: int | None) -> tuple[Numbers, Roles]:
    """The roles of the columns, among which that of the names has none."""
    numbers, dated = numbers_and_dates(table, options)
    columns = None if values_at is None else [table.name(values_at)]
    return numbers, assign_roles(replace(table, notes=[]), numbers, dated, replace(options, columns=columns), names_at)


def _value_columns(table: Table, options: ReadOptions, names_at: int) -> list[int]:
    named = [j for j, heading in enumerate(table.headings) if j != names_at and _word(heading) in _VALUE_WORDS]
    if len(named) == 1:
        return named
    try:
        return long_roles(table, options, names_at, None)[1].variables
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
        if j in spoken_for or not labels_rows(table, j) or holds_times(table.columns[j]):
            continue
        values = _value_columns(table, options, j)
        if len(values) != 1 or values[0] in spoken_for:
            continue
        numbers, roles = long_roles(table, options, j, values[0])
        # Numbered variables, as against a variable with few values, share their times.
        repeats = bool(roles.time) and not table.columns[roles.time[-1]].is_unique
        if j not in numbers or (repeats and words[values[0]] in _VALUE_WORDS):
            return j, values[0]
    return None


def labels_rows(table: Table, column: int) -> bool:
    """Whether a column is nearly filled with a few labels, each on several rows."""
    cells = table.columns[column]
    blank = blank_cells(cells)
    return bool(blank.mean() < _MOST_UNLABELLED and 1 < cells[~blank].nunique() <= len(cells) / 2)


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
        and labels_rows(table, j)
    ]
