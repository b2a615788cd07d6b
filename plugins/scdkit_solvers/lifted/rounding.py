"""Rounding: from lifted fits back to single amplitudes, as starts for the search."""

import numpy as np

from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.lifted.lifting import lifted_path
from scdkit_solvers.lifted.likelihood import FLOOR_CENTRES

SEEDLING = 0.01  # the starting coefficient of a term that has to be in a support
_SHAKES = 2
_LOOSE_FLOORS = (np.log(0.1), -4.0)  # high enough to hide the barriers; fitting then lowers them


def loosely(coefficients: Floats) -> Floats:
    """Parameters for coefficients that are only roughly right."""
    return np.append(coefficients, _LOOSE_FLOORS)


def shaken(parameters: Floats) -> list[Floats]:
    """Loose starts at a fit, and at it without each of its smallest terms: such terms can hold it in a false basin."""
    coefficients = parameters[:-2]
    smallest = sorted(np.flatnonzero(coefficients), key=lambda j: abs(coefficients[j]))[:-1][:_SHAKES]
    return [loosely(coefficients * (np.arange(len(coefficients)) != j)) for j in (-1, *smallest)]


def rounded_starts(features: Floats, squares: Floats, rng: np.random.Generator, count: int) -> list[Floats]:
    """The leading direction of each fit on `count` lifted paths, sparsest first, and then constant noise."""
    path = [point for _ in range(count) for point in lifted_path(features, squares, rng)][::-1]
    directions = np.linalg.eigh([amplitudes @ amplitudes.T for _, amplitudes in path])[1][:, :, -1]
    rounded = [direction @ loadings for direction, (loadings, _) in zip(directions, path, strict=True)]
    constant = np.concatenate([np.zeros(len(features) - 1), [1.0], FLOOR_CENTRES])
    return [*(loosely(coefficients) for coefficients in rounded if coefficients.any()), constant]
