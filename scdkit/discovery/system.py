"""Discovery where the told system needs a filter: it has unmeasured states, outputs, delays or per-run parameters.

The filter finds what acts on the system. The other columns are fitted as any are, with the system's as causes only.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.diagnostics.innovations import check_innovations
from scdkit.discovery.bootstrap import block_weights
from scdkit.discovery.columns import result_of
from scdkit.discovery.prepare import Prepared, prepare
from scdkit.errors import OptionError
from scdkit.estimation.graph import Graph, union
from scdkit.estimation.knowledge import edge_mask
from scdkit.estimation.parameters.drift_fit import DriftFit
from scdkit.estimation.state_space.candidates import Channel, Scope
from scdkit.estimation.state_space.outcome import Outcome
from scdkit.estimation.state_space.selection import Selection
from scdkit.estimation.state_space.task import PerRun, Task
from scdkit.estimation.state_space.told import described, every_parameter, numerics, system_task, task_after
from scdkit.interfaces.solver import Solver
from scdkit.model.step_fit import StepFit
from scdkit.model.system import Unmeasured
from scdkit.model.widening import beside, padded
from scdkit.phrases import joined
from scdkit.progress import progress
from scdkit.registry.resolve import create, spec_of
from scdkit.results.finding import Finding
from scdkit.results.requirement import Requirement
from scdkit.results.result import Result, edge_frame
from scdkit.series.names import column_index
from scdkit.series.time_series import TimeSeries, with_values

NO_PHYSICS: dict[str, Any] = {"drift": "zero", "fit_drift": False}


def task_of(series: TimeSeries, options: Mapping[str, Any], unmeasured: Unmeasured, per_run: PerRun) -> Task | None:
    """`options` are the keywords of `prepare`."""
    drift, chosen = options["drift"], every_parameter if options["fit_drift"] else None
    if isinstance(drift, DriftFit):
        return task_after(drift, series, unmeasured, per_run, chosen, options["sensor_error"])
    return system_task(series, create("drift", drift), unmeasured, per_run, chosen, options["sensor_error"])


@dataclass(frozen=True, eq=False)
class Split:
    """The arguments of `discover`, for each of the two fits."""

    outside: Prepared
    scope: Scope

    @classmethod
    def of(cls, task: Task, series: TimeSeries, options: Mapping[str, Any]) -> "Split":
        """`series` has the measured columns alone."""
        names, count, system = task.series.names, len(series.names), task.problem.record.system
        inside, measured = np.isin(np.arange(len(names)), system.columns), np.arange(len(names)) < count
        forbidden, required = (edge_mask(names, options[key], key) for key in ("forbidden", "required"))
        for effect, cause in np.argwhere(required & (forbidden | (~inside[:, None] & ~measured))):
            reason = "it is forbidden too" if forbidden[effect, cause] else "an unmeasured state is no candidate cause"
            raise OptionError(f"The edge {names[cause]} → {names[effect]} is required, but {reason}.")
        _check_inputs(options["inputs"], names, inside)
        of_outside = {
            key: np.argwhere((mask & ~inside[:, None])[:count, :count])[:, ::-1].tolist()
            for key, mask in (("forbidden", forbidden), ("required", required))
        }
        prepared = prepare(series, **{**options, **of_outside, **NO_PHYSICS})
        study, own = prepared.study, inside[:count]
        knowledge = replace(study.knowledge, impossible=study.knowledge.impossible | own[:, None])
        inputs = tuple(name for name in prepared.inputs if not inside[names.index(name)])
        outside = Prepared(
            replace(study, effects=study.effects & ~own, knowledge=knowledge),
            None,
            inputs,
            {column: kind for column, kind in prepared.apparent.items() if not own[column]},
        )
        reported: tuple[Channel, ...] = ("drift", "noise") if study.channel == "both" else (study.channel,)
        barred = forbidden | (np.eye(len(names), dtype=bool) & (not options["self_loops"]))
        channels: dict[Channel, Any] = {"drift": study.drift_dictionary, "noise": study.dictionary}
        allowed = {each: ~(barred & (each in reported)) for each in channels}
        lags = study.lags or study.transitions.usual_lags
        return cls(outside, Scope(channels, allowed, required & inside[:, None], reported, lags, study.background))


def _check_inputs(inputs: Any, names: tuple[str, ...], inside: Bools) -> None:
    for name in [inputs] if isinstance(inputs, str) else inputs if isinstance(inputs, list | tuple | set) else ():
        if inside[column := column_index(name, names, "column in inputs:")]:
            raise OptionError(f"{names[column]!r} is named as an input, but the told physics moves it. Leave it out.")


def system_result(task: Task, series: TimeSeries, solver: Solver, options: Mapping[str, Any], bootstrap: int) -> Result:
    split, started = Split.of(task, series, options), time.perf_counter()
    outside = result_of(solver, split.outside, bootstrap)
    with numerics():
        result = _with_system(task, split, outside, options["drift"], bootstrap)
    return replace(result, seconds=time.perf_counter() - started)


def _with_system(task: Task, split: Split, outside: Result, told: object, bootstrap: int) -> Result:
    assert outside._model is not None
    whole, scope, names, p = task.series, split.scope, task.series.names, len(task.series.names)
    outcome = Outcome(task.finished(task.searched(scope)))
    fit, own = described(task, outcome), _graph(outcome.selection, scope, outcome.weights)
    if isinstance(told, DriftFit):  # what was held keeps the estimates that it came with
        fit = replace(
            fit, parameters=told.parameters | fit.parameters, standard_errors=told.standard_errors | fit.standard_errors
        )
    rest = padded(outside.smoothed.values, p, (1,))
    table, times = outcome.smoothed(rest), whole.times

    def merged(system: np.ndarray, columns: Any) -> np.ndarray:
        return np.where(np.isin(np.arange(p), outcome.columns)[:, None], system, padded(columns, p, (0, 1)))

    frequencies = None
    if bootstrap:
        frequencies = edge_frame(merged(_frequencies(task, scope, bootstrap, outside.seed), outside.frequencies), names)
    if (noise_scores := outside._noise_scores) is not None:
        noise_scores = merged(_chances(outcome.selection, "noise", scope), noise_scores)
    steps = _both_steps(outcome.steps, outside._steps, outcome.columns)
    cautions = [*fit.warnings, *_readings_in_disguise(outcome, outside), *outside.warnings]
    return replace(
        outside,
        variables=names,
        adjacency=edge_frame(merged(own.selected, outside.adjacency), names),
        weights=edge_frame(merged(own.weights, outside.weights), names),
        scores=edge_frame(merged(own.chances, outside.scores), names),
        frequencies=frequencies,
        told_edges=edge_frame(outcome.drift.known_edges(times, table) | outcome.output_edges(table), names),
        drift=spec_of(outcome.drift.drift),
        drift_mapping=fit.mapping,
        drift_mapped_by=fit.mapped_by,
        fitted_parameters=fit.parameters,
        parameter_errors={name: error for name, error in fit.standard_errors.items() if np.isfinite(error)},
        explained=fit.explained if fit.parameters else {},
        transitions=len(steps.rows),
        series=whole,
        smoothed=with_values(whole, table),
        notes=(*outside.notes, *(note for note in fit.notes if note not in cautions), *_notes_on_scope(outcome, scope)),
        warnings=tuple(cautions),
        _model=beside(outcome.model(scope.dictionaries["drift"], scope.dictionaries["noise"]), outside._model),
        _steps=steps,
        _drift_probabilities=merged(_chances(outcome.selection, "drift", scope), outside._drift_probabilities),
        _noise_scores=noise_scores,
        _uncertainty=outcome.uncertainty(rest),
        _requirement=_requirement(task, scope, outcome.selection, outside, merged),
        _states=outcome.states,
        _diagnose=partial(
            _findings, check_innovations(outcome), outside if split.outside.study.effects.any() else None
        ),
    )


def _chances(selection: Selection, channel: Channel, scope: Scope) -> Floats:
    return np.where(scope.required & selection.edges(channel), 1.0, selection.chances(channel))


def _graph(selection: Selection, scope: Scope, weights: Callable[[Channel], Floats]) -> Graph:
    graphs = {
        each: Graph(selection.edges(each), weights(each), _chances(selection, each, scope), True)
        for each in scope.reported
    }
    return union(graphs["noise"], graphs["drift"]) if len(graphs) > 1 else graphs[scope.reported[0]]


def _frequencies(task: Task, scope: Scope, resamples: int, seed: int) -> Floats:
    """A block cut out of the record would lose its states, so blocks are weighted by how often they are drawn."""
    rng, counts = np.random.default_rng(seed), np.zeros(scope.required.shape)
    with progress("Resampling", resamples, logged=True) as advance:
        for _ in range(resamples):
            selection = task.weighted(block_weights(task.problem.record.transitions, rng)).searched(scope, task.told)
            counts += np.any([selection.edges(each) for each in scope.reported], axis=0)
            advance()
    return counts / resamples


def _requirement(
    task: Task, scope: Scope, selection: Selection, outside: Result, merged: Callable[[Any, Any], np.ndarray]
) -> Requirement | None:
    columns = outside._requirement
    if not (columns or scope.required.any()):
        return None
    free = replace(scope, required=np.zeros_like(scope.required))
    found = task.searched(free) if scope.required.any() else selection
    graph = _graph(found, free, lambda _: np.zeros(free.required.shape))  # the weights are not kept
    columns = columns or Requirement(
        np.zeros(outside.adjacency.shape, bool), outside.adjacency.to_numpy(), np.asarray(outside.scores)
    )
    return Requirement(
        merged(scope.required, columns.required),
        merged(graph.selected, columns.found),
        merged(graph.chances, columns.scores),
    )


def _both_steps(system: StepFit, outside: StepFit | None, columns: list[int]) -> StepFit:
    assert outside is not None
    rows, p = np.union1d(system.rows, outside.rows), system.residuals.shape[1]
    tables = np.full((2, len(rows), p), np.nan)
    tables[:, np.searchsorted(rows, outside.rows), : outside.residuals.shape[1]] = outside.residuals, outside.amplitudes
    tables[:, :, columns] = np.nan
    for table, own in zip(tables, (system.residuals, system.amplitudes), strict=True):
        table[np.searchsorted(rows, system.rows)[:, None], columns] = own[:, columns]
    return StepFit(rows, *tables)


def _readings_in_disguise(outcome: Outcome, outside: Result) -> Iterator[str]:
    """Whatever an unmeasured state drives predicts the system, without being a cause of it."""
    assert outside._model is not None
    count, read = len(outside.variables), np.array(outcome.columns)[outcome.record.measured]
    acts = np.any(outcome.selection.edges("drift") | outcome.selection.edges("noise"), axis=0)[:count]
    follows = outside._model.missing.edges()[:, read].any(axis=1)
    acts[[column for column in outcome.drift.columns if column < count]] = False
    if not outcome.record.measured.all() and (
        suspects := [outside.variables[j] for j in np.flatnonzero(acts & follows)]
    ):
        yield (
            f"{joined(suspects)} both acts on the system and follows it. A column that only reads an unmeasured state "
            "would do the same, and its edges would then be false however sure they are. If it is one, state it as an "
            f"output: {suspects[0]} = ..."
        )


def _notes_on_scope(outcome: Outcome, scope: Scope) -> Iterator[str]:
    if scope.dictionaries["noise"].offers_reactions():
        yield "The reactions' own noise is not offered to a system that needs a filter; the other features are."
    if "drift" not in scope.reported and len(edges := np.argwhere(outcome.selection.edges("drift"))):
        arrows = [f"{outcome.names[cause]} -> {outcome.names[effect]}" for effect, cause in edges]
        yield f'The told system\'s drift lacks {joined(arrows)}. channel="both" (--channel both) shows that.'


def _findings(own: list[Finding], outside: Result | None) -> list[Finding]:
    return [*own, *(outside.diagnostics if outside else ())]
