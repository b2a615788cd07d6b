"""One variable's residuals as the likelihood sees them: squared, free of units, with the shapes of the two floors."""

import numpy as np

from scdkit import Problem
from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.lifted.likelihood import Sample
from scdkit_solvers.lifted.packing import coefficients_of, log_floors_of
from scdkit_solvers.lifted.robustness import GAUSSIAN, OUTLYING

_ROUNDING_DIVISOR = 6  # a difference of two values rounded to q has an error of variance q² / 6
_MEAN_OVER_MEDIAN = 2  # of a squared normal, roughly
_SMALLEST_SQUARE = 1e-60  # keeps the cubes of ratios finite
# The rest were chosen on simulations.
_MEMORY = 0.9  # of the recent mean square, from one step to the next
_OFTEN_UNCHANGED = 0.01  # share of steps
_FIRST_STEPS = 11  # whose median starts the recent mean square
_QUIET_ONE_IN = 10  # the constant floor is measured against the quietest tenth of the record


class ScaledResiduals:
    """`squares` are in units of `scale²`, a mean square that single outliers do not move."""

    def __init__(self, problem: Problem, row: int) -> None:
        residuals, changes = problem.residuals[:, row], np.abs(np.diff(problem.states[:, row]))
        unit = np.abs(residuals).mean()
        squares = (residuals / unit) ** 2
        self.root_mean_square = float(unit * np.sqrt(squares.mean()))
        # No change means a change too small to record. Taken at its word it would make the likelihood unbounded.
        unchanged = np.flatnonzero(changes == 0)
        if _OFTEN_UNCHANGED * len(changes) < len(unchanged) < len(changes):
            squares[unchanged] += (changes[changes > 0].min() / unit) ** 2 / (
                _ROUNDING_DIVISOR * problem.durations[unchanged]
            )
        squares = np.maximum(squares, max(squares[squares > 0].min() / 4, _SMALLEST_SQUARE))
        recent = _recent_mean(squares, _MEAN_OVER_MEDIAN * float(np.median(squares[:_FIRST_STEPS])))
        rank = len(recent) // _QUIET_ONE_IN
        level, quiet = recent.mean(), np.partition(recent, rank)[rank]
        self.scale = float(unit * np.sqrt(level))
        self.squares: Floats = squares / level
        self._floor_shapes: Floats = np.array([recent, np.full_like(recent, quiet)]) / level

    def sample(self, features: Floats, degrees: float = GAUSSIAN, weight: float = 1.0) -> Sample:
        return Sample(features, self.squares, self._floor_shapes, degrees, weight)


@kernel
def _recent_mean(squares: Floats, level: float) -> Floats:
    means = np.zeros(len(squares))
    for k in range(len(squares)):
        means[k], level = level, _MEMORY * level + (1 - _MEMORY) * min(squares[k], OUTLYING * level)
    return means


def floor_of(sample: Sample, parameters: Floats) -> Floats:
    floor: Floats = np.exp(log_floors_of(parameters)) @ sample.floor_shapes
    return floor


def standardised_squares(sample: Sample, parameters: Floats) -> Floats:
    variances = (coefficients_of(parameters) @ sample.features) ** 2 + floor_of(sample, parameters)
    return np.minimum(sample.squares / variances, OUTLYING)
