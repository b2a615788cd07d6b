"""The missing physics and the sensors' error, found together, since each can pass for the other."""

from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.interfaces.drift_problem import DriftSolution
from scdkit.interfaces.solver import Solver
from scdkit.measurement.detection import confirmed, rough_errors, suspects
from scdkit.measurement.measure import Measurement, measure_under
from scdkit.measurement.noiseless import numerical, vanishing
from scdkit.measurement.residuals import Residuals
from scdkit.model.schemes import with_best_scheme, with_enough_substeps, with_flow_resolved
from scdkit.model.sde import SDE
from scdkit.solving.drift_stage import find_drift
from scdkit.solving.study import Study
from scdkit.threads import single_threaded_blas

_PATCHABLE = 1.0  # squared standard errors: a smaller error of the scheme neither makes a term nor tips one in
_LEAST_TRIAL_ERROR = 0.3  # of a rough error: a column is on trial only if its error is above zero


@dataclass(frozen=True, eq=False)
class Physics:
    """The record under the told and the missing physics.

    Attributes:
        incomplete: (p,), whether terms are sought for a variable.
        errors: (p,), NaN for a column with sensor error whose size is estimated.
        required: (p, p), the drift edges that the user demands.
    """

    solver: Solver
    study: Study
    incomplete: Bools
    errors: Floats
    required: Bools
    measurement: Measurement
    solution: DriftSolution | None = None

    @property
    def model(self) -> SDE:
        return self.measurement.residuals.model

    def completed(self, amplitudes: Floats | None = None) -> "Physics":
        """With the terms found anew, and then the errors' sizes. `amplitudes` (rows, p) are the fitted noise."""
        physics = self._with_new_terms(amplitudes)
        if amplitudes is not None or self.model.scheme != "euler" or not physics.model.missing.terms:
            return physics
        # Missing physics can make Euler steps seem to fit, and further terms would then patch their error.
        with single_threaded_blas():
            if (flow := _flow_unlike_euler(physics)) is None:
                return physics
            residuals = Residuals(self.study.record, replace(flow, sensor_errors=self.model.sensor_errors))
        flowing = replace(self, measurement=replace(self.measurement, residuals=residuals))._with_new_terms(None)
        return min(flowing, physics, key=lambda each: len(each.model.missing.terms))

    def _with_new_terms(self, amplitudes: Floats | None) -> "Physics":
        record, residuals = self.study.record, self.measurement.residuals
        previous = None if amplitudes is None else self.solution
        solution, model = find_drift(
            self.solver, self.study, self.measurement, self.incomplete, self.required, amplitudes, previous
        )
        with single_threaded_blas():
            if model.missing.terms or self.model.missing.terms or self.measurement.chains:
                if amplitudes is None:
                    model = with_best_scheme(model, record.series, record.steps, record.interpolated)
                else:
                    model = with_flow_resolved(model, record.series, self.measurement.states)
                residuals = Residuals(record, model)
            elif self.measurement.is_exact:
                return replace(self, solution=solution)
            return replace(self, solution=solution, measurement=measure_under(residuals, self.errors, amplitudes))

    def with_errors(self, errors: Floats) -> "Physics":
        with single_threaded_blas():
            return replace(self, errors=errors, measurement=measure_under(self.measurement.residuals, errors))


def find_physics(solver: Solver, study: Study, required: Bools, *, complete: bool = True) -> Physics:
    record, stated = study.record, np.nan_to_num(study.stated_errors) * ~study.unused
    with single_threaded_blas():
        model = replace(SDE.of(study.drift), sensor_errors=stated)
        residuals = Residuals(record, with_best_scheme(model, record.series, record.steps, record.interpolated))
        incomplete = study.effects & ~vanishing(residuals) & complete
        told = Physics(solver, study, incomplete, stated, required, measure_under(residuals, stated))
    free = np.isnan(study.stated_errors) & study.effects & ~told.measurement.noiseless
    # Terms that were fitted blind to an error take part of it for a pull to the mean, or for a delay, and so hide it.
    # So on any sign of error they are fitted with an error in every column and no delays, and what is left decides.
    blind = None if suspects(residuals, free, less_own_pull=True).any() else _without_solver_error(told)
    if blind is not None:
        free &= ~blind.measurement.noiseless
        signs = suspects(blind.measurement.residuals, free) | (free & _smooths_itself(blind.model))
        if not (signs.any() and _trial(replace(blind, incomplete=blind.incomplete & signs), signs)[1].any()):
            return blind
    trial, found = _trial(blind or told, free)
    if not found.any():
        return blind or _without_solver_error(told)
    return trial.with_errors(np.where(found, np.nan, stated)).completed()


def _without_solver_error(told: Physics) -> Physics:
    """Completed, except where all that the told physics leaves of a variable may be an ODE solver's error."""
    physics = told.completed()
    exact = told.incomplete & physics.measurement.noiseless
    if exact.any() and (exact := exact & numerical(told.measurement.residuals)).any():
        return replace(told, incomplete=told.incomplete & ~exact).completed()
    return physics


def _flow_unlike_euler(physics: Physics) -> SDE | None:
    """The told physics integrated, if that is finite and far enough from Euler's steps for a term to make it up."""
    record, left = physics.study.record, physics.measurement.residuals
    euler = replace(SDE.of(physics.model.drift), scheme="euler")
    if not (stepped := euler.changes_along(record.series, record.interpolated)).any():
        return None
    flow = with_enough_substeps(replace(euler, scheme="rk4"), record.series, record.interpolated)
    if not np.isfinite(errors := flow.changes_along(record.series, record.interpolated) - stepped).all():
        return None
    variances = np.maximum(left.local_variances * record.steps.durations, np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        evidence = (record.steps.totals(errors) ** 2 / variances).sum(axis=0)
    return flow if (evidence[physics.incomplete] > _PATCHABLE).any() else None


def _smooths_itself(model: SDE) -> Bools:
    """Whether a variable is drawn back toward its own row before, as one with sensor error seems to be."""
    terms = (term for term in model.missing.terms if term.causes == (term.effect,))
    return np.isin(model.variables, [term.effect for term in terms if term.lag == 2 and term.coefficient > 0])


def _trial(physics: Physics, columns: Bools) -> tuple[Physics, Bools]:
    """Completed with an error in each of these columns and no delays, and the columns whose error is then confirmed."""
    study, estimated = physics.study, physics.with_errors(np.where(columns, np.nan, physics.errors)).measurement
    least = _LEAST_TRIAL_ERROR * rough_errors(estimated.residuals)
    errors = np.where(columns, np.maximum(estimated.errors, least), estimated.errors)
    measurement = replace(estimated, residuals=estimated.residuals.with_errors(errors))
    trial = replace(physics, study=replace(study, lags=1), measurement=measurement).completed()
    with single_threaded_blas():
        return replace(trial, study=study), confirmed(trial.measurement.residuals, columns)
