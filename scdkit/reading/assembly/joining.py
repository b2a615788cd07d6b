"""Tables side by side."""

from collections import Counter
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from scdkit.errors import DataError, unknown
from scdkit.reading.assembly.numeric_table import NumericTable
from scdkit.reading.options import ReadOptions, check_size, mend
from scdkit.reading.times.row_order import shown, snapped
from scdkit.series.names import matching

# The times of the join; for each table, which of its rows are taken and where they go; and a note.
_Alignment = tuple[Any, dict[int, tuple[Any, Any]], str]

_LABEL = "the joined tables"
_OUTER = "--join-outer (Python: read(join='outer'))"


def joined(tables: list[NumericTable], options: ReadOptions) -> NumericTable:
    """A row for each time that all the tables have; or, in an outer join, that any has."""
    _check_joinable(tables)
    sources = [(k, j) for k, table in enumerate(tables) for j in range(len(table.names))]
    chosen = {sources[place]: name for place, name in _chosen_names(tables, options.columns).items()}
    stamps, rows, note = (
        _all_times(tables, {k for k, _ in chosen}) if options.join == "outer" else _shared_times(tables)
    )
    check_size(_LABEL, len(stamps), len(chosen))
    values = np.full((len(stamps), len(chosen)), np.nan)
    for column, (k, j) in enumerate(chosen):
        taken, placed = rows[k]
        values[placed, column] = tables[k].values[taken, j]
    unit = next((table.unit for table in tables if table.unit), None)
    return NumericTable(_LABEL, list(chosen.values()), values, stamps, [len(stamps)], unit, [note], [])


def _shared_times(tables: list[NumericTable]) -> _Alignment:
    shared = reduce(np.intersect1d, [table.stamps for table in tables])
    if not len(shared):
        raise DataError(f"The tables share no time: {_spans(tables)}. If they overlap, give {_OUTER}.")
    dropped = ", ".join(f"{len(table.stamps) - len(shared):,} of {table.label}" for table in tables)
    note = f"Joined at the {len(shared):,} times that the tables share."
    if any(len(table.stamps) > len(shared) for table in tables):
        note += f" Rows left out: {dropped}; {_OUTER} keeps them."
    return shared, {k: (np.searchsorted(table.stamps, shared), slice(None)) for k, table in enumerate(tables)}, note


def _all_times(tables: list[NumericTable], used: set[int]) -> _Alignment:
    """Only the tables that give a column add their times."""
    in_order = sorted(tables, key=lambda table: table.stamps[0])
    if any(later.stamps[0] > max(table.stamps[-1] for table in in_order[:k]) for k, later in enumerate(in_order) if k):
        raise DataError(f"The tables do not overlap in time, so they cannot be joined: {_spans(tables)}.")
    owners = np.concatenate([np.full(len(tables[k].stamps), k) for k in used])
    stamps, rows = np.unique(snapped(np.concatenate([tables[k].stamps for k in used]), owners), return_inverse=True)
    note = f"Joined at {len(stamps):,} times, of which the tables share {(np.bincount(rows) == len(used)).sum():,}."
    return stamps, {k: (slice(None), rows[owners == k]) for k in used}, note


def _spans(tables: list[NumericTable]) -> str:
    return "; ".join(
        f"{table.label} runs from {shown(table.stamps[0])} to {shown(table.stamps[-1])}" for table in tables
    )


def _check_joinable(tables: list[NumericTable]) -> None:
    for table in tables:
        if table.stamps is None:
            raise DataError(f"Joining needs a time column in {table.label}: name it with {mend('time', 'COLUMN')}.")
        if len(np.unique(table.stamps)) < len(table.stamps) or len(table.lengths) > 1:
            raise DataError(
                f"Joining needs one trajectory with distinct times in {table.label}: "
                f"keep one with {mend('where', 'COLUMN=VALUE')}."
            )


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
