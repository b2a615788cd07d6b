"""Telling noise from the error of an ODE solver, from rounding, and from smooth motion that the model lacks.

Noise is white. What is tiny, or small and not white, or has next to no white part, is something else.
"""

from math import comb

import numpy as np
from scipy.special import chdtrc

from scdkit.arrays import Bools, Floats
from scdkit.measurement.residuals import Residuals
from scdkit.model.local import local_mean
from scdkit.model.schemes import ROUNDING

# As shares of a variable's mean move in a step.
_TINY = 1e-7
_TINY_IF_SHORT, _SHORT = 1e-4, 200  # with fewer steps than this, a solver's error can pass every test of whiteness
SMALL = 0.03  # scipy's default tolerance, 1e-3, leaves up to 0.015
_LAGS = 8
_LEVEL, _LEVEL_IF_SHORT = 0.002, 0.05
_LEAST_DEPENDENCE = 0.02  # the sum of the squared correlations, beyond chance
_DIFFERENCES = 4
_WHITE_SHARE = 0.03  # of the residuals' size; under it, whatever noise there is cannot be seen
_FEWEST_STEPS = 2 * _LAGS
_MOST_DIGITS = 8
_SAMPLED_VALUES = 200


def relative_sizes(residuals: Residuals) -> Floats:
    """Each variable's mean residual over its mean move."""
    sizes, moves = np.abs(residuals.values).sum(axis=0), np.abs(residuals.record.moves).sum(axis=0)
    shares: Floats = np.divide(sizes, moves, out=np.where(sizes > 0, np.inf, 0.0), where=moves > 0)
    return shares


def vanishing(residuals: Residuals) -> Bools:
    """Whether each variable's residuals are too small to be anything but arithmetic."""
    steps = residuals.steps
    limits = np.where(steps.usable.sum(axis=0) < _SHORT, _TINY_IF_SHORT, _TINY)
    rounded = steps.mean(np.abs(residuals.values)) <= ROUNDING * np.abs(residuals.states).mean(axis=0)
    vanish: Bools = rounded | (relative_sizes(residuals) < limits)
    return vanish


def numerical(residuals: Residuals) -> Bools:
    """Whether they vanish, or are as small as a solver's error or the data's last digit and are not white."""
    found, small = vanishing(residuals), relative_sizes(residuals) < SMALL
    counts = residuals.steps.usable.sum(axis=0)
    statistics = {
        column: _dependence(residuals.of(column))
        for column in np.flatnonzero(~found & (counts >= _FEWEST_STEPS)).tolist()
        if small[column] or _within_last_digit(residuals, column)
    }
    for column, statistic in statistics.items():
        found[column] = _is_significant([statistic], counts[column])
    # One solver made all the columns, so those that are unclear alone are judged together.
    unclear = [column for column in statistics if not found[column]]
    if unclear and _is_significant([statistics[column] for column in unclear], counts[unclear].min()):
        found[unclear] = True
    return found


def noiseless(residuals: Residuals) -> Bools:
    """Whether each variable shows no noise."""
    found = numerical(residuals)
    for column in np.flatnonzero(~found & (residuals.steps.usable.sum(axis=0) >= _FEWEST_STEPS)).tolist():
        found[column] = _is_smooth(residuals, column)
    return found


def _dependence(own: Floats) -> float:
    """For white noise, chi-squared with a degree for the mean and one for each lag."""
    sizes = np.sqrt(local_mean(own**2))
    shocks = np.divide(own, sizes, out=np.zeros_like(own), where=sizes > 0)
    products = [shocks, *(shocks[lag:] * shocks[:-lag] for lag in range(1, _LAGS + 1))]
    return float(sum(product.sum() ** 2 / (product @ product) for product in products if product.any()))


def _is_significant(statistics: list[float], steps: int) -> bool:
    level = _LEVEL_IF_SHORT if steps < _SHORT else _LEVEL
    excess = (float(np.mean(statistics)) - _LAGS - 1) / steps
    return bool(chdtrc((_LAGS + 1) * len(statistics), sum(statistics)) < level and excess > _LEAST_DEPENDENCE)


def _is_smooth(residuals: Residuals, column: int) -> bool:
    """Differencing removes what is smooth, and multiplies the size of white noise by a known factor."""
    own = residuals.steps.usable[:, column]
    rates = residuals.values[own, column] / residuals.steps.durations[own, column]
    white = np.abs(np.diff(rates, _DIFFERENCES)).mean() / np.sqrt(comb(2 * _DIFFERENCES, _DIFFERENCES))
    return bool(white < _WHITE_SHARE * np.abs(rates - rates.mean()).mean())


def _within_last_digit(residuals: Residuals, column: int) -> bool:
    """Whether rounding alone could leave these residuals: each is under a unit, and they do not add up."""
    own = residuals.steps.usable[:, column]
    left, values = residuals.values[own, column], residuals.states[own, column]
    sample = slice(None, None, -(-len(values) // _SAMPLED_VALUES))
    if np.abs(np.cumsum(left)).max() > np.abs(left).sum() / np.sqrt(len(left)):  # about the reach of a random walk
        return False
    powers = 10.0 ** np.floor(np.log10(np.where(values != 0, np.abs(values), np.abs(values).max() or 1.0)))
    for units in (powers, np.full_like(powers, powers.max())):  # significant digits, then fixed decimals
        for digits in range(_MOST_DIGITS):
            unit = units / 10**digits
            if np.allclose(values[sample] / unit[sample], np.round(values[sample] / unit[sample]), rtol=0, atol=1e-6):
                if (np.abs(left) <= 2 * unit.max()).all():
                    return True
                break
    return False
