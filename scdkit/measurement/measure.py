"""What the instruments did to a record: the size of their error, and the states behind the observations."""

from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.measurement.chain import Chain
from scdkit.measurement.noiseless import noiseless
from scdkit.measurement.residuals import Record, Residuals
from scdkit.measurement.sensor_error import SensorError, fit_error, stated_errors, suspects
from scdkit.model.placement import PlacedDrift
from scdkit.model.schemes import with_best_scheme
from scdkit.model.sde import SDE
from scdkit.registry.resolve import create
from scdkit.series.time_series import TimeSeries

_FEWEST_STEPS = 3  # of a chain


@dataclass(frozen=True, eq=False)
class Measurement:
    """A record as seen through a model.

    Attributes:
        residuals: Those of the model, which holds the sensor errors.
        states: (rows, p), the best estimate of every cell.
        variances: (rows, p), of those estimates.
        chains: For each column with sensor error.
        noiseless: (p,), whether a variable shows no noise of its own.
    """

    residuals: Residuals
    states: Floats
    variances: Floats
    chains: dict[int, Chain]
    noiseless: Bools

    @property
    def errors(self) -> Floats:
        return self.residuals.model.sensor_errors

    @property
    def is_exact(self) -> bool:
        return self.residuals.steps.complete and not self.chains


def measure(series: TimeSeries, drift: PlacedDrift | None, sensor_error: SensorError = "auto") -> Measurement:
    """Under the told physics alone."""
    record, stated = Record(series), stated_errors(sensor_error, series.names)
    model = SDE.of(drift or PlacedDrift(create("drift", "zero"), series.names))
    model = with_best_scheme(model, series, record.steps, record.interpolated)
    return measure_under(Residuals(record, model), stated)


def measure_under(residuals: Residuals, stated: Floats, amplitudes: Floats | None = None) -> Measurement:
    """`stated` has NaN where the error is to be found. `amplitudes` (rows, p) are the fitted noise, once there is one.

    A column stays under suspicion once the residuals' model gives it an error.
    """
    record, steps, model = residuals.record, residuals.steps, residuals.model
    quiet, free = noiseless(residuals), np.isnan(stated)
    measured = np.where(free, suspects(residuals, free & ~quiet) | (model.sensor_errors > 0), stated > 0)
    columns = np.flatnonzero(measured & (steps.usable.sum(axis=0) >= _FEWEST_STEPS)).tolist()
    noise = residuals.local_variances if amplitudes is None else amplitudes**2
    if not columns:
        variances = np.zeros_like(noise)
        variances = record.gaps.variances(noise * ~quiet, variances) if record.gaps else variances
        return Measurement(residuals, residuals.states, variances, {}, quiet)

    if not model.sensor_errors[columns].all():  # rough sizes, by which to judge how the drift passes errors on
        rough = np.where(free, np.sqrt(np.median(residuals.local_variances * steps.durations, axis=0) / 2), stated)
        residuals = residuals.with_errors(np.where(measured, rough, 0.0))
    errors, chains, noise = np.zeros(len(stated)), {}, noise.copy()
    values, variances = residuals.states.copy(), np.zeros_like(noise)
    for column in columns:
        rows = np.flatnonzero(steps.usable[:, column])
        fit = fit_error(residuals, column, stated[column], None if amplitudes is None else noise[rows, column])
        if not fit.error:
            continue
        errors[column], noise[rows, column] = fit.error, fit.noise
        quiet[column] |= not fit.noise.any()
        chains[column] = residuals.chain(column, fit.noise, fit.error)
        variances[:, column] = fit.error**2
        at_starts, at_ends = chains[column].errors()
        for where, (mean, variance) in ((steps.ends[rows, column], at_ends), (rows, at_starts)):
            values[where, column], variances[where, column] = residuals.states[where, column] - mean, variance
    if record.gaps:
        values, variances = record.gaps.filled(values, residuals.changes), record.gaps.variances(noise, variances)
    return Measurement(residuals.with_errors(errors), values, variances, chains, quiet)
