"""The residuals that a result shows, and the shocks behind them."""

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.estimation.measure import Measurement
from scdkit.estimation.noise_data import NoiseData
from scdkit.model.sde import SDE
from scdkit.model.step_fit import StepFit


def step_fit(
    model: SDE, measurement: Measurement, data: NoiseData, amplitudes: Floats
) -> tuple[StepFit, Floats, Floats]:
    """Also the standardised residuals as a forecast would see them, and the share of each that is own noise."""
    own = model.deviations(data.times, data.states)
    if (scales := data.scales) is not None:
        data, amplitudes, own = data.times_scales(scales), amplitudes * scales, own * scales
    if data.known_variances is None:
        return StepFit(data.rows, data.residuals, amplitudes), ratio(data.residuals, own), (own > 0).astype(float)
    steps, rows, noisy = measurement.transitions, data.rows, data.residuals.any(axis=0)
    values, added = measurement.filter.step_innovations / np.sqrt(steps.durations), np.zeros(steps.seen.shape)
    added[rows] = data.known_variances
    for column, moving in measurement.filter.moving_averages.items():
        usable = steps.usable[:, column]
        beyond = moving.innovation_variances - moving.variances - moving.left_out()[1]
        added[usable, column] += beyond / steps.durations[usable, column]
    values, spreads = values[rows] * noisy, np.sqrt(np.maximum(added[rows], 0))
    residuals = values * ratio(amplitudes, np.hypot(amplitudes, spreads))
    fit = StepFit(rows, np.where(data.present, residuals, np.nan), np.where(data.present, amplitudes, np.nan))
    total = np.hypot(own, spreads)
    return fit, ratio(values, total), ratio(own, total) * data.present
