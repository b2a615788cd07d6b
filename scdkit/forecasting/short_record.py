"""The bias of a fit to a short record, which mostly makes a variable seem to return to its mean too fast.

It is about a standard error for 50 rows of a slow autoregression, and every step ahead compounds it. So records like
this one are simulated from the fitted model and fitted again, and the draws are centred against their mean error: the
bias-corrected parametric bootstrap.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.errors import ScdkitError
from scdkit.forecasting.ensemble import Dynamics, Ensemble, Origins, models_of
from scdkit.forecasting.record import Record
from scdkit.forecasting.uncertainty import Draws, Uncertainty

_LONGEST_RECORD = 500  # rows; the bias moves a forecast by about its horizon over their number
_MOST_WORK = 200_000  # rows × columns × estimates × substeps: a few seconds
_REPLICAS = 100
_NUDGE = 1e-3  # of a standard error
_LARGEST = 3.0  # standard errors; a replica that errs by more is unlike the record, as one that died out is
_LEAST_INFORMATION = 1e-3  # of the record's own, in any direction


def less_its_bias(dynamics: Dynamics, record: Record) -> Uncertainty:
    model, given = dynamics.model, dynamics.uncertainty
    count = len(given.parameters) + len(given.terms)
    directions = given.triangular[:count, :count]
    work = record.seen.size * count * model.substeps
    if not directions.any() or len(record.seen) > _LONGEST_RECORD or work > _MOST_WORK:
        return given
    try:
        with np.errstate(all="ignore"):
            errors = _errors_of_replicas(dynamics, record, directions)
    except (ValueError, ScdkitError):  # the drift refuses a nudge, or a state that a replica reached
        return given
    if len(errors) < _REPLICAS / 2:
        return given
    return replace(given, shift=-directions @ np.clip(errors, -_LARGEST, _LARGEST).mean(axis=0))


def _errors_of_replicas(dynamics: Dynamics, record: Record, directions: Floats) -> Floats:
    """(replicas, directions), by one Gauss-Newton step each, less the part that has a mean of zero anyway."""
    given, times, rng = dynamics.uncertainty, record.series.times, np.random.default_rng(0)
    estimates = np.array(list(given.parameters.values()))

    def draws(offsets: Floats, count: int) -> Draws:
        told, terms = np.split(offsets, [len(estimates)])
        return Draws((estimates + told)[None], np.tile(terms, (count, 1)), np.zeros((count, 0)))

    fitted = np.zeros(len(directions))
    states = np.concatenate(list(_stretches(replace(dynamics, memory=None), record, draws(fitted, _REPLICAS), rng)))
    rows = record.step_rows
    earlier = states[record.window(rows, dynamics.model.longest_lag)][::-1]
    earlier, ends = earlier.reshape(len(earlier), -1, states.shape[2]), states[rows + 1].reshape(-1, states.shape[2])
    t, durations = np.repeat(times[rows], _REPLICAS), np.repeat(np.diff(times)[rows], _REPLICAS)
    background, pinned = dynamics.model.background, tuple(np.flatnonzero(~record.moved).tolist())
    pushes, scales = None, np.ones((1, 1))
    if background:
        pushes, scales = (np.repeat(each[rows], _REPLICAS, axis=0) for each in (background.rates, background.scales))

    def changes(offsets: Floats) -> Floats:
        (model,) = models_of(dynamics, draws(offsets, 1))
        return replace(model, pinned=pinned).change(t, earlier[0], durations, earlier.__getitem__, pushes)

    deviations = dynamics.model.deviations(t, earlier[0]) * scales * np.sqrt(durations)[:, None] * record.moved

    def by_replica(moves: Floats) -> Floats:
        return ratio(moves, deviations).reshape(len(rows), _REPLICAS, -1).swapaxes(0, 1).reshape(_REPLICAS, -1)

    base = changes(fitted)
    design = np.stack([by_replica(changes(_NUDGE * each) - base) / _NUDGE for each in directions.T], axis=1)
    scores, information = (design @ by_replica(ends - earlier[0] - base)[:, :, None]), design @ design.swapaxes(1, 2)
    kept = np.isfinite(scores).all(axis=(1, 2)) & np.isfinite(information).all(axis=(1, 2))
    scores, information = scores[kept], information[kept] + _LEAST_INFORMATION * np.eye(design.shape[1])
    if not kept.any():
        return scores[:, :, 0]
    errors = np.linalg.solve(information, scores) - np.linalg.solve(information.mean(axis=0), scores)
    return np.asarray(errors[:, :, 0])


def _stretches(dynamics: Dynamics, record: Record, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
    """(rows, replicas, p) for each stretch: from its first row, under the recorded inputs and background."""
    times, model = record.series.times, dynamics.model
    plain, origins = replace(dynamics, model=replace(model, background=None)), np.zeros(_REPLICAS, dtype=np.intp)
    for first, length in zip(*np.unique(record.first_rows, return_counts=True), strict=True):
        start = np.tile(record.smoothed.values[first], (model.longest_lag, _REPLICAS, 1))
        ensemble = Ensemble(plain, draws, start, record.pins(first), Origins(origins, origins, times[origins]), rng)
        rows = [ensemble.states]
        for row in range(first, first + length - 1):
            known = (model.background.rates[row], model.background.scales[row]) if model.background else None
            t, durations = np.full(_REPLICAS, times[row]), np.full(_REPLICAS, times[row + 1] - times[row])
            ensemble.advance(t, durations, record.pins(row + 1), known)
            rows.append(ensemble.states)
        yield np.array(rows)
