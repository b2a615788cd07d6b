"""Dates and times of any unit as the numbers that the series gets."""

from dataclasses import replace
from typing import Any

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import OptionError, unknown
from scdkit.reading.assembly.numeric_table import NumericTable
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.row_order import shown
from scdkit.reading.times.units import SECONDS_IN, unit_named


def time_axis(whole: NumericTable, options: ReadOptions) -> tuple[Floats, str | None, str | None, str]:
    """The times, their unit, the date at time 0, and a sentence on them."""
    stamps, asked = whole.stamps, unit_named(options.time_unit) or options.time_unit
    if options.dt or stamps is None:
        times = np.concatenate([np.arange(length) for length in whole.lengths]) * (options.dt or 1.0)
        if options.dt:
            return times, asked, None, f"The rows are equal steps of {options.dt:g} {asked or ''}".strip() + "."
        return times, asked, None, f"No time column was found, so each row is a step of 1; see {mend('dt', 'STEP')}."
    dated = stamps.dtype.kind == "M"
    if not dated and (whole.unit not in SECONDS_IN or asked in (None, whole.unit)):
        unit = asked or whole.unit
        return stamps, unit, whole.origin, f"Times are in {unit}." if unit else ""
    unit = asked or "days"
    if unit not in SECONDS_IN:
        raise OptionError(unknown("time unit", unit, SECONDS_IN))
    if not dated:
        converted = in_unit(whole, unit)
        return converted.stamps, unit, None, converted.notes[-1]
    origin = shown(stamps.min())
    times = (stamps - stamps.min()) / np.timedelta64(1, "s") / SECONDS_IN[unit]
    note = f"Dates became {unit} since {origin}."
    if _skips_weekends(stamps):
        note += f" They skip weekends: {mend('dt', '1')} takes the rows as equal steps."
    return times, unit, origin, note


def in_unit(table: NumericTable, unit: str) -> NumericTable:
    """A table whose times are numbers of a known unit, in another."""
    if table.unit == unit:
        return table
    stamps = table.stamps * SECONDS_IN[str(table.unit)] / SECONDS_IN[unit]
    note = f"Times were converted from {table.unit} to {unit}."
    return replace(table, stamps=stamps, unit=unit, notes=[*table.notes, note])


def unconverted(whole: NumericTable, options: ReadOptions) -> list[str]:
    """A caution where the unit that was asked for can only relabel the one that the source states."""
    if options.dt or options.time_unit in (None, whole.unit) or whole.unit is None or whole.unit in SECONDS_IN:
        return []
    return [f"The times are in {whole.unit!r}, an unknown unit, so they were called {options.time_unit} unconverted."]


def _skips_weekends(stamps: Any) -> bool:
    if len(stamps) <= 10 or np.abs(stamps[1] - stamps[0]) < np.timedelta64(23, "h"):
        return False
    days = stamps.astype("M8[D]")
    return bool(np.is_busday(days).all() and np.median(np.diff(days).astype(int)) == 1)
