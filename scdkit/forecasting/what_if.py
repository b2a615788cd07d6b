"""Where a forecast starts, and which columns it pins."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.errors import OptionError
from scdkit.model.features import MAX_CELLS
from scdkit.series.names import column_index
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions


def future_times(series: TimeSeries, steps: int, start_time: float | None) -> Floats:
    if steps >= MAX_CELLS:
        raise OptionError(f"steps is past the limit of {MAX_CELLS:,}.")
    first = series.times[-1] if start_time is None else _numbers(start_time, "start_time")
    usual = np.median(np.diff(series.times)[np.diff(series.trajectory) == 0])
    times: Floats = first + usual * np.arange(steps + 1)
    return times


def starting_rows(start: Any, smoothed: TimeSeries) -> Floats:
    """(rows, p): the state to start from, after any earlier rows that delays may read."""
    names, latest = smoothed.names, smoothed.values[Transitions(smoothed).first_rows[-1] :]
    if start is None:
        return latest
    if isinstance(start, pd.DataFrame):
        return np.vstack([starting_rows(row, smoothed) for _, row in start.iterrows()])
    if isinstance(start, pd.Series) and not pd.api.types.is_integer_dtype(start.index):
        start = start.to_dict()
    if isinstance(start, Mapping):
        row = latest[-1].tolist()
        for name, value in start.items():
            row[column_index(name, names, "column in start:")] = value
        start = row
    rows = np.atleast_2d(_numbers(start, "start"))
    if rows.ndim != 2 or not len(rows) or rows.shape[1] != len(names):
        raise OptionError(f"start needs a value for each of the {len(names)} columns; got the shape {np.shape(start)}.")
    return rows


def held_values(hold: Mapping[Any, Any] | None, names: tuple[str, ...], times: Floats) -> dict[int, Floats]:
    """Each pinned column's value at every time."""
    if hold is not None and not isinstance(hold, Mapping):
        raise OptionError(f'hold maps columns to values or functions of time, as in {{"rain": 0.5}}; got {hold!r:.80}.')
    held = {}
    for name, given in (hold or {}).items():
        column = column_index(name, names, "column in hold:")
        what = f"hold[{names[column]!r}]"
        try:
            values = [given(time) for time in times.tolist()] if callable(given) else given
        except Exception as error:
            raise OptionError(f"The function for {what} raised {type(error).__name__}: {error}") from error
        numbers = _numbers(values, what)
        if numbers.shape not in ((), times.shape):
            raise OptionError(
                f"{what} needs one value, a function of time, or {len(times)} values, the start's included; "
                f"got the shape {numbers.shape}."
            )
        held[column] = np.broadcast_to(numbers, times.shape)
    return held


def hold_cautions(held: Mapping[int, Floats], series: TimeSeries) -> Iterator[str]:
    for column, values in held.items():
        low, high = np.fmin.reduce(series.values[:, column]), np.fmax.reduce(series.values[:, column])
        if len(outside := values[(values < low) | (values > high)]):
            yield (
                f"{series.names[column]!r} is held at {outside[0]:.4g}, outside the data, where it ran from "
                f"{low:.4g} to {high:.4g}. The model has not been tested there."
            )


def _numbers(given: Any, what: str) -> Floats:
    try:
        return np.asarray_chkfinite(given, dtype=float)
    except (TypeError, ValueError):
        raise OptionError(f"{what} must be finite numbers; got {given!r:.80}.") from None
