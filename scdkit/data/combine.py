"""Records, end to end or side by side, as one TimeSeries."""

import warnings
from collections import Counter
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from scdkit.arrays import Floats
from scdkit.data.options import ReadOptions, mend
from scdkit.data.order import shown
from scdkit.data.record import Record
from scdkit.data.series import TimeSeries
from scdkit.data.table import listed, loosely, matching
from scdkit.data.units import SECONDS_IN, unit_named
from scdkit.errors import DataError, OptionError, ScdkitWarning, unknown


def series_of(records: list[Record], options: ReadOptions) -> TimeSeries:
    _check_clocks_agree(records, options)
    notes = _gathered_notes(records)
    whole = _joined(records, options) if options.join and len(records) > 1 else _stacked(records)
    times, unit, origin, said = _clock(whole, options)
    values, lengths = whole.values, whole.lengths
    notes += [*whole.notes, said]
    incomplete = np.isnan(values).any(axis=1)
    if incomplete.any():
        trajectory = np.repeat(np.arange(len(lengths)), lengths)
        notes.append(_missing_note(whole, incomplete, trajectory, options.bridge))
        if options.bridge:
            values, times = values[~incomplete], times[~incomplete]
            lengths = [int(count) for count in np.bincount(trajectory[~incomplete]) if count]
    cautions = list(dict.fromkeys(caution for record in records for caution in record.cautions))
    for caution in cautions:
        warnings.warn(caution, ScdkitWarning, stacklevel=4)
    notes = [note for note in notes + cautions if note]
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
                f"There are {_clock_kind(first)} in {first.label} but {_clock_kind(record)} in {record.label}. "
                f"Give them the same kind of time, or equal steps with {mend('dt', 'STEP')}.".replace("are no", "is no")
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
                f"Trajectories need the same columns, but {first.label} has {listed(first.names)} and {record.label} "
                f"has {listed(record.names)}. Choose the shared ones with {mend('columns', 'A,B')}, or put the tables "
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
    names = [
        name if counts[name] == 1 else f"{stem}.{name}"
        for record, stem in zip(records, stems([record.label for record in records]), strict=True)
        for name in record.names
    ]
    values = np.hstack([record.values[np.searchsorted(record.stamps, shared)] for record in records])
    if options.columns:
        bare = [name for record in records for name in record.names]
        found = {wanted: matching(wanted, names) or matching(wanted, bare) for wanted in options.columns}
        for wanted, columns in found.items():
            if not columns:
                raise DataError(unknown("column", wanted, names))
        chosen = list(dict.fromkeys(j for columns in found.values() for j in columns))
        names, values = [names[j] for j in chosen], values[:, chosen]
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
        return stamps, unit, None, f"Times are in {unit}." if unit else ""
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
    days = stamps.astype("M8[D]")
    return len(days) > 10 and bool(np.is_busday(days).all() and np.median(np.diff(days).astype(int)) == 1)


def _missing_note(whole: Record, incomplete: Any, trajectory: Any, bridge: bool) -> str:
    counts = np.isnan(whole.values).sum(axis=0)
    worst = f"{counts.max():,} of them in {whole.names[counts.argmax()]!r}"
    if incomplete.all():
        raise DataError(
            f"Every row misses a cell ({counts.sum():,} cells, {worst}). Choose columns with {mend('columns', 'A,B')}."
        )
    missing = f"Missing cells: {counts.sum():,}, {worst}."
    if bridge:
        return f"{missing} Longer steps bridge the {incomplete.sum():,} rows that have them."
    within = trajectory[1:] == trajectory[:-1]
    lost = (within & (incomplete[1:] | incomplete[:-1])).sum()
    return f"{missing} They cost {lost:,} of {within.sum():,} steps; {mend('bridge')} crosses them with longer steps."
