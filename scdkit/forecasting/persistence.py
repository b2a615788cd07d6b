"""The part of a variable's residuals that lasts from step to step.

A drift that is a little wrong errs the same way for a while. One step hardly shows that, but over many steps it adds up
faster than white noise does.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from scdkit.arrays import Floats

LATEST_STEPS = 5_000  # the memory is fitted on these: they determine it, and are the likeliest to hold next
PARAMETER_COST = 1.0  # nats; Akaike's criterion, which is the one for prediction
LARGEST_SHOCK = 10.0  # standard deviations; a larger one mostly says that an amplitude came too near zero
_TIME_CONSTANTS = (0.5, 2, 8, 32, 128)  # in steps, for the search to start from
_SIZES = (1e-4, 1e-3, 1e-2, 0.1, 0.5, 1.0)
_LEAST_SHARE, _MOST_SHARE = 1e-8, 1e2  # of the fitted variance, for either part
_SHORTEST = 0.1  # steps; a push that lasts no longer is white
_FORGETTINGS = 4  # time constants in the record, at least; a slower push cannot be told from a constant


class Steps(NamedTuple):
    """An entry for each of one variable's steps."""

    own: Floats  # the variance of the fitted noise
    known: Floats  # that which the other columns' errors add
    loading: Floats  # how far a push of 1 moves the variable
    length: Floats  # in usual steps
    slope: Floats  # of the step's end in its start
    joined: Floats  # 1 if it starts where the one before it ends
    before: Floats  # the sensor's variance at its start
    after: Floats  # and at its end


class Filtered(NamedTuple):
    """Each step's innovation, and at its end the sensor's error and the next push, each with its variance."""

    innovations: Floats
    variances: Floats
    errors: Floats
    error_variances: Floats
    pushes: Floats
    push_variances: Floats

    @property
    def shocks(self) -> Floats:
        return np.asarray(self.innovations / np.sqrt(self.variances))


class Persistence(NamedTuple):
    """The fitted noise's variance times `white`, beside a push of variance `size` that keeps `decay` across a step."""

    white: float = 1.0
    size: float = 0.0
    decay: float = 0.0

    def filter(self, residuals: Floats, steps: Floats) -> Filtered:
        """`steps` are `Steps`, as one array."""
        from scdkit.forecasting.persistence_filter import filter_residuals  # only a forecast need wait for numba

        return Filtered(*filter_residuals(np.ascontiguousarray(residuals), steps, *map(float, self)))


def quasi_cost(innovations: Floats, variances: Floats) -> float:
    """Minus the Gaussian log-likelihood, in which a shock counts as at most `LARGEST_SHOCK` for the variance.

    Variance is what adds up over many steps, and this finds it whatever the shocks' law. Student's likelihood would
    take the rare jumps of a coarse sensor for outliers, and find none.
    """
    squares = innovations**2 / variances
    counted = np.minimum(squares, LARGEST_SHOCK**2)
    excess = LARGEST_SHOCK**2 * np.log(squares[squares > counted] / LARGEST_SHOCK**2).sum()
    return float((np.log(variances).sum() + counted.sum() + excess) / 2)


def fit_persistence(residuals: Floats, steps: Floats) -> Persistence:
    """By maximum quasi-likelihood. None, unless that predicts better."""
    residuals, steps = residuals[-LATEST_STEPS:], steps[:, -LATEST_STEPS:].copy()
    steps[Steps._fields.index("joined"), 0] = 0

    def cost(persistence: Persistence) -> float:
        return quasi_cost(*persistence.filter(residuals, steps)[:2])

    def at(logs: Floats) -> Persistence:
        white, size, lasting = np.exp(logs).tolist()
        return Persistence(white, size, float(np.exp(-1 / lasting)))

    longest, plain = len(residuals) / _FORGETTINGS, cost(Persistence())
    starts = np.log(
        [(max(1 - size, 0.1), size, lasting) for size in _SIZES for lasting in _TIME_CONSTANTS if lasting <= longest]
    )
    costs = [cost(at(start)) for start in starts]
    if not min(costs) < plain - PARAMETER_COST:  # the search below would not make up the other two
        return Persistence()
    bounds = np.log([(_LEAST_SHARE, _MOST_SHARE), (_LEAST_SHARE, _MOST_SHARE), (_SHORTEST, longest)])
    found = minimize(lambda logs: cost(at(logs)), starts[np.argmin(costs)], method="L-BFGS-B", bounds=bounds)
    return at(found.x) if found.fun < plain - len(bounds) * PARAMETER_COST else Persistence()
