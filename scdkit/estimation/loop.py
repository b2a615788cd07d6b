"""Fitting the whole model, by turns: the drift with the sensors' error, then the noise, and round again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scdkit.arrays import Bools, Floats, ratio
from scdkit.background.misfit import refuted
from scdkit.background.request import Request
from scdkit.estimation.drift_background import DriftBackground, with_drift_background
from scdkit.estimation.drift_retest import DriftEquations
from scdkit.estimation.drift_stage import default_solver, drift_graph, with_missing_physics
from scdkit.estimation.families import find_noise_in_best_family
from scdkit.estimation.graph import Graph, union
from scdkit.estimation.measure import Measurement
from scdkit.estimation.noise_background import find_noise_background
from scdkit.estimation.noise_data import Belief, NoiseData, noise_data
from scdkit.estimation.noise_retest import NoiseEquations
from scdkit.estimation.noise_stage import EarlierRound, NoiseFinding
from scdkit.estimation.parameters.one_step import OneStepFit
from scdkit.estimation.parameters.stage import with_parameters_fitted
from scdkit.estimation.physics import Adjustment, Physics, first_physics, settled
from scdkit.estimation.retest import Retest, threshold_of
from scdkit.estimation.standardise import step_fit
from scdkit.estimation.study import Study
from scdkit.estimation.ties import noise_with_ties
from scdkit.interfaces.solver import Solver
from scdkit.model.components import Component
from scdkit.model.sde import SDE
from scdkit.model.shock_law import ShockLaw
from scdkit.model.step_fit import StepFit
from scdkit.progress import progress
from scdkit.threads import single_threaded_blas

_MEASURED_ROUNDS = 2  # after the first; the smoothed states and the amplitudes each sharpen the other
_OUTAGE_ROUNDS = 3  # likewise; leaving out one cause's outage may be what shows the next
_MATERIAL = 0.01  # mean square of a change in the standardised residuals, under which a row is not fitted again


@dataclass(frozen=True, eq=False)
class ModelFit:
    """The model, the graph of the channel that was asked for, and what they were fitted on.

    `parameters` is the fit of the told ones beside the missing physics, if they were fitted again. `background`
    has the components that were found, for fitting them to a resample.
    """

    model: SDE
    graph: Graph
    drift_probabilities: Floats
    noise_scores: Floats | None
    steps: StepFit
    measurement: Measurement
    data: NoiseData
    parameters: OneStepFit | None
    background: Request
    notes: Sequence[str]


def fit_model(solver: Solver, study: Study, *, complete_physics: bool = True) -> ModelFit:
    required, nothing = study.knowledge.required, np.zeros_like(study.knowledge.required)

    def fit(in_noise: Bools, in_drift: Bools) -> tuple[ModelFit, Graph]:
        with single_threaded_blas():
            return _Loop(solver, study, in_noise, in_drift).fit(complete_physics)

    if study.channel != "both":
        return (fit(required, nothing) if study.channel == "noise" else fit(nothing, required))[0]
    free, noise = fit(nothing, nothing)
    if not required.any():
        return free
    # An edge of the union is required in whichever channel the data favours.
    in_noise = noise.chances > free.drift_probabilities
    return fit(required & in_noise, required & ~in_noise)[0]


def fit_drift_alone(study: Study) -> Measurement:
    """The record under the told and the missing physics, as the default solver first sees it."""
    solver, nothing = default_solver(), np.zeros_like(study.knowledge.required)
    with single_threaded_blas():
        return (
            _Loop(solver, replace(study, channel="noise"), nothing, nothing).physics(complete=True).physics.measurement
        )


@dataclass(frozen=True, eq=False)
class _Loop:
    """`in_noise` and `in_drift` are the edges that the user requires in each."""

    solver: Solver
    study: Study
    in_noise: Bools
    in_drift: Bools

    def physics(self, complete: bool) -> DriftBackground:
        """First without a background, so that a measured column or a term of the physics explains what it can."""
        study, effects = self.study, self.study.effects & complete

        def estimate(adjustment: Adjustment, clocked: Bools) -> Physics:
            model = replace(SDE.of(study.drift), background=adjustment.background)
            start = first_physics(study.sensors, model, effects & ~clocked)
            return settled(replace(start, adjustment=adjustment), self._drift)

        plain = settled(first_physics(study.sensors, SDE.of(study.drift), effects), self._drift)
        return with_drift_background(study, plain, estimate)

    @progress("Fitting the drift")
    def _drift(self, physics: Physics, amplitudes: Floats | None = None) -> Physics:
        physics = with_missing_physics(self.solver, self.study, self.in_drift, physics, amplitudes)
        if self.study.parameters and (physics.involves_told or physics.adjustment):
            return with_parameters_fitted(self.study.parameters, physics, self.in_drift)
        return physics

    def fit(self, complete_physics: bool) -> tuple[ModelFit, Graph]:
        """Also gives the graph of the noise alone."""
        solver, of_drift = self.solver, self.physics(complete_physics)
        physics, study = of_drift.physics, of_drift.for_noise(self.study, self.in_noise)

        data, of_noise = noise_data(solver, study, physics.measurement, None), None
        found, has_errors = self._noise(physics, study, data), physics.measurement.errors.any()
        if has_errors:  # until the states are sharp, the columns cannot explain all that they might
            physics, data, found = self._refined(of_drift, physics, study, data, found)
        if solver.residuals != "euler":
            of_noise = find_noise_background(study, physics.model, of_drift, data, found, partial(self._noise, physics))
        if of_noise:
            physics, study = physics.under(replace(physics.model, background=of_noise.background)), of_noise.study
            found = self._noise(physics, study, data := data.over(of_noise.background))
        if of_noise or not has_errors:
            physics, data, found = self._refined(of_drift, physics, study, data, found)
        if of_noise:
            found = replace(found, graph=of_noise.weighed(found.graph))
        request = replace(
            study.background, drift=tuple(of_drift.components), noise=tuple(of_noise.components if of_noise else ())
        )
        resampled = study.background.drift is not None  # its repeated blocks would pass for a season, and for misfit
        if request.kinds and solver.residuals != "euler" and not resampled:
            physics, data, found = self._retested(of_drift, request.noise or (), physics, study, data, found)
        if of_noise:
            found = noise_with_ties(found, of_noise.rivalled, "a background that sets its size")
        return self._assembled(of_drift.weighed(physics, self.in_drift), data, found, request), found.graph

    @progress("Fitting the noise")
    def _noise(
        self, physics: Physics, study: Study, data: NoiseData, earlier: EarlierRound | None = None
    ) -> NoiseFinding:
        # Another solver may count on having the dictionary's features, and no others.
        chosen = default_solver(self.solver) if data.projection else self.solver
        return find_noise_in_best_family(chosen, study, physics.model, data, self.in_noise, earlier)

    def _refined(
        self, of_drift: DriftBackground, physics: Physics, study: Study, data: NoiseData, found: NoiseFinding
    ) -> tuple[Physics, NoiseData, NoiseFinding]:
        """The drift and the sensors under the fitted noise, and the noise under them, in turn."""
        for _ in range(self._further_rounds(physics.measurement, data, found)):
            fitted, before, measurement = replace(physics.model, noise=found.noise), data, physics.measurement
            amplitudes = _amplitudes(fitted, measurement, data, found)
            physics = of_drift.refitted(self._drift(physics, amplitudes))
            if physics.measurement is measurement and measurement.is_exact:
                break
            physics = replace(physics, measurement=physics.measurement.with_errors_sized(amplitudes))
            belief, earlier = Belief(fitted, found.graph.chances), None
            data = noise_data(self.solver, study, physics.measurement, belief).over(physics.model.background)
            if np.array_equal(data.rows, before.rows):
                earlier = EarlierRound(found, _unmoved(data, before, found.amplitudes))
                if earlier.settled.all():
                    break
            found = self._noise(physics, study, data, earlier)
        return physics, data, found

    @progress("Testing the edges")
    def _retested(
        self,
        of_drift: DriftBackground,
        of_noise: Sequence[Component],
        physics: Physics,
        study: Study,
        data: NoiseData,
        found: NoiseFinding,
    ) -> tuple[Physics, NoiseData, NoiseFinding]:
        """If the record refutes the model, fitted again to the edges that stand a second test.

        The drift's come first, since a false term leaves its cause's mark on the residuals' size.
        """
        drift = DriftEquations(physics, of_drift, self.in_drift)
        noise = NoiseEquations(physics, of_drift, self.in_noise, of_noise, data, found)
        if not refuted([*drift.misfit_levels(), *noise.misfit_levels()]):
            return drift.with_echoes(physics), data, noise.with_echoes(found)
        threshold = threshold_of(self.solver, found.graph)
        if (retest := drift.retested(threshold)).dropped.any():
            fitted, within = replace(physics.model, noise=found.noise), self.study.ruling_out(retest.ruled_out)
            amplitudes = _amplitudes(fitted, physics.measurement, data, found)
            physics = of_drift.refitted(replace(self, study=within)._drift(physics, amplitudes))
            belief = Belief(fitted, found.graph.chances)
            data = noise_data(self.solver, study, physics.measurement, belief).over(physics.model.background)
            earlier = Retest.of(found.graph.selected, found.graph.chances)
            found = earlier.for_noise(self._noise(physics, study.ruling_out(earlier.ruled_out), data))
            noise = NoiseEquations(physics, of_drift, self.in_noise, of_noise, data, found)
        physics = retest.for_drift(physics)
        if (retest := noise.retested(threshold)).dropped.any():
            found = self._noise(physics, study.ruling_out(retest.ruled_out), data)
        return drift.with_echoes(physics), data, noise.with_echoes(retest.for_noise(found))

    def _further_rounds(self, measurement: Measurement, data: NoiseData, found: NoiseFinding) -> int:
        transitions = measurement.transitions
        if data.weights is not None and transitions.gaps and transitions.gaps.unknown[transitions.intervals > 0].any():
            return _OUTAGE_ROUNDS
        if data.weights is not None and measurement.errors.any():
            return _MEASURED_ROUNDS
        return int(found.graph.selected.any() and self.solver.residuals != "euler")

    def _assembled(self, physics: Physics, data: NoiseData, found: NoiseFinding, request: Request) -> ModelFit:
        study, measurement, solution, graph = self.study, physics.measurement, physics.solution, found.graph
        assert solution is not None
        model = replace(physics.model, noise=found.noise)
        if model.background and not (model.background.drift.parts or model.background.noise.parts):
            model = replace(model, background=None)
        steps, shocks, own_shares = step_fit(model, measurement, data, found.amplitudes)
        model = replace(model, noise=replace(found.noise, shocks=ShockLaw.fitted(shocks, own_shares)))
        if study.channel != "noise":
            drift = drift_graph(solution, study, measurement)
            drift = replace(drift, selected=drift.selected | self.in_drift)
            graph = drift if study.channel == "drift" else union(graph, drift)
        graph, notes = graph.without(study.knowledge.barred), (*solution.notes, *found.notes)
        by_kind = solution.edge_probabilities, found.graph.without(study.knowledge.barred).scores
        return ModelFit(model, graph, *by_kind, steps, measurement, data, physics.fit, request, notes)


def _amplitudes(fitted: SDE, measurement: Measurement, data: NoiseData, found: NoiseFinding) -> Floats:
    """For every row; the solver's own where it gave them, since its floors may move."""
    amplitudes, times = np.zeros_like(measurement.states), measurement.transitions.series.times
    others = np.delete(np.arange(len(amplitudes)), data.rows)
    amplitudes[others] = fitted.deviations(times[others], measurement.states[others])
    amplitudes[data.rows] = found.amplitudes
    amplitudes = np.where(np.isfinite(amplitudes), amplitudes, found.amplitudes.mean(axis=0))
    return amplitudes * fitted.background.scales if fitted.background else amplitudes


def _unmoved(data: NoiseData, before: NoiseData, amplitudes: Floats) -> Bools:
    """For each variable, whether its steps have changed too little to fit its noise again."""
    variances, earlier = (
        amplitudes**2 + (0 if each.known_variances is None else each.known_variances) for each in (data, before)
    )
    moved = (data.residuals - before.residuals) ** 2 + (np.sqrt(variances) - np.sqrt(earlier)) ** 2
    same_steps = (data.present == before.present).all(axis=0)
    as_noisy = data.residuals.any(axis=0) == before.residuals.any(axis=0)
    return np.asarray(same_steps & as_noisy & (ratio(moved, variances).mean(axis=0) <= _MATERIAL))
