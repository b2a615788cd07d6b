"""The layout of a fit's parameters: a coefficient for each feature, then the logarithm of each floor's level.

A feature is outside the support where its coefficient is zero. Several fits may be stacked along the first axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from scdkit_solvers.lifted.kernels import Floats, Ints

FLOORS = 2  # the moving floor, then the constant one or, in its place, the reactions' variance


def packed(coefficients: ArrayLike, log_floors: ArrayLike) -> Floats:
    return np.concatenate([coefficients, log_floors])


def coefficients_of(parameters: Floats) -> Floats:
    """A view, which may be written to."""
    return parameters[..., :-FLOORS]


def log_floors_of(parameters: Floats) -> Floats:
    return parameters[..., -FLOORS:]


def log_moving_floor_of(parameters: Floats) -> float:
    return float(parameters[-FLOORS])


def log_second_floor_of(parameters: Floats) -> Floats:
    return parameters[..., -1]


def support_of(parameters: Floats) -> Ints:
    return np.flatnonzero(coefficients_of(parameters))


def restricted(parameters: Floats, features: Ints) -> Floats:
    """The parameters over only these features."""
    return packed(coefficients_of(parameters)[features], log_floors_of(parameters))


def expanded(parameters: Floats, features: Ints, count: int) -> Floats:
    """The reverse of `restricted`, over `count` features."""
    whole = np.zeros((*parameters.shape[:-1], count + FLOORS))
    whole[..., features], whole[..., count:] = coefficients_of(parameters), log_floors_of(parameters)
    return whole


def coefficient_covariance(covariance: Floats) -> Floats:
    return covariance[:-FLOORS, :-FLOORS]
