"""Fitting the whole model, by turns: the missing physics, the sensors' error, the noise, and round again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.interfaces.drift_problem import DriftSolution
from scdkit.interfaces.solver import Solver
from scdkit.measurement.measure import Measurement, measure_under
from scdkit.measurement.noiseless import numerical, vanishing
from scdkit.measurement.residuals import Residuals
from scdkit.model.schemes import with_best_scheme
from scdkit.model.sde import SDE
from scdkit.model.shock_law import ShockLaw
from scdkit.model.step_fit import StepFit
from scdkit.registry.resolve import create
from scdkit.solving.drift_stage import DEFAULT_SOLVER, drift_graph, find_drift
from scdkit.solving.families import find_noise_in_best_family
from scdkit.solving.graph import Graph, union
from scdkit.solving.noise_data import NoiseData, noise_data
from scdkit.solving.noise_stage import NoiseFinding
from scdkit.solving.standardise import step_fit
from scdkit.solving.study import Study
from scdkit.threads import single_threaded_blas

_MEASURED_ROUNDS = 2  # after the first; the smoothed states and the amplitudes each sharpen the other
_MATERIAL = 0.05  # mean square of a change in the standardised residuals, under which the noise is not fitted again


@dataclass(frozen=True, eq=False)
class ModelFit:
    """The model, the graph of the channel that was asked for, and what they were fitted on."""

    model: SDE
    graph: Graph
    drift_probabilities: Floats
    steps: StepFit
    measurement: Measurement
    data: NoiseData
    notes: Sequence[str]


def fit_model(solver: Solver, study: Study, *, complete_physics: bool = True) -> ModelFit:
    required, nothing = study.knowledge.required, np.zeros_like(study.knowledge.required)
    if study.channel != "both":
        in_noise, in_drift = (required, nothing) if study.channel == "noise" else (nothing, required)
        return _Fitter(solver, study, in_drift, complete_physics).fit(in_noise)[0]
    # An edge of the union is required in whichever channel the data favours.
    fit, noise = _Fitter(solver, study, nothing, complete_physics).fit(nothing)
    if not required.any():
        return fit
    assert noise.scores is not None
    likelier_in_noise = noise.scores > fit.drift_probabilities if noise.scores_are_probabilities else noise.selected
    return _Fitter(solver, study, required & ~likelier_in_noise, complete_physics).fit(required & likelier_in_noise)[0]


def fit_drift_alone(study: Study) -> Measurement:
    """The record under the told and the missing physics, as the default solver first sees it."""
    solver = create("method", DEFAULT_SOLVER)
    assert isinstance(solver, Solver)
    return _Fitter(solver, replace(study, channel="noise"), np.zeros_like(study.knowledge.required), True).measurement


class _Fitter:
    """Holds the latest drift and measurement. Making one finds the first of each."""

    def __init__(self, solver: Solver, study: Study, required: Bools, complete_physics: bool) -> None:
        self._solver, self._study, self._required = solver, study, required
        self._stated = np.where(study.effects, study.stated_errors, np.nan_to_num(study.stated_errors) * ~study.unused)
        told = self._residuals_of(replace(SDE.of(study.drift), sensor_errors=np.nan_to_num(self._stated)), True)
        # Until the drift is complete, a pull to the mean would pass for sensor error: only stated errors count.
        with single_threaded_blas():
            self.measurement = measure_under(told, np.nan_to_num(self._stated))
        self._incomplete = study.effects & ~vanishing(told) & complete_physics
        self._complete_drift(None, None)
        # What the told physics leaves of a variable with no noise may be a solver's error, and so no physics.
        if (exact := self._incomplete & self.measurement.noiseless).any() and (exact & numerical(told)).any():
            self._incomplete &= ~(exact & numerical(told))
            self._complete_drift(None, None)
        self._look_behind_delays()
        if self.measurement.errors[np.isnan(self._stated)].any():
            self._complete_drift(None, None)

    def _look_behind_delays(self) -> None:
        """A variable's own earlier rows can stand in for sensor error, and hide it. So look for it without them."""
        names, measurement, drift, study = self._study.series.names, self.measurement, self._drift, self._study
        terms = measurement.residuals.model.missing.terms
        delayed = np.isin(names, [term.effect for term in terms if term.lag > 1 and term.effect in term.causes])
        if not (unsure := delayed & np.isnan(self._stated) & (measurement.errors == 0) & ~measurement.noiseless).any():
            return
        self._study = replace(study, lags=1)
        self._complete_drift(None, None)
        self._study = study
        if not self.measurement.errors[unsure].any():
            self.measurement, self._drift = measurement, drift

    def _residuals_of(self, model: SDE, choose_scheme: bool) -> Residuals:
        record = self._study.record
        with single_threaded_blas():
            if choose_scheme:
                model = with_best_scheme(model, record.series, record.steps, record.interpolated)
            return Residuals(record, model)

    def _complete_drift(self, amplitudes: Floats | None, previous: DriftSolution | None) -> None:
        residuals = self.measurement.residuals
        finding = find_drift(
            self._solver, self._study, self.measurement, self._incomplete, self._required, amplitudes, previous
        )
        self._drift = finding.solution
        if finding.model.missing.terms or residuals.model.missing.terms or self.measurement.chains:
            residuals = self._residuals_of(finding.model, amplitudes is None)
        with single_threaded_blas():
            self.measurement = measure_under(residuals, self._stated, amplitudes)

    def _find_noise(self, required: Bools, fitted: SDE | None) -> tuple[NoiseData, NoiseFinding]:
        with single_threaded_blas():
            data = noise_data(self._solver, self._study, self.measurement, fitted)
        return data, find_noise_in_best_family(self._solver, self._study, data, required)

    def fit(self, required: Bools) -> tuple[ModelFit, Graph]:
        """Also gives the graph of the noise alone."""
        data, found = self._find_noise(required, None)
        for _ in range(self._further_rounds(data, found)):
            fitted = replace(self.measurement.residuals.model, noise=found.noise)
            self._complete_drift(self._amplitudes(fitted, data, found), self._drift)
            if data.weights is None and self.measurement.is_exact:
                cleaned = noise_data(self._solver, self._study, self.measurement, None)
                if not _differs(cleaned, data, found.amplitudes):
                    data = cleaned
                    break
            data, found = self._find_noise(required, fitted)
        return self._assembled(data, found), found.graph

    def _further_rounds(self, data: NoiseData, found: NoiseFinding) -> int:
        if self._solver.residuals == "euler":
            return 0
        if data.weights is not None and self.measurement.chains:
            return _MEASURED_ROUNDS
        return int(found.graph.selected.any())

    def _amplitudes(self, fitted: SDE, data: NoiseData, found: NoiseFinding) -> Floats:
        """For every row; the solver's own where it gave them, since its floors may move."""
        amplitudes = np.zeros_like(self.measurement.states)
        others = np.setdiff1d(np.arange(len(amplitudes)), data.rows)
        amplitudes[others] = fitted.deviations(self._study.series.times[others], self.measurement.states[others])
        amplitudes[data.rows] = found.amplitudes
        return np.where(np.isfinite(amplitudes), amplitudes, found.amplitudes.mean(axis=0))

    def _assembled(self, data: NoiseData, found: NoiseFinding) -> ModelFit:
        study, measurement = self._study, self.measurement
        model = replace(measurement.residuals.model, noise=found.noise)
        with single_threaded_blas():
            steps, shocks, own_shares = step_fit(model, measurement, data, found.amplitudes)
            model = replace(model, noise=replace(found.noise, shocks=ShockLaw.fitted(shocks, own_shares)))
        graph = found.graph
        if study.channel != "noise":
            drift = drift_graph(self._drift, study.series.names, measurement.states)
            drift = replace(drift, selected=drift.selected | self._required)
            graph = drift if study.channel == "drift" else union(found.graph, drift)
        notes = (*self._drift.notes, *found.notes)
        graph = graph.without(study.knowledge.barred)
        return ModelFit(model, graph, self._drift.edge_probabilities, steps, measurement, data, notes)


def _differs(cleaned: NoiseData, data: NoiseData, amplitudes: Floats) -> bool:
    if (cleaned.residuals.any(axis=0) != data.residuals.any(axis=0)).any():
        return True
    moved = np.divide(
        cleaned.residuals - data.residuals, amplitudes, out=np.zeros_like(amplitudes), where=amplitudes > 0
    )
    return bool(((moved**2).mean(axis=0) > _MATERIAL).any())
