"""How likely a model makes each step of a record, given the steps before it."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.filtering.columns import ColumnFilter
from scdkit.filtering.residuals import Residuals
from scdkit.model.sde import SDE
from scdkit.series.transitions import Transitions

_LEAST_DEVIATION = 1e-6  # of a variable's mean move: a model with no noise would have an infinite density


def log_densities(model: SDE, transitions: Transitions, variables: Bools) -> Floats:
    """(rows,), the joint log density of the moves of these variables that start in each row."""
    assert model.noise is not None
    # An estimate of a missing cause would use the rows after it.
    noise = np.nan_to_num(model.deviations(transitions.series.times, transitions.last_known())) ** 2
    if model.background:
        noise *= model.background.scales**2
    values, variances = ColumnFilter(Residuals(transitions, model), noise).by_step
    present = transitions.usable & variables
    deviations = np.hypot(np.sqrt(variances), _LEAST_DEVIATION * transitions.mean(np.abs(transitions.moves)))
    deviations = np.where(present & (deviations > 0), deviations, 1.0)
    densities: Floats = model.noise.shocks.log_density(values / deviations, present) - np.log(deviations).sum(axis=1)
    return densities
