"""Which of a drift's columns are fitted with sensor error."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.fitting.one_step import OneStepFit
from scdkit.measurement.measure import measure
from scdkit.measurement.sensor_error import SensorError, stated_errors
from scdkit.series.time_series import TimeSeries

_MOST_INPUT_ERROR = 0.5  # of an input's standard deviation


def sensor_errors(series: TimeSeries, fit: OneStepFit, sensor_error: SensorError) -> tuple[Floats, Bools]:
    """Each variable's error as stated or as first found, and whether the fit is to estimate it."""
    columns = fit.flow.drift.columns
    stated = stated_errors(sensor_error, series.names)[columns]
    unstated = np.isnan(stated)
    if not unstated.any():
        return stated, unstated
    found = measure(series, fit.flow.drift, sensor_error).errors[columns]
    # An input that jumps at random, as rain or a flag does, looks like nothing but error.
    found[~fit.moved & (found > _MOST_INPUT_ERROR * np.nanstd(series.values[:, columns], axis=0))] = 0
    # One record's columns tend to be measured alike, so an error in one puts the others' in question.
    return np.where(unstated, found, stated), unstated & fit.moved & found[unstated].any()
