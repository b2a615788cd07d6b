"""fit_drift(): a drift's parameters from data."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DataError, OptionError, PluginError, ScdkitWarning, unknown
from scdkit.fitting.descent import Descent
from scdkit.fitting.doubts import on_a_bound, search_doubts, step_doubts, trajectory_doubts, undetermined
from scdkit.fitting.observations import Observations
from scdkit.fitting.one_step import CLEARLY_LIKELIER, OneStepFit, fit_one_step
from scdkit.fitting.orders import rival_order
from scdkit.fitting.parameters import Bounds, Fixed, Parameters
from scdkit.fitting.sensors import sensor_errors
from scdkit.fitting.trajectory import explained_shares, fit_trajectories, runs_of
from scdkit.fitting.uncertainty import one_step_errors, trajectory_errors
from scdkit.fitting.wording import one_step_sentences, reordering_note, trajectory_sentences
from scdkit.interfaces.drift import Drift
from scdkit.measurement.sensor_error import SensorError
from scdkit.model.placement import PlacedDrift
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DriftLike, create
from scdkit.series.time_series import TimeSeries
from scdkit.threads import single_threaded_blas

METHODS = ("quasi_likelihood", "trajectory")
MAX_PARAMETERS = 1_000
MAX_JACOBIAN_CELLS = 100_000_000
_CLOSELY_FOLLOWED = 0.8  # a share of the variance; under it, a solution's errors are far from linear in the shocks


@dataclass(frozen=True, kw_only=True)
class DriftFit:
    """A drift with estimated parameters. Pass it to `discover` as the drift.

    Attributes:
        drift: The drift with the fitted values, on the columns of `mapping`.
        parameters: The values that were estimated, under names such as `"beta"` or `"matrix[0][1]"`.
        standard_errors: Of each of them; NaN for one that is on a bound or undetermined, or where a note says why.
        notes: How the fit was made and what casts doubt on it, in plain sentences.
        warnings: Those of the notes that are doubts: a bound was reached, the search did not converge, the drift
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
    for doubt in fit.warnings:
        warnings.warn(doubt, ScdkitWarning, stacklevel=2)
    return fit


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
    placed = PlacedDrift(drift, series.names)
    given, observations = Parameters(placed, bounds or {}, fixed, free), Observations(series, placed.columns)
    steps = observations.steps if observations.filterable else observations.starting_steps()
    _check_size(len(given.names), len(steps), len(placed.columns))
    with single_threaded_blas(), np.errstate(all="ignore"):
        parameters, one_step = _in_the_best_order(given, observations, sensor_error)
        found = (_by_trajectories if method == "trajectory" else _by_steps)(parameters, observations, one_step)
    descent, final = found.descent, parameters.drift_at(found.descent.values)
    unsound = on_a_bound(parameters, descent.values, one_step.units) | undetermined(descent.jacobian)
    errors = np.where(unsound | (not descent.converged), np.nan, found.standard_errors)
    notes = [" ".join(found.sentences)]
    if parameters is not given:
        notes.append(reordering_note(placed, final))
    guesses = final.cautions(steps.times, steps.start)
    doubts = (*guesses, *found.doubts, *search_doubts(parameters, descent, one_step.units))
    return DriftFit(
        drift=final.drift,
        parameters=dict(zip(parameters.names, descent.values.tolist(), strict=True)),
        standard_errors=dict(zip(parameters.names, errors.tolist(), strict=True)),
        notes=(*notes, *doubts),
        warnings=doubts,
        explained=found.explained,
        mapping=final.mapping,
        mapped_by=placed.mapped_by if parameters is given else "fit",
    )


@dataclass(frozen=True, eq=False)
class _Found:
    descent: Descent
    standard_errors: Floats
    explained: dict[str, float]
    sentences: list[str]
    doubts: list[str]


def _in_the_best_order(
    given: Parameters, observations: Observations, sensor_error: SensorError
) -> tuple[Parameters, OneStepFit]:
    fit = _fit_steps(given, observations, sensor_error)
    if rival := rival_order(given, observations.starting_steps()):
        with suppress(PluginError, DataError):  # the drift need not be finite on other columns, nor have enough steps
            other = _fit_steps(rival, observations, sensor_error)
            if other.gains.sum() > fit.gains.sum() + CLEARLY_LIKELIER:
                return rival, other
    return given, fit


def _fit_steps(parameters: Parameters, observations: Observations, sensor_error: SensorError) -> OneStepFit:
    fit = fit_one_step(parameters, observations.starting_steps())
    errors, open_errors = sensor_errors(observations.series, fit, sensor_error)
    if observations.complete and not errors.any():
        return fit
    if not observations.filterable:
        return replace(fit, ignores_error=bool(errors.any()))
    from scdkit.fitting.filtered import fit_filtered  # clean data need not wait for numba

    return fit_filtered(parameters, observations, fit, errors, open_errors)


def _by_steps(parameters: Parameters, observations: Observations, fit: OneStepFit) -> _Found:
    names = [observations.series.names[column] for column in parameters.placed.columns]
    shares = 1 - fit.innovations.squares() / fit.unaided.squares()
    judged = np.flatnonzero(fit.moved & np.isfinite(shares)).tolist()
    explained = {names[k]: max(float(shares[k]), 0.0) for k in judged}
    doubts = step_doubts(fit, {k: names[k] for k in judged}, len(parameters.names))
    errors = np.full(len(parameters.names), np.nan) if fit.ignores_error else one_step_errors(fit)
    return _Found(fit.descent, errors, explained, [*one_step_sentences(fit, explained)], [*doubts])


def _by_trajectories(parameters: Parameters, observations: Observations, fit: OneStepFit) -> _Found:
    placed = parameters.placed
    runs = runs_of(observations.series, placed, np.array(placed.columns)[fit.moved].tolist())
    descent = fit_trajectories(parameters, runs, fit.descent.values, fit.units)
    explained = explained_shares(runs, parameters.drift_at(descent.values))
    sentences, errors = [*trajectory_sentences(placed.label, explained)], np.full(len(parameters.names), np.nan)
    if min(explained.values(), default=0) < _CLOSELY_FOLLOWED:
        sentences.append("It has no standard errors, which need a solution that stays close to the data.")
    elif observations.lost.any():
        sentences.append("It has no standard errors, since it cannot bridge every gap.")
    else:
        errors = trajectory_errors(descent.jacobian, runs, observations.steps, fit)
    return _Found(descent, errors, explained, sentences, [*trajectory_doubts(explained)])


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
