"""The features as the search sees them: free of units, signs and the columns' order, with an intercept."""

from typing import NamedTuple

import numpy as np

from scdkit import Problem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints

_FAR_FROM_ZERO = 4.0  # standard deviations; chosen on simulations
_CONSTANT = 1e-12  # spread, relative to size, that rounding alone gives
_CLEAR_OF_ZERO = 0.5  # a column of unit mean square has a value beyond this, whose sign rounding cannot change
_SHAPE_DIGITS = 8  # shapes that agree to so many digits differ by rounding


def root_mean_square(values: Floats) -> float:
    largest = np.abs(values).max()
    return float(largest * np.linalg.norm(values / largest) / len(values) ** 0.5) if largest else 0.0


class Columns(NamedTuple):
    """Column c is `(feature[c] - centre[c]) / scale[c]`. The intercept's feature is -1."""

    features: Ints
    centres: Floats
    scales: Floats

    def some(self, places: Ints) -> "Columns":
        return Columns(self.features[places], self.centres[places], self.scales[places])

    def values(self, problem: Problem, steps: Ints) -> Floats:
        """(columns, steps)."""
        values = np.ones((len(self.features), len(steps)))
        for out, feature, centre, scale in zip(values, *self, strict=True):
            if feature >= 0:
                np.divide(problem.features[:, feature][steps] - centre, scale, out=out)
        return values

    def to_features(self, feature_count: int) -> Floats:
        """The matrix that takes their coefficients to the features' own, with the intercept last."""
        transform = np.zeros((feature_count + 1, len(self.features)))
        transform[-1] = -self.centres / self.scales
        transform[self.features, np.arange(len(self.features))] = 1 / self.scales
        return transform


class Basis:
    """Columns of about unit size in `steps`. The last is the intercept.

    Where the features are the variables themselves, the basis `is_linear` and no origin matters. A variable is measured
    from where the told drift brings it to rest, if that is near. Otherwise it is centred, and `floating`: an amplitude
    that uses it needs the intercept. Other dictionaries, such as squares, rest on the origin. There a feature that
    stays far from zero is offered centred as well: to matter through its small changes it would otherwise need huge
    coefficients that cancel. Constant features are left out.
    """

    def __init__(self, problem: Problem, steps: Ints) -> None:
        varying = []
        for index in np.flatnonzero(problem.allowed.any(axis=0)).tolist():
            values = problem.features[:, index][steps]
            mean = values.mean()
            if (spread := root_mean_square(values - mean)) > _CONSTANT * abs(mean):
                varying.append((index, mean, spread))
        self.is_linear = all(_is_a_variable(problem, index) for index, _, _ in varying)
        described, floating = [], []
        for index, mean, spread in varying:
            if not self.is_linear:
                versions = [(0.0, np.hypot(mean, spread))]
                if abs(mean) > _FAR_FROM_ZERO * spread:
                    versions.append((mean, spread))
            elif abs((rest := _resting_value(problem, index)) - mean) <= _FAR_FROM_ZERO * spread:
                versions = [(rest, spread)]
            else:
                versions = [(mean, spread)]
                floating.append(index)
            # Sorting by shape and fixing the sign give the random starts one meaning, however the columns come.
            for centre, scale in versions:
                values = (problem.features[:, index][steps] - centre) / scale
                sign = np.sign(values[(np.abs(values) > _CLEAR_OF_ZERO).argmax()])
                described.append((round(np.abs(values).mean(), _SHAPE_DIGITS), index, centre, sign * scale))
        _, features, centres, scales = np.array([*sorted(described), (0, -1, 0, 1)]).T
        features = features.astype(np.int64)
        self.columns = Columns(features, centres, scales)
        self.floating: Bools = np.isin(features, floating)
        self.values = self.columns.values(problem, steps)
        self.depends: Bools = np.vstack([problem.depends, np.zeros(len(problem.variables), dtype=bool)])[features]
        self.allowed: Bools = np.column_stack([problem.allowed, np.ones(len(problem.allowed), dtype=bool)])[:, features]


def _is_a_variable(problem: Problem, feature: int) -> bool:
    causes = np.flatnonzero(problem.depends[feature])
    return len(causes) == 1 and np.array_equal(problem.features[:, feature], problem.states[:, causes[0]])


def _resting_value(problem: Problem, feature: int) -> float:
    """Of a feature that is a variable; NaN if it has none."""
    return problem.rest_state.get(int(problem.depends[feature].argmax()), np.nan)
