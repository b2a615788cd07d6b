"""Tables of numbers, end to end or side by side, as one TimeSeries."""

import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools
from scdkit.errors import DataError, ScdkitWarning
from scdkit.reading.assembly.joining import joined
from scdkit.reading.assembly.logarithms import with_logarithms
from scdkit.reading.assembly.numeric_table import NumericTable
from scdkit.reading.assembly.time_axis import in_unit, time_axis, unconverted
from scdkit.reading.cells.table import quoted
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.times.units import SECONDS_IN
from scdkit.series.names import loosely
from scdkit.series.time_series import TimeSeries


def series_of(tables: list[NumericTable], options: ReadOptions) -> TimeSeries:
    tables = _on_one_clock(tables, options)
    whole = joined(tables, options) if options.join and len(tables) > 1 else _stacked(tables)
    whole = with_logarithms(whole, options.log)
    times, unit, origin, said = time_axis(whole, options)
    values, lengths = whole.values, whole.lengths
    notes = [*_gathered_notes(tables), *whole.notes, said]
    dates = whole.stamps if options.dt and _clock_kind(whole) == "dates" and not np.isnat(whole.stamps).any() else None
    absent = np.isnan(values)
    if absent.any():
        notes.append(_missing_note(whole.names, absent, options.bridge))
        if options.bridge:
            complete, trajectory = ~absent.any(axis=1), np.repeat(np.arange(len(lengths)), lengths)
            values, times = values[complete], times[complete]
            dates = None if dates is None else dates[complete]
            lengths = [int(count) for count in np.bincount(trajectory[complete]) if count]
    cautions = list(dict.fromkeys(caution for table in tables for caution in table.cautions))
    cautions += unconverted(whole, options)
    for caution in cautions:
        warnings.warn(caution, ScdkitWarning, stacklevel=4)
    notes = list(dict.fromkeys(filter(None, notes + cautions)))
    values.flags.writeable = False  # which spares TimeSeries a copy
    return TimeSeries(
        values, times, whole.names, lengths=lengths, time_unit=unit, origin=origin, notes=notes, dates=dates
    )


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


def _on_one_clock(tables: list[NumericTable], options: ReadOptions) -> list[NumericTable]:
    """The tables with their times in the unit of the first."""
    if options.dt and not options.join:
        return tables
    first, units = tables[0], {table.unit: table.label for table in tables if table.unit}
    for table in tables:
        if _clock_kind(table) != _clock_kind(first):
            raise DataError(
                f"Found {_clock_kind(first)} in {first.label} but {_clock_kind(table)} in {table.label}. "
                f"Give them the same kind of time, or equal steps with {mend('dt', 'STEP')}."
            )
    if len(units) <= 1:
        return tables
    if not all(table.unit in SECONDS_IN for table in tables):
        found = " and ".join(f"{unit} in {label}" for unit, label in units.items())
        raise DataError(f"The times are in different units: {found}. Convert them to one.")
    return [in_unit(table, str(first.unit)) for table in tables]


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


def _missing_note(names: list[str], absent: Bools, bridge: bool) -> str:
    counts, incomplete = absent.sum(axis=0), int(absent.any(axis=1).sum())
    worst = names[counts.argmax()]
    if counts.max() == len(absent):
        raise DataError(f"Column {worst!r} has no values. Leave it out with {mend('columns', 'A,B')}.")
    missing = f"Missing cells: {counts.sum():,} of {absent.size:,}, most in {worst!r} ({counts.max():,})."
    if not bridge:
        return missing
    if incomplete == len(absent):
        raise DataError(f"{missing} No row is complete, so {mend('bridge')} would leave nothing: do without it.")
    return f"{missing} Longer steps bridge the {incomplete:,} rows that have them."
