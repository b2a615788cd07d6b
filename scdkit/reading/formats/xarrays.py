"""xarray's Datasets and DataArrays as Tables. They are known by their attributes, so xarray is never imported."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError
from scdkit.reading.cells.table import Cells, Table, cell_text, quoted
from scdkit.reading.formats.frames import plain_cells
from scdkit.reading.options import ReadOptions, check_size, mend
from scdkit.reading.times.time_column import hints_at_time, is_run_name, is_time_name
from scdkit.series.names import matching


def is_xarray(given: Any) -> bool:
    return all(hasattr(type(given), attribute) for attribute in ("dims", "coords", "sizes"))


def table_of_xarray(given: Any, label: str, options: ReadOptions) -> Table:
    """The rows run over the time and the runs. Every other dimension spreads a variable over several columns."""
    arrays = dict(given.data_vars) if hasattr(given, "data_vars") else {given.name: given}
    if not arrays or not given.sizes:
        raise DataError(f"There is no data in {label}.")
    along = _time_dimension(given, label, options)
    asked = [*options.time, *options.group, *map(str, options.where), *options.pivot]
    named = [key for key in (*given.sizes, *given.coords) if any(matching(name, [str(key)]) for name in asked)]
    runs = [dim for dim in given.sizes if dim != along and (dim in named or is_run_name(str(dim)))]
    rows = {dim: given.sizes[dim] for dim in (*runs, along)}
    clock = _time_coordinate(given, along)
    if clock is None and runs:
        clock = along
    keys = [*runs] if clock is None else [*runs, clock]
    levels = len(keys)
    keys += [key for key in dict.fromkeys(named) if key not in keys and set(given[key].dims) <= set(rows)]

    columns = [column for key in keys for column in _columns(str(key), given[key], rows, label)]
    arrays = {key: array for key, array in arrays.items() if key not in keys}
    timeless = [key for key, array in arrays.items() if set(rows).isdisjoint(array.dims)]
    for key, array in arrays.items():
        if key not in timeless:
            alone = len(arrays) == 1 and any(size > 1 for dim, size in array.sizes.items() if dim not in rows)
            columns += _columns("" if alone else "x0" if key is None else str(key), array, rows, label)
    notes = [f"Left out, since they do not change with time: {quoted([*map(str, timeless)])}."] if timeless else []
    spread = [str(dim) for dim, size in given.sizes.items() if dim not in rows and size > 1]
    if len(spread) > 1 or (spread and len(arrays) - len(timeless) > 1):
        notes.append(f"Each entry along {quoted(spread)} is a variable; for trajectories, see {mend('group', 'NAME')}.")
    return Table(
        label,
        [name for name, _ in columns],
        [cells for _, cells in columns],
        np.arange(len(columns[0][1])),
        notes=notes,
        levels=levels,
        time=None if clock is None else str(clock),
        units={str(key): str(given[key].attrs["units"]) for key in (*keys, *arrays) if _has_unit(given, key)},
        upright=True,
    )


def _has_unit(given: Any, key: Any) -> bool:
    return key in getattr(given, "variables", given.coords) and "units" in given[key].attrs


def _clock_rank(name: Any, values: Any) -> int:
    """How surely a coordinate is the time; 0 if nothing says so."""
    if values.dtype.kind in "mM":
        return 3
    return 2 if is_time_name(str(name)) else int(hints_at_time(str(name)))


def _time_coordinate(given: Any, along: Any) -> Any:
    """The coordinate that tells the time along a dimension, if it has one."""
    vectors = getattr(given, "variables", given.coords)
    ranks = {key: _clock_rank(key, array) for key, array in vectors.items() if array.dims == (along,)}
    fitting = [key for key, rank in ranks.items() if key == along or rank > (0 if key in given.coords else 1)]
    return max(fitting, key=lambda key: (ranks[key], key == along), default=None)


def _time_dimension(given: Any, label: str, options: ReadOptions) -> Any:
    for key in (*given.sizes, *getattr(given, "variables", given.coords)):
        if options.time and matching(options.time[0], [str(key)]) and given[key].ndim == 1:
            return given[key].dims[0]
    dims = [dim for dim, size in given.sizes.items() if size > 1] or list(given.sizes)
    clocks = {dim: dim if (clock := _time_coordinate(given, dim)) is None else clock for dim in dims}
    ranks = {dim: _clock_rank(clock, given[clock]) for dim, clock in clocks.items()}
    best = [dim for dim in dims if ranks[dim] == max(ranks.values())]
    best = [dim for dim in best if given[dim].dtype.kind not in "OUS" and not is_run_name(str(dim))] or best
    if len(best) == 1 or (len(dims) == 2 and not hasattr(given, "data_vars")):  # a matrix is (time, variable)
        return best[-1 if options.transpose else 0]
    raise DataError(
        f"Any of the dimensions {quoted([*map(str, best)])} of {label} may be the time. "
        f"Name it with {mend('time', 'NAME')}."
    )


def _columns(name: str, array: Any, rows: dict[Any, int], label: str) -> list[tuple[str, Cells]]:
    """An array's named columns, with a cell for each combination of the dimensions in `rows`."""
    others = {dim: size for dim, size in array.sizes.items() if dim not in rows}
    length, width = int(np.prod(list(rows.values()))), int(np.prod(list(others.values())))
    check_size(label, length, width)
    values = array.variable.set_dims(rows | others).values.reshape(length, width)
    entries = product(*(map(cell_text, array[dim].values) for dim, size in others.items() if size > 1))
    headings = [" ".join((name, *entry)).strip() for entry in entries]
    return [(text, plain_cells(pd.Series(values[:, j]), f"Column {text!r}")) for j, text in enumerate(headings)]
