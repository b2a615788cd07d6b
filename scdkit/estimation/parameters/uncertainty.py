"""Standard errors that do not trust the noise model.

An estimate's error is, to first order, a sum of one term for each step. The terms are uncorrelated whatever the size,
shape or coupling of the shocks, so the variance is the sum of their squares.
"""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.estimation.parameters.descent import FLAT
from scdkit.estimation.parameters.one_step import OneStepFit
from scdkit.estimation.parameters.trajectory import Run
from scdkit.filtering.block import BlockFilter

_MOST_LEVERAGE = 0.9
_MOST_CORRELATION = 0.95
_NUDGE = 1e-3  # of a variance


def one_step_errors(fit: OneStepFit) -> Floats:
    return np.sqrt(one_step_covariance(fit).diagonal())


def one_step_covariance(fit: OneStepFit) -> Floats:
    residuals = fit.filter.standardised
    design = fit.descent.jacobian.reshape(*residuals.shape, -1)
    count = design.shape[-1]
    if isinstance(fit.filter, BlockFilter):  # the noise sets its gains, so that uncertainty passes to the parameters
        moves, growths = _noise_slopes(fit, fit.filter)
        design = np.concatenate([np.dstack([design, moves]), np.dstack([np.zeros_like(design), growths])], axis=1)
        residuals = np.hstack([residuals, (1 - residuals**2) / np.sqrt(2)])
    if not np.isfinite(design).all():
        return np.full((count, count), np.nan)
    weights = _least_squares_weights(design.reshape(-1, design.shape[-1])).reshape(design.shape)
    return _summed(weights[..., :count], _left_out(residuals, np.einsum("kij,kij->ki", weights, design)))


def _noise_slopes(fit: OneStepFit, base: BlockFilter) -> tuple[Floats, Floats]:
    """The slopes of the standardised innovations, and of their log variances over √2, in each log variance."""
    variances, errors, counted = fit.variances, base.system.block.error_variances, base.system.block.counted
    factors = 1 + _NUDGE * np.eye(errors.shape[1])
    nudged = [(replace(variances, weights=variances.weights * each), errors) for each in factors]
    nudged += [(variances, errors * each) for each in factors[errors.any(axis=0)]]
    others = [BlockFilter(base.system, noise.covariances(), sizes) for noise, sizes in nudged]
    moves = [(other.innovations - base.innovations) / np.sqrt(base.variances) for other in others]
    growths = [
        np.log(np.where(counted, other.variances, 1.0) / np.where(counted, base.variances, 1.0)) for other in others
    ]
    return np.stack(moves, axis=-1) / _NUDGE, np.stack(growths, axis=-1) / _NUDGE / np.sqrt(2)


def trajectory_covariance(jacobian: Floats, runs: list[Run], fit: OneStepFit) -> Floats:
    """A solution's errors are autocorrelated, since it keeps every earlier shock and its first row's error.

    So each cell's weight in the estimate is traced back through the flow, to the innovations that made its error.
    """
    weights, block, is_moved = _least_squares_weights(jacobian), fit.likelihood.block, fit.likelihood.moved
    width, moved = len(is_moved), np.flatnonzero(is_moved)
    matrices = block.transition_matrices(fit.model, block.filled) * is_moved[:, None]
    gains = fit.filter.gains if isinstance(fit.filter, BlockFilter) else np.broadcast_to(np.eye(width), matrices.shape)
    traced = np.zeros((len(matrices), width, jacobian.shape[1]))
    cuts = np.cumsum([np.count_nonzero(~np.isnan(run.observed)) for run in runs])[:-1]
    for run, own in zip(runs, np.split(weights, cuts), strict=True):
        cells = np.zeros((len(run.times), width, own.shape[1]))
        rows, variables = np.nonzero(~np.isnan(run.observed))
        cells[rows, moved[variables]] = own
        later = np.zeros_like(cells[0])
        for row in range(run.first_row + len(run.times) - 1, run.first_row, -1):
            here = cells[row - run.first_row]
            for variable in moved[::-1]:
                traced[row, variable] = here[variable] + gains[row, variable] @ later
                later[variable] += here[variable]
            later = matrices[row - 1].T @ later
    return _summed(traced, fit.filter.innovations)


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
    """The covariance. Where the drift is a little wrong, successive terms are alike, and count as an autoregression."""
    terms = np.einsum("kij,ki->kj", weights, residuals)
    squares = (terms**2).sum(axis=0)
    products = (terms[1:] * terms[:-1]).sum(axis=0)
    correlations = ratio(products, squares)
    correlations = np.clip(correlations, 0, _MOST_CORRELATION)
    terms *= np.sqrt((1 + correlations) / (1 - correlations))
    return np.asarray(terms.T @ terms)
