"""Tables side by side."""

from collections import Counter
from functools import reduce
from pathlib import Path

import numpy as np

from scdkit.errors import DataError, unknown
from scdkit.reading.assembly.numeric_table import NumericTable
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.row_order import shown
from scdkit.series.names import matching


def joined(tables: list[NumericTable], options: ReadOptions) -> NumericTable:
    for table in tables:
        if table.stamps is None:
            raise DataError(f"Joining needs a time column in {table.label}: name it with {mend('time', 'COLUMN')}.")
        if len(np.unique(table.stamps)) < len(table.stamps) or len(table.lengths) > 1:
            raise DataError(
                f"Joining needs one trajectory with distinct times in {table.label}: "
                f"keep one with {mend('where', 'COLUMN=VALUE')}."
            )
    shared = reduce(np.intersect1d, [table.stamps for table in tables])
    if not len(shared):
        spans = "; ".join(f"{r.label} runs from {shown(r.stamps[0])} to {shown(r.stamps[-1])}" for r in tables)
        raise DataError(f"The tables share no time, so they cannot be joined: {spans}.")
    counts = Counter(name for table in tables for name in table.names)
    bare = [name for table in tables for name in table.names]
    prefixes = stems([table.label for table in tables])
    full = [f"{stem}.{name}" for table, stem in zip(tables, prefixes, strict=True) for name in table.names]
    names = [name if counts[name] == 1 else longer for name, longer in zip(bare, full, strict=True)]
    values = np.hstack([table.values[np.searchsorted(table.stamps, shared)] for table in tables])
    if options.columns:
        chosen: dict[int, str] = {}
        for wanted in options.columns:
            found = {j: names[j] for j in matching(wanted, bare)} or {j: full[j] for j in matching(wanted, full)}
            if not found:
                raise DataError(unknown("column", wanted, names))
            chosen |= found
        names, values = list(chosen.values()), values[:, list(chosen)]
    dropped = ", ".join(f"{len(table.stamps) - len(shared):,} of {table.label}" for table in tables)
    note = f"Joined at the {len(shared):,} times that the tables share. Rows left out: {dropped}."
    unit = next((table.unit for table in tables if table.unit), None)
    return NumericTable("the joined tables", names, values, shared, [len(shared)], unit, [note], [])


def stems(labels: list[str]) -> list[str]:
    """A short distinct name for each source."""
    short = [Path(label).name.partition(".")[0] for label in labels]
    return short if len(set(short)) == len(short) else [str(k + 1) for k in range(len(labels))]
