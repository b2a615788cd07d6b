"""The future values of some columns, from a file."""

import warnings
from dataclasses import replace
from os import PathLike

import numpy as np

from scdkit.arrays import Floats, Ints
from scdkit.errors import DataError, ScdkitWarning
from scdkit.forecasting.calendars import Timeline, date_texts
from scdkit.phrases import counted, listed
from scdkit.reading.assembly.numeric_table import NumericTable, numeric_table_of
from scdkit.reading.assembly.time_axis import in_unit
from scdkit.reading.formats.files import table_of_file
from scdkit.reading.options import ReadOptions
from scdkit.reading.times.units import SECONDS_IN
from scdkit.series.names import find_column
from scdkit.series.time_series import TimeSeries

_ROUNDING = 0.01  # of a step: a row that is so little later than a time is at that time
_REACH = 0.5  # of a step, by which the forecast may pass either end of the file


def future_values(path: str | PathLike[str], series: TimeSeries, timeline: Timeline) -> dict[str, Floats]:
    """A hold for each of the file's columns, under its name there. Each row lasts until the next."""
    table = _read(path, series)
    if len(table.lengths) > 1:
        raise DataError(f"The times of {table.label} start again, or break off. Give one future, in order.")
    rows = _by_position(table, timeline) if table.stamps is None else _by_time(table, series, timeline)
    values = np.where(rows[:, None] < 0, np.nan, table.values[rows])
    held = {name: own for name, own in zip(table.names, values.T, strict=True) if not np.isnan(own).all()}
    if not held:
        raise DataError(f"{table.label} has no value within the forecast's steps.")
    return held


def _read(path: str | PathLike[str], series: TimeSeries) -> NumericTable:
    table = table_of_file(path, options := ReadOptions())
    names = [table.name(j) for j in range(len(table.columns))]
    if not (known := [name for name in names if find_column(name, series.names) is not None]):
        raise DataError(
            f"{table.label} names none of the result's columns ({listed(series.names)}); it has {listed(names)}. "
            "Head each column with the name of the one that it holds."
        )
    try:
        numbers = numeric_table_of(table, replace(options, columns=known))
    except DataError as error:
        raise DataError(f"{error} A forecast takes no reading options, so mend the file itself.") from error
    cautions = list(numbers.cautions)
    if len(names) > len(known) + (numbers.stamps is not None):
        others = [name for name in names if name not in known]
        cautions.append(f"Of {table.label}, only {listed(known)} can be held; it also has {listed(others)}.")
    for caution in cautions:
        warnings.warn(caution, ScdkitWarning, stacklevel=3)
    return numbers


def _by_position(table: NumericTable, timeline: Timeline) -> Ints:
    """The row for each time, and -1 for none."""
    count, steps = len(table.values), len(timeline.times) - 1
    if count not in (steps, steps + 1):
        raise DataError(
            f"{table.label} has {counted(count, 'row')} and no time column, so it needs one row for each of the "
            f"{steps:,} steps, and may have one more before them for the start. Add the times, or change --steps."
        )
    return np.arange(count - steps - 1, count)


def _by_time(table: NumericTable, series: TimeSeries, timeline: Timeline) -> Ints:
    if table.stamps.dtype.kind == "M":
        if timeline.dates is None:
            raise DataError(f"{table.label} has dates, but the result's times are numbers. Give times on its clock.")
        stamps, times = ((each - timeline.dates[0]) / np.timedelta64(1, "s") for each in (table.stamps, timeline.dates))
        texts = date_texts(np.concatenate([table.stamps[[0, -1]].astype("M8[us]"), timeline.dates[[0, -1]]]))
    else:
        convertible = table.unit in SECONDS_IN and series.time_unit in SECONDS_IN
        stamps, times = (in_unit(table, str(series.time_unit)) if convertible else table).stamps, timeline.times
        texts = [f"{time:.10g}" for time in (*stamps[[0, -1]], *times[[0, -1]])]
    step = np.diff(times).min() if len(times) > 1 else 0.0
    if (times[1:] < stamps[0] - _REACH * step).any() or times[-1] > stamps[-1] + _REACH * step:
        raise DataError(
            f"{table.label} runs from {texts[0]} to {texts[1]}, but the forecast from {texts[2]} to {texts[3]}. "
            "Give rows that reach from its first step to its last, or take fewer steps."
        )
    rows = stamps.searchsorted(times + _ROUNDING * step, "right") - 1
    return np.append(rows[0], np.maximum(rows[1:], 0))
