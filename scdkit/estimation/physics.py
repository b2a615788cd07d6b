"""The loop over the drift, the scheme and the sensors, each of which can pass for the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Bools
from scdkit.estimation.measure import Measurement, Sensors, measure
from scdkit.estimation.noiseless import numerical, vanishing
from scdkit.estimation.parameters.one_step import OneStepFit
from scdkit.estimation.scheme import likeliest
from scdkit.filtering.columns import ColumnFilter
from scdkit.filtering.residuals import Residuals
from scdkit.interfaces.controls import Controls
from scdkit.interfaces.drift_problem import DriftSolution
from scdkit.model.background import Background
from scdkit.model.schemes import effects_beside_told, told_schemes
from scdkit.model.sde import SDE

_MOST_PASSES = 3  # simulated data needs one or two; real data may never settle


@dataclass(frozen=True, eq=False)
class Adjustment:
    """How the search for terms allows for a background.

    Attributes:
        background: Its first estimate, which every solver's `change` includes.
        refit: Fits it again, given the terms that were found.
    """

    background: Background
    controls: Controls
    refit: Callable[["Physics"], "Physics"]


@dataclass(frozen=True, eq=False)
class Physics:
    """The record under the told and the missing physics.

    Attributes:
        incomplete: (p,), whether terms are sought for a variable.
        solution: The solver's answer, with the terms of the model.
        fit: That of the told parameters, beside those terms.
        stale: Whether the parameters have moved since the terms were sought.
        adjustment: For the drift's background, if it has one.
    """

    measurement: Measurement
    incomplete: Bools
    solution: DriftSolution | None = None
    fit: OneStepFit | None = None
    stale: bool = False
    adjustment: Adjustment | None = None

    @property
    def model(self) -> SDE:
        return self.measurement.model

    def under(self, model: SDE) -> "Physics":
        return replace(self, measurement=self.measurement.under(model))

    @property
    def involves_told(self) -> bool:
        """Whether anything was estimated in a variable that the told physics moves."""
        return bool(self.fit or effects_beside_told(self.model, self.measurement.transitions))


def first_physics(sensors: Sensors, model: SDE, incomplete: Bools) -> Physics:
    """The told physics alone, under its likeliest scheme."""
    schemes = _finite_schemes(model, sensors)
    exact = [ColumnFilter(Residuals(sensors.recorded, each), np.zeros(sensors.recorded.seen.shape)) for each in schemes]
    measurement = measure(sensors, exact[likeliest(exact, fitted=False)].residuals)
    if len(schemes) > 1 and (measurement.errors.any() or measurement.glitches.any()):  # they hide the difference
        candidates = [measurement.under(each) for each in schemes]
        measurement = candidates[likeliest([each.filter for each in candidates], fitted=False)]
    return Physics(measurement, incomplete & ~vanishing(measurement.residuals))


def _finite_schemes(model: SDE, sensors: Sensors) -> list[SDE]:
    """Euler's comes last. A flow may diverge within a step."""
    record = sensors.recorded
    *flows, euler = told_schemes(model, record, record.filled)
    return [*(flow for flow in flows if np.isfinite(flow.changes_along(record, record.filled)).all()), euler]


def settled(start: Physics, estimate: Callable[[Physics], Physics]) -> Physics:
    """Estimate the drift, then the sensors, until the drift was estimated under what is believed of them."""
    found, solver_error = _under_best_scheme(start, estimate), numerical(start.measurement.residuals)
    if found.measurement is start.measurement:
        return found
    for _ in range(_MOST_PASSES - 1):
        measurement = found.measurement.reconsidered()
        # Terms that explain a tiny residual to the last digit have fitted the error of an ODE solver.
        incomplete = found.incomplete & ~(solver_error & measurement.noiseless)
        revised = replace(found, measurement=measurement, incomplete=incomplete)
        same_errors = np.array_equal(measurement.errors > 0, found.measurement.errors > 0)
        if same_errors and np.array_equal(incomplete, found.incomplete) and not found.stale:
            return revised
        found = _under_best_scheme(revised, estimate)
    return replace(found, measurement=found.measurement.with_errors_sized())


def _under_best_scheme(physics: Physics, estimate: Callable[[Physics], Physics]) -> Physics:
    """Whatever is estimated beside the told physics can make up for a wrong scheme, so the other one is tried too."""
    found = estimate(physics)
    if not found.involves_told:
        return found
    told = replace(found.model, missing=found.model.missing.with_terms(()))
    schemes = _finite_schemes(told, found.measurement.sensors)
    if (other := schemes[0 if told.scheme == "euler" else -1]).scheme == told.scheme:
        return found
    candidates = [found, estimate(found.under(other))]
    return candidates[likeliest([each.measurement.filter for each in candidates])]
