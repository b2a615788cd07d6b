"""The ways in which a drift may cross a step. `estimation.scheme` chooses among them."""

from dataclasses import replace
from itertools import compress

import numpy as np

from scdkit.arrays import Bools, Floats, take_rows
from scdkit.model.sde import SDE
from scdkit.series.transitions import Transitions

_MOST_SUBSTEPS = 64
_INTEGRATION_ERROR = 0.01  # of a column's typical residual
_LEAST_RESIDUAL = 1e-6  # of the change; it bounds the effort on noiseless columns, which never settle otherwise
_SAMPLED_ROWS = 256


def told_schemes(model: SDE, transitions: Transitions, states: Floats) -> list[SDE]:
    """The told physics as a flow, as one Runge-Kutta step and as one Euler step, where these differ."""
    if not _moved_by_told(model, transitions, states).any():
        return [replace(model, scheme="euler")]  # a single evaluation is then enough
    flow = with_enough_substeps(replace(model, scheme="rk4"), transitions, states)
    return [flow, *[replace(flow, substeps=1)] * (flow.substeps > 1), replace(flow, scheme="euler")]


def effects_beside_told(model: SDE, transitions: Transitions) -> list[str]:
    """The variables that both the told and the missing physics move."""
    effects = {term.effect for term in model.missing.terms}
    moved = _moved_by_told(model, transitions, transitions.filled) if effects else ()
    return [name for name in compress(model.variables, moved) if name in effects]


def _moved_by_told(model: SDE, transitions: Transitions, states: Floats) -> Bools:
    """(p,), whether the told physics gives a column any rate at these states."""
    times = transitions.series.times
    rows = np.flatnonzero(transitions.intervals)
    rates = model.drift.rates(times[rows], take_rows(states, rows))
    return np.asarray(model.drift.require_finite(rates, times[rows]).any(axis=0))


def with_flow_resolved(model: SDE, transitions: Transitions, states: Floats) -> SDE:
    """Under the same scheme, with the substeps that terms in the flow need."""
    if not model.missing.terms or model.stepwise:
        return model
    return replace(model, substeps=with_enough_substeps(replace(model, scheme="rk4"), transitions, states).substeps)


def with_enough_substeps(model: SDE, transitions: Transitions, states: Floats) -> SDE:
    """The fewest substeps whose error is small beside what the drift leaves unexplained, on a sample of the rows."""
    rows = np.flatnonzero(transitions.intervals)[:: -(-len(states) // _SAMPLED_ROWS)]
    coarse = replace(model, substeps=1).changes_from(transitions, states, rows)
    if not coarse.any():
        return replace(model, substeps=1)
    moves, substeps = np.where(coarse != 0, states[rows + 1] - states[rows], 0.0), 1
    while substeps < _MOST_SUBSTEPS:
        fine = replace(model, substeps=2 * substeps).changes_from(transitions, states, rows)
        with np.errstate(over="ignore", invalid="ignore"):
            room = _INTEGRATION_ERROR * (np.abs(moves - fine) + _LEAST_RESIDUAL * np.abs(fine)).sum(axis=0)
            if np.isfinite(room).all() and (np.abs(fine - coarse).sum(axis=0) <= room).all():
                break
        substeps, coarse = 2 * substeps, fine
    return replace(model, substeps=substeps)
