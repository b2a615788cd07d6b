"""Fitting the whole model, by turns: the missing physics, the sensors' error, the noise, and round again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Bools, Floats, ratio
from scdkit.interfaces.solver import Solver
from scdkit.measurement.measure import Measurement
from scdkit.model.sde import SDE
from scdkit.model.shock_law import ShockLaw
from scdkit.model.step_fit import StepFit
from scdkit.registry.resolve import create
from scdkit.solving.drift_and_errors import Physics, find_physics
from scdkit.solving.drift_stage import DEFAULT_SOLVER, drift_graph
from scdkit.solving.families import find_noise_in_best_family
from scdkit.solving.graph import Graph, union
from scdkit.solving.noise_data import Belief, NoiseData, noise_data
from scdkit.solving.noise_stage import EarlierRound, NoiseFinding
from scdkit.solving.standardise import step_fit
from scdkit.solving.study import Study
from scdkit.threads import single_threaded_blas

_MEASURED_ROUNDS = 2  # after the first; the smoothed states and the amplitudes each sharpen the other
_OUTAGE_ROUNDS = 3  # likewise; leaving out one cause's outage may be what shows the next
_MATERIAL = 0.01  # mean square of a change in the standardised residuals, under which a row is not fitted again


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

    def fit(in_noise: Bools, in_drift: Bools) -> tuple[ModelFit, Graph]:
        return _with_noise(find_physics(solver, study, in_drift, complete=complete_physics), in_noise)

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
    solver = create("method", DEFAULT_SOLVER)
    assert isinstance(solver, Solver)
    return find_physics(solver, replace(study, channel="noise"), np.zeros_like(study.knowledge.required)).measurement


def _with_noise(physics: Physics, required: Bools) -> tuple[ModelFit, Graph]:
    """Also gives the graph of the noise alone."""
    solver, study = physics.solver, physics.study
    data = noise_data(solver, study, physics.measurement, None)
    found = find_noise_in_best_family(solver, study, data, required)
    for _ in range(_further_rounds(physics, data, found)):
        fitted, before = replace(physics.model, noise=found.noise), data
        physics = physics.completed(_amplitudes(fitted, physics.measurement, data, found))
        data = noise_data(solver, study, physics.measurement, Belief(fitted, found.graph.chances))
        earlier = None
        if np.array_equal(data.rows, before.rows):
            earlier = EarlierRound(found, _settled(data, before, found.amplitudes))
            if earlier.settled.all():
                break
        found = find_noise_in_best_family(solver, study, data, required, earlier)
    return _assembled(physics, data, found), found.graph


def _further_rounds(physics: Physics, data: NoiseData, found: NoiseFinding) -> int:
    record = physics.study.record
    if data.weights is not None and record.gaps and record.gaps.unknown[record.steps.usable.any(axis=1)].any():
        return _OUTAGE_ROUNDS
    if data.weights is not None and physics.measurement.chains:
        return _MEASURED_ROUNDS
    return int(found.graph.selected.any() and physics.solver.residuals != "euler")


def _amplitudes(fitted: SDE, measurement: Measurement, data: NoiseData, found: NoiseFinding) -> Floats:
    """For every row; the solver's own where it gave them, since its floors may move."""
    amplitudes, times = np.zeros_like(measurement.states), measurement.residuals.record.series.times
    others = np.delete(np.arange(len(amplitudes)), data.rows)
    amplitudes[others] = fitted.deviations(times[others], measurement.states[others])
    amplitudes[data.rows] = found.amplitudes
    return np.where(np.isfinite(amplitudes), amplitudes, found.amplitudes.mean(axis=0))


def _assembled(physics: Physics, data: NoiseData, found: NoiseFinding) -> ModelFit:
    study, measurement, solution, graph = physics.study, physics.measurement, physics.solution, found.graph
    assert solution is not None
    model = replace(physics.model, noise=found.noise)
    with single_threaded_blas():
        steps, shocks, own_shares = step_fit(model, measurement, data, found.amplitudes)
        model = replace(model, noise=replace(found.noise, shocks=ShockLaw.fitted(shocks, own_shares)))
    if study.channel != "noise":
        drift = drift_graph(solution, study.series.names, measurement.states)
        drift = replace(drift, selected=drift.selected | physics.required)
        graph = drift if study.channel == "drift" else union(graph, drift)
    notes = (*solution.notes, *found.notes)
    graph = graph.without(study.knowledge.barred)
    return ModelFit(model, graph, solution.edge_probabilities, steps, measurement, data, notes)


def _settled(data: NoiseData, before: NoiseData, amplitudes: Floats) -> Bools:
    """For each variable, whether its steps have changed too little to fit its noise again."""
    variances, earlier = (
        amplitudes**2 + (0 if each.known_variances is None else each.known_variances) for each in (data, before)
    )
    moved = (data.residuals - before.residuals) ** 2 + (np.sqrt(variances) - np.sqrt(earlier)) ** 2
    same_steps = (data.present == before.present).all(axis=0)
    as_noisy = data.residuals.any(axis=0) == before.residuals.any(axis=0)
    return np.asarray(same_steps & as_noisy & (ratio(moved, variances).mean(axis=0) <= _MATERIAL))
