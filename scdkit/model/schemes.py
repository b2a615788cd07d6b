"""Choosing how the drift crosses a step.

Nature integrates exactly, but simulated data is often made by single Euler or RK4 steps, and the mismatch would pass
for noise that depends on the state.
"""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Floats
from scdkit.model.local import local_mean
from scdkit.model.sde import SDE
from scdkit.series.own_steps import OwnSteps
from scdkit.series.time_series import TimeSeries, rows_with_a_next

ROUNDING = 1e-13  # of a column's size: a change this small is arithmetic, not noise
_MOST_SUBSTEPS = 64
_INTEGRATION_ERROR = 0.01  # of a column's typical residual
_LEAST_RESIDUAL = 1e-6  # of the change; it bounds the effort on noiseless columns, which never settle otherwise
_SAMPLED_ROWS = 256


def with_best_scheme(model: SDE, series: TimeSeries, steps: OwnSteps, states: Floats) -> SDE:
    """Euler, one RK4 step, or as many RK4 substeps as the drift needs: whichever leaves the least unexplained."""
    drift, euler = model.drift, replace(model, scheme="euler")
    told_changes = replace(SDE.of(drift), scheme="euler").changes_along(series, states)
    drift.require_finite(told_changes, series.times)
    if not told_changes.any() and (model.stepwise or not model.missing.terms):
        return euler  # a single evaluation is then enough
    flow = with_enough_substeps(replace(model, scheme="rk4"), series, states)
    if not told_changes.any():
        return flow
    candidates = [replace(euler, substeps=flow.substeps), replace(flow, substeps=1)]
    if flow.substeps > 1:
        candidates.append(flow)
    sizes = np.abs(states).mean(axis=0)
    units, moves = np.where(sizes > 0, ROUNDING * sizes, 1.0), steps.differences(states)

    def misfit(candidate: SDE) -> float:
        """The mean log local variance: a Gaussian log-likelihood, but for sign and a constant that holds the units."""
        with np.errstate(over="ignore", invalid="ignore"):
            unexplained = (moves - steps.totals(candidate.changes_along(series, states))) / units
            if model.sensor_errors.any():  # it cancels between successive steps, and would hide the difference
                unexplained = local_mean(unexplained)
            return float(np.nan_to_num(np.log(local_mean(unexplained**2) + 1).mean(), nan=np.inf))

    return min(candidates, key=misfit)


def with_flow_resolved(model: SDE, series: TimeSeries, states: Floats) -> SDE:
    """Under the same scheme, with the substeps that terms in the flow need."""
    if not model.missing.terms or model.stepwise:
        return model
    return replace(model, substeps=with_enough_substeps(replace(model, scheme="rk4"), series, states).substeps)


def with_enough_substeps(model: SDE, series: TimeSeries, states: Floats) -> SDE:
    """The fewest substeps whose error is small beside what the drift leaves unexplained, on a sample of the rows."""
    rows = rows_with_a_next(series)[:: -(-len(states) // _SAMPLED_ROWS)]
    coarse = replace(model, substeps=1).changes_from(series, states, rows)
    if not coarse.any():
        return replace(model, substeps=1)
    moves, substeps = np.where(coarse != 0, states[rows + 1] - states[rows], 0.0), 1
    while substeps < _MOST_SUBSTEPS:
        fine = replace(model, substeps=2 * substeps).changes_from(series, states, rows)
        with np.errstate(over="ignore", invalid="ignore"):
            room = _INTEGRATION_ERROR * (np.abs(moves - fine) + _LEAST_RESIDUAL * np.abs(fine)).sum(axis=0)
            if np.isfinite(room).all() and (np.abs(fine - coarse).sum(axis=0) <= room).all():
                break
        substeps, coarse = 2 * substeps, fine
    return replace(model, substeps=substeps)
