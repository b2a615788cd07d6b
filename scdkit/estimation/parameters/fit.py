"""fit_drift(): a drift's parameters from data."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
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
from scdkit.estimation.parameters.one_step import CLEARLY_LIKELIER, OneStepFit
from scdkit.estimation.parameters.stage import with_parameters_fitted
from scdkit.estimation.parameters.start import best_start, rival_order
from scdkit.estimation.parameters.trajectory import explained_shares, fit_trajectories, runs_of
from scdkit.estimation.parameters.uncertainty import one_step_covariance, trajectory_covariance
from scdkit.estimation.parameters.vector import Bounds, Fixed, Parameters
from scdkit.estimation.parameters.wording import one_step_sentences, reordering_note, trajectory_sentences
from scdkit.estimation.physics import first_physics, settled
from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.interfaces.drift import Drift
from scdkit.model.observation import SensorError, stated_errors
from scdkit.model.placement import PlacedDrift
from scdkit.progress import progress
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DriftLike, create
from scdkit.series.inputs import apparent_inputs
from scdkit.series.run_order import canonical_rows, with_rows
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions
from scdkit.threads import single_threaded_blas

METHODS = ("quasi_likelihood", "trajectory")
MAX_PARAMETERS = 1_000
MAX_JACOBIAN_CELLS = 100_000_000
_CLOSELY_FOLLOWED = 0.8  # a share of the variance; under it, a solution's errors are far from linear in the shocks


@dataclass(frozen=True, eq=False)
class _Origin:
    """What was fitted, and to what. `given` is the drift on the columns that it took before any were reordered."""

    series: TimeSeries
    given: PlacedDrift
    parameters: Parameters
    method: str


@dataclass(frozen=True, kw_only=True)
class DriftFit:
    """A drift with estimated parameters. Pass it to `discover` as the drift.

    On the same data, `discover` fits them again beside any missing physics that it finds, unless the method was
    `"trajectory"`.

    Attributes:
        drift: The drift with the fitted values, on the columns of `mapping`.
        parameters: The values that were estimated, under names such as `"beta"` or `"matrix[0][1]"`.
        standard_errors: Of each of them; NaN for one that is on a bound or undetermined, or where a note says why.
        notes: How the fit was made and what casts doubt on it, in plain sentences.
        warnings: Those of the notes that are warnings: a bound was reached, the search did not converge, the drift
            explains nothing, a parameter is undetermined, or a column was guessed.
        explained: For each column that the drift moves, the share of the variance that it explains, from 0 to 1: of
            the changes from step to step, or for the method `"trajectory"` of the values.
        mapping: Each of the drift's variables, and the column that stands for it.
        mapped_by: How they were chosen, as in `Result.drift_mapped_by`; `"fit"` if another order of the columns fitted
            clearly better than their positions.
    """

    drift: Drift
    parameters: dict[str, float]
    notes: tuple[str, ...]
    standard_errors: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    explained: dict[str, float] = field(default_factory=dict)
    mapping: dict[str, str] = field(default_factory=dict)
    mapped_by: str = "all"
    _origin: _Origin | None = field(default=None, repr=False, compare=False)
    _uncertainty: Uncertainty | None = field(default=None, repr=False, compare=False)
    _issued: bool = field(default=False, repr=False, compare=False)  # whether the user has had its warnings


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
    """
    series, physics = as_series(data, t, dt), create("drift", drift)
    fit = estimate_drift(
        series, physics, method=method, bounds=bounds, fixed=fixed, free=free, sensor_error=sensor_error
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
) -> DriftFit:
    """`fit_drift`, for a caller that issues the warnings itself."""
    if method not in METHODS:
        raise OptionError(unknown("fitting method", method, METHODS))
    placed, transitions = PlacedDrift(drift, series.names), Transitions(with_rows(series, canonical_rows(series)))
    given, covered = (
        Parameters(placed, bounds or {}, fixed, free),
        np.isin(np.arange(len(series.names)), placed.columns),
    )
    for column in np.flatnonzero(covered & ~transitions.seen.any(axis=0)):
        raise DataError(f"Column {series.names[column]!r} has no values, and the drift needs it.")
    _check_size(len(given.names), int(np.count_nonzero(transitions.intervals)), len(placed.columns))
    stated = np.where(covered, stated_errors(sensor_error, series.names), 0.0)
    covered[list(apparent_inputs(transitions))] = False
    with single_threaded_blas(), np.errstate(all="ignore"), progress("Estimating the drift's parameters"):
        parameters, fit = _in_the_best_order(given, Sensors(transitions, stated, covered))
        return _described(_Origin(series, placed, parameters, method), fit)


def open_parameters(fit: DriftFit, series: TimeSeries) -> Parameters | None:
    """Those that may be fitted again. A fit to other data, or to whole trajectories, is taken as told."""
    origin = fit._origin
    if origin is None or origin.method == "trajectory" or origin.series.names != series.names:
        return None
    same = np.array_equal(origin.series.times, series.times)
    same &= np.array_equal(origin.series.values, series.values, equal_nan=True)
    return origin.parameters if same else None


def refitted(first: DriftFit, fit: OneStepFit) -> DriftFit:
    """What `first` has become beside the missing physics."""
    assert first._origin is not None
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


def _described(origin: _Origin, fit: OneStepFit) -> DriftFit:
    parameters, transitions = fit.parameters, fit.likelihood.block.transitions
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
    names, intervals = (
        [fit.model.variables[column] for column in block.columns],
        np.roll(block.transitions.intervals, 1),
    )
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
