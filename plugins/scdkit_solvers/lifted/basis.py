"""The features as the search sees them: free of units and of the columns' order, with an intercept."""

import numpy as np

from scdkit import Problem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints

_FAR_FROM_ZERO = 4.0  # standard deviations; chosen on simulations
_CONSTANT = 1e-12  # spread, relative to size, that rounding alone gives


def _root_mean_square(values: Floats) -> float:
    largest = np.abs(values).max()
    return float(largest * np.sqrt(np.mean((values / largest) ** 2))) if largest else 0.0


class Basis:
    """Column c is `(feature[c] - centre[c]) / scale[c]`, of unit mean square. The last is the intercept.

    A feature that stays far from zero, such as a temperature in kelvin, is offered centred as well: to matter through
    its small changes it would otherwise need huge coefficients that cancel. Constant features are left out.
    """

    def __init__(self, problem: Problem, steps: Ints) -> None:
        described = []
        for index in np.flatnonzero(problem.allowed.any(axis=0)):
            values = problem.features[steps, index]
            mean = values.mean()
            size, spread = _root_mean_square(values), _root_mean_square(values - mean)
            if spread > _CONSTANT * size:
                versions = [(0.0, size)]
                if abs(mean) > _FAR_FROM_ZERO * spread:
                    versions.append((mean, spread))
                # Sorting by shape gives the random starts the same meaning whatever the order of the columns.
                described += [(round(np.abs(values - c).mean() / s, 10), index, c, s) for c, s in versions]
        _, features, centres, scales = np.array([*sorted(described), (0, -1, 0, 1)]).T
        self.features: Ints = features.astype(np.int64)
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
