"""Tables side by side."""

from collections import Counter
from pathlib import Path

import numpy as np

from scdkit.errors import DataError, unknown
from scdkit.reading.assembly.numeric_table import NumericTable
from scdkit.reading.options import ReadOptions, check_size, mend
from scdkit.reading.times.row_order import shown, snapped
from scdkit.series.names import matching

_LABEL = "the joined tables"


def joined(tables: list[NumericTable], options: ReadOptions) -> NumericTable:
    """A row for every time that any table has. The cells of the tables that lack it are missing."""
    _check_joinable(tables)
    sources = [(k, j) for k, table in enumerate(tables) for j in range(len(table.names))]
    chosen = {sources[place]: name for place, name in _chosen_names(tables, options.columns).items()}
    used = sorted({k for k, _ in chosen})
    owners = np.repeat(used, [len(tables[k].stamps) for k in used])
    stamps, rows = np.unique(snapped(np.concatenate([tables[k].stamps for k in used]), owners), return_inverse=True)
    check_size(_LABEL, len(stamps), len(chosen))
    values = np.full((len(stamps), len(chosen)), np.nan)
    for column, (k, j) in enumerate(chosen):
        values[rows[owners == k], column] = tables[k].values[:, j]
    shared = (np.bincount(rows) == len(used)).sum()
    note = f"Joined at {len(stamps):,} times, of which the tables share {shared:,}."
    unit = next((table.unit for table in tables if table.unit), None)
    return NumericTable(_LABEL, list(chosen.values()), values, stamps, [len(stamps)], unit, [note], [])


def _check_joinable(tables: list[NumericTable]) -> None:
    for table in tables:
        if table.stamps is None:
            raise DataError(f"Joining needs a time column in {table.label}: name it with {mend('time', 'COLUMN')}.")
        if len(np.unique(table.stamps)) < len(table.stamps) or len(table.lengths) > 1:
            raise DataError(
                f"Joining needs one trajectory with distinct times in {table.label}: "
                f"keep one with {mend('where', 'COLUMN=VALUE')}."
            )
    in_order = sorted(tables, key=lambda table: table.stamps[0])
    if any(later.stamps[0] > max(table.stamps[-1] for table in in_order[:k]) for k, later in enumerate(in_order) if k):
        spans = "; ".join(f"{t.label} runs from {shown(t.stamps[0])} to {shown(t.stamps[-1])}" for t in tables)
        raise DataError(f"The tables share no time span, so they cannot be joined: {spans}.")


def _chosen_names(tables: list[NumericTable], columns: list[str] | None) -> dict[int, str]:
    """The columns to keep, counted through all the tables, and their names. Those that clash become `file.name`."""
    bare = [name for table in tables for name in table.names]
    counts, prefixes = Counter(bare), stems([table.label for table in tables])
    full = [f"{stem}.{name}" for table, stem in zip(tables, prefixes, strict=True) for name in table.names]
    names = [name if counts[name] == 1 else longer for name, longer in zip(bare, full, strict=True)]
    if not columns:
        return dict(enumerate(names))
    chosen: dict[int, str] = {}
    for wanted in columns:
        found = {j: names[j] for j in matching(wanted, bare)} or {j: full[j] for j in matching(wanted, full)}
        if not found:
            raise DataError(unknown("column", wanted, names))
        chosen |= found
    return chosen


def stems(labels: list[str]) -> list[str]:
    """A short distinct name for each source."""
    short = [Path(label).name.partition(".")[0] for label in labels]
    return short if len(set(short)) == len(short) else [str(k + 1) for k in range(len(labels))]
