"""Whatever a caller passes as data becomes one TimeSeries here. Plain arrays never wait for pandas."""

import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scdkit.errors import DataError, OptionError, ScdkitWarning
from scdkit.reading.options import ReadOptions, checked_step
from scdkit.series.checks import as_floats
from scdkit.series.time_series import TimeSeries

_FEWEST_ROWS_TO_JUDGE = 10


def as_series(data: Any, t: Any = None, dt: float | None = None) -> TimeSeries:
    """The `data`, `t` and `dt` of `discover` as a TimeSeries."""
    dt = checked_step(dt, t)
    parts = parts_of(data)
    if len(parts) == 1 and isinstance(parts[0], TimeSeries) and t is None and dt is None:
        return parts[0]
    named = isinstance(t, str)
    times = [None] * len(parts) if t is None or named else _times_of_parts(t, parts)
    if not named and all(map(_is_plain, parts)):
        return _series_of_arrays(parts, times, dt)

    from scdkit.reading.assembly.pipeline import read_parts

    return read_parts(parts, times, ReadOptions(time=[t] if named else [], dt=dt))


def unwrapped(part: Any) -> Any:
    """The series of a simulation or a result; anything else as it is."""
    inner = getattr(part, "series", None)
    return inner if isinstance(inner, TimeSeries) else part


def parts_of(data: Any) -> list[Any]:
    """The trajectories in `data`. A list of rows is one."""
    if isinstance(data, Iterator):
        data = list(data)
    if data is None or (isinstance(data, list | tuple) and not data):
        raise DataError("There is no data: give an array, a DataFrame, a TimeSeries or a path.")
    several = isinstance(data, list | tuple) and _is_table(data[0])
    return [unwrapped(part) for part in (data if several else [data])]


def _is_table(part: Any) -> bool:
    if isinstance(unwrapped(part), str | os.PathLike | TimeSeries | Mapping):
        return True
    if hasattr(part, "coords"):  # a DataArray, even of one variable
        return bool(part.shape)
    if isinstance(part, list | tuple):
        return bool(part) and isinstance(part[0], list | tuple | np.ndarray)
    return len(getattr(part, "shape", ())) > 1


def _is_plain(part: Any) -> bool:
    if isinstance(part, np.ndarray):
        return part.dtype.names is None
    labelled = any(hasattr(part, attribute) for attribute in ("iloc", "to_pandas"))
    return not labelled and not isinstance(part, str | os.PathLike | TimeSeries | Mapping)


def _times_of_parts(t: Any, parts: list[Any]) -> list[Any]:
    """`t` is one array for each part, one that all share, or one that runs through them all."""
    if not hasattr(t, "__len__") or getattr(t, "ndim", 1) == 0:
        raise OptionError(f"t must be the times or the name of their column; got {t!r:.60}. A fixed step is dt.")
    if isinstance(t, list | tuple) and t and np.ndim(t[0]):
        if len(t) != len(parts):
            raise DataError(f"There are {len(t)} arrays of times for {len(parts)} trajectories.")
        return list(t)
    if len(parts) > 1 and not any(isinstance(part, str | os.PathLike | TimeSeries | Mapping) for part in parts):
        if np.ndim(t) == 2 and len(t) == len(parts):
            return list(t)
        ends = np.cumsum([len(part) for part in parts])
        if len(t) == ends[-1]:
            return [t[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return [t] * len(parts)


def _series_of_arrays(parts: list[Any], times: list[Any], dt: float | None) -> TimeSeries:
    where = [f"Trajectory {k}" for k in range(len(parts))] if len(parts) > 1 else ["The data"]
    arrays = [as_floats(part, what) for part, what in zip(parts, where, strict=True)]
    for array, what, given in zip(arrays, where, times, strict=True):
        if array.ndim not in (1, 2) or not array.size:
            several = " For several trajectories, pass a list of such arrays." if array.ndim == 3 else ""
            raise DataError(f"{what} must have the shape (times, variables); got {array.shape}.{several}")
        if array.shape[1:] != arrays[0].shape[1:]:
            raise DataError(f"{what} has the shape {array.shape} and the first {arrays[0].shape}: the columns differ.")
        if given is not None and np.shape(given) != array.shape[:1]:
            turned = " Is the array transposed?" if np.shape(given) == array.shape[1:] else ""
            raise DataError(f"{what} has {len(array)} rows, but t has the shape {np.shape(given)}.{turned}")
    values, lengths = np.concatenate(arrays), [len(array) for array in arrays]
    if times[0] is None:
        series = TimeSeries(values, np.concatenate([np.arange(n) for n in lengths]) * (dt or 1.0), lengths=lengths)
    elif all(map(_are_rising_numbers, times)):
        series = TimeSeries(values, np.concatenate(times), lengths=lengths)
    else:
        from scdkit.reading.assembly.pipeline import read_parts

        names = list(TimeSeries(values).names)
        series = read_parts(arrays, times, ReadOptions(columns=names))
    for caution in _cautions(series):
        warnings.warn(caution, ScdkitWarning, stacklevel=4)
    return series


def _are_rising_numbers(given: Any) -> bool:
    times = np.asarray(given)
    return times.dtype.kind in "fiu" and not np.ma.is_masked(given) and bool((times[1:] > times[:-1]).all())


def _cautions(series: TimeSeries) -> Iterator[str]:
    rows, width = series.values.shape
    if width > rows:
        yield f"The array has {rows} rows and {width} columns, and looks transposed: rows must be times."
    if series.lengths[0] >= _FEWEST_ROWS_TO_JUDGE:
        steps = np.diff(series.values[: series.lengths[0], 0])
        if steps[0] > 0 and np.ptp(steps) < 1e-6 * steps[0]:
            yield "Column 'x0' rises in equal steps. If it is the time, pass it as t, apart from the variables."
