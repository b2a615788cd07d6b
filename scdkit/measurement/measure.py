"""What the instruments did to a record: the size of their error, and the states behind the observations."""

from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.measurement.chain import Chain
from scdkit.measurement.detection import confirmed, rough_errors
from scdkit.measurement.noiseless import noiseless
from scdkit.measurement.residuals import Record, Residuals
from scdkit.measurement.sensor_error import SensorError, fit_error, stated_errors
from scdkit.model.placement import PlacedDrift
from scdkit.model.schemes import with_best_scheme
from scdkit.model.sde import SDE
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


def measure(series: TimeSeries, drift: PlacedDrift, sensor_error: SensorError = "auto") -> Measurement:
    """Under the told physics alone."""
    record, stated = Record(series), stated_errors(sensor_error, series.names)
    model = with_best_scheme(SDE.of(drift), series, record.steps, record.interpolated)
    residuals = Residuals(record, model)
    found = confirmed(residuals, np.isnan(stated) & ~noiseless(residuals))
    return measure_under(residuals, np.where(found, np.nan, np.nan_to_num(stated)))


def measure_under(residuals: Residuals, stated: Floats, amplitudes: Floats | None = None) -> Measurement:
    """`stated` has NaN for a column with an error of unknown size. `amplitudes` (rows, p) are the fitted noise."""
    record, steps = residuals.record, residuals.steps
    quiet, measured = noiseless(residuals), stated != 0
    columns = np.flatnonzero(measured & (steps.usable.sum(axis=0) >= _FEWEST_STEPS)).tolist()
    noise = residuals.local_variances if amplitudes is None else amplitudes**2
    if not columns:
        variances = np.zeros_like(noise)
        variances = record.gaps.variances(noise * ~quiet, variances) if record.gaps else variances
        return Measurement(residuals.with_errors(np.zeros(len(stated))), residuals.states, variances, {}, quiet)

    earlier = residuals.model.sensor_errors  # by which to judge how the drift passes errors on
    residuals = residuals.with_errors(
        np.where(np.isnan(stated), np.where(earlier > 0, earlier, rough_errors(residuals)), stated)
    )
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
