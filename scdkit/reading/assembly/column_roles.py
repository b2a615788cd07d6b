"""Which column is the time, which names the trajectories, and which are variables."""

from dataclasses import dataclass

import numpy as np

from scdkit.errors import DataError
from scdkit.reading.cells.numerals import Numbers
from scdkit.reading.cells.table import Table
from scdkit.reading.options import ReadOptions, as_texts, mend
from scdkit.reading.times.date_spellings import holds_times
from scdkit.reading.times.time_column import CALENDAR, calendar_part, find_time, is_run_name, time_rank
from scdkit.series.names import loosely


@dataclass(frozen=True)
class Roles:
    time: list[int]  # several, where a date is spread over columns
    group: list[int]
    variables: list[int]


def numbers_and_dates(table: Table, options: ReadOptions) -> tuple[Numbers, list[int]]:
    """The numbers in a table, and its columns of dates or durations."""
    dated = [j for j, cells in enumerate(table.columns) if holds_times(cells)]
    return Numbers(table, [j for j in range(len(table.columns)) if j not in dated], options), dated


def assign_roles(
    table: Table, numbers: Numbers, dated: list[int], options: ReadOptions, aside: int | None = None
) -> Roles:
    """`dated` lists the columns of dates or durations. The column `aside` gets no role."""
    chosen = None if options.columns is None else [table.find(name) for name in options.columns]
    group = [table.find(name) for name in options.group]
    time = [table.find(name) for name in options.time or as_texts(table.time)]
    free = [j for j in range(len(table.columns)) if j not in group and j != aside]
    ranks = {j: rank for j in free if (rank := time_rank(table, numbers, j, j in dated, j in (chosen or ()))) >= 0}
    if not time:
        time = find_time(table, ranks, dated, chosen or [])
    if not group:
        unused = [j for j in free if j not in time + (chosen or [])]
        levels = [j for j in unused if j < table.levels > 1 and table.columns[j].nunique() <= len(table.rows) / 2]
        group = levels or [j for j in unused if _names_trajectories(table, numbers, j)]
    if chosen is not None:
        variables = [j for j in dict.fromkeys(chosen) if j not in time + group]
    else:
        variables = _other_variables(table, numbers, [j for j in free if j not in time + group], ranks, bool(time))
    if not variables:
        raise DataError(
            f"{table.label} has no column of numbers to take as a variable; its columns are {table.listed(free)}. "
            f"Name them with {mend('columns', 'A,B')}, or check {mend('separator', 'CHAR')}."
        )
    return Roles(time, group, variables)


def _names_trajectories(table: Table, numbers: Numbers, column: int) -> bool:
    if not is_run_name(table.headings[column]) and loosely(table.headings[column]) != "id":
        return False
    if column in numbers and (np.nan_to_num(numbers.rough(column)) % 1).any():
        return False
    return 0 < table.columns[column].nunique() <= len(table.rows) / 3 and not numbers.is_empty(column)


def _other_variables(table: Table, numbers: Numbers, free: list[int], ranks: dict[int, int], timed: bool) -> list[int]:
    reasons: dict[str, list[int]] = {}
    for j in free:
        if j in ranks or j < table.levels or (timed and calendar_part(table.name(j)) in CALENDAR[:4]):
            reasons.setdefault(f"as times or counters, unless named in {mend('columns', 'A,B')}", []).append(j)
        elif j not in numbers:
            reasons.setdefault("as empty" if numbers.is_empty(j) else "as text", []).append(j)
    for reason, columns in reasons.items():
        table.notes.append(f"Left out {reason}: {table.listed(columns)}.")
    left_out = {j for columns in reasons.values() for j in columns}
    return [j for j in free if j not in left_out]
