"""What a TimeSeries demands of its parts. Rows are counted from 0, as in the caller's array."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Dates, Floats
from scdkit.errors import DataError


def as_floats(given: Any, what: str, names: Sequence[str] | None = None) -> Floats:
    """A float copy of `given`, with NaN where it is masked or None. What cannot change needs no copy."""
    frozen = type(given) is np.ndarray and given.flags.owndata and not given.flags.writeable
    if frozen and given.dtype == float and given.flags.c_contiguous:
        return np.asarray(given)
    try:
        array = np.asarray(given)
    except ValueError:
        raise DataError(f"{what} must have the same number of cells in every row.") from None
    if array.dtype.kind == "c":
        raise DataError(f"{what} must be real, not complex: give the real and imaginary parts as two columns.")
    if array.dtype.kind in "mMV":
        raise DataError(f"{what} must be plain numbers, not {array.dtype}: scdkit.read takes dates and records.")
    if np.ma.is_masked(given):
        array = np.where(given.mask, np.nan, array)
    try:
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{what} must be numbers, but {_first_stranger(array, names)}.") from None


def _first_stranger(array: Any, names: Sequence[str] | None) -> str:
    if array.ndim not in (1, 2):
        return f"got {type(array.flat[0]).__name__}"
    for (row, *column), cell in np.ndenumerate(array.astype(object)):
        try:
            float("nan" if cell is None else cell)
        except (TypeError, ValueError, OverflowError):
            labels = dict(enumerate(() if names is None else names))
            return "".join(f"column {labels.get(j, f'x{j}')!r}, " for j in column) + f"row {row} holds {cell!r:.60}"
    return f"got {array.dtype}"


def checked_names(names: Sequence[str] | None, width: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{j}" for j in range(width))
    if isinstance(names, str) or len(names) != width:
        raise DataError(f"names must list one name for each of the {width} columns; got {names!r:.200}.")
    for column, name in enumerate(names):
        if not isinstance(name, str) or not name.strip():
            raise DataError(f"Column {column} is named {name!r}; a name must be text, and not empty.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise DataError(f"{count} columns are named {name!r}. Give each its own name.")
    return tuple(map(str, names))


def checked_dates(dates: ArrayLike, rows: int) -> Dates:
    try:
        checked = np.array(dates, dtype="M8[us]")
    except (TypeError, ValueError) as error:
        raise DataError(f"The dates cannot be read: {error}") from None
    if checked.shape != (rows,) or np.isnat(checked).any():
        raise DataError(f"dates needs one date for each of the {rows} rows, with none missing.")
    checked.flags.writeable = False
    return checked


def checked_lengths(lengths: Sequence[int] | None, rows: int) -> tuple[int, ...]:
    if lengths is None:
        return (rows,)
    if not all(isinstance(length, int | np.integer) and length > 0 for length in lengths) or sum(lengths) != rows:
        raise DataError(f"lengths must be positive whole numbers that add up to the {rows} rows; got {lengths!r:.200}.")
    return tuple(map(int, lengths))


def check_finite(values: Floats, names: Sequence[str], place: Callable[[int], str] = "row {}".format) -> None:
    infinite = np.isinf(values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise DataError(
            f"Column {names[column]!r} is infinite at {place(row)}. Mend the cell, or mark it missing: "
            f"NaN in an array, --missing={values[row, column]} for a file."
        )


def check_times(times: Floats, lengths: Sequence[int]) -> None:
    if times.shape != (sum(lengths),):
        found = f"{len(times)} times" if times.ndim == 1 else f"times of shape {times.shape}"
        raise DataError(f"There are {found} for {sum(lengths)} rows. Give one time for each row.")
    if not np.isfinite(times).all():
        row = np.isfinite(times).argmin()
        raise DataError(f"The time at row {row} is {times[row]}. Every row needs a finite time.")
    stalled = times[1:] <= times[:-1]
    stalled[np.cumsum(lengths)[:-1] - 1] = False
    if stalled.any():
        row = stalled.argmax() + 1
        before, now = times[row - 1 : row + 1]
        fault = f"{now:.12g} is repeated" if now == before else f"falls from {before:.12g} to {now:.12g}"
        raise DataError(f"The time {fault} at row {row}. Times must increase within a trajectory.")
