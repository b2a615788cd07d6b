"""read(): from files and DataFrames to a TimeSeries."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from scdkit.reading.assembly.pipeline import read_parts
from scdkit.reading.convert import parts_of
from scdkit.reading.options import ReadOptions, as_texts
from scdkit.series.time_series import TimeSeries


def read(
    source: Any,
    *,
    time: str | Sequence[str] | None = None,
    dt: float | None = None,
    columns: str | Sequence[str] | None = None,
    group: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    join: bool | str = False,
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
    pivot: str | Sequence[str] | None = None,
    log: str | Sequence[str] = (),
    replicates: Literal["mean", "runs"] | None = None,
) -> TimeSeries:
    """Read one or several tables as a TimeSeries, whose `notes` say what was decided.

    Columns may be named in any letter case and spacing, and without a bracketed unit.

    Args:
        source: A path (text, workbook, parquet, mat, npy or npz; perhaps compressed), a DataFrame, an array, an
            xarray object or a `solve_ivp` result; or a list of them, each a trajectory.
        time: The time column, found by default if obvious; or several: date and clock, or year, month and so on.
        dt: Take the rows as equal steps of this length. A time column then only orders them.
        columns: The variables, in this order; by default every column of numbers that is no time or counter.
        group: The column, or columns, whose values name the trajectories.
        where: Keep only the rows in which each of these columns has the given value, or one of a list of values.
        join: Put the sources side by side, at the times they share. `"outer"` keeps every time, with missing cells.
        sort: Sort the rows by time.
        missing: What marks a missing cell, besides the usual spellings.
        bridge: Keep only the complete rows, so that one longer step crosses each gap.
        time_unit: The unit of the result's times, from femtoseconds to megayears; dates become days by default.
        date_format: `dmy`, `mdy`, `ymd` or a `strptime` pattern.
        decimal: The decimal mark, `.` (`point`) or `,` (`comma`).
        separator: One character, `tab` or `space` (any run of spaces and tabs).
        encoding: The encoding of a text file.
        header: The line that names the columns, counted from 1; 0 if there is none.
        sheet: The sheet of a workbook, file of a zip archive or array of an npz or MATLAB file.
        transpose: The rows are variables and the columns are times.
        pivot: In a long table, the column that names the variables; or that and the column of their values.
        log: Take the natural logarithm of these variables. `price` becomes `log(price)`, and answers to both names.
        replicates: What to make of rows that share a time. `"mean"` averages them, as readings of one system; `"runs"`
            makes the first at each time one trajectory, the second another, and so on.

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
        pivot=as_texts(pivot),
        log=as_texts(log),
        replicates=replicates,
    )
    parts = parts_of(source)
    return read_parts(parts, [None] * len(parts), options)
