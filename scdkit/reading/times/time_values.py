"""The time column, or columns, as numbers or dates."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.errors import DataError
from scdkit.reading.cells.numerals import Numbers
from scdkit.reading.cells.table import Table, as_text, is_text, match
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.date_spellings import SERIAL_DATES, looks_like_time, parse_times
from scdkit.reading.times.time_column import CALENDAR, DAY_OF_YEAR, are_packed_dates, calendar_part, is_clock, words_of
from scdkit.reading.times.units import SECONDS_IN, stated_unit, unit_named
from scdkit.series.names import loosely, split_unit

_UNIX_WORDS = {"date", "datetime", "timestamp", "unix", "epoch"}
# The words in the heading, the origin, the unit, and the range that the numbers must lie in.
_DATE_COUNTS = {
    "a spreadsheet's serial dates": ({"date", "datetime"}, *SERIAL_DATES),
    "Unix time in seconds": (_UNIX_WORDS, "1970-01-01", "seconds", 5e8, 3e9),
    "Unix time in milliseconds": (_UNIX_WORDS, "1970-01-01", "milliseconds", 5e11, 3e12),
}


def stamps_of(table: Table, numbers: Numbers, time: list[int], options: ReadOptions) -> tuple[Any, str | None]:
    """Floats and their unit, if known; or datetime64 and None."""
    column, name = time[0], table.name(time[0])
    if len(time) == 2 and (column not in numbers or _spells_dates(table, numbers, column)):
        return parse_times(table, column, options.date_format) + _time_of_day(table, numbers, time[1]), None
    if len(time) == 2 and loosely(table.name(time[1])) in DAY_OF_YEAR:
        return _calendar_dates(table, numbers, time[:1]) + _durations(numbers.checked(time[1]) - 1, "days"), None
    if len(time) > 1:
        return _calendar_dates(table, numbers, time), None
    cells = table.columns[column]
    if column in numbers and not options.date_format and not _spells_dates(table, numbers, column):
        return _numeric_stamps(table, name, numbers.checked(column))
    if not options.date_format and is_text(cells) and is_clock(table, column) and cells.iloc[0].count(":") == 1:
        if re.fullmatch(r"(?i)m+(in)?:s+(ec)?(\.\w+)?", _unit_of(table, name) or ""):
            return parse_times(table, column, None) / np.timedelta64(1, "m"), "seconds"  # which read them as h:m
        table.notes.append(f"Read {name!r} as hours:minutes; for minutes:seconds, give {mend('date_format', '%M:%S')}.")
    stamps = parse_times(table, column, options.date_format)
    return (stamps / np.timedelta64(1, "s"), "seconds") if stamps.dtype.kind == "m" else (stamps, None)


def _spells_dates(table: Table, numbers: Numbers, column: int) -> bool:
    """Whether what passes for numbers is written like 20240131 or 01.2024, or is serial dates among others."""
    cells = table.columns[column]
    if is_text(cells) and all(match(part, r"(0[1-9]|1[0-2])\.[12]\d{3}$").all() for part in (cells[:1], cells)):
        return True
    values, (*_, low, high) = numbers.rough(column), SERIAL_DATES
    if is_text(cells) and low < np.fmin.reduce(values) < high and any(map(looks_like_time, cells[np.isnan(values)])):
        return True
    return are_packed_dates(table.name(column), values)


def _numeric_stamps(table: Table, name: str, values: Floats) -> tuple[Any, str | None]:
    words = words_of(name)
    for what, (headings, origin, step, low, high) in _DATE_COUNTS.items():
        if headings & set(words) and low < np.fmin.reduce(values) and np.fmax.reduce(values) < high:
            table.notes.append(f"Read the numbers in {name!r} as {what}.")
            return np.datetime64(origin) + _durations(values, step), None
    return values, _unit_of(table, name)


def _unit_of(table: Table, name: str) -> str | None:
    """From the brackets after the name, the row of units or the name's last word; a known unit before any other."""
    stated = [stated_unit(split_unit(name)[1] or ""), stated_unit(table.units.get(name, ""))]
    if len(name) > 1 and (words := words_of(name)):
        stated.append(unit_named(words[-1]))
    return next((unit for unit in stated if unit in SECONDS_IN), stated[0] or stated[1])


def _durations(counts: Floats, unit: str) -> Any:
    tick = "ms" if unit == "days" else "us"  # a float of days has no more digits than that
    return np.round(counts * (SECONDS_IN[unit] / SECONDS_IN[str(unit_named(tick))])).astype(f"m8[{tick}]")


def _time_of_day(table: Table, numbers: Numbers, column: int) -> Any:
    if column in numbers:
        return _durations(numbers.checked(column), unit_named(table.name(column)) or "hours")
    if not is_clock(table, column):
        raise DataError(f"Column {table.name(column)!r} of {table.label} holds no time of day to add to the date.")
    return parse_times(table, column, None)


def _calendar_dates(table: Table, numbers: Numbers, time: list[int]) -> Any:
    """Dates from columns for the year, the month and so on, in that order."""
    if len(time) > len(CALENDAR):
        raise DataError(f"The time takes at most {len(CALENDAR)} columns: {', '.join(CALENDAR)}.")
    if len(time) > 1 and time[1] not in numbers:  # months by name
        joined = as_text(table.columns[time[0]]).reset_index(drop=True)
        for column in time[1:3]:
            joined = joined + "-" + as_text(table.columns[column]).reset_index(drop=True)
        return parse_times(replace(table, columns=[joined], headings=[table.name(time[1])]), 0, "ymd")
    parts = {calendar_part(table.name(j)) or part: numbers.checked(j) for part, j in zip(CALENDAR, time, strict=False)}
    try:
        return pd.to_datetime(pd.DataFrame({"month": 1, "day": 1} | parts), errors="coerce").to_numpy()
    except (ValueError, OverflowError):
        raise DataError(f"Columns {table.listed(time)} of {table.label} are not a year, a month and so on.") from None
