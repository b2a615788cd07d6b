"""discover(): from data to a Result."""

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from typing import Any

from scdkit.diagnostics.diagnose import diagnose, quick_doubts
from scdkit.discovery.bootstrap import MAX_RESAMPLES, edge_frequencies
from scdkit.discovery.prepare import Inputs, prepare
from scdkit.discovery.remarks import data_cautions, model_cautions, model_notes
from scdkit.errors import OptionError, ScdkitWarning, check_count
from scdkit.fitting.fit import DriftFit
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.solver import Solver
from scdkit.measurement.sensor_error import SensorError
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DictionaryLike, DriftLike, MethodLike, create, spec_of
from scdkit.results.result import Ambiguity, Result, edge_frame
from scdkit.series.time_series import with_values
from scdkit.solving.fit_model import ModelFit, fit_model
from scdkit.solving.graph import Graph
from scdkit.solving.knowledge import EdgeList
from scdkit.solving.run_baseline import run_baseline
from scdkit.solving.study import Channel, Study


def discover(
    data: Any,
    t: Any = None,
    dt: float | None = None,
    drift: DriftLike | DriftFit = "zero",
    dictionary: DictionaryLike = "linear",
    method: MethodLike = "lifted",
    seed: int = 0,
    n_jobs: int = -1,
    *,
    channel: Channel = "noise",
    drift_dictionary: DictionaryLike = "auto",
    lags: int | None = None,
    inputs: Inputs = (),
    sensor_error: SensorError = "auto",
    fit_drift: bool = False,
    forbidden: EdgeList = (),
    required: EdgeList = (),
    self_loops: bool = True,
    bootstrap: int = 0,
) -> Result:
    """Find which variables drive which others' noise, and the physics that the told drift lacks.

    Args:
        data: A (time, variable) array, a DataFrame, a TimeSeries or a path; or a list of them, for several
            trajectories. `scdkit.read` has the options for awkward files.
        t: The times, or the name of their column.
        dt: A fixed step, instead of `t`.
        drift: The known physics: a spec, a Drift, a function `f(t, x)`, or what `scdkit.fit_drift` returned.
        dictionary: The candidate terms of the noise amplitude: a spec or a Dictionary.
        method: Any solver or baseline, as a spec or an instance.
        seed: The same seed gives the same result.
        n_jobs: Threads to use; -1 is every core. The result does not depend on it.
        channel: Which edges the graph holds: those of the "noise", those of the missing "drift", or "both". The whole
            model is fitted either way, and prior knowledge applies to this graph. A baseline ignores it.
        drift_dictionary: The candidate terms of the missing physics.
        lags: The longest delay of the missing physics, in rows; 1 is none. By default the data decides.
        inputs: Columns that are causes only, such as forcings and doses. Flags, step functions and columns that are
            constant within each run are added to them; False makes no column an input.
        sensor_error: "auto" finds each column's error of measurement. Or its standard deviation: a number for all
            columns, 0 to rule it out, or a mapping for some.
        fit_drift: Estimate the drift's parameters first, as `scdkit.fit_drift` does by default.
        forbidden: (cause, effect) pairs that cannot be edges.
        required: (cause, effect) pairs that must be edges.
        self_loops: Whether a variable may be its own cause in the graph.
        bootstrap: Also run the method on this many resamples of blocks of time, at most 10,000, and report how often
            each edge is found.
    """
    if check_count("bootstrap", bootstrap) > MAX_RESAMPLES:
        raise OptionError(f"bootstrap is limited to {MAX_RESAMPLES:,} resamples; got {bootstrap:,}. 100 is usual.")
    estimator = create("method", method)
    prepared = prepare(
        as_series(data, t, dt),
        drift=drift,
        dictionary=dictionary,
        seed=seed,
        n_jobs=n_jobs,
        channel=channel,
        drift_dictionary=drift_dictionary,
        lags=lags,
        inputs=inputs,
        sensor_error=sensor_error,
        fit_drift=fit_drift,
        forbidden=forbidden,
        required=required,
        self_loops=self_loops,
    )
    study, drift_fit = prepared.study, prepared.drift_fit
    series, names, placed, record = study.series, study.series.names, study.drift, study.record
    starts = record.steps.usable.any(axis=1)
    times, states = series.times[starts], record.interpolated[starts]
    drift_edges = placed.known_edges(times, states)

    started = time.perf_counter()
    graph, notes, fit = _run(estimator, study)
    seconds = time.perf_counter() - started
    frequencies = None
    if bootstrap:
        settled = replace(study, stated_errors=fit.measurement.errors) if fit else study
        frequencies = edge_frequencies(lambda resampled: _run(estimator, resampled)[0].selected, settled, bootstrap)
    transitions = len(fit.steps.rows) if fit else len(series.steps())
    if isinstance(estimator, Baseline) and estimator.takes_gaps:
        transitions = len(times)
    of_drift = drift_fit.warnings if drift_fit else placed.cautions(times, states)
    cautions = [*of_drift, *data_cautions(study, transitions)]
    if fit:
        assert isinstance(estimator, Solver)
        notes = (*model_notes(study, fit), *notes)
        cautions += [*model_cautions(estimator, study, fit), *quick_doubts(study, fit)]
    warned = drift_fit.warnings if drift is drift_fit and drift_fit else ()  # fit_drift has issued these
    for caution in (caution for caution in cautions if caution not in warned):
        warnings.warn(caution, ScdkitWarning, stacklevel=2)
    fit_notes = drift_fit.notes if drift_fit else ()
    return Result(
        variables=names,
        inputs=prepared.inputs,
        channel=channel if fit else None,
        adjacency=edge_frame(graph.selected, names),
        weights=edge_frame(graph.weights, names),
        scores=None if graph.scores is None else edge_frame(graph.scores, names),
        scores_are_probabilities=graph.scores_are_probabilities,
        frequencies=None if frequencies is None else edge_frame(frequencies, names),
        ambiguities=tuple(Ambiguity(names[i], tuple(names[j] for j in group)) for i, group in graph.ambiguities),
        drift_edges=edge_frame(drift_edges, names),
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
        smoothed=with_values(series, fit.measurement.states) if fit and not fit.measurement.is_exact else series,
        seed=study.seed,
        seconds=seconds,
        notes=(*series.notes, *prepared.notes, *(note for note in fit_notes if note not in cautions), *notes),
        warnings=tuple(cautions),
        version=_version(),
        _model=fit.model if fit else None,
        _steps=fit.steps if fit else None,
        _drift_probabilities=fit.drift_probabilities if fit else None,
        _diagnose=partial(diagnose, estimator, study, fit) if fit and isinstance(estimator, Solver) else tuple,
    )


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
