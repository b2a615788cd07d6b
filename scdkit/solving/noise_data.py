"""The steps from which the noise is fitted."""

from dataclasses import dataclass, fields, replace

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, take_rows
from scdkit.interfaces.solver import Solver
from scdkit.measurement.measure import Measurement
from scdkit.measurement.residuals import Residuals
from scdkit.model.sde import SDE
from scdkit.registry.catalog import name_of
from scdkit.solving.study import MIN_STEPS, Study, require_complete_steps

_UNKNOWN_CAUSE = 0.05  # a step is left out where an outage of its causes leaves this share of its variance in doubt


@dataclass(frozen=True, eq=False)
class NoiseData:
    """An entry for each row at which some variable starts a step. `Problem` says what the arrays mean."""

    rows: Ints
    times: Floats
    durations: Floats
    states: Floats
    residuals: Floats
    weights: Floats | None = None
    known_variances: Floats | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def present(self) -> Bools:
        return np.ones(self.residuals.shape, dtype=bool) if self.weights is None else self.weights > 0

    def some(self, chosen: Bools) -> "NoiseData":
        arrays = (getattr(self, field.name) for field in fields(self))
        return NoiseData(*(None if array is None else array[chosen] for array in arrays))  # type: ignore[arg-type]


def noise_data(solver: Solver, study: Study, measurement: Measurement, fitted: SDE | None) -> NoiseData:
    """`fitted` is the model of the round before, which says whose errors matter to whom."""
    residuals, noisy = measurement.residuals, study.effects & ~measurement.noiseless
    if solver.residuals == "euler":
        residuals, noisy = Residuals(study.record, replace(SDE.of(study.drift), scheme="euler")), study.effects
    if solver.weighs_steps and solver.residuals != "euler" and not measurement.is_exact:
        return _weighted(study, measurement, noisy, fitted)
    complete = require_complete_steps(study.series, name_of(type(solver)))
    rows = complete.rows
    states, scaled = take_rows(study.record.interpolated, rows), take_rows(residuals.scaled, rows)
    return NoiseData(rows, complete.times, complete.durations, states, scaled * noisy)


def _weighted(study: Study, measurement: Measurement, noisy: Bools, fitted: SDE | None) -> NoiseData:
    steps, times = study.record.steps, study.series.times
    values, known = measurement.residuals.values.copy(), measurement.residuals.spills.copy()
    weights = steps.usable.astype(float)
    for column, chain in measurement.chains.items():
        own = steps.usable[:, column]
        values[own, column], added, weights[own, column] = chain.left_out()
        known[own, column] += added
    known /= steps.durations
    if fitted is not None:
        doubt = _doubt_about_causes(fitted, measurement)
        known += doubt
        if study.record.gaps:
            blind = _doubt_about_causes(fitted, measurement, study.record.gaps.kriged)
            hidden = blind > _UNKNOWN_CAUSE * (fitted.deviations(times, measurement.states) ** 2 + known - doubt)
            weights[hidden & ((steps.usable & ~hidden).sum(axis=0) >= MIN_STEPS)] = 0
    rows = np.flatnonzero((weights[:, study.effects] if study.effects.any() else weights).any(axis=1))
    scaled = values / np.sqrt(steps.durations) * (weights > 0) * noisy
    tables = (take_rows(table, rows) for table in (measurement.states, scaled, weights, known))
    return NoiseData(rows, times[rows], times[rows + 1] - times[rows], *tables)


def _doubt_about_causes(model: SDE, measurement: Measurement, cells: Bools | bool = True) -> Floats:
    """The variance of each amplitude that comes from not knowing these cells exactly."""
    assert model.noise is not None
    amplitude, spreads = model.noise.amplitude, np.sqrt(measurement.variances) * cells
    doubt = np.zeros_like(spreads)
    for column in np.flatnonzero(spreads.any(axis=0) & amplitude.edges().any(axis=0)):
        rows = np.flatnonzero(spreads[:, column])
        above, below = measurement.states[rows], measurement.states[rows]
        above[:, column] += spreads[rows, column]
        below[:, column] -= spreads[rows, column]
        doubt[rows] += np.nan_to_num((amplitude.at(above) - amplitude.at(below)) / 2, posinf=0, neginf=0) ** 2
    return doubt
