"""One variable's residuals as the likelihood sees them: squared, free of units, with the shapes of the two floors."""

import numpy as np

from scdkit import Problem
from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.lifted.likelihood import Row
from scdkit_solvers.lifted.robustness import GAUSSIAN, OUTLYING

_MEMORY = 0.9  # of the recent mean square, from one step to the next
_OFTEN_UNCHANGED = 0.01  # share of steps


class Target:
    """`squares` are in units of `scale²`, a mean square that single outliers do not move."""

    def __init__(self, problem: Problem, row: int) -> None:
        residuals, changes = problem.residuals[:, row], np.abs(np.diff(problem.states[:, row]))
        unit = np.abs(residuals).mean()
        squares = (residuals / unit) ** 2
        self.root_mean_square = float(unit * np.sqrt(squares.mean()))
        # No change means a change too small to record. Taken at its word it would make the likelihood unbounded.
        unchanged = np.flatnonzero(changes == 0)
        if _OFTEN_UNCHANGED * len(changes) < len(unchanged) < len(changes):
            squares[unchanged] += (changes[changes > 0].min() / unit) ** 2 / (6 * problem.durations[unchanged])
        squares = np.maximum(squares, max(squares[squares > 0].min() / 4, 1e-60))
        recent = _recent_mean(squares, 2 * float(np.median(squares[:11])))
        level, quiet = recent.mean(), np.partition(recent, len(recent) // 10)[len(recent) // 10]
        self.scale = float(unit * np.sqrt(level))
        self.squares: Floats = squares / level
        self._floor_shapes: Floats = np.array([recent, np.full_like(recent, quiet)]) / level

    def row(self, features: Floats, degrees: float = GAUSSIAN, weight: float = 1.0) -> Row:
        return Row(features, self.squares, self._floor_shapes, degrees, weight)


@kernel
def _recent_mean(squares: Floats, level: float) -> Floats:
    means = np.zeros(len(squares))
    for k in range(len(squares)):
        means[k], level = level, _MEMORY * level + (1 - _MEMORY) * min(squares[k], OUTLYING * level)
    return means


def floor_of(row: Row, parameters: Floats) -> Floats:
    floor: Floats = np.exp(parameters[-2:]) @ row.floor_shapes
    return floor


def standardised_squares(row: Row, parameters: Floats) -> Floats:
    return np.minimum(row.squares / ((parameters[:-2] @ row.features) ** 2 + floor_of(row, parameters)), OUTLYING)
