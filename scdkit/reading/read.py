"""read(): from files and DataFrames to a TimeSeries."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from scdkit.errors import OptionError
from scdkit.reading.combine import series_of, stems
from scdkit.reading.convert import parts_of, unwrapped
from scdkit.reading.frames import table_of_array, table_of_frame
from scdkit.reading.options import ReadOptions, as_texts
from scdkit.reading.record import Record, record_of
from scdkit.reading.reshape import reshaped
from scdkit.reading.sources import table_of_file
from scdkit.reading.table import Table
from scdkit.series.names import matching
from scdkit.series.time_series import TimeSeries


def read(
    source: Any,
    *,
    time: str | Sequence[str] | None = None,
    dt: float | None = None,
    columns: str | Sequence[str] | None = None,
    group: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    join: bool = False,
    sort: bool = False,
    missing: str | float | Sequence[str | float] = (),
    bridge: bool = False,
    time_unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    transpose: bool = False,
) -> TimeSeries:
    """Read one or several tables as a TimeSeries, whose `notes` say what was decided.

    Columns may be named in any letter case and spacing, and without a bracketed unit.

    Args:
        source: A path (text, workbook, parquet, npy or npz; perhaps compressed), a DataFrame or an array; or a list
            of them, each a trajectory.
        time: The time column, found by default if obvious; or several: date and clock, or year, month and so on.
        dt: Take the rows as equal steps of this length. A time column then only orders them.
        columns: The variables, in this order; by default every column of numbers that is no time or counter.
        group: The column, or columns, whose values name the trajectories.
        where: Keep only the rows in which each of these columns has the given value, or one of a list of values.
        join: Put the sources side by side, at the times they share.
        sort: Sort the rows by time.
        missing: What marks a missing cell, besides the usual spellings.
        bridge: Cross missing cells with one longer step, instead of losing the steps that touch them.
        time_unit: The unit of the result's times, from nanoseconds to years; dates become days by default.
        date_format: `dmy`, `mdy`, `ymd` or a `strptime` pattern.
        decimal: The decimal mark, `.` (`point`) or `,` (`comma`).
        separator: One character, `tab` or `space` (any run of spaces and tabs).
        encoding: The encoding of a text file.
        header: The line that names the columns, counted from 1; 0 if there is none.
        sheet: The sheet of a workbook, file of a zip archive or array of an npz file.
        transpose: The rows are variables and the columns are times.

    Raises:
        DataError: The data is faulty or ambiguous. The message names the place and the option that mends it.
    """
    options = ReadOptions(
        time=as_texts(time),
        dt=dt,
        columns=None if columns is None else as_texts(columns),
        group=as_texts(group),
        where=where or {},
        join=join,
        sort=sort,
        missing=as_texts(missing),
        bridge=bridge,
        time_unit=time_unit,
        date_format=date_format,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        header=header,
        sheet=None if sheet is None else str(sheet),
        transpose=transpose,
    )
    parts = parts_of(source)
    return read_parts(parts, [None] * len(parts), options)


def read_parts(parts: list[Any], times: list[Any], options: ReadOptions) -> TimeSeries:
    """`times` holds each part's own times, or None."""
    records, joining = [], options.join and len(parts) > 1
    for k, (part, given) in enumerate(zip(map(unwrapped, parts), times, strict=True)):
        label = f"table {k + 1}" if len(parts) > 1 else "the data"
        if isinstance(part, TimeSeries):
            records.append(_record_of_series(part, label, given, options))
        else:
            table = reshaped(_table_of(part, label, options), options)
            records.append(record_of(table, _fitted_to(table, options, joining), given))
    return series_of(records, options)


def _table_of(part: Any, label: str, options: ReadOptions) -> Table:
    if isinstance(part, str | os.PathLike):
        return table_of_file(part, options)
    if isinstance(part, pd.Series):
        part = part.to_frame("x0" if part.name is None else part.name)
    elif isinstance(part, Mapping):
        try:
            part = pd.DataFrame(dict(part))
        except ValueError as error:
            raise OptionError(f"A mapping must give columns of one length: {error}.") from None
    elif hasattr(part, "to_pandas"):  # polars, Arrow and xarray, whose names an array would lose
        return _table_of(part.to_pandas(), label, options)
    return table_of_frame(part, label) if isinstance(part, pd.DataFrame) else table_of_array(part, label)


def _fitted_to(table: Table, options: ReadOptions, joining: bool) -> ReadOptions:
    """The options with names as this table has them: `a,b` is two columns, and a join shares its names out."""
    names = [table.name(j) for j in range(len(table.columns))]

    def parted(wanted: list[str]) -> list[str]:
        return wanted[0].split(",") if len(wanted) == 1 and not matching(wanted[0], names) else wanted

    time, columns = parted(options.time), options.columns and parted(options.columns)
    if joining:
        time = [name for name in time if matching(name, names)] or time
        prefix = f"{stems([table.label])[0]}."
        columns = [name for name in (each.removeprefix(prefix) for each in columns or ()) if matching(name, names)]
    return replace(options, time=time, columns=columns or None, group=parted(options.group))


def _record_of_series(series: TimeSeries, label: str, times: Any, options: ReadOptions) -> Record:
    if times is not None or options != ReadOptions():
        raise OptionError("A TimeSeries has its times already: give it no t, dt or reading option.")
    names, lengths, notes = list(series.names), list(series.lengths), list(series.notes)
    return Record(label, names, series.values, series.times, lengths, series.time_unit, notes, [], series.origin)
