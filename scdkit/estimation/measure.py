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
        residuals = Residuals(self.transitions, model.with_errors(self.errors))
        return replace(self, filter=ColumnFilter(residuals, self.filter.noise))

    def with_noise(self, amplitudes: Floats) -> "Measurement":
        """Filtered again under the fitted noise, (rows, p), for the variables that it gives any."""
        noise = np.where(amplitudes.any(axis=0), amplitudes**2, self.filter.noise)
        return replace(self, filter=ColumnFilter(self.residuals, noise))

    def reconsidered(self, same_columns: bool = False) -> "Measurement":
        """With the errors estimated anew, and the readings put back that the drift shows to be no glitches."""
        sensors, residuals, glitches = self.sensors, self.residuals, self.glitches
        if glitches.any():
            glitches = glitches & find_glitches(Residuals(sensors.recorded, self.model), np.any(glitches, axis=0))
        if not np.array_equal(glitches, self.glitches):
            residuals = Residuals(without_cells(sensors.recorded, glitches), self.model)
        return _decided(sensors, residuals, glitches, self.errors > 0 if same_columns else None)


def measure(sensors: Sensors, residuals: Residuals) -> Measurement:
    """From the residuals of the whole record."""
    glitches = find_glitches(residuals, sensors.examined & (sensors.stated != 0))
    if glitches.any():
        residuals = Residuals(without_cells(sensors.recorded, glitches), residuals.model)
    return _decided(sensors, residuals, glitches)


def _decided(sensors: Sensors, residuals: Residuals, glitches: Bools, columns: Bools | None = None) -> Measurement:
    """`columns` are those with an error, if that is settled."""
    quiet, errors = noiseless(residuals), np.zeros(len(sensors.stated))
    noise, candidates = residuals.local_variances * ~quiet, sensors.examined & np.isnan(sensors.stated) & ~quiet
    stated = np.nan_to_num(sensors.stated) if columns is None else np.where(columns, sensors.stated, 0.0)
    for column, fit in fit_errors(residuals, stated, candidates & (columns is None)).items():
        errors[column], noise[residuals.transitions.usable[:, column], column] = fit.error, fit.noise
    return Measurement(sensors, ColumnFilter(residuals.with_errors(errors), noise), glitches, quiet)
