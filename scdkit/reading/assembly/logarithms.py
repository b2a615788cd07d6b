"""Taking the logarithm of some columns."""

from dataclasses import replace

import numpy as np

from scdkit.errors import DataError
from scdkit.phrases import counted
from scdkit.reading.assembly.numeric_table import NumericTable
from scdkit.reading.cells.table import find_name, parted, quoted
from scdkit.reading.options import mend
from scdkit.reading.times.row_order import shown
from scdkit.series.names import log_name


def with_logarithms(table: NumericTable, wanted: list[str]) -> NumericTable:
    if not wanted:
        return table
    wanted = parted(wanted, table.names)
    chosen = sorted({find_name(name, table.names, table.label, "variable to take the log of:") for name in wanted})
    values, names = table.values.copy(), list(table.names)
    for j in chosen:
        if len(faulty := np.flatnonzero(values[:, j] <= 0)):
            raise DataError(
                f"Cannot take the log of {names[j]!r}: it is {values[faulty[0], j]:g} at {_place(table, faulty[0])}, "
                f"and not positive in {counted(len(faulty), 'row')}. Shift the column, take no log of it, "
                f"or mark a value as missing with {mend('missing', 'VALUE')}."
            )
        values[:, j], names[j] = np.log(values[:, j]), log_name(names[j])
    note = f"Took the natural log of {quoted([table.names[j] for j in chosen])}: every result is on that scale."
    return replace(table, names=names, values=values, notes=[*table.notes, note])


def _place(table: NumericTable, row: int) -> str:
    run = int(np.searchsorted(np.cumsum(table.lengths), row, side="right"))
    when = (
        f"observation {row - sum(table.lengths[:run]) + 1}"
        if table.stamps is None
        else f"time {shown(table.stamps[row])}"
    )
    return f"{when} of trajectory {run + 1}" if len(table.lengths) > 1 else when
