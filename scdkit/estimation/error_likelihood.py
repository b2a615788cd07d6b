"""The likelihood of one column's steps, with sensor error and without.

A drift that was fitted without the error has taken part of it for mean reversion, for the effect of correlated columns,
or for a delay. So each of those is a regressor here, and is fitted again under every size of error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.filtering.residuals import Residuals
from scdkit.filtering.tridiagonal import MovingAverage
from scdkit.model.local import local_mean, neighbours_mean
from scdkit.model.observation import relative_squares

_SIZE_COST = 1.5  # nats: the Occam factor of an error's size
_DYNAMICS_COST = 10.0  # nats, for a delay, a slow forcing or a relative error, beside a constant error
_TIME_CONSTANTS = (10, 40)  # steps, of two running means; together they follow a slow forcing's level and slope
_HALF_WINDOWS = (10, 40)  # steps on each side, for a variance that changes fast or slowly
_LARGEST_SQUARE = 16.0  # times its variance; no single step may decide
_LEAST_NOISE = 0.05  # of the local variance, which is too rough to show less; a free scale takes it lower
_SIZES = (1e-2, 1e3)  # the error's variance is sought between these multiples of the least and the median local one
_TOLERANCE = 0.1  # in its logarithm
_WIDE_RANGE = 2.0  # of positive values; over less, a relative error is as good as constant
_LEAST_TRANSITION = 0.05  # under it, successive steps share too little of an error to show it
_STEPS_FOR_A_REGRESSOR = 5
_ROUNDING = 1e-10  # relative: of a Gram matrix's diagonal, and between steps of equal length


@dataclass(frozen=True, eq=False)
class ErrorFit:
    """`error` and `relative` are as in `Observation`.

    Attributes:
        noise: The variance of the column's own noise in a unit of time, for each step.
        evidence: The log Bayes factor for the error, over the system's own dynamics.
    """

    error: float
    relative: bool
    noise: Floats
    evidence: float


class _Regression(NamedTuple):
    log_likelihood: float
    scale: float  # of the covariance
    coefficients: Floats


class ErrorLikelihood:
    """`residuals` are of a drift without the column's own delays, which `had_delays` says that it had.

    Attributes:
        rough_evidence: `ErrorFit.evidence` to first order in the error, which then acts as a partial reversal of the
            last move does. It needs no search.
    """

    def __init__(self, residuals: Residuals, column: int, had_delays: bool) -> None:
        transitions, rows = residuals.transitions, np.flatnonzero(residuals.transitions.usable[:, column])
        self._residuals, self._column, self._rows, self._joined = residuals, column, rows, residuals.joined(column)
        self._durations = durations = transitions.durations[rows, column]
        readings = residuals.states[:, column]
        level = readings[rows] - readings[rows].mean()
        # A long step reverts by less than its length says.
        self._reversions = [durations, *[np.ones(len(rows))] * bool(np.ptp(durations) > _ROUNDING * durations.sum())]
        plain = [*(level * each for each in self._reversions), durations, *(self._causes(had_delays) * durations)]
        forcing = [_running_mean(level, self._joined, time_constant) * durations for time_constant in _TIME_CONSTANTS]
        moves, places = transitions.moves[rows, column], np.arange(len(rows))
        earlier = places - np.maximum.accumulate(np.where(self._joined, 0, places))
        delays = [np.roll(moves, lag) * (earlier >= lag) for lag in range(1, max(transitions.usual_lags, 2))]
        table = np.array([*plain, *forcing, *delays, residuals.values[rows, column]])
        self._units = np.abs(table).max(axis=1)
        self._table = ratio(table, self._units[:, None])
        self._drifts = ((np.arange(len(plain)), 0.0), (np.arange(len(plain) + len(forcing)), _DYNAMICS_COST))
        self._delays = np.arange(len(plain) + len(forcing), len(table) - 1)

        least = float(ratio(transitions.resolution[column], self._units[-1])) ** 2 / 6 + np.finfo(float).eps ** 4
        response, precisions = self._table[-1], 1 / np.maximum(local_mean(self._table[-1] ** 2), least)
        first = _regression((self._table * precisions) @ self._table.T, self._drifts[0][0], len(rows), 0.0)
        self._variances = _variances(response - first.coefficients @ self._table[: len(plain)], durations, least)
        self._without, reversal = self._without_error(self._variances)
        self.rough_evidence = reversal - _SIZE_COST

    def _causes(self, had_delays: bool) -> Floats:
        """The column's terms on other variables, which are fitted again.

        One on a cause with error stays, since least squares would shrink it, unless the delays have taken its meaning.
        """
        residuals, missing, rows = self._residuals, self._residuals.model.missing, self._rows
        name = missing.variables[self._column]
        inexact = set() if had_delays else {name, *np.compress(residuals.errors > 0, missing.variables)}
        terms = [each for each in missing.terms if each.effect == name and {*each.causes} - {name}]
        terms = [each for each in terms if not inexact & {*each.causes}]
        values = np.zeros((min(len(terms), len(rows) // _STEPS_FOR_A_REGRESSOR), len(rows)))
        for row, term in zip(values, terms, strict=False):
            row[:] = missing.feature_at(term, residuals.states)[residuals.transitions.earlier(term.lag - 1)[rows]]
        return np.asarray(values - values.mean(axis=1, keepdims=True))

    def _without_error(self, variances: Floats) -> tuple[float, float]:
        """The log evidence of the system's own dynamics, and what a reversal of the last move would gain at no cost."""
        gram, log_determinant = (self._table / variances) @ self._table.T, float(np.log(variances).sum())
        steps, prompt, delayed, reversing = len(variances), [], [], []
        for regressors, cost in self._drifts:
            order = np.array([*regressors, *self._delays, -1])
            # A row of Cholesky's factor holds what each regressor explains beyond those before it.
            explained = lapack.dpotrf(_steadied(gram[order][:, order]), lower=True)[0][-1]
            misfits = np.cumsum(explained[::-1] ** 2)[::-1][len(regressors) :] + np.finfo(float).tiny
            by_order = -(steps * (1 + np.log(misfits / steps)) + log_determinant) / 2 - cost
            prompt.append(by_order[0])
            delayed += list(by_order[1:] - _DYNAMICS_COST - np.arange(len(self._delays)) * np.log(steps) / 2)
            reversing.append(by_order[int(explained[len(regressors)] < 0)])
        return float(np.logaddexp.reduce(prompt + delayed)), float(max(reversing) - max(prompt))

    def fit(self, stated: float, noise: Floats | None = None) -> ErrorFit:
        """Maximise over the error, unless it is stated, and the size of the noise.

        The noise follows the local variance, or where that is likelier has the shape `noise` (steps,) or is steady.
        """
        unit, rows, residuals = self._units[-1] or 1.0, self._rows, self._residuals
        readings, propagated = residuals.states[:, self._column], residuals.propagated[rows, self._column] / unit**2
        laws = {False: np.ones(len(readings))}
        if np.isnan(stated) and 0 < _WIDE_RANGE * readings.min() < readings.max():
            laws[True] = relative_squares(readings)
        shape = self._variances.mean() * self._durations / self._durations.mean()
        if noise is not None and noise.all():
            shape = noise * self._durations / unit**2 + propagated
        transition, variance = residuals.transition(self._column), (stated / unit) ** 2
        # Mean reversion is a regressor, so a first fit corrects the drift's transition coefficient.
        first, count = self._best(transition, laws[False], shape, variance)[0], len(self._reversions)
        slopes = ratio(first.coefficients[:count] * unit, self._units[:count])
        transition = np.maximum(transition + slopes @ self._reversions, _LEAST_TRANSITION)
        fits = [
            (*self._best(transition, law, each, variance), relative)
            for relative, law in laws.items()
            for each in (shape, None)
        ]
        best, steps, relative = max(fits, key=lambda each: each[0].log_likelihood - _DYNAMICS_COST * each[2])
        variances = best.scale * steps.variances
        own = np.maximum(variances - propagated, _LEAST_NOISE * variances) * unit**2 / self._durations
        size = best.scale * steps.at_starts.sum() / laws[relative][rows].sum()
        # An error also steadies a rough local variance, which is no evidence of it.
        without = max(self._without, self._without_error(steps.diagonal)[0])
        evidence = best.log_likelihood - _SIZE_COST - _DYNAMICS_COST * relative - without
        return ErrorFit(float(unit * np.sqrt(size)) if np.isnan(stated) else stated, relative, own, evidence)

    def _best(
        self, transition: Floats, law: Floats, shape: Floats | None, stated_variance: float
    ) -> tuple[_Regression, MovingAverage]:
        """The error's variance is in proportion to `law` (rows,), and the noise's to `shape` if that is given."""
        from scipy.optimize import minimize_scalar

        table, local = np.delete(self._table, self._delays, axis=0), self._variances if shape is None else shape
        at_starts, at_ends = law[self._rows], law[self._residuals.transitions.ends[self._rows, self._column]]
        both = at_ends + at_starts * transition**2
        tried: list[tuple[_Regression, MovingAverage]] = []

        def misfit(log_size: float) -> float:
            size = np.exp(log_size)
            noise = np.maximum(local - size * both, _LEAST_NOISE * local) if shape is None else shape
            steps = MovingAverage(table[-1], noise, transition, self._joined, size * at_starts, size * at_ends)
            gram, log_determinant = table @ steps.solve(table.T), float(np.log(steps.innovation_variances).sum())
            fits = (
                _regression(gram, regressors, len(local), log_determinant + 2 * cost, stated_variance / size)
                for regressors, cost in self._drifts
            )
            tried.append((max(fits, key=lambda fit: fit.log_likelihood), steps))
            return -tried[-1][0].log_likelihood

        bounds = np.log(np.multiply(_SIZES, (local.min(), np.median(local))))
        minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": _TOLERANCE})
        return max(tried, key=lambda each: each[0].log_likelihood)


