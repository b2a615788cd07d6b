"""Which columns cannot be negative.

That a record never was is too little: a temperature may yet freeze. Zero is a floor where something else says so.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import ScdkitError
from scdkit.forecasting.record import Record
from scdkit.model.placement import PlacedDrift
from scdkit.model.sde import SDE
from scdkit.model.system import reacting_columns
from scdkit.series.names import unlogged_name

_SAMPLED_ROWS = 64
_ERRORS = 3.0  # by which an estimate of an amount near zero may fall under it
_CALMER = 0.5  # the moves from a column's lowest quarter over those from its highest, under which zero slows it


class Floors(NamedTuple):
    """(p,) each: whether a column stops at zero."""

    certain: Bools
    while_signs_hold: Bools  # the told physics keeps it positive, as long as the other columns are

    def columns(self, negative: Bools | bool = False) -> tuple[int, ...]:
        """`negative` says which columns the user puts under zero, though they never were."""
        floored = self.certain | (self.while_signs_hold & (not np.any(negative)))
        return tuple(np.flatnonzero(floored & np.logical_not(negative)).tolist())


def floors_of(model: SDE, record: Record) -> Floors:
    states, errors = record.smoothed.values, model.observation.errors
    possible = record.moved & np.array([unlogged_name(name) is None for name in record.series.names])
    never_negative = possible & (np.fmin(np.fmin.reduce(record.readings.values), states.min(axis=0)) >= 0)
    within_error = possible & (states.min(axis=0) >= -_ERRORS * errors) & (states.mean(axis=0) > errors)
    rows = np.linspace(0, len(states) - 1, _SAMPLED_ROWS).astype(int)
    t, sample = record.series.times[rows], np.maximum(states[rows], np.where(within_error, 0.0, -np.inf))
    certain = never_negative & (_counts(record) | _rests_at_zero(record) | _calm_near_zero(record))
    certain |= within_error & reacting_columns(model.drift, t, sample)
    return Floors(certain, _kept_positive(model.drift, t, sample, within_error & ~certain))


def _counts(record: Record) -> Bools:
    values = record.readings.values
    return np.asarray((values == np.round(values)).all(axis=0, where=record.seen) & record.seen.any(axis=0))


def _rests_at_zero(record: Record) -> Bools:
    """As rain and doses do. One reading of zero may be only where the record starts to count from."""
    return np.asarray((record.readings.values == 0).sum(axis=0) > 1)


def _calm_near_zero(record: Record) -> Bools:
    """As populations, flows and concentrations are."""
    states, linked = record.smoothed.values, record.step_rows
    order = np.argsort(states[linked] + states[linked + 1], axis=0)
    moves, quarter = np.take_along_axis(np.abs(states[linked + 1] - states[linked]), order, axis=0), len(linked) // 4
    return np.asarray(moves[:quarter].sum(axis=0) < _CALMER * moves[len(moves) - quarter :].sum(axis=0))


def _kept_positive(drift: PlacedDrift, t: Floats, states: Floats, asked: Bools) -> Bools:
    """Whether the drift moves a column, but never lowers it from zero."""
    kept = asked & drift.rates(t, states).any(axis=0)
    for column in np.flatnonzero(kept):
        emptied = states.copy()
        emptied[:, column] = 0
        with suppress(ScdkitError):  # it is undefined at zero, as a logarithm is
            kept[column] = not (drift.rates(t, emptied)[:, column] < 0).any()
    return np.asarray(kept)
