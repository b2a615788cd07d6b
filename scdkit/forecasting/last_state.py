"""The law of the record's last states, where sensors have error or the last cells are missing."""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats, ratio
from scdkit.forecasting.ensemble import Dynamics, Ensemble, Origins, first_rows
from scdkit.forecasting.record import Record
from scdkit.forecasting.uncertainty import Uncertainty

_MEMBERS = 1_000
_CHANCE = 3 / np.sqrt(_MEMBERS)  # a correlation among the members that is smaller may be none
_LONGEST_GAP = 1_000  # rows that are followed; before them a column is known only by its spread


def last_known_row(record: Record) -> int:
    """The last row of the last stretch by which no column has stopped being read."""
    seen, first = record.seen[:, record.moved & record.seen.any(axis=0)], int(record.first_rows[-1])
    last = len(seen) - 1 - int(seen[::-1].argmax(axis=0).max(initial=0))
    return max(last, first, len(seen) - 1 - _LONGEST_GAP)


def with_start_at(row: int, given: Uncertainty, deviations: Floats, record: Record, depth: int) -> Uncertainty:
    """With the filtered states up to this row as its start. A filter's error changes slowly, so they share one."""
    assert given.filtered is not None
    unread = record.moved & ~record.seen[row:].any(axis=0)
    spreads = np.where(unread, record.smoothed.values.std(axis=0), deviations[row])
    if not spreads.any():
        return given
    start = given.filtered[record.window(row, depth)]
    return given.with_start(start, np.tile(np.diag(spreads)[:, spreads > 0], (depth, 1)))


def carried_to_the_end(dynamics: Dynamics, record: Record, row: int) -> Uncertainty:
    """From a start at this row, by an ensemble Kalman filter: a column that is no longer read follows the model, and
    learns from those that still are. Each member has its own parameters, so the start ends up correlated with them.
    """
    model, given, times = dynamics.model, dynamics.uncertainty, record.series.times
    assert given.filtered is not None
    rng = np.random.default_rng(0)  # it is a property of the record, whatever the forecast's seed
    draws, origin = dynamics.draw(_MEMBERS, _MEMBERS, rng), np.full(_MEMBERS, row)
    rows = first_rows(given.filtered[record.window(row, model.longest_lag), None], given, draws)
    origins = Origins(origin, origin, np.full(_MEMBERS, times.max()))
    ensemble = Ensemble(dynamics, draws, rows, record.pins(row), origins, rng)
    errors = np.sqrt(model.observation.error_variances(record.smoothed.values))
    unsure = record.moved & (~record.seen[row:] | (errors[row:] > 0)).any(axis=0)
    for now in range(row + 1, len(times)):
        t, durations = np.full(_MEMBERS, times[now - 1]), np.full(_MEMBERS, times[now] - times[now - 1])
        ensemble.advance(t, durations, record.pins(now))
        ensemble.require_few_lost("across the gap at the record's end", "Give a start for every column.")
        for column in np.flatnonzero(record.seen[now] & record.moved).tolist():
            _assimilate(ensemble, column, record.readings.values[now, column], errors[now, column], unsure, rng)
        ensemble.rows[-1] = model.within_signs(ensemble.rows[-1])
    states, kept = np.stack(ensemble.rows, axis=1), ~ensemble.lost
    parameters = draws.parameters[np.arange(_MEMBERS) % len(draws.parameters)]
    members = np.hstack([parameters, draws.terms, states.reshape(_MEMBERS, -1)])[kept]
    shifts = members - members[0]  # so that a cell in which all agree stays exact
    start = members[0] + shifts.mean(axis=0)
    root = (shifts - shifts.mean(axis=0)).T / np.sqrt(len(members) - 1)
    return replace(given, start=start[-states[0].size :].reshape(states[0].shape), root=root)


def _assimilate(
    ensemble: Ensemble, column: int, reading: float, error: float, unsure: Bools, rng: np.random.Generator
) -> None:
    """Move each member by its own innovation, of a reading perturbed by the sensor's error."""
    kept, predicted = ~ensemble.lost, ensemble.rows[-1][:, column].copy()
    innovations = reading + error * rng.standard_normal(len(predicted)) - predicted
    spread = predicted[kept] - predicted[kept].mean()
    for states in ensemble.rows:
        members = states[np.ix_(kept, unsure)]
        covariances = spread @ (members - members.mean(axis=0)) / len(spread)
        covariances[np.abs(covariances) < _CHANCE * spread.std() * members.std(axis=0)] = 0
        states[:, unsure] += np.outer(innovations, ratio(covariances, spread.var() + error**2))
    if not error:
        ensemble.rows[-1][:, column] = reading
