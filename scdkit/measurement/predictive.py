"""How likely a model makes each step of a record, given the steps before it."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.measurement.residuals import Record, Residuals
from scdkit.model.sde import SDE

_LEAST_DEVIATION = 1e-6  # of a variable's mean move: a model with no noise would have an infinite density


def log_densities(model: SDE, record: Record, variables: Bools) -> Floats:
    """(rows,), the joint log density of the moves of these variables that start in each row."""
    assert model.noise is not None
    residuals, steps = Residuals(record, model), record.steps
    noise = np.nan_to_num(model.deviations(record.series.times, _causes(residuals))) ** 2
    values, variances = residuals.values.copy(), noise * steps.durations + residuals.spills
    for column in np.flatnonzero(model.sensor_errors).tolist():
        own = steps.usable[:, column]
        chain = residuals.chain(column, noise[own, column], model.sensor_errors[column])
        values[own, column], variances[own, column] = chain.innovations()
    present = steps.usable & variables
    deviations = np.hypot(np.sqrt(variances), _LEAST_DEVIATION * steps.mean(np.abs(record.moves)))
    deviations = np.where(present & (deviations > 0), deviations, 1.0)
    densities: Floats = model.noise.shocks.log_density(values / deviations, present) - np.log(deviations).sum(axis=1)
    return densities


def _causes(residuals: Residuals) -> Floats:
    """The last observation of each column, since an estimate of a missing cell would use the rows after it."""
    before = residuals.steps.before
    return np.where(before >= 0, np.take_along_axis(residuals.states, np.maximum(before, 0), axis=0), residuals.states)
