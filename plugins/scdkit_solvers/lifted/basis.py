"""The features as the search sees them: free of units, signs and the columns' order, with an intercept."""

import numpy as np

from scdkit import Problem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints

_FAR_FROM_ZERO = 4.0  # standard deviations; chosen on simulations
_CONSTANT = 1e-12  # spread, relative to size, that rounding alone gives
_CLEAR_OF_ZERO = 0.5  # a column of unit mean square has a value beyond this, whose sign rounding cannot change
_SHAPE_DIGITS = 8  # shapes that agree to so many digits differ by rounding


def root_mean_square(values: Floats) -> float:
    largest = np.abs(values).max()
    return float(largest * np.sqrt(np.mean((values / largest) ** 2))) if largest else 0.0


def resting_point(problem: Problem, variable: int, mean: float, spread: float) -> float | None:
    """Where the told drift brings a variable to rest, if it does and that is near its values."""
    if problem.rest_state is None or not abs(problem.rest_state[variable] - mean) <= _FAR_FROM_ZERO * spread:
        return None
    return float(problem.rest_state[variable])


class Basis:
    """Column c is `(feature[c] - centre[c]) / scale[c]`, of unit mean square in `steps`. The last is the intercept.

    Where the features are the variables themselves, the basis `is_linear`, and no origin matters: each is measured from
    its `resting_point`, or else is `floating`: centred, so that an amplitude which uses it needs the intercept. Other dictionaries, such as squares, rest on the origin. There the intercept
    is optional, and a feature that stays far from zero is offered centred as well: to matter through its small changes
    it would otherwise need huge coefficients that cancel. Constant features are left out.
    """

    def __init__(self, problem: Problem, steps: Ints) -> None:
        varying = []
        for index in np.flatnonzero(problem.allowed.any(axis=0)).tolist():
            values = problem.features[steps, index]
            mean = values.mean()
            if (spread := root_mean_square(values - mean)) > _CONSTANT * abs(mean):
                varying.append((index, mean, spread))
        self.is_linear = all(_is_a_variable(problem, index) for index, _, _ in varying)
        described, floating = [], []
        for index, mean, spread in varying:
            zero = resting_point(problem, int(problem.depends[index].argmax()), mean, spread) if self.is_linear else 0.0
            versions = [] if zero is None else [(zero, np.hypot(mean - zero, spread))]
            if zero is None:
                floating.append(index)
            if zero is None or abs(mean - zero) > _FAR_FROM_ZERO * spread:
                versions.append((mean, spread))
            # Sorting by shape and fixing the sign give the random starts one meaning, however the columns come.
            for centre, scale in versions:
                values = (problem.features[steps, index] - centre) / scale
                sign = np.sign(values[(np.abs(values) > _CLEAR_OF_ZERO).argmax()])
                described.append((round(np.abs(values).mean(), _SHAPE_DIGITS), index, centre, sign * scale))
        _, features, centres, scales = np.array([*sorted(described), (0, -1, 0, 1)]).T
        self.features: Ints = features.astype(np.int64)
        self.floating: Bools = np.isin(self.features, floating)
        self.centres: Floats = centres
        self.scales: Floats = scales
        self.values: Floats = np.ones((len(features), len(steps)))
        for out, index, centre, scale in zip(self.values[:-1], self.features, centres, scales, strict=False):
            out[:] = (problem.features[steps, index] - centre) / scale
        self.depends: Bools = np.pad(problem.depends, ((0, 1), (0, 0)))[self.features]
        self.allowed: Bools = np.pad(problem.allowed, ((0, 0), (0, 1)), constant_values=True)[:, self.features]
        self.feature_count = problem.features.shape[1]

    def to_features(self, columns: Ints) -> Floats:
        """The matrix that takes these columns' coefficients to the features' own, with the intercept last."""
        transform = np.zeros((self.feature_count + 1, len(columns)))
        transform[-1] = -self.centres[columns] / self.scales[columns]
        transform[self.features[columns], np.arange(len(columns))] = 1 / self.scales[columns]
        return transform


def _is_a_variable(problem: Problem, feature: int) -> bool:
    causes = np.flatnonzero(problem.depends[feature])
    return len(causes) == 1 and np.array_equal(problem.features[:, feature], problem.states[:, causes[0]])
