"""Which columns cannot be negative.

That a record never was is too little: a temperature may yet freeze. Zero is a floor where something else says so.
"""

import warnings

import numpy as np

from scdkit.arrays import Bools
from scdkit.errors import ScdkitError
from scdkit.forecasting.record import Record
from scdkit.model.reactions import reaction_variances
from scdkit.model.sde import SDE
from scdkit.series.names import unlogged_name

_SAMPLED_ROWS = 64
_ERRORS = 3.0  # by which an estimate of an amount near zero may fall under it
_CALMER = 0.5  # the moves from a column's lowest quarter over those from its highest, under which zero slows it


def nonnegative_columns(model: SDE, record: Record) -> Bools:
    states, errors = record.smoothed.values, model.observation.errors
    lowest = np.fmin(np.fmin.reduce(record.readings.values), states.min(axis=0))
    within_error = (states.min(axis=0) >= -_ERRORS * errors) & (states.mean(axis=0) > errors)
    floored = (lowest >= 0) & (_counts(record) | _calm_near_zero(record))
    floored |= within_error & _amounts(model, record, within_error & ~floored)
    logged = np.array([unlogged_name(name) is not None for name in record.series.names])
    return np.asarray(floored & record.moved & ~logged)


def _counts(record: Record) -> Bools:
    values = record.readings.values
    return np.asarray((values == np.round(values)).all(axis=0, where=record.seen) & record.seen.any(axis=0))


def _calm_near_zero(record: Record) -> Bools:
    """As populations, flows and concentrations are."""
    states, linked = record.smoothed.values, np.flatnonzero(np.diff(record.first_rows) == 0)
    order = np.argsort(states[linked] + states[linked + 1], axis=0)
    moves, quarter = np.take_along_axis(np.abs(states[linked + 1] - states[linked]), order, axis=0), len(linked) // 4
    return np.asarray(moves[:quarter].sum(axis=0) < _CALMER * moves[len(moves) - quarter :].sum(axis=0))


def _amounts(model: SDE, record: Record, asked: Bools) -> Bools:
    """The species of told reactions, and whatever else the told physics moves but never takes below zero."""
    rows = np.linspace(0, len(record.seen) - 1, _SAMPLED_ROWS).astype(int)
    t, states, drift = (
        record.series.times[rows],
        np.maximum(record.smoothed.values[rows], np.where(asked, 0.0, -np.inf)),
        model.drift,
    )
    with warnings.catch_warnings(action="ignore"):  # they are about the reactions' noise
        variances = reaction_variances(drift, t, states)
    amounts = np.zeros_like(asked) if variances is None else np.asarray(variances.any(axis=0))
    for column in np.flatnonzero(asked & ~amounts & drift.rates(t, states).any(axis=0)):
        emptied = states.copy()
        emptied[:, column] = 0
        try:
            amounts[column] = not (drift.rates(t, emptied)[:, column] < 0).any()
        except ScdkitError:  # it is undefined at zero, as a logarithm is
            amounts[column] = True
    return amounts
