"""What the drift leaves unexplained in each step, scaled so that its size is the noise amplitude."""

import numpy as np

from scdkit.arrays import Floats
from scdkit.data.series import Steps
from scdkit.discovery.placement import PlacedDrift


def euler_residuals(drift: PlacedDrift, steps: Steps) -> Floats:
    rates = drift.require_finite(drift.rates(steps.times, steps.start), steps.times)
    durations = steps.durations[:, None]
    return (steps.end - steps.start - rates * durations) / np.sqrt(durations)


def refined_residuals(drift: PlacedDrift, steps: Steps) -> Floats:
    return euler_residuals(drift, steps)


def drift_residuals(drift: PlacedDrift, steps: Steps) -> Floats:
    return euler_residuals(drift, steps)
