"""Standard errors that do not trust the noise model.

An estimate's error is, to first order, a sum of one term for each step. The terms are uncorrelated whatever the size,
shape or coupling of the shocks, so the variance is the sum of their squares.
"""

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.fitting.descent import FLAT
from scdkit.fitting.one_step import OneStepFit
from scdkit.fitting.trajectory import Run
from scdkit.series.steps import Steps

_MOST_LEVERAGE = 0.9
_MOST_CORRELATION = 0.95


def one_step_errors(fit: OneStepFit) -> Floats:
    residuals = fit.predictions.standardised()
    design = fit.descent.jacobian.reshape(*residuals.shape, -1)
    count = design.shape[-1]
    if fit.hidden:  # the noise sets the filter's gains, so its uncertainty passes to the parameters
        moves, growths = fit.hidden.moves, fit.hidden.growths / np.sqrt(2)
        design = np.concatenate([np.dstack([design, moves]), np.dstack([np.zeros_like(design), growths])], axis=1)
        residuals = np.hstack([residuals, (1 - residuals**2) / np.sqrt(2)])
    weights = _least_squares_weights(design.reshape(-1, design.shape[-1])).reshape(design.shape)
    return _summed(weights[..., :count], _left_out(residuals, np.einsum("kij,kij->ki", weights, design)))


def trajectory_errors(jacobian: Floats, runs: list[Run], steps: Steps, fit: OneStepFit) -> Floats:
    """A solution's errors are autocorrelated, since it carries every earlier shock and its first row's error along.

    So each cell's weight in the estimate is traced back through the flow, to the innovations that made its error.
    """
    weights, innovations = _least_squares_weights(jacobian), fit.predictions
    width, moved = len(fit.moved), np.flatnonzero(fit.moved)
    carries = fit.flow.carries(steps, steps.start) * fit.moved[:, None]
    gains = fit.hidden.gains if fit.hidden else np.broadcast_to(np.eye(width), carries.shape)
    traced = np.zeros((len(steps), width, jacobian.shape[1]))
    cuts = np.cumsum([np.count_nonzero(~np.isnan(run.observed)) for run in runs])[:-1]
    for run, own in zip(runs, np.split(weights, cuts), strict=True):
        cells = np.zeros((len(run.times), width, own.shape[1]))
        rows, variables = np.nonzero(~np.isnan(run.observed))
        cells[rows, moved[variables]] = own
        first, later = int(np.searchsorted(steps.rows, run.first_row)), np.zeros_like(cells[0])
        for step in range(first + len(run.times) - 2, first - 1, -1):
            here = cells[step - first + 1]
            for variable in moved[::-1]:
                traced[step, variable] = here[variable] + gains[step, variable] @ later
                later[variable] += here[variable]
            later = carries[step].T @ later
    return _summed(traced, innovations.errors)


def _least_squares_weights(design: Floats) -> Floats:
    """The weight of each residual in each estimate, leaving out directions that the data does not determine."""
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1.0
    directions = design / norms
    weights: Floats = directions @ np.linalg.pinv(directions.T @ directions, rcond=FLAT / 100, hermitian=True) / norms
    return weights


def _left_out(residuals: Floats, leverages: Floats) -> Floats:
    """What each residual would be had the fit not seen it, which keeps short records honest."""
    larger: Floats = residuals / (1 - np.minimum(leverages, _MOST_LEVERAGE))
    return larger


def _summed(weights: Floats, residuals: Floats) -> Floats:
    """Where the drift is a little wrong, successive terms are alike; they then count as an autoregression would."""
    terms = np.einsum("kij,ki->kj", weights, residuals)
    squares = (terms**2).sum(axis=0)
    products = (terms[1:] * terms[:-1]).sum(axis=0)
    correlations = ratio(products, squares)
    correlations = np.clip(correlations, 0, _MOST_CORRELATION)
    errors: Floats = np.sqrt(squares * (1 + correlations) / (1 - correlations))
    return errors
