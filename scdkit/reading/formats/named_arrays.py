"""Arrays that have names, as a Table: an npz or MATLAB file, a mapping, or what `solve_ivp` returns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError, OptionError
from scdkit.reading.cells.table import Table, find_name, quoted
from scdkit.reading.formats.frames import table_of_array, table_of_frame
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.time_column import is_time_name


def is_ode_solution(given: Any) -> bool:
    return isinstance(given, Mapping) and {"t", "y", "success"} <= given.keys() and np.ndim(given["success"]) == 0


def table_of_solution(solution: Mapping[str, Any], label: str) -> Table:
    table = table_of_array(np.transpose(solution["y"]), label)
    if np.shape(solution["t"]) != (len(table.rows),):
        raise DataError(f"In {label}, y must have a column for each time in t.")
    if not solution["success"]:
        table.cautions.append(f"The ODE solver gave up on {label}, which ends early: {solution.get('message', '')}")
    columns = [*table.columns, pd.Series(solution["t"], dtype=float)]
    return replace(table, headings=[*table.headings, "t"], columns=columns, time="t", upright=True)


def table_of_mapping(given: Mapping[Any, Any], label: str, options: ReadOptions) -> Table:
    try:
        if any(np.ndim(value) > 1 for value in given.values()):
            arrays = {str(name): np.asarray(value) for name, value in given.items()}
        else:
            return table_of_frame(pd.DataFrame(dict(given)), label)
    except DataError:
        raise
    except ValueError as error:
        raise OptionError(f"A mapping must give columns of one length: {error}.") from None
    return table_of_arrays(arrays, label, options)


def table_of_arrays(arrays: dict[str, Any], label: str, options: ReadOptions) -> Table:
    """One matrix, named by an array of strings if there is one, and each vector of its length as a column."""
    if is_ode_solution(arrays) and options.sheet in (None, "y"):
        return table_of_solution(arrays, label)
    arrays = {
        name: array.ravel() if _is_flat(array) and is_time_name(name) else array for name, array in arrays.items()
    }
    used = [name for name, array in arrays.items() if array.ndim > 1 or array.dtype.names]
    if options.sheet is not None:
        used = [list(arrays)[find_name(options.sheet, list(arrays), label, "array")]]
    if len(used) > 1:
        raise DataError(f"{label} holds several matrices: {quoted(used)}. Choose with {mend('sheet', 'NAME')}.")
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1 and name not in used}
    table = Table(label, [], [], np.arange(max(map(len, vectors.values()), default=0)))
    if used:
        table = _table_of_matrix(arrays[used[0]], vectors, label, options)
        for name, array in vectors.items():
            if array.dtype.kind in "USO" and len(array) == len(table.columns):
                table = replace(table, headings=array.astype(str).tolist())
                used.append(name)
                break
    beside = {name: array for name, array in vectors.items() if len(array) == len(table.rows) and name not in used}
    unused = [name for name in arrays if name not in beside and name not in used]
    if not (options.dt or options.time or any(map(is_time_name, (*beside, *table.headings)))):
        for name in unused:
            if is_time_name(name) and name in vectors and len(vectors[name]) > 2:  # two are the ends of a span
                raise DataError(
                    f"{label} has {len(vectors[name]):,} times in {name!r} for {len(table.rows):,} rows. "
                    f"Save one time for each row, or give {mend('dt', 'STEP')}."
                )
        if "dt" in unused and arrays["dt"].size == 1 and arrays["dt"].dtype.kind in "fiu" and arrays["dt"].item() > 0:
            beside["time"] = table.rows * arrays["dt"].item()
            unused.remove("dt")
            table.notes.append(f"The rows are equal steps of dt = {arrays['dt'].item():g}.")
    if unused:
        table.notes.append(f"Left out, since their shapes do not fit: the arrays {quoted(unused)}.")
    extra = table_of_frame(pd.DataFrame(beside), label)
    return replace(table, headings=table.headings + extra.headings, columns=table.columns + extra.columns)


def _is_flat(array: Any) -> bool:
    return bool(array.ndim == 2 and 1 in array.shape)


def _table_of_matrix(matrix: Any, vectors: dict[str, Any], label: str, options: ReadOptions) -> Table:
    """The length of a vector of times says which way the matrix lies. Failing that, `transpose` does."""
    if matrix.ndim != 2:
        return table_of_array(matrix, label)
    clocks = [array for name, array in vectors.items() if is_time_name(name) or name in options.time]
    lengths = {len(array) for array in clocks or filter(_rises, vectors.values())}
    down, across = (size in lengths for size in matrix.shape)
    # A vector that merely rises may hold something for each variable, so it is believed only for the longer side.
    evident = down != across and (bool(clocks) or max(matrix.shape) in lengths)
    turned = across if evident else options.transpose
    table = table_of_array(matrix.T if turned else matrix, label)
    if turned:
        table.notes.append("Transposed: each row became a variable.")
    return replace(table, upright=True)


def _rises(array: Any) -> bool:
    return array.dtype.kind in "fiumM" and bool((array[1:] > array[:-1]).all())
