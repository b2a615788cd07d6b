"""fit_drift(): a drift's parameters from data."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.errors import DataError, OptionError, PluginError, ScdkitWarning, unknown
from scdkit.estimation.measure import Sensors
from scdkit.estimation.parameters.cautions import (
    on_a_bound,
    search_cautions,
    step_cautions,
    trajectory_cautions,
    undetermined,
)
from scdkit.estimation.parameters.descent import Descent
from scdkit.estimation.parameters.drift_fit import DriftFit, Origin
from scdkit.estimation.parameters.one_step import CLEARLY_LIKELIER, OneStepFit
from scdkit.estimation.parameters.path_check import path_cautions
from scdkit.estimation.parameters.stage import with_parameters_fitted
from scdkit.estimation.parameters.start import best_start, rival_order
from scdkit.estimation.parameters.trajectory import explained_shares, fit_trajectories, runs_of
from scdkit.estimation.parameters.uncertainty import one_step_covariance, trajectory_covariance
from scdkit.estimation.parameters.vector import Bounds, Fixed, Parameters
from scdkit.estimation.parameters.wording import one_step_sentences, reordering_note, trajectory_sentences
from scdkit.estimation.physics import first_physics, settled
from scdkit.estimation.state_space.task import PerRun
from scdkit.estimation.state_space.told import system_fit, system_task
from scdkit.filtering.block import BlockFilter
from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.interfaces.drift import Drift
from scdkit.model.observation import SensorError, stated_errors
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import Unmeasured, for_data
from scdkit.progress import progress
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DriftLike, create
from scdkit.series.inputs import apparent_inputs
from scdkit.series.run_order import canonical_rows, with_rows
from scdkit.series.time_series import TimeSeries, same_data
from scdkit.series.transitions import Transitions
from scdkit.threads import single_threaded_blas

METHODS = ("quasi_likelihood", "trajectory")
MAX_PARAMETERS = 1_000
MAX_JACOBIAN_CELLS = 100_000_000
_CLOSELY_FOLLOWED = 0.8  # a share of the variance; under it, a solution's errors are far from linear in the shocks


def fit_drift(
    data: Any,
    drift: DriftLike,
    *,
    t: Any = None,
    dt: float | None = None,
    method: Literal["quasi_likelihood", "trajectory"] = "quasi_likelihood",
    bounds: Bounds | None = None,
    fixed: Fixed = (),
    free: Iterable[str] | None = None,
    sensor_error: SensorError = "auto",
    unmeasured: Unmeasured = (),
    per_run: PerRun = (),
) -> DriftFit:
    """Estimate a drift's parameters: its options that are real numbers, or arrays of them.

    Args:
        data: As for `discover`.
        drift: A spec, a Drift or a function. Its options, or keyword arguments, are the starting values.
        t: The times, or the name of their column.
        dt: A fixed step, instead of `t`.
        method: `"quasi_likelihood"` predicts one step at a time, so it also suits noisy and chaotic systems.
            `"trajectory"` is least squares on the ODE's solution from the first observation, as in the paper.
        bounds: `(low, high)` by parameter, with None for no limit. They narrow the bounds that the drift declares.
            An array's name stands for all its entries.
        fixed: The names of parameters to leave as they are, or a mapping from names to the values to hold.
        free: The names of the only parameters to fit; all of them by default.
        sensor_error: As for `discover`: `"auto"`, 0 to rule it out, a standard deviation, or one for each column.
        unmeasured: As for `discover`: the states that have no column, or True for all that find none by name.
        per_run: As for `discover`: the parameters that differ between runs.
    """
    series, physics = as_series(data, t, dt), create("drift", drift)
    fit = estimate_drift(
        series,
        physics,
        method=method,
        bounds=bounds,
        fixed=fixed,
        free=free,
        sensor_error=sensor_error,
        unmeasured=unmeasured,
        per_run=per_run,
    )
    for caution in fit.warnings:
        warnings.warn(caution, ScdkitWarning, stacklevel=2)
    return replace(fit, _issued=True)


def estimate_drift(
    series: TimeSeries,
    drift: Drift,
    *,
    method: str = "quasi_likelihood",
    bounds: Bounds | None = None,
    fixed: Fixed = (),
    free: Iterable[str] | None = None,
    sensor_error: SensorError = "auto",
    unmeasured: Unmeasured = (),
    per_run: PerRun = (),
) -> DriftFit:
    """`fit_drift`, for a caller that issues the warnings itself."""
    if method not in METHODS:
        raise OptionError(unknown("fitting method", method, METHODS))
    chosen = partial(Parameters, bounds=bounds or {}, fixed=fixed, free=free)
    if task := system_task(series, drift, unmeasured, per_run, chosen, sensor_error):
        return system_fit(replace(task, trajectory=method == "trajectory"))
    placed = PlacedDrift(for_data(drift, series.names), series.names)
    transitions = Transitions(with_rows(series, canonical_rows(series)))
    given, covered = chosen(placed), np.isin(np.arange(len(series.names)), placed.columns)
    for column in np.flatnonzero(covered & ~transitions.seen.any(axis=0)):
        raise DataError(f"Column {series.names[column]!r} has no values, and the drift needs it.")
    _check_size(len(given.names), int(np.count_nonzero(transitions.intervals)), len(placed.columns))
    stated = np.where(covered, stated_errors(sensor_error, series.names), 0.0)
    covered[list(apparent_inputs(transitions))] = False
    with single_threaded_blas(), np.errstate(all="ignore"), progress("Estimating the drift's parameters"):
        parameters, fit = _in_the_best_order(given, Sensors(transitions, stated, covered))
        return _described(Origin(series, placed, parameters, method), fit)


def open_parameters(fit: DriftFit, series: TimeSeries) -> Parameters | None:
    """Those that may be fitted again. A fit to other data, or to whole trajectories, is taken as told."""
    origin = fit._origin
    if not isinstance(origin, Origin) or origin.method == "trajectory" or not same_data(origin.series, series):
        return None
    return origin.parameters


def refitted(first: DriftFit, fit: OneStepFit) -> DriftFit:
    """What `first` has become beside the missing physics."""
    assert isinstance(first._origin, Origin)
    with single_threaded_blas(), np.errstate(all="ignore"):
        return _described(first._origin, fit)


def _in_the_best_order(given: Parameters, sensors: Sensors) -> tuple[Parameters, OneStepFit]:
    fit = _fit_steps(given, sensors)
    if rival := rival_order(given, sensors.recorded):
        with suppress(PluginError, DataError):  # the drift need not be finite on other columns, nor have enough steps
            other = _fit_steps(rival, sensors)
            if other.gains.sum() > fit.gains.sum() + CLEARLY_LIKELIER:
                return rival, other
    return given, fit


def _fit_steps(parameters: Parameters, sensors: Sensors) -> OneStepFit:
    """The loop of `discover`, with no terms sought."""
    record = sensors.recorded
    with progress("Fitting the drift", 2) as advance:
        model, times = parameters.model_at(best_start(parameters, record)), record.series.times
        starts = record.intervals > 0
        rates = model.drift.rates(times[starts], record.filled[starts])
        model.drift.require_finite(rates, times[starts], "Give other starting values.")
        advance()
        start = first_physics(sensors, model, np.zeros_like(sensors.examined))
        fit = settled(start, partial(with_parameters_fitted, parameters)).fit
    if fit is None:
        raise PluginError(f"The drift {model.drift.label} is not finite near the data. Give other starting values.")
    return fit


@dataclass(frozen=True, eq=False)
class _Found:
    descent: Descent
    covariance: Floats
    explained: dict[str, float]
    sentences: list[str]
    cautions: list[str]


def _described(origin: Origin, fit: OneStepFit) -> DriftFit:
    parameters, block = fit.parameters, fit.likelihood.block
    transitions = block.transitions
    found = _by_trajectories(origin.parameters, fit) if origin.method == "trajectory" else _by_steps(fit)
    descent, final = found.descent, parameters.model_at(found.descent.values).drift
    unsound = on_a_bound(parameters, descent.values, fit.units) | undetermined(descent.jacobian)
    sound = ~unsound & descent.converged
    covariance = np.where(np.outer(sound, sound), found.covariance, np.nan)
    values, count = dict(zip(parameters.names, descent.values.tolist(), strict=False)), len(parameters.names)
    terms = [fit.model.missing.terms[place].label for place in parameters.terms]
    bounds, errors = np.array([parameters.low[:count], parameters.high[:count]]), np.sqrt(covariance.diagonal())
    notes, reordered = [" ".join(found.sentences)], final.columns != origin.given.columns
    if reordered:
        notes.append(reordering_note(origin.given, final))
    guesses = final.cautions(transitions.series.times, transitions.filled)
    cautions = (*guesses, *found.cautions, *search_cautions(parameters, descent, fit.units))
    if origin.method != "trajectory":
        moved = np.array(block.columns)[fit.likelihood.moved].tolist()
        states, by_name = transitions.filled.copy(), dict(zip(values, errors.tolist(), strict=False))
        if isinstance(fit.filter, BlockFilter):
            states[:, block.columns] = fit.filter.filtered
        cautions += (*path_cautions(fit.model, values, by_name, transitions, states, moved),)
    return DriftFit(
        drift=final.drift,
        parameters=values,
        standard_errors=dict(zip(parameters.names, errors.tolist(), strict=False)),
        notes=(*notes, *cautions),
        warnings=cautions,
        explained=found.explained,
        mapping=final.mapping,
        mapped_by="fit" if reordered else origin.given.mapped_by,
        _origin=origin,
        _uncertainty=Uncertainty.of(covariance, values, bounds=bounds, terms=terms),
    )


def _by_steps(fit: OneStepFit) -> _Found:
    block = fit.likelihood.block
    names = [fit.model.variables[column] for column in block.columns]
    intervals = np.roll(block.transitions.intervals, 1)
    left, whole = (ratio(each.innovations**2, intervals[:, None]).sum(axis=0) for each in (fit.alone, fit.unaided))
    judged = np.flatnonzero(fit.likelihood.moved & (whole > 0)).tolist()
    explained = {names[k]: max(float(1 - left[k] / whole[k]), 0.0) for k in judged}
    cautions = step_cautions(fit, {k: names[k] for k in judged}, len(fit.units))
    covariance = np.full((len(fit.units),) * 2, np.nan) if fit.is_biased else one_step_covariance(fit)
    return _Found(fit.descent, covariance, explained, [*one_step_sentences(fit, explained)], [*cautions])


def _by_trajectories(parameters: Parameters, fit: OneStepFit) -> _Found:
    block = fit.likelihood.block
    placed, series = parameters.placed, block.transitions.series
    runs = runs_of(series, placed, np.array(block.columns)[fit.likelihood.moved].tolist())
    descent = fit_trajectories(parameters, runs, fit.descent.values, fit.units)
    explained = explained_shares(runs, parameters.model_at(descent.values))
    sentences = [*trajectory_sentences(placed.label, explained)]
    covariance = np.full((len(parameters.names),) * 2, np.nan)
    if min(explained.values(), default=0) < _CLOSELY_FOLLOWED:
        sentences.append("It has no standard errors, which need a solution that stays close to the data.")
    elif any(block.restarts[run.first_row + 1 : run.first_row + len(run.times)].any() for run in runs):
        sentences.append("It has no standard errors, since it cannot bridge every gap.")
    else:
        covariance = trajectory_covariance(descent.jacobian, runs, fit)
    return _Found(descent, covariance, explained, sentences, [*trajectory_cautions(explained)])


def _check_size(count: int, steps: int, width: int) -> None:
    if count > MAX_PARAMETERS or count * steps * width > MAX_JACOBIAN_CELLS:
        raise OptionError(
            f"Cannot fit {count:,} parameters on {steps:,} steps of {width:,} variables: the limits are "
            f"{MAX_PARAMETERS:,} parameters, and {MAX_JACOBIAN_CELLS:,} for the product of the three. "
            "Name the few to fit with free=[...] (--fit), or use fewer columns or rows."
        )
    if steps * width <= count:
        raise DataError(
            f"Too few steps: {steps} usable steps of {width} variables cannot determine {count} parameters. "
            "Hold some fixed, or give more data."
        )