def _running_mean(values: Floats, joined: Bools, time_constant: int) -> Floats:
    """Of the values before each step, starting afresh wherever the steps are not joined."""
    bands = np.ones((2, len(values)))
    bands[1, :-1] = (1 / time_constant - 1) * joined[1:]
    means: Floats = lapack.dtbtrs(bands, np.where(joined, np.roll(values, 1) / time_constant, values), uplo="L")[0]
    return means


def _variances(residuals: Floats, durations: Floats, least: float) -> Floats:
    """Constant, or the neighbours' mean square in whichever window predicts best.

    One that knew a step's own size, or its neighbour's, which shares an error, would favour the fit that it came from.
    """
    squares = residuals**2
    shapes = [np.full(len(squares), squares.mean()), durations * (squares / durations).mean()]
    shapes += [neighbours_mean(squares, window) for window in _HALF_WINDOWS]
    variances = np.maximum(shapes, np.maximum(squares / _LARGEST_SQUARE, least))
    return np.asarray(variances[(squares / variances + np.log(variances)).sum(axis=1).argmin()])


def _steadied(gram: Floats) -> Floats:
    """In place, so that collinear regressors can be solved for."""
    gram.flat[:: len(gram) + 1] += _ROUNDING * gram.diagonal() + np.finfo(float).tiny
    return gram


def _regression(
    gram: Floats, regressors: Ints, steps: int, log_determinant: float, scale: float = np.nan
) -> _Regression:
    """Least squares of the Gram matrix's last row. A `scale` of NaN takes the covariance's likeliest."""
    moments = gram[-1, regressors]
    coefficients = lapack.dposv(_steadied(gram[regressors][:, regressors]), moments)[1]
    misfit = max(gram[-1, -1] - coefficients @ moments, _ROUNDING * gram[-1, -1], np.finfo(float).tiny)
    scale = misfit / steps if np.isnan(scale) else scale
    return _Regression(-float(misfit / scale + steps * np.log(scale) + log_determinant) / 2, scale, coefficients)
