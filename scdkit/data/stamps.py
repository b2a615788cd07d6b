"""The time column, or columns, as numbers or dates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.data.dates import parse_times
from scdkit.data.numerals import Numbers
from scdkit.data.options import ReadOptions, mend
from scdkit.data.roles import CALENDAR, are_packed_dates, calendar_part, is_clock, words_of
from scdkit.data.table import Table, as_text, is_text, split_unit
from scdkit.data.units import unit_named
from scdkit.errors import DataError

_SERIAL_ORIGIN = np.datetime64("1899-12-30", "ms")
_SERIAL_RANGE = (20_000, 60_000)  # 1954 to 2064


def stamps_of(table: Table, numbers: Numbers, time: list[int], options: ReadOptions) -> tuple[Any, str | None]:
    """Floats and their unit, if known; or datetime64 and None."""
    column, name = time[0], table.name(time[0])
    if len(time) == 2 and is_clock(table, time[1]) and not is_clock(table, column):
        return parse_times(table, column, options.date_format) + parse_times(table, time[1], None), None
    if len(time) > 1:
        return _calendar_dates(table, numbers, time), None
    if column in numbers and not options.date_format and not are_packed_dates(name, numbers.rough(column)):
        values, words, unit = numbers.checked(column), words_of(name), split_unit(name)[1]
        if {"date", "datetime"} & set(words) and _SERIAL_RANGE[0] < values.min() <= values.max() < _SERIAL_RANGE[1]:
            table.notes.append(f"The numbers in {name!r} were read as a spreadsheet's serial dates.")
            return _SERIAL_ORIGIN + np.round(values * 86_400_000).astype("m8[ms]"), None
        named = unit_named(unit) or (unit_named(words[-1]) if words and len(name) > 1 else None)
        return values, named or unit
    cells = table.columns[column]
    if not options.date_format and is_text(cells) and is_clock(table, column) and cells.iloc[0].count(":") == 1:
        table.notes.append(f"Read {name!r} as hours:minutes; for minutes:seconds, give {mend('date_format', '%M:%S')}.")
    stamps = parse_times(table, column, options.date_format)
    return (stamps / np.timedelta64(1, "s"), "seconds") if stamps.dtype.kind == "m" else (stamps, None)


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
