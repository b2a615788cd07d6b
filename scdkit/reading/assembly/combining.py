"""Tables of numbers, end to end or side by side, as one TimeSeries."""

import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from scdkit.arrays import Bools, Ints
from scdkit.errors import DataError, ScdkitWarning
from scdkit.reading.assembly.joining import joined
from scdkit.reading.assembly.numeric_table import NumericTable
from scdkit.reading.assembly.time_axis import time_axis
from scdkit.reading.cells.table import quoted
from scdkit.reading.options import ReadOptions, mend
from scdkit.series.names import loosely
from scdkit.series.time_series import TimeSeries


def series_of(tables: list[NumericTable], options: ReadOptions) -> TimeSeries:
    _check_clocks_agree(tables, options)
    notes = _gathered_notes(tables)
    whole = joined(tables, options) if options.join and len(tables) > 1 else _stacked(tables)
    times, unit, origin, said = time_axis(whole, options)
    values, lengths = whole.values, whole.lengths
    notes += [*whole.notes, said]
    absent = np.isnan(values)
    if absent.any():
        incomplete = absent.any(axis=1)
        trajectory = np.repeat(np.arange(len(lengths)), lengths)
        notes.append(_missing_note(whole.names, absent, incomplete, trajectory, options.bridge))
        if options.bridge:
            values, times = values[~incomplete], times[~incomplete]
            lengths = [int(count) for count in np.bincount(trajectory[~incomplete]) if count]
    cautions = list(dict.fromkeys(caution for table in tables for caution in table.cautions))
    for caution in cautions:
        warnings.warn(caution, ScdkitWarning, stacklevel=4)
    notes = list(dict.fromkeys(filter(None, notes + cautions)))
    values.flags.writeable = False  # which spares TimeSeries a copy
    return TimeSeries(values, times, whole.names, lengths=lengths, time_unit=unit, origin=origin, notes=notes)


def _gathered_notes(tables: list[NumericTable]) -> list[str]:
    """Each note once, with its source unless it holds for all."""
    counts = Counter(note for table in tables for note in set(table.notes))
    labelled = (
        note if counts[note] == len(tables) else f"In {table.label}: {note}" for table in tables for note in table.notes
    )
    return list(dict.fromkeys(labelled))


def _clock_kind(table: NumericTable) -> str:
    if table.stamps is None:
        return "no time column"
    return "dates" if table.stamps.dtype.kind == "M" else "times that are numbers"


def _check_clocks_agree(tables: list[NumericTable], options: ReadOptions) -> None:
    if options.dt and not options.join:
        return
    first, units = tables[0], {table.unit: table.label for table in tables if table.unit}
    for table in tables:
        if _clock_kind(table) != _clock_kind(first):
            raise DataError(
                f"Found {_clock_kind(first)} in {first.label} but {_clock_kind(table)} in {table.label}. "
                f"Give them the same kind of time, or equal steps with {mend('dt', 'STEP')}."
            )
    if len(units) > 1:
        found = " and ".join(f"{unit} in {label}" for unit, label in units.items())
        raise DataError(f"The times are in different units: {found}. Convert them to one.")


def _stacked(tables: list[NumericTable]) -> NumericTable:
    first = tables[0]
    if len(tables) == 1:
        return replace(first, notes=[])
    blocks = []
    for table in tables:
        exact = sorted(table.names) == sorted(first.names)
        ours, theirs = ([name if exact else loosely(name) for name in each.names] for each in (first, table))
        if sorted(ours) != sorted(theirs) or len(set(ours)) < len(ours):
            raise DataError(
                f"Trajectories need the same columns, but {first.label} has {quoted(first.names)} and {table.label} "
                f"has {quoted(table.names)}. Choose the shared ones with {mend('columns', 'A,B')}, or put the tables "
                f"side by side with {mend('join')}."
            )
        blocks.append(table.values[:, [theirs.index(name) for name in ours]])
    alike = len({_clock_kind(table) for table in tables}) == 1 and first.stamps is not None
    return replace(
        first,
        values=np.concatenate(blocks),
        stamps=np.concatenate([table.stamps for table in tables]) if alike else None,
        lengths=[length for table in tables for length in table.lengths],
        unit=next((table.unit for table in tables if table.unit), None),
        notes=[],
        origin=first.origin if all(table.origin == first.origin for table in tables) else None,
    )


def _missing_note(names: list[str], absent: Bools, incomplete: Any, trajectory: Ints, bridge: bool) -> str:
    counts = absent[incomplete].sum(axis=0)
    worst = f"most in {names[counts.argmax()]!r} ({counts.max():,})"
    if incomplete.all():
        raise DataError(f"Every row misses a cell, {worst}. Choose columns with {mend('columns', 'A,B')}.")
    missing = f"Missing cells: {counts.sum():,}, {worst}."
    if bridge:
        return f"{missing} Longer steps bridge the {incomplete.sum():,} rows that have them."
    within = trajectory[1:] == trajectory[:-1]
    lost = (within & (incomplete[1:] | incomplete[:-1])).sum()
    return f"{missing} They cost {lost:,} of {within.sum():,} steps; {mend('bridge')} crosses them with longer steps."
