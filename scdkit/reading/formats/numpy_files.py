"""npy and npz files as Tables."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError
from scdkit.reading.cells.table import Table, find_name, quoted
from scdkit.reading.formats.frames import table_of_array, table_of_frame
from scdkit.reading.formats.guards import check_bytes, damage_reported
from scdkit.reading.options import check_size, mend


def load_array(data: bytes, label: str) -> Any:
    with damage_reported(label, "NumPy array"):
        stream = io.BytesIO(data)
        old = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise DataError(f"{label} holds pickled objects, which are never opened. Save plain numbers or strings.")
        check_bytes(math.prod(shape) * dtype.itemsize, label)
        if len(shape) == 2:
            check_size(label, max(shape), min(shape))
        return np.load(io.BytesIO(data), allow_pickle=False)


def table_of_arrays(arrays: dict[str, Any], label: str, sheet: str | None) -> Table:
    """One matrix, named by an array of strings if there is one, and each vector of its length as a column."""
    matrices = [name for name, array in arrays.items() if array.ndim > 1 or array.dtype.names]
    if sheet is not None:
        matrices = [list(arrays)[find_name(sheet, list(arrays), label, "array")]]
    if len(matrices) > 1:
        raise DataError(f"{label} holds several matrices: {quoted(matrices)}. Choose with {mend('sheet', 'NAME')}.")
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1 and name not in matrices}
    headings, columns, rows = [], [], max(map(len, vectors.values()), default=0)
    if matrices:
        matrix = table_of_array(arrays[matrices[0]], label)
        headings, columns, rows = matrix.headings, matrix.columns, len(matrix.rows)
        for name, array in vectors.items():
            if array.dtype.kind in "US" and len(array) == len(columns):
                headings = array.astype(str).tolist()
                matrices.append(name)
                break
    beside = {name: array for name, array in vectors.items() if len(array) == rows and name not in matrices}
    extra = table_of_frame(pd.DataFrame(beside), label)
    unused = [name for name in arrays if name not in beside and name not in matrices]
    notes = [f"Left out, since their shapes do not fit: the arrays {quoted(unused)}."] if unused else []
    return Table(label, headings + extra.headings, columns + extra.columns, np.arange(rows), notes=notes)
