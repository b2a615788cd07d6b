"""The residuals that a result shows, and the shocks behind them."""

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.measurement.measure import Measurement
from scdkit.model.sde import SDE
from scdkit.model.step_fit import StepFit
from scdkit.solving.noise_data import NoiseData


def step_fit(
    model: SDE, measurement: Measurement, data: NoiseData, amplitudes: Floats
) -> tuple[StepFit, Floats, Floats]:
    """Also the standardised residuals as a forecast would see them, and the share of each that is own noise."""
    own = model.deviations(data.times, data.states)
    if data.known_variances is None:
        return StepFit(data.rows, data.residuals, amplitudes), ratio(data.residuals, own), (own > 0).astype(float)
    left, steps, rows = measurement.residuals, measurement.residuals.steps, data.rows
    noisy = data.residuals.any(axis=0)
    values, added = left.scaled.copy(), np.zeros_like(left.scaled)
    added[rows] = data.known_variances
    for column, chain in measurement.chains.items():
        usable = steps.usable[:, column]
        innovations, variances = chain.innovations()
        durations = steps.durations[usable, column]
        values[usable, column] = innovations / np.sqrt(durations)
        added[usable, column] += (variances - chain.variances - chain.left_out()[1]) / durations
    values, spreads = values[rows] * noisy, np.sqrt(np.maximum(added[rows], 0))
    residuals = values * ratio(amplitudes, np.hypot(amplitudes, spreads))
    fit = StepFit(rows, np.where(data.present, residuals, np.nan), np.where(data.present, amplitudes, np.nan))
    total = np.hypot(own, spreads)
    return fit, ratio(values, total), ratio(own, total) * data.present
