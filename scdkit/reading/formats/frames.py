"""DataFrames and arrays as Tables."""

from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError
from scdkit.reading.cells.table import TEXT, Cells, Table, cell_text
from scdkit.series.checks import as_floats


def table_of_frame(frame: pd.DataFrame, label: str) -> Table:
    headings = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = [cells for _, cells in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        heading = "index" if index.name is None else str(index.name)
        if frame.index.nlevels > 1 and index.name is None and index.dtype.kind != "M":
            heading = "index" if level == frame.index.nlevels - 1 else "trajectory"  # as pd.concat(keys=...) leaves it
        if heading not in headings and (frame.index.nlevels > 1 or _says_something(index)):
            headings.insert(0, heading)
            columns.insert(0, pd.Series(index))
        elif index.name is None and index.dtype.kind in "mM":
            headings.insert(0, "")
            columns.insert(0, pd.Series(index))
    typed = [plain_cells(cells, f"Column {heading!r}") for heading, cells in zip(headings, columns, strict=True)]
    levels = len(columns) - frame.shape[1]
    return Table(label, [heading.strip() for heading in headings], typed, np.arange(len(frame)), levels=levels)


def table_of_array(given: Any, label: str) -> Table:
    if isinstance(given, np.ndarray) and given.dtype.names and given.ndim == 1:
        if any(given.dtype[name].shape for name in given.dtype.names):
            raise DataError(f"Each field of {label} must hold one number a row.")
        return table_of_frame(pd.DataFrame({name: given[name] for name in given.dtype.names}), label)
    values = as_floats(given, f"The cells of {label}")
    if values.ndim not in (1, 2) or not values.size:
        raise DataError(f"The shape of {label} must be (times, variables); got {values.shape}.")
    columns = [pd.Series(cells) for cells in values.reshape(len(values), -1).T]
    return Table(label, [""] * len(columns), columns, np.arange(len(values)))


def _says_something(index: "pd.Index[Any]") -> bool:
    """Whether an index is more than the row numbers that pandas gave, which sorting may have shuffled."""
    if index.name is not None or index.dtype.kind not in "iu":
        return True
    numbers = index.to_numpy(dtype=float, na_value=np.nan)
    falls = np.flatnonzero(~(np.diff(numbers) > 0)) + 1
    only_restarts = (numbers[falls] == numbers[:1]).all() and (np.diff(falls, prepend=0) > 2).all()
    return bool(only_restarts and (numbers != np.arange(len(numbers))).any())


def plain_cells(cells: Cells, what: str) -> Cells:
    """Any pandas column as floats, dates without a zone, durations or text."""
    if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype == object:
        cells = cells.astype(object).infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    kind = cells.dtype.kind
    if kind == "c":
        raise DataError(f"{what} must be real, not complex: give the real and imaginary parts as two columns.")
    if kind in "fiub":
        return pd.Series(cells.to_numpy(dtype=float, na_value=np.nan), copy=False)
    if kind == "M":
        return pd.Series(pd.DatetimeIndex(pd.to_datetime(cells, utc=True)).tz_localize(None))
    if kind == "m":
        return pd.Series(pd.TimedeltaIndex(cells))
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.astype(TEXT).fillna("").reset_index(drop=True)
    return pd.Series([cell_text(cell) for cell in cells], dtype=TEXT)
