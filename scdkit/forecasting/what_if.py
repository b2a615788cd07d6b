"""Where a forecast starts, and which columns it pins."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.errors import OptionError
from scdkit.model.sde import SDE
from scdkit.phrases import listed
from scdkit.series.names import column_index, means_unlogged, unlogged_name
from scdkit.series.time_series import TimeSeries


def given_start(start: Any, names: tuple[str, ...]) -> Floats:
    """(rows, p): the state to start from, after any earlier rows that delays may read; NaN where none is given."""
    if start is None:
        return np.full((1, len(names)), np.nan)
    if isinstance(start, pd.DataFrame):
        return np.vstack([given_start(row, names) for _, row in start.iterrows()])
    if isinstance(start, pd.Series) and not pd.api.types.is_integer_dtype(start.index):
        start = start.to_dict()
    if isinstance(start, Mapping):
        rows = given_start(None, names)
        for name, value in start.items():
            column = column_index(name, names, "column in start:")
            if (number := finite_numbers(value, "start")).ndim:
                raise OptionError(f"start needs one value for {name!r}; got {value!r:.80}.")
            rows[0, column] = _on_its_scale(number, name, names[column])
        return rows
    rows = np.atleast_2d(finite_numbers(start, "start"))
    if rows.ndim != 2 or not len(rows) or rows.shape[1] != len(names):
        raise OptionError(f"start needs a value for each of the {len(names)} columns; got the shape {np.shape(start)}.")
    return rows


def held_values(hold: Mapping[Any, Any] | None, names: tuple[str, ...], times: Floats) -> dict[int, Floats]:
    """Each pinned column's value at every time; NaN where it is free."""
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
        numbers = _numbers(values)
        if numbers is None or np.isinf(numbers).any() or np.isnan(numbers).all():
            raise OptionError(f"{what} must be finite numbers, with NaN where it is released; got {values!r:.80}.")
        if numbers.shape not in ((), times.shape):
            raise OptionError(
                f"{what} needs one value, a function of time, or {len(times)} values, the start's included; "
                f"got the shape {numbers.shape}."
            )
        held[column] = np.broadcast_to(_on_its_scale(numbers, name, names[column]), times.shape)
    return held


def require_inputs(held: Mapping[int, Floats], names: tuple[str, ...], inputs: tuple[str, ...]) -> None:
    """An input needs a value after every step. At the start it has its last one."""
    if lacking := [name for name in inputs if names.index(name) not in held]:
        raise OptionError(
            f"The model does not move its inputs, so it needs the future values of {listed(lacking)}. "
            f"Give them as hold={{{lacking[0]!r}: ...}}, or --hold NAME=VALUE, or --future FILE."
        )
    for name in inputs:
        for step in np.flatnonzero(np.isnan(held[names.index(name)][1:])):
            raise OptionError(
                f"The input {name!r} has no value at step {step + 1}. The model does not move an input, so it cannot "
                "be released."
            )


def hold_cautions(held: Mapping[int, Floats], series: TimeSeries) -> Iterator[str]:
    for column, values in held.items():
        low, high = np.fmin.reduce(series.values[:, column]), np.fmax.reduce(series.values[:, column])
        if len(outside := values[(values < low) | (values > high)]):
            name, (first, low, high) = as_read(series.names[column], np.array([outside[0], low, high]))
            yield (
                f"{name!r} is held at {first:.4g}, outside the data, where it ran from {low:.4g} to {high:.4g}. "
                "The model has not been tested there."
            )


def output_cautions(model: SDE, given: Floats) -> Iterator[str]:
    """`given` (n, p) are the starts and the pins. A whole row is a start in which the outputs have to stand."""
    partial = given[np.isnan(given).any(axis=1)]
    if named := [repr(model.variables[j]) for j in model.outputs if np.isfinite(partial[:, j]).any()]:
        yield f"Setting {listed(named)} moves nothing, since an output only reads the states. Set those instead."


def as_read(name: str, values: Floats) -> tuple[str, Floats]:
    """A column's name and these values of it, before any logarithm was taken."""
    if (plain := unlogged_name(name)) is None:
        return name, values
    with np.errstate(over="ignore"):
        return plain, np.exp(values)


def _on_its_scale(values: Floats, asked: object, column: str) -> Floats:
    """`price` means a price, and `log(price)` its logarithm."""
    if not means_unlogged(asked, column):
        return values
    if len(faulty := np.extract(values <= 0, values)):
        raise OptionError(f"{asked!r} cannot be {faulty[0]:g}: the model is of {column}, so it must be positive.")
    return np.log(values)


def finite_numbers(given: Any, what: str) -> Floats:
    if (numbers := _numbers(given)) is None or not np.isfinite(numbers).all():
        raise OptionError(f"{what} must be finite numbers; got {given!r:.80}.")
    return numbers


def _numbers(given: Any) -> Floats | None:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return None
