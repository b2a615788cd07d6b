"""The hidden drivers of the drift, from a joint fit with the edges."""

import numpy as np
from scipy.linalg import eigh

from scdkit.arrays import Bools, Floats, Ints, positive_medians, ratio
from scdkit.background.drift_steps import DriftSteps
from scdkit.background.drivers import (
    most_drivers,
    reach_enough,
)
from scdkit.background.joint_fit import DECAYS, LinearSystem, driver_weights
from scdkit.background.regression import Regression, Responses
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Driver, level_variances, stacked

_MOST_DRIVEN_COLUMNS = 150  # the joint fit's time grows as p⁴, and is then about a minute
_TAKEN_BACK = 3.0  # standard errors of a driver's gain below zero
_MOST_FURTHER_TERMS = 100  # in the joint fit, beside the linear ones
_JITTER = 1e-9  # of a covariance's trace


def can_have_drivers(steps: DriftSteps) -> bool:
    return most_drivers(steps.clock, len(steps.columns)) > 0 and len(steps.columns) <= _MOST_DRIVEN_COLUMNS


def found_drivers(steps: DriftSteps, regression: Regression, untold: Floats, allowed: Bools) -> list[Driver]:
    """`untold` (p, rows) are the rates from row to row that the told physics leaves, and `allowed` (p, p) the edges."""
    clock, columns, p = steps.clock, steps.columns, steps.states.shape[1]
    worth = positive_medians(ratio(regression.precisions.T, positive_medians(regression.precisions)))
    worth /= worth[worth > 0].mean()
    law = level_variances(regression.components)
    variance = 0.0 if law is None else float(np.median(law[columns]))
    projection = Projection(stacked(regression.components, clock), worth, clock.runs, variance)
    terms, offered, barred = _candidates(steps, allowed)
    responses, terms = projection.residuals(untold[columns]), projection.residuals(terms)
    scales, term_scales = (ratio(1.0, np.sqrt(each**2 @ worth / worth.sum())[:, None]) for each in (responses, terms))
    free = offered == columns[:, None]
    system = LinearSystem(
        clock, responses * scales, terms * term_scales, offered, barred & ~free, free & ~barred, worth
    )
    weights, residuals = driver_weights(system, most_drivers(clock, len(columns)))
    pasts = clock.discounted_pasts(residuals, DECAYS)
    paths = np.einsum("kap,apt->kt", weights, pasts)
    own_pasts = Responses(clock, columns, residuals, steps.durations, list(pasts.swapaxes(0, 1)))
    if not len(paths) or not reach_enough(Regression(own_pasts, []), list(paths)):
        return []
    turn = _separating(clock, paths, residuals)
    # A push goes on. What the next step takes back is an error that the sensors share, and is left to their model.
    gains = np.vecdot(turn @ weights.sum(axis=1), turn @ paths @ residuals.T) / len(worth)
    turn = turn[gains > -_TAKEN_BACK / np.sqrt(len(worth))]
    in_units = np.zeros((len(turn), len(DECAYS), p))
    in_units[:, :, columns] = np.einsum("jk,kap->jap", turn, weights) * scales.T
    return [Driver(DECAYS, own, path) for own, path in zip(in_units, turn @ paths, strict=True)]


def _candidates(steps: DriftSteps, allowed: Bools) -> tuple[Floats, Ints, Bools]:
    """The terms of the joint fit, as in `LinearSystem`: every column, each variable's own past, and its other terms."""
    count, p = len(steps.columns), steps.states.shape[1]
    pasts = steps.clock.discounted_pasts(np.diff(steps.states.T[steps.columns], append=0.0), DECAYS)
    room, terms, places = max(_MOST_FURTHER_TERMS // count, 1), list(steps.states.T), []
    for own_past, own in zip(pasts.swapaxes(0, 1), steps.terms, strict=True):
        further = [term for term in own if term.delayed or not term.linear]
        further.sort(key=lambda term: -abs(term.coefficient) * term.values.std())
        added = [*own_past, *(term.values for term in further[:room])]
        places.append([*range(p), *range(len(terms), len(terms) + len(added))])
        terms += added
    offered = np.zeros((count, max(map(len, places))), dtype=np.intp)
    barred = np.ones(offered.shape, dtype=bool)
    for row, own_places in enumerate(places):
        offered[row, : len(own_places)], barred[row, p : len(own_places)] = own_places, False
    barred[:, :p] = ~allowed[steps.columns]
    return np.array(terms), offered, barred


def _separating(clock: Clock, paths: Floats, residuals: Floats) -> Floats:
    """(k, k), to paths of variance 1, uncorrelated at lags 0 and 1: the slowest first, and each mostly pushing up."""
    covariance, lagged = paths @ paths.T, paths @ clock.discounted_past(paths, 0.0).T
    steadied = covariance + _JITTER * np.trace(covariance) * np.eye(len(paths))
    turn = eigh(lagged + lagged.T, steadied / paths.shape[1])[1].T[::-1]
    return np.asarray(turn * np.where(turn @ paths @ residuals.sum(axis=0) < 0, -1.0, 1.0)[:, None])
