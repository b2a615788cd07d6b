"""Glitches: lone readings that say nothing of the state.

A far outlier among the residuals is either a jump of the system, which then decays as any deviation does, or a glitch,
which the next step takes back whole. The next residual's likelihood under each tells them apart.
"""

import numpy as np
from scipy.special import softmax

from scdkit.arrays import Bools, Floats, ratio
from scdkit.estimation.sensor_error import LEAST_AUTOCORRELATION
from scdkit.filtering.residuals import Residuals
from scdkit.model.shock_law import log_t_density

FAR = 5.0  # standard deviations; heavy tails take care of a nearer reading, which has no leverage as a cause
_QUANTILE, _NORMAL_QUANTILE = 0.8, 1.28  # of sizes; a median would be 0 in a coarsely rounded column
_NEIGHBOURS = np.arange(-15, 16)  # steps, whose sizes give the local scale
_DEGREES = 4.0  # of the shocks, since a column with far outliers has heavy tails
# The prior on the share of a column's far outliers that are glitches: most columns have none.
_SHARES, _CHANCES = np.array([0.0, 0.25, 0.5, 0.75]), np.array([0.997, 0.001, 0.001, 0.001])


def find_glitches(residuals: Residuals, columns: Bools) -> Bools:
    """(rows, p)."""
    transitions, found = residuals.transitions, np.zeros_like(residuals.transitions.seen)
    sizes = np.abs(residuals.scaled)
    for column in np.flatnonzero(columns & (sizes.max(axis=0) > FAR * transitions.mean(sizes))).tolist():
        ends = transitions.ends[transitions.usable[:, column], column]
        found[ends[_steps_into_glitches(residuals, column)], column] = True
    return found


def _steps_into_glitches(residuals: Residuals, column: int) -> np.ndarray:
    transitions, shocks = residuals.transitions, residuals.of(column)
    own, scale = transitions.usable[:, column], _scale(shocks)
    steps = np.flatnonzero((np.abs(shocks[:-1]) > FAR * scale) & residuals.joined(column)[1:])
    scales = np.maximum(_scale(shocks.take(steps[:, None] + _NEIGHBOURS, mode="clip")), scale)
    steps, scales = steps[far := np.abs(shocks[steps]) > FAR * scales], scales[far]
    if not len(steps):
        return steps
    readings = transitions.filled[own, column]
    spread = _scale(readings - np.median(readings))
    autocorrelation = 1 - ratio(_scale(transitions.moves[own, column]), spread) ** 2 / 2
    if not (scale and spread) or autocorrelation < LEAST_AUTOCORRELATION:
        return steps[:0]
    values, durations = residuals.values[own, column], transitions.durations[own, column]
    transition, outliers = residuals.transition_from(column, np.flatnonzero(own)[steps + 1]), values[steps]

    def log_density(taken_back: Floats, duration: Floats) -> Floats:
        deviations = scales * np.sqrt(duration)
        left = values[steps + 1] + taken_back * outliers
        return np.asarray(log_t_density(left / deviations, _DEGREES) - np.log(deviations))

    log_ratios = log_density(transition, durations[steps] + durations[steps + 1])
    log_ratios -= log_density(np.maximum(transition - autocorrelation, 0), durations[steps + 1])
    with np.errstate(divide="ignore"):
        as_glitch = np.log(_SHARES)[:, None] + log_ratios
    as_either = np.logaddexp(as_glitch, np.log1p(-_SHARES)[:, None])
    return np.asarray(steps[softmax(np.log(_CHANCES) + as_either.sum(axis=1)) @ np.exp(as_glitch - as_either) > 0.5])


def _scale(values: Floats) -> Floats:
    """A standard deviation about 0 that outliers do not move, along the last axis."""
    rank = int(_QUANTILE * values.shape[-1])
    return np.asarray(np.partition(np.abs(values), rank)[..., rank] / _NORMAL_QUANTILE)
