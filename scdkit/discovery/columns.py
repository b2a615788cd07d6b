"""Discovery among measured columns: from a prepared study to a Result."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib import metadata

import numpy as np

from scdkit.arrays import Ints
from scdkit.diagnostics.diagnose import diagnose, quick_cautions
from scdkit.discovery.bootstrap import edge_frequencies
from scdkit.discovery.prepare import Prepared
from scdkit.discovery.remarks import data_cautions, held_fit_cautions, model_cautions, model_notes
from scdkit.estimation.graph import Graph
from scdkit.estimation.loop import ModelFit, fit_model
from scdkit.estimation.parameters.fit import refitted
from scdkit.estimation.run_baseline import run_baseline
from scdkit.estimation.study import Study
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.solver import Solver
from scdkit.model.sde import SDE
from scdkit.model.step_fit import StepFit
from scdkit.progress import progress
from scdkit.registry.resolve import spec_of
from scdkit.results.requirement import Requirement
from scdkit.results.result import Ambiguity, Result, edge_frame
from scdkit.series.run_order import canonical_rows, with_rows
from scdkit.series.time_series import TimeSeries, with_values
from scdkit.series.transitions import Transitions


def result_of(estimator: Solver | Baseline, prepared: Prepared, bootstrap: int) -> Result:
    study, drift_fit = prepared.study, prepared.drift_fit
    series, names, order = study.series, study.series.names, canonical_rows(study.series)
    if isinstance(estimator, Solver) and (ordered := with_rows(series, order)) is not series:
        study = replace(study, transitions=Transitions(ordered))

    started = time.perf_counter()
    with progress("Fitting the model"):
        graph, notes, fit = _run(estimator, study)
    seconds, placed = time.perf_counter() - started, fit.model.drift if fit else study.drift
    if drift_fit and fit and fit.parameters:
        drift_fit = refitted(drift_fit, fit.parameters)
    frequencies = None
    if bootstrap:
        lags = fit.model.longest_lag if fit else 1
        frequencies = edge_frequencies(
            lambda each: _run(estimator, each)[0].selected, _as_fitted(study, fit), lags, bootstrap
        )
    starts = study.transitions.usable.any(axis=1)
    times, states = study.series.times[starts], study.transitions.filled[starts]
    transitions = len(fit.steps.rows) if fit else len(study.series.steps())
    if isinstance(estimator, Baseline) and estimator.takes_gaps:
        transitions = len(times)
    of_drift = drift_fit.warnings if drift_fit else placed.cautions(times, states)
    cautions = [*of_drift, *data_cautions(study, transitions)]
    if fit:
        assert isinstance(estimator, Solver)
        notes = (*model_notes(study, fit), *notes)
        if drift_fit and not fit.parameters:
            cautions += held_fit_cautions(fit)
        cautions += [*model_cautions(estimator, study, fit), *quick_cautions(study, fit)]
    fit_notes = drift_fit.notes if drift_fit else ()
    return Result(
        variables=names,
        inputs=prepared.inputs,
        channel=study.channel if fit else None,
        adjacency=edge_frame(graph.selected, names),
        weights=edge_frame(graph.weights, names),
        scores=None if graph.scores is None else edge_frame(graph.scores, names),
        scores_are_probabilities=graph.scores_are_probabilities,
        frequencies=None if frequencies is None else edge_frame(frequencies, names),
        ambiguities=tuple(Ambiguity(names[i], tuple(names[j] for j in group)) for i, group in graph.ambiguities),
        told_edges=edge_frame(placed.known_edges(times, states), names),
        method=spec_of(estimator),
        drift=spec_of(placed.drift),
        dictionary=spec_of(study.dictionary) if fit else None,
        drift_dictionary=spec_of(study.drift_dictionary) if fit else None,
        drift_mapping=placed.mapping,
        drift_mapped_by=drift_fit.mapped_by if drift_fit else placed.mapped_by,
        fitted_parameters=dict(drift_fit.parameters) if drift_fit else {},
        parameter_errors=_finite(drift_fit.standard_errors) if drift_fit else {},
        explained=_finite(drift_fit.explained) if drift_fit else {},
        transitions=transitions,
        series=series,
        smoothed=_smoothed(series, fit, order) if fit else series,
        seed=study.seed,
        seconds=seconds,
        notes=(*series.notes, *prepared.notes, *(note for note in fit_notes if note not in cautions), *notes),
        warnings=tuple(cautions),
        version=_version(),
        _model=_model_in_given_order(fit.model, order) if fit else None,
        _steps=_in_given_order(fit.steps, order) if fit else None,
        _drift_probabilities=fit.drift_probabilities if fit else None,
        _noise_scores=fit.noise_scores if fit and study.channel == "both" else None,
        _uncertainty=drift_fit._uncertainty if drift_fit and fit else None,
        _requirement=_requirement(estimator, study),
        _diagnose=partial(diagnose, estimator, study, fit) if fit and isinstance(estimator, Solver) else tuple,
    )


def _requirement(method: Solver | Baseline, study: Study) -> Requirement | None:
    """A required edge is certain by decree, so only a fit without the decree tells what the data says of it."""
    if not (required := study.knowledge.required).any():
        return None
    free = _run(method, replace(study, knowledge=replace(study.knowledge, required=np.zeros_like(required))))[0]
    return Requirement(required, free.selected, free.scores)


def _as_fitted(study: Study, fit: ModelFit | None) -> Study:
    """With the told parameters, errors, glitches and parts of the background that the whole record showed."""
    if fit is None:
        return study
    cleaned, errors = fit.measurement.transitions, fit.measurement.errors
    return replace(
        study,
        transitions=cleaned,
        drift=fit.model.drift,
        parameters=None,
        stated_errors=np.where(fit.model.observation.relative, np.nan, errors),
        background=fit.background,
    )


def _smoothed(series: TimeSeries, fit: ModelFit, order: Ints) -> TimeSeries:
    if fit.measurement.is_exact:
        return series
    return with_values(series, fit.model.observation.readings(fit.measurement.states)[np.argsort(order)])


def _model_in_given_order(model: SDE, order: Ints) -> SDE:
    return replace(model, background=model.background.reordered(np.argsort(order))) if model.background else model


def _in_given_order(steps: StepFit, order: Ints) -> StepFit:
    rows = order[steps.rows]
    places = np.argsort(rows)
    return StepFit(rows[places], steps.residuals[places], steps.amplitudes[places])


def _finite(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if math.isfinite(value)}


@cache
def _version() -> str:
    return metadata.version("scdkit")


def _run(method: Solver | Baseline, study: Study) -> tuple[Graph, Sequence[str], ModelFit | None]:
    if isinstance(method, Baseline):
        return *run_baseline(method, study), None
    fit = fit_model(method, study)
    return fit.graph, fit.notes, fit
