"""Finding sensor error and estimating its size."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from scipy.special import ndtri

from scdkit.arrays import Bools, Floats
from scdkit.errors import OptionError
from scdkit.measurement.residuals import Residuals
from scdkit.model.local import local_mean
from scdkit.series.names import column_index

SensorError = str | float | Mapping[str, float] | Mapping[int, float]
_LEVEL = 0.002  # the chance of finding error in clean data, for each of the two tests
_LEAST_CORRELATION = 0.03  # under it, the error is under a thirtieth of the variance of a step
_SHARED_LEVEL = 0.01
_FEWEST_STEPS = 30
_PILOT_HALF_WINDOW = 25
_LEAST_PILOT_SHARE = 0.05  # of the local variance that is taken for noise, however large the error
_NOISE_COST = 3.0  # nats by which own noise must beat none
_MOST_EVALUATIONS = 150


def stated_errors(stated: SensorError, names: Sequence[str]) -> Floats:
    """(p,) standard deviations, with NaN where the data is to decide."""
    errors = np.full(len(names), np.nan)
    if isinstance(stated, Mapping):
        for name, size in stated.items():
            errors[column_index(name, names, "column in sensor_error:")] = _checked_size(size)
    elif not (isinstance(stated, str) and stated == "auto"):
        errors[:] = _checked_size(stated)
    return errors


def _checked_size(size: object) -> float:
    if size is True or not isinstance(size, Real) or not 0 <= float(size) < math.inf:
        raise OptionError(
            'sensor_error takes "auto", 0 to rule it out, a standard deviation, or a mapping from columns to standard '
            f"deviations; got {size!r:.80}."
        )
    return float(size)


def suspects(residuals: Residuals, candidates: Bools) -> Bools:
    """The columns with signs of sensor error, which enters successive steps with opposite signs.

    The columns of one data set tend to be measured alike, so those that show none alone are tested together.
    """
    columns = np.flatnonzero(candidates & (residuals.steps.usable.sum(axis=0) >= _FEWEST_STEPS))
    found = np.zeros_like(candidates)
    if not len(columns):
        return found
    sizes = np.sqrt(residuals.local_variances)
    shocks = np.divide(residuals.scaled, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    shocks, following = shocks[:, columns], residuals.steps.at_ends(shocks)[:, columns]
    products = shocks * following
    totals, squares, scores = products.sum(axis=0), (shocks**2).sum(axis=0), _scores(products)
    alone = (scores < ndtri(_LEVEL / len(columns))) & (totals < -_LEAST_CORRELATION * squares)
    rest = ~alone
    together = scores[rest].sum() < ndtri(_LEVEL) * np.sqrt(rest.sum())
    together &= totals[rest].sum() < -_LEAST_CORRELATION * squares[rest].sum()
    found[columns] = alone | (together & (scores < 0))
    if found.any():
        found[columns] &= ~_rebounds_with_another(shocks, following)
    return found


def _scores(products: Floats) -> Floats:
    """Normal under any independent shocks, however heavy their tails."""
    scores: Floats = products.sum(axis=0) / np.sqrt(np.maximum((products**2).sum(axis=0), np.finfo(float).tiny))
    return scores


def _rebounds_with_another(shocks: Floats, following: Floats) -> Bools:
    """Sensors err independently. A rebound that shows as well between two correlated columns is the system's own."""
    squares = np.maximum((shocks**2).sum(axis=0), np.finfo(float).tiny)
    correlations = shocks.T @ shocks / np.sqrt(np.outer(squares, squares))
    np.fill_diagonal(correlations, 0)
    partners = np.abs(correlations).argmax(axis=1)
    correlation = correlations[np.arange(len(partners)), partners]
    crossed = np.sign(correlation) * (shocks * following[:, partners] + shocks[:, partners] * following) / 2
    if_shared = np.abs(correlation) * (shocks * following).sum(axis=0)
    return (_scores(crossed) < ndtri(_SHARED_LEVEL)) & (crossed.sum(axis=0) < if_shared / 2) & (correlation != 0)


@dataclass(frozen=True, eq=False)
class ErrorFit:
    """One column's error, and the variance of its own noise in each step; all zero if it shows none."""

    error: float
    noise: Floats


def fit_error(residuals: Residuals, column: int, stated: float, noise: Floats | None) -> ErrorFit:
    """Maximise the likelihood over the error, unless it is stated, and the size of the noise.

    The noise has the shape `noise`, or else follows the local variance. A constant and a multiple of the variable are
    free in the drift, since a drift that was fitted without the error has taken some of it for a pull to the mean.
    """
    own = residuals.steps.usable[:, column]
    durations, states = residuals.steps.durations[own, column], residuals.states[own, column]
    base = residuals.chain(column, np.zeros(len(durations)), 0.0)
    local = local_mean(base.residuals**2, _PILOT_HALF_WINDOW)
    unit, pulls, offsets = float(np.sqrt(np.median(local) / 2)), durations / durations.mean(), states - states.mean()
    if not unit:
        return ErrorFit(0.0 if np.isnan(stated) else stated, local / durations)
    pull_unit = min(1.0, unit / (offsets.std() or unit))

    def parts(point: Floats) -> ErrorFit:
        error = unit * abs(point[0]) if np.isnan(stated) else stated
        if noise is not None and noise.any():
            return ErrorFit(error, point[1] ** 2 * noise)
        left = local - error**2 * (1 + base.carries**2) - base.variances
        return ErrorFit(error, point[1] ** 2 * np.maximum(left, _LEAST_PILOT_SHARE * local) / durations)

    def cost(point: Floats) -> float:
        fit, pull = parts(point), point[2] * pull_unit * pulls
        chain = replace(
            base,
            residuals=base.residuals - pull * offsets,
            variances=base.variances + fit.noise * durations,
            carries=base.carries + pull,
            error_variance=max(fit.error, 1e-6 * unit) ** 2,
        )
        return -chain.log_likelihood(pulls)

    best, least = _minimum(cost, np.array([0.6, 1.0, 0.0]))
    quiet = np.array([max(abs(best[0]), 0.5), 0.0, 0.0])
    if min(cost(quiet), cost(best * [1, 0, 1]), cost(best * [1, 0, 0])) < least + _NOISE_COST:
        return ErrorFit(parts(best).error, np.zeros(len(durations)))
    return parts(best)


def _minimum(cost: Callable[[Floats], float], start: Floats) -> tuple[Floats, float]:
    from scipy.optimize import minimize

    simplex = start + np.vstack([np.zeros(3), np.diag([0.3, -0.3, 0.1])])
    options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.05, "maxfev": _MOST_EVALUATIONS}
    found = minimize(cost, start, method="Nelder-Mead", options=options)
    return found.x, float(found.fun)
