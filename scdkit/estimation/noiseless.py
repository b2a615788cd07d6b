"""Telling noise from the error of an ODE solver, from rounding, and from smooth motion that the model lacks.

Noise is white. What is tiny, or small and not white, or has next to no white part, is something else.
"""

from math import comb

import numpy as np
from scipy.special import chdtrc

from scdkit.arrays import Bools, Floats, ratio
from scdkit.filtering.residuals import Residuals
from scdkit.model.local import local_mean
from scdkit.series.rounding import ARITHMETIC, is_rounding, rounding_units

# Sizes are shares of a variable's mean move in a step.
_TINY = 1e-7
_SOLVER_ERROR = 0.015  # the most that scipy's default tolerance, 1e-3, left on the shipped systems
SMALL = 2 * _SOLVER_ERROR
FEWEST_STEPS_FOR_FAINT_NOISE = 200  # with fewer, a solver's error can pass every test of whiteness
_ALIKE = 10.0  # one solver leaves errors within about this factor in all columns
_LAGS, _LEVEL = 8, 0.002
_LEAST_DEPENDENCE = 0.02  # the sum of the squared correlations, beyond chance
_DIFFERENCES = 4
_WHITE_SHARE = 0.03  # of the residuals' size; under it, whatever noise there is cannot be seen
_FEWEST_STEPS = 2 * _LAGS


def relative_sizes(residuals: Residuals) -> Floats:
    """Each variable's mean residual over its mean move."""
    sizes, moves = np.abs(residuals.values).sum(axis=0), np.abs(residuals.transitions.moves).sum(axis=0)
    shares: Floats = np.divide(sizes, moves, out=np.where(sizes > 0, np.inf, 0.0), where=moves > 0)
    return shares


def vanishing(residuals: Residuals) -> Bools:
    """Whether each variable's residuals are too small to be anything but arithmetic, or the data's rounding."""
    sizes = relative_sizes(residuals)
    found: Bools = residuals.transitions.mean(np.abs(residuals.values)) <= ARITHMETIC * np.abs(residuals.states).mean(
        axis=0
    )
    found |= sizes < _TINY
    for column, unit in rounding_units(residuals.transitions.series.values).items():
        own = residuals.transitions.usable[:, column]
        found[column] |= is_rounding(residuals.values[own, column] / unit, sizes[column] < SMALL)
    return found


def numerical(residuals: Residuals) -> Bools:
    """Whether they vanish, or are as small as a solver's error and cannot be shown to be white."""
    found, sizes, counts = vanishing(residuals), relative_sizes(residuals), residuals.transitions.usable.sum(axis=0)
    found |= (sizes < _SOLVER_ERROR) & (counts < FEWEST_STEPS_FOR_FAINT_NOISE)
    small = ~found & (sizes < SMALL) & (counts >= _FEWEST_STEPS)
    if not small.any():
        return found
    statistics = np.zeros(len(small))
    statistics[small] = [_dependence(residuals.of(column)) for column in np.flatnonzero(small).tolist()]
    for column in np.flatnonzero(small):
        found[column] = _is_significant(statistics[[column]], counts[column])
    # One solver made all the columns, so those that are unclear alone are judged by the others, and together.
    unclear = small & ~found
    if unclear.any() and _is_significant(statistics[unclear], counts[unclear].min()):
        return np.asarray(found | unclear)
    return np.asarray(found | (unclear & (sizes < _ALIKE * sizes[found & (sizes < SMALL)].max(initial=0))))


def noiseless(residuals: Residuals) -> Bools:
    """Whether each variable shows no noise."""
    found = numerical(residuals)
    for column in np.flatnonzero(~found & (residuals.transitions.usable.sum(axis=0) >= _FEWEST_STEPS)).tolist():
        found[column] = _is_smooth(residuals, column)
    return found


def _dependence(own: Floats) -> float:
    """For white noise, chi-squared with a degree for the mean and one for each lag."""
    shocks = ratio(own, np.sqrt(local_mean(own**2)))
    products = [shocks, *(shocks[lag:] * shocks[:-lag] for lag in range(1, _LAGS + 1))]
    return float(sum(product.sum() ** 2 / (product @ product) for product in products if product.any()))


def _is_significant(statistics: Floats, steps: int) -> bool:
    excess = (statistics.mean() - _LAGS - 1) / steps
    return bool(chdtrc((_LAGS + 1) * len(statistics), statistics.sum()) < _LEVEL and excess > _LEAST_DEPENDENCE)


def _is_smooth(residuals: Residuals, column: int) -> bool:
    """Differencing removes what is smooth, and multiplies the size of white noise by a known factor."""
    own = residuals.transitions.usable[:, column]
    rates = residuals.values[own, column] / residuals.transitions.durations[own, column]
    white = np.abs(np.diff(rates, _DIFFERENCES)).mean() / np.sqrt(comb(2 * _DIFFERENCES, _DIFFERENCES))
    return bool(white < _WHITE_SHARE * np.abs(rates - rates.mean()).mean())
