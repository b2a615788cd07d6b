"""Finding the columns that have sensor error, which enters successive steps with opposite signs.

The columns of one data set tend to be measured alike, so those that show none alone are also tested together.
"""

import numpy as np
from scipy.special import chdtri, ndtri

from scdkit.arrays import Bools, Floats, ratio
from scdkit.measurement.residuals import Residuals
from scdkit.measurement.sensor_error import fit_error

_LEVEL = 0.002  # the chance of a sign of error in clean data, for the columns alone and again together
_SECOND_LEVEL = 0.01  # for the tests that follow a first sign
_LEAST_CORRELATION = 0.03  # under it, the error is under a thirtieth of the variance of a step
_LEAST_SHARED = 0.3  # correlation of two columns' shocks; a weaker one says nothing about their rebounds
_STORMY = 3.0  # times the variance of the calmer half of the steps; chance alone gives under 2
_LEAST_MEMORY = 0.5  # correlation of successive values; a column with less is near white, and so is its error
_NO_GAIN = 0.2  # twice the log-likelihood ratio, under which an error's estimate is nothing
_FEWEST_STEPS = 30


def suspects(residuals: Residuals, candidates: Bools, *, less_own_pull: bool = False) -> Bools:
    """The columns whose successive residuals are negatively correlated. This is cheap enough for every fit.

    A pull to the mean does that too, so where the drift may lack it, `less_own_pull` takes it out first.
    """
    steps = residuals.steps
    columns = np.flatnonzero(candidates & _has_memory(residuals) & (steps.usable.sum(axis=0) >= _FEWEST_STEPS))
    found = np.zeros_like(candidates)
    if not len(columns):
        return found
    weights = _standardising_weights(residuals)
    shocks = residuals.scaled * weights
    if less_own_pull:
        constant = np.sqrt(steps.durations) * weights
        level = _less(constant * (residuals.states - residuals.states[0]), constant)
        shocks = _less(_less(shocks, constant), level)
    products = (shocks * steps.at_ends(shocks))[:, columns]
    totals, squares, scores = products.sum(axis=0), (shocks[:, columns] ** 2).sum(axis=0), _scores(products)
    alone = (scores < ndtri(_LEVEL / len(columns))) & (totals < -_LEAST_CORRELATION * squares)
    rest = ~alone
    together = scores[rest].sum() < ndtri(_SECOND_LEVEL if alone.any() else _LEVEL) * np.sqrt(rest.sum())
    together &= totals[rest].sum() < -_LEAST_CORRELATION * squares[rest].sum()
    found[columns] = alone | (together & (scores < 0))
    return found


def confirmed(residuals: Residuals, candidates: Bools) -> Bools:
    """The suspects that an error fits better than a stronger pull to the mean does."""
    found = suspects(residuals, candidates)
    if not found.any():
        return found
    residuals = residuals.with_errors(np.where(found, rough_errors(residuals), residuals.model.sensor_errors))
    shared = np.flatnonzero(found & _rebounds_with_another(residuals)).tolist()
    found[[column for column in shared if _rebounds_in_storms(residuals, column)]] = False  # as markets do
    ratios = np.zeros(len(found))
    for column in np.flatnonzero(found).tolist():
        with_error, without = (fit_error(residuals, column, stated, None) for stated in (np.nan, 0.0))
        ratios[column] = max(2 * (with_error.log_likelihood - without.log_likelihood), 0)
    alone = ratios > chdtri(1, _SECOND_LEVEL / max(found.sum(), 1))
    rest = (ratios > _NO_GAIN) & ~alone
    together = rest.any() and ratios[rest].sum() > chdtri(rest.sum(), _SECOND_LEVEL)
    return np.asarray(alone | (rest & together))


def rough_errors(residuals: Residuals) -> Floats:
    """As if the error were half of a typical step's variance."""
    errors: Floats = np.sqrt(np.median(residuals.local_variances * residuals.steps.durations, axis=0)) / 2
    return errors


def _less(values: Floats, direction: Floats) -> Floats:
    """Each column less its projection on the same column of `direction`."""
    direction = ratio(direction, np.abs(direction).max(axis=0))  # so that its square cannot overflow
    return values - direction * ratio((values * direction).sum(axis=0), (direction**2).sum(axis=0))


def _scores(products: Floats) -> Floats:
    """Normal under any independent shocks, however heavy their tails."""
    return ratio(products.sum(axis=0), np.linalg.norm(products, axis=0))


def _has_memory(residuals: Residuals) -> Bools:
    steps, states = residuals.steps, residuals.states
    variances = steps.mean((states - steps.mean(states)) ** 2)
    return np.asarray(steps.mean(residuals.record.moves**2) < 2 * (1 - _LEAST_MEMORY) * variances)


def _standardising_weights(residuals: Residuals) -> Floats:
    return ratio(residuals.steps.usable, np.sqrt(residuals.local_variances))


def _rebounds_with_another(residuals: Residuals) -> Bools:
    """Whether a rebound shows as well between two correlated columns, and not because the drift passes an error on."""
    weights = _standardising_weights(residuals)
    shocks = residuals.scaled * weights
    following, sizes = residuals.steps.at_ends(shocks), np.linalg.norm(shocks, axis=0)
    correlations = ratio(shocks.T @ shocks, np.outer(sizes, sizes))
    np.fill_diagonal(correlations, 0)
    partners = np.abs(correlations).argmax(axis=1)
    correlation = correlations[np.arange(len(partners)), partners]
    passed_on = np.sqrt(residuals.steps.mean(residuals.spills * weights**2 / residuals.steps.durations))
    shared = np.abs(correlation) - passed_on - passed_on[partners] > _LEAST_SHARED
    crossed = np.sign(correlation) * (shocks * following[:, partners] + shocks[:, partners] * following) / 2
    if_shared = np.abs(correlation) * (shocks * following).sum(axis=0)
    return np.asarray(shared & (_scores(crossed) < ndtri(_SECOND_LEVEL)) & (crossed.sum(axis=0) < if_shared / 2))


def _rebounds_in_storms(residuals: Residuals, column: int) -> bool:
    """Whether a rebound holds up where the noise is large. That of an error of constant size is drowned there."""
    variances = residuals.local_variances[residuals.steps.usable[:, column], column]
    shocks = ratio(residuals.of(column), np.sqrt(variances))
    rebounds = -shocks * np.append((shocks * residuals.joined(column))[1:], 0.0)
    halves = np.array_split(np.argsort(variances), 2)
    calm, stormy = (np.median(variances[half]) for half in halves)
    in_calm, in_storms = (rebounds[half].mean() for half in halves)
    # An error would keep the share calm / stormy of its rebound, and the system all of it: split the difference.
    return bool(stormy > _STORMY * calm and in_storms > in_calm * np.sqrt(calm / stormy))
