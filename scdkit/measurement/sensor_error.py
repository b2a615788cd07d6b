"""The size of a column's sensor error: stated by the user, or estimated."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import OptionError
from scdkit.measurement.chain import Chain
from scdkit.measurement.residuals import Record, Residuals
from scdkit.model.local import local_mean
from scdkit.series.names import column_index

SensorError = str | float | Mapping[str, float] | Mapping[int, float]
_PILOT_HALF_WINDOW = 25
_LEAST_PILOT_SHARE = 0.05  # of the local variance that is taken for noise, however large the error
_NOISE_COST = 3.0  # nats by which own noise must beat none
_NOISE_SHARES = (0.3, 1.0)  # of the fitted noise, that may be real
_WANDERS = (0.0, *np.geomspace(1e-4, 1, 9))  # of the noise's variance, in each step of a wandering drift
_SETTLED, _SETTLED_POINT = 0.1, 0.05  # in nats, and in the parameters
_MOST_EVALUATIONS = 150
_CALM, _TOO_STILL = 0.1, 0.25  # a quantile of the local mean square, and a share of it: error alone gives twice that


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


@dataclass(frozen=True, eq=False)
class ErrorFit:
    """One column's error, and the variance of its own noise in each step; all zero if it shows none."""

    error: float
    noise: Floats
    log_likelihood: float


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
        return ErrorFit(0.0 if np.isnan(stated) else stated, local / durations, 0.0)
    pull_unit = min(1.0, unit / (offsets.std() or unit))

    def parts(point: Floats) -> tuple[float, Floats]:
        error = unit * abs(point[0]) if np.isnan(stated) else stated
        if noise is not None and noise.any():
            return error, point[1] ** 2 * noise
        left = local - error**2 * (1 + base.carries**2) - base.variances
        return error, point[1] ** 2 * np.maximum(left, _LEAST_PILOT_SHARE * local) / durations

    def cost(point: Floats) -> float:
        (error, variances), pull = parts(point), point[2] * pull_unit * pulls
        chain = replace(
            base,
            residuals=base.residuals - pull * offsets,
            variances=base.variances + variances * durations,
            carries=base.carries + pull,
            error_variance=max(error, 1e-6 * unit) ** 2,
        )
        return -chain.log_likelihood(pulls)

    guess = residuals.model.sensor_errors[column] / unit if np.isnan(stated) else None
    best, least = _minimum(cost, guess, refining=noise is not None)
    error, variances = parts(best)
    fitted = replace(base, variances=variances * durations, error_variance=error**2)
    return ErrorFit(error, variances * _shows_noise(fitted, base.variances), -least)


def belied_by_calm(record: Record, errors: Floats) -> Bools:
    """Whether a column has stretches that move less than its error alone would make them."""
    belied = np.zeros(len(errors), dtype=bool)
    for column in np.flatnonzero(errors):
        squares = local_mean(record.moves[record.steps.usable[:, column], column] ** 2)
        belied[column] = np.quantile(squares, _CALM) < _TOO_STILL * 2 * errors[column] ** 2
    return belied


def _shows_noise(chain: Chain, spills: Floats) -> bool:
    """Whether noise beats none. Under a large error, a drift that is a little off looks like noise, but smoother."""
    typical = float(chain.variances.mean())
    if typical > chain.error_variance:
        return True

    def best(shares: Sequence[float]) -> float:
        chains = [replace(chain, variances=spills + share * chain.variances) for share in shares]
        return max(each.log_likelihood_beside_wander(share * typical) for each in chains for share in _WANDERS)

    return best(_NOISE_SHARES) > best([0.0]) + _NOISE_COST


def _minimum(cost: Callable[[Floats], float], error: float | None, refining: bool) -> tuple[Floats, float]:
    """Over the error, from this guess unless it is None, the factor on the noise, and the pull; each is of size 1."""
    from scipy.optimize import minimize

    start, strides = np.array([error or 0.0, 1.0, 0.0]), np.diag([0.3, -0.3, 0.1]) / (3 if refining else 1)
    free = slice(int(error is None), None)

    def whole(point: Floats) -> Floats:
        return np.concatenate([start[: free.start], point])

    simplex = np.vstack([start[free], start[free] + strides[free, free]])
    options = {"initial_simplex": simplex, "xatol": _SETTLED_POINT, "fatol": _SETTLED, "maxfev": _MOST_EVALUATIONS}
    found = minimize(lambda point: cost(whole(point)), start[free], method="Nelder-Mead", options=options)
    return whole(found.x), float(found.fun)
