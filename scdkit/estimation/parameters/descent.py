"""Bounded least squares that does not depend on the parameters' units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Floats
from scdkit.estimation.parameters.vector import Parameters
from scdkit.model.sde import SDE

Misfit = Callable[[SDE], Floats]
_HOPELESS = 1e30  # stands for NaN and infinity, so that the search backs away from them
FLAT = 1e-11  # a curvature that is none, where each parameter's own is 1


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a search ended. `cost` is half the sum of squares, infinite if the model cannot be evaluated there."""

    values: Floats
    cost: float
    jacobian: Floats
    converged: bool


def descend(
    misfit: Misfit, parameters: Parameters, start: Floats, units: Floats, *, budget: int = 100, tolerance: float = 1e-10
) -> Descent:
    """Minimise the squares of `misfit`. `units` are changes of the parameters that matter about equally."""
    from scipy.optimize import least_squares

    # The search starts at 1, since scipy sizes its first step and its finite differences by the starting point.
    units, size = np.maximum(units, np.abs(start)), misfit(parameters.model_at(start)).size

    def values_at(point: Floats) -> Floats:
        return parameters.clip(start + units * (point - 1))

    def residuals(point: Floats) -> Floats:
        try:
            model = parameters.model_at(values_at(point))
        except ValueError:  # the drift's constructor has rules of its own
            return np.full(size, _HOPELESS)
        return np.clip(np.nan_to_num(misfit(model).ravel(), nan=_HOPELESS), -_HOPELESS, _HOPELESS)

    stops = {"ftol": tolerance, "xtol": tolerance, "gtol": 1e-12, "max_nfev": budget}
    with np.errstate(all="ignore"):
        low, high = (1 + (limit - start) / units for limit in (parameters.low, parameters.high))
        high = np.maximum(high, low + 1e-12)
        found = least_squares(residuals, np.ones_like(start), bounds=(low, high), x_scale="jac", **stops)
    cost = float(found.cost) if np.abs(found.fun).max() < _HOPELESS else np.inf
    return Descent(values_at(found.x), cost, found.jac / units, bool(found.status > 0))


def natural_units(misfit: Misfit, parameters: Parameters, values: Floats) -> Floats:
    """For each parameter, the change that would move some column of `misfit` by about 1."""
    units, base = np.where(values == 0, 1.0, np.abs(values)), misfit(parameters.model_at(values))
    for index in range(len(values)):
        upwards = parameters.high[index] - values[index] >= values[index] - parameters.low[index]
        for nudge in units[index] * 1e-4 * 1e4 ** np.arange(6):
            moved = values.copy()
            moved[index] += nudge if upwards else -nudge
            moved = parameters.clip(moved)
            try:
                response = np.abs(misfit(parameters.model_at(moved)) - base).mean(axis=0).max()
            except ValueError:
                break
            if not response <= 1e-9:
                if np.isfinite(response):
                    units[index] = abs(moved[index] - values[index]) / response
                break
    return units
