"""Records, end to end or side by side, as one TimeSeries."""

import warnings
from collections import Counter
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.errors import DataError, OptionError, ScdkitWarning, unknown
from scdkit.reading.options import ReadOptions, mend
from scdkit.reading.order import shown
from scdkit.reading.record import Record
from scdkit.reading.table import quoted
from scdkit.reading.units import SECONDS_IN, unit_named
from scdkit.series.names import loosely, matching
from scdkit.series.time_series import TimeSeries


def series_of(records: list[Record], options: ReadOptions) -> TimeSeries:
    _check_clocks_agree(records, options)
    notes = _gathered_notes(records)
    whole = _joined(records, options) if options.join and len(records) > 1 else _stacked(records)
    times, unit, origin, said = _clock(whole, options)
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
    cautions = list(dict.fromkeys(caution for record in records for caution in record.cautions))
    for caution in cautions:
        warnings.warn(caution, ScdkitWarning, stacklevel=4)
    notes = list(dict.fromkeys(filter(None, notes + cautions)))
    values.flags.writeable = False  # which spares TimeSeries a copy
    return TimeSeries(values, times, whole.names, lengths=lengths, time_unit=unit, origin=origin, notes=notes)


def _gathered_notes(records: list[Record]) -> list[str]:
    """Each note once, with its source unless it holds for all."""
    counts = Counter(note for record in records for note in set(record.notes))
    labelled = (
        note if counts[note] == len(records) else f"In {record.label}: {note}"
        for record in records
        for note in record.notes
    )
    return list(dict.fromkeys(labelled))


def _clock_kind(record: Record) -> str:
    if record.stamps is None:
        return "no time column"
    return "dates" if record.stamps.dtype.kind == "M" else "times that are numbers"


def _check_clocks_agree(records: list[Record], options: ReadOptions) -> None:
    if options.dt and not options.join:
        return
    first, units = records[0], {record.unit: record.label for record in records if record.unit}
    for record in records:
        if _clock_kind(record) != _clock_kind(first):
            raise DataError(
                f"Found {_clock_kind(first)} in {first.label} but {_clock_kind(record)} in {record.label}. "
                f"Give them the same kind of time, or equal steps with {mend('dt', 'STEP')}."
            )
    if len(units) > 1:
        found = " and ".join(f"{unit} in {label}" for unit, label in units.items())
        raise DataError(f"The times are in different units: {found}. Convert them to one.")


def _stacked(records: list[Record]) -> Record:
    first = records[0]
    if len(records) == 1:
        return replace(first, notes=[])
    blocks = []
    for record in records:
        exact = sorted(record.names) == sorted(first.names)
        ours, theirs = ([name if exact else loosely(name) for name in each.names] for each in (first, record))
        if sorted(ours) != sorted(theirs) or len(set(ours)) < len(ours):
            raise DataError(
                f"Trajectories need the same columns, but {first.label} has {quoted(first.names)} and {record.label} "
                f"has {quoted(record.names)}. Choose the shared ones with {mend('columns', 'A,B')}, or put the tables "
                f"side by side with {mend('join')}."
            )
        blocks.append(record.values[:, [theirs.index(name) for name in ours]])
    alike = len({_clock_kind(record) for record in records}) == 1 and first.stamps is not None
    return replace(
        first,
        values=np.concatenate(blocks),
        stamps=np.concatenate([record.stamps for record in records]) if alike else None,
        lengths=[length for record in records for length in record.lengths],
        unit=next((record.unit for record in records if record.unit), None),
        notes=[],
        origin=first.origin if all(record.origin == first.origin for record in records) else None,
    )


def _joined(records: list[Record], options: ReadOptions) -> Record:
    for record in records:
        if record.stamps is None:
            raise DataError(f"Joining needs a time column in {record.label}: name it with {mend('time', 'COLUMN')}.")
        if len(np.unique(record.stamps)) < len(record.stamps) or len(record.lengths) > 1:
            raise DataError(
                f"Joining needs one trajectory with distinct times in {record.label}: "
                f"keep one with {mend('where', 'COLUMN=VALUE')}."
            )
    shared = reduce(np.intersect1d, [record.stamps for record in records])
    if not len(shared):
        spans = "; ".join(f"{r.label} runs from {shown(r.stamps[0])} to {shown(r.stamps[-1])}" for r in records)
        raise DataError(f"The tables share no time, so they cannot be joined: {spans}.")
    counts = Counter(name for record in records for name in record.names)
    bare = [name for record in records for name in record.names]
    prefixes = stems([record.label for record in records])
    full = [f"{stem}.{name}" for record, stem in zip(records, prefixes, strict=True) for name in record.names]
    names = [name if counts[name] == 1 else longer for name, longer in zip(bare, full, strict=True)]
    values = np.hstack([record.values[np.searchsorted(record.stamps, shared)] for record in records])
    if options.columns:
        chosen: dict[int, str] = {}
        for wanted in options.columns:
            found = {j: names[j] for j in matching(wanted, bare)} or {j: full[j] for j in matching(wanted, full)}
            if not found:
                raise DataError(unknown("column", wanted, names))
            chosen |= found
        names, values = list(chosen.values()), values[:, list(chosen)]
    dropped = ", ".join(f"{len(record.stamps) - len(shared):,} of {record.label}" for record in records)
    note = f"Joined at the {len(shared):,} times that the tables share. Rows left out: {dropped}."
    unit = next((record.unit for record in records if record.unit), None)
    return Record("the joined tables", names, values, shared, [len(shared)], unit, [note], [])


def stems(labels: list[str]) -> list[str]:
    """A short distinct name for each source."""
    short = [Path(label).name.partition(".")[0] for label in labels]
    return short if len(set(short)) == len(short) else [str(k + 1) for k in range(len(labels))]


def _clock(whole: Record, options: ReadOptions) -> tuple[Floats, str | None, str | None, str]:
    """The times, their unit, the date at time 0, and a sentence on them."""
    stamps, asked = whole.stamps, unit_named(options.time_unit) or options.time_unit
    if options.dt or stamps is None:
        times = np.concatenate([np.arange(length) for length in whole.lengths]) * (options.dt or 1.0)
        if options.dt:
            return times, asked, None, f"The rows are equal steps of {options.dt:g} {asked or ''}".strip() + "."
        return times, asked, None, f"No time column was found, so each row is a step of 1; see {mend('dt', 'STEP')}."
    dated = stamps.dtype.kind == "M"
    if not dated and (whole.unit not in SECONDS_IN or asked in (None, whole.unit)):
        unit = asked or whole.unit
        return stamps, unit, whole.origin, f"Times are in {unit}." if unit else ""
    unit = asked or "days"
    if unit not in SECONDS_IN:
        raise OptionError(unknown("time unit", unit, SECONDS_IN))
    if not dated:
        times = stamps * SECONDS_IN[str(whole.unit)] / SECONDS_IN[unit]
        return times, unit, None, f"Times were converted from {whole.unit} to {unit}."
    origin = shown(stamps.min())
    times = (stamps - stamps.min()) / np.timedelta64(1, "s") / SECONDS_IN[unit]
    weekends = f" They skip weekends: {mend('dt', '1')} takes the rows as equal steps." * _skips_weekends(stamps)
    return times, unit, origin, f"Dates became {unit} since {origin}.{weekends}"


def _skips_weekends(stamps: Any) -> bool:
    if len(stamps) <= 10 or np.abs(stamps[1] - stamps[0]) < np.timedelta64(23, "h"):
        return False
    days = stamps.astype("M8[D]")
    return bool(np.is_busday(days).all() and np.median(np.diff(days).astype(int)) == 1)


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
