"""The stages of reading, in their order."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from scdkit.errors import OptionError
from scdkit.reading.assembly.combining import series_of
from scdkit.reading.assembly.joining import stems
from scdkit.reading.assembly.numeric_table import NumericTable, numeric_table_of
from scdkit.reading.assembly.reshaping import reshaped
from scdkit.reading.cells.table import Table, parted
from scdkit.reading.formats.files import table_of_file
from scdkit.reading.formats.frames import table_of_array, table_of_frame
from scdkit.reading.formats.named_arrays import is_ode_solution, table_of_mapping, table_of_solution
from scdkit.reading.formats.xarrays import is_xarray, table_of_xarray
from scdkit.reading.options import ReadOptions
from scdkit.series.names import matching
from scdkit.series.time_series import TimeSeries


def read_parts(parts: list[Any], times: list[Any], options: ReadOptions) -> TimeSeries:
    """`times` holds each part's own times, or None."""
    tables, joining = [], bool(options.join) and len(parts) > 1
    for k, (part, given) in enumerate(zip(parts, times, strict=True)):
        label = f"table {k + 1}" if len(parts) > 1 else "the data"
        if isinstance(part, TimeSeries):
            tables.append(_numbers_of_series(part, label, given, options))
        else:
            table = reshaped(_table_of(part, label, options), options)
            fitted = _fitted_to(table, options, joining)
            if is_ode_solution(part):  # whose every state is a variable, even one that rises like a clock
                fitted.columns = fitted.columns or [table.name(j) for j in range(len(table.columns) - 1)]
            tables.append(numeric_table_of(table, fitted, given))
    return series_of(tables, options)


def _table_of(part: Any, label: str, options: ReadOptions) -> Table:
    if isinstance(part, str | os.PathLike):
        return table_of_file(part, options)
    if is_xarray(part):
        return table_of_xarray(part, label, options)
    if is_ode_solution(part):
        return table_of_solution(part, label)
    if isinstance(part, Mapping):
        return table_of_mapping(part, label, options)
    if isinstance(part, pd.Series):
        part = part.to_frame("x0" if part.name is None else part.name)
    elif hasattr(part, "to_pandas"):  # polars and Arrow, whose names an array would lose
        return _table_of(part.to_pandas(), label, options)
    return table_of_frame(part, label) if isinstance(part, pd.DataFrame) else table_of_array(part, label)


def _fitted_to(table: Table, options: ReadOptions, joining: bool) -> ReadOptions:
    """The options with names as this table has them: `a,b` is two columns, and a join shares its names out."""
    names = [table.name(j) for j in range(len(table.columns))]
    time, group, pivot = (parted(wanted, names) for wanted in (options.time, options.group, options.pivot))
    columns = options.columns and parted(options.columns, names)
    if joining:
        pivot = pivot if pivot and matching(pivot[0], names) else []
        time = [name for name in time if matching(name, names)] or time
        prefix = f"{stems([table.label])[0]}."
        columns = [name for name in (each.removeprefix(prefix) for each in columns or ()) if matching(name, names)]
    return replace(options, time=time, columns=columns or None, group=group, pivot=pivot)


def _numbers_of_series(series: TimeSeries, label: str, times: Any, options: ReadOptions) -> NumericTable:
    if times is not None or options != ReadOptions(log=options.log):
        raise OptionError("A TimeSeries has its times already: give it no t, dt or reading option but log.")
    names, lengths, notes = list(series.names), list(series.lengths), list(series.notes)
    return NumericTable(label, names, series.values, series.times, lengths, series.time_unit, notes, [], series.origin)
