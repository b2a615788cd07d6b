"""From what the user told to a Task, and from its outcome to a DriftFit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from scdkit.estimation.parameters.drift_fit import DriftFit
from scdkit.estimation.parameters.path_check import path_cautions
from scdkit.estimation.parameters.vector import Parameters
from scdkit.estimation.state_space.outcome import Outcome
from scdkit.estimation.state_space.task import PerRun, Task, needs_filter, per_run_names
from scdkit.estimation.state_space.wording import cautions_of, notes_of
from scdkit.interfaces.drift import Drift
from scdkit.model.observation import SensorError, stated_errors
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import Unmeasured, for_data, with_unmeasured
from scdkit.series.inputs import empty_columns
from scdkit.series.time_series import TimeSeries, same_data
from scdkit.threads import single_threaded_blas

Chosen = Callable[[PlacedDrift], Parameters]


def every_parameter(placed: PlacedDrift) -> Parameters:
    return Parameters(placed, {}, ())


def system_task(
    series: TimeSeries,
    drift: Drift,
    unmeasured: Unmeasured,
    per_run: PerRun,
    chosen: Chosen | None,
    sensor_error: SensorError,
) -> Task | None:
    """None where the drift needs no filter. Without `chosen`, only the parameters in `per_run` are fitted."""
    drift, varying = for_data(drift, series.names), per_run_names(per_run)
    whole = with_unmeasured(series, drift, unmeasured)
    placed = PlacedDrift(drift, whole.names)
    with numerics():
        if not needs_filter(placed, whole, whole is not series or bool(unmeasured), varying):
            return None
        parameters = chosen(placed) if chosen else Parameters(placed, {}, (), varying) if varying else None
        return Task.of(whole, placed, parameters, varying, stated_errors(sensor_error, whole.names))


def task_after(
    fit: DriftFit,
    series: TimeSeries,
    unmeasured: Unmeasured,
    per_run: PerRun,
    chosen: Chosen | None,
    errors: SensorError,
) -> Task | None:
    """On the same data a fit goes on. One to other data, or to whole trajectories, is taken as told."""
    if not isinstance(origin := fit._origin, Task):
        return system_task(series, fit.drift, unmeasured, per_run, chosen, errors)
    empty = empty_columns(origin.series)
    hidden = [
        name for name, is_empty in zip(origin.series.names, empty, strict=True) if is_empty and name not in series.names
    ]
    varying = per_run_names(per_run or (fit.run_parameters if len(series.lengths) > 1 else ()))
    task = system_task(series, fit.drift, unmeasured or hidden, varying, chosen, errors)
    if task is None or chosen or per_run or origin.trajectory or not same_data(origin.series, task.series):
        return task
    if np.array_equal(origin.stated_errors, task.stated_errors, equal_nan=True):
        return origin
    return Task.of(task.series, origin.problem.drift, origin.problem.parameters, varying, task.stated_errors)


@contextmanager
def numerics() -> Iterator[None]:
    """Trials that overflow are refused by their values."""
    with single_threaded_blas(), np.errstate(all="ignore"):
        yield


def system_fit(task: Task) -> DriftFit:
    """With the told physics taken as complete."""
    with numerics():
        return replace(described(task, Outcome(task.finished(task.searched(None)))), _origin=task)


def described(task: Task, outcome: Outcome) -> DriftFit:
    record, drift, errors = outcome.record, outcome.drift, outcome.standard_errors
    cautions = [*drift.cautions(record.clock.times, outcome.smoothed(record.table)), *cautions_of(outcome)]
    if not (task.trajectory or task.per_run):
        states = outcome.filtered(record.table)
        cautions += path_cautions(
            outcome.model(), outcome.parameters, errors, record.transitions, states, outcome.columns
        )
    return DriftFit(
        drift=drift.drift,
        parameters=outcome.parameters,
        standard_errors=errors,
        notes=(*notes_of(outcome, task.problem.record.seen), *cautions),
        warnings=tuple(cautions),
        explained=outcome.explained,
        mapping=drift.mapping,
        mapped_by=drift.mapped_by,
        parameter_spreads=outcome.states.spreads,
        run_parameters=outcome.states.by_run,
    )
