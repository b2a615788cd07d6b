"""What the instruments did to a record: its glitches, the size of its errors, and the states behind the readings."""

from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.glitches import find_glitches
from scdkit.estimation.noiseless import noiseless
from scdkit.estimation.sensor_error import fit_errors
from scdkit.filtering.columns import ColumnFilter
from scdkit.filtering.residuals import Residuals
from scdkit.model.sde import SDE
from scdkit.series.transitions import Transitions, without_cells


@dataclass(frozen=True, eq=False)
class Sensors:
    """A record, and what is known beforehand of its instruments.

    Attributes:
        stated: (p,), each column's error; NaN where the data is to decide.
        examined: (p,), whether a column may have an error or glitches that were not stated. Inputs may not.
    """

    recorded: Transitions
    stated: Floats
    examined: Bools


@dataclass(frozen=True, eq=False)
class Measurement:
    """A record as seen through a model.

    Attributes:
        filter: Over the record less its glitches.
        glitches: (rows, p).
        noiseless: (p,), whether a variable shows no noise of its own.
    """

    sensors: Sensors
    filter: ColumnFilter
    glitches: Bools
    noiseless: Bools

    @property
    def residuals(self) -> Residuals:
        return self.filter.residuals

    @property
    def model(self) -> SDE:
        return self.residuals.model

    @property
    def transitions(self) -> Transitions:
        return self.residuals.transitions

    @property
    def errors(self) -> Floats:
        return self.residuals.errors

    @property
    def states(self) -> Floats:
        """(rows, p), the best estimate of every cell."""
        return self.filter.smoothed.mean

    @property
    def is_exact(self) -> bool:
        return not (self.transitions.gaps or self.filter.moving_averages)

    def under(self, model: SDE) -> "Measurement":
        """Under another drift, with the errors and the noise as they are."""
        residuals = Residuals(self.transitions, replace(model, observation=self.model.observation))
        return replace(self, filter=ColumnFilter(residuals, self.filter.noise))

    def with_errors_sized(self, amplitudes: Floats | None = None) -> "Measurement":
        """The same columns' errors, estimated again. `amplitudes` (rows, p) are the fitted noise."""
        stated = np.where(self.errors > 0, self.sensors.stated, 0.0)
        return _measured(self.sensors, self.residuals, self.glitches, stated, amplitudes)

    def reconsidered(self) -> "Measurement":
        """With every error decided anew, and the readings put back that the drift shows to be no glitches."""
        sensors, residuals, glitches = self.sensors, self.residuals, self.glitches
        if glitches.any():
            glitches = glitches & find_glitches(Residuals(sensors.recorded, self.model), np.any(glitches, axis=0))
        if not np.array_equal(glitches, self.glitches):
            residuals = Residuals(without_cells(sensors.recorded, glitches), self.model)
        return _measured(sensors, residuals, glitches)


def measure(sensors: Sensors, residuals: Residuals) -> Measurement:
    """From the residuals of the whole record."""
    glitches = find_glitches(residuals, sensors.examined & (sensors.stated != 0))
    if glitches.any():
        residuals = Residuals(without_cells(sensors.recorded, glitches), residuals.model)
    return _measured(sensors, residuals, glitches)


def _measured(
    sensors: Sensors,
    residuals: Residuals,
    glitches: Bools,
    decided: Floats | None = None,
    amplitudes: Floats | None = None,
) -> Measurement:
    """`decided` has the errors, with NaN for one of unknown size, once no other column is in question."""
    quiet, fitted = noiseless(residuals), None if amplitudes is None else amplitudes**2
    stated = np.nan_to_num(sensors.stated) if decided is None else decided
    candidates = sensors.examined & np.isnan(sensors.stated) & ~quiet & (decided is None)
    errors, relative = np.zeros(len(quiet)), np.zeros_like(quiet)
    noise = (residuals.local_variances() if fitted is None else fitted) * ~quiet
    for column, fit in fit_errors(residuals, stated, candidates, fitted).items():
        errors[column], relative[column] = fit.error, fit.relative
        noise[residuals.transitions.usable[:, column], column] = fit.noise
    observation = replace(residuals.model.observation, errors=errors, relative=relative)
    return Measurement(sensors, ColumnFilter(residuals.observed_by(observation), noise), glitches, quiet)
