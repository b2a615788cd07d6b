"""The steps from which the noise is fitted."""

from dataclasses import dataclass, fields, replace

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio, take_rows
from scdkit.interfaces.solver import Solver
from scdkit.measurement.measure import Measurement
from scdkit.measurement.residuals import Residuals
from scdkit.model.sde import SDE
from scdkit.registry.catalog import name_of
from scdkit.solving.study import MIN_STEPS, Study, require_complete_steps

_UNKNOWN_CAUSE = 0.05  # a step is left out where an outage of its causes leaves this share of its variance in doubt
_LIKELY = 0.5  # the probability at which a cause is worth any number of steps
_FEWEST_CLEAR_STEPS = 30  # fewer show no cause, so the spoiled ones are then kept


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


@dataclass(frozen=True, eq=False)
class Belief:
    """What the round before says of whose errors matter to whom: its model, and each noise edge's probability."""

    model: SDE
    chances: Floats


def noise_data(solver: Solver, study: Study, measurement: Measurement, belief: Belief | None) -> NoiseData:
    residuals, noisy = measurement.residuals, study.effects & ~measurement.noiseless
    if solver.residuals == "euler":
        residuals, noisy = Residuals(study.record, replace(SDE.of(study.drift), scheme="euler")), study.effects
    if solver.weighs_steps and solver.residuals != "euler" and not measurement.is_exact:
        return _weighted(study, measurement, noisy, belief)
    complete = require_complete_steps(study.series, name_of(type(solver)))
    rows = complete.rows
    states, scaled = take_rows(study.record.interpolated, rows), take_rows(residuals.scaled, rows)
    return NoiseData(rows, complete.times, complete.durations, states, scaled * noisy)


def _weighted(study: Study, measurement: Measurement, noisy: Bools, belief: Belief | None) -> NoiseData:
    steps, times = study.record.steps, study.series.times
    values, known = measurement.residuals.values.copy(), measurement.residuals.spills.copy()
    weights = steps.usable.astype(float)
    for column, chain in measurement.chains.items():
        own = steps.usable[:, column]
        values[own, column], added, weights[own, column] = chain.left_out()
        known[own, column] += added
    known /= steps.durations
    weights[_spoiled_by_outages(study, measurement, known, belief)] = 0
    if belief:
        known += _doubt_about_causes(belief.model, measurement)
    rows = np.flatnonzero((weights[:, study.effects] if study.effects.any() else weights).any(axis=1))
    scaled = values / np.sqrt(steps.durations) * (weights > 0) * noisy
    tables = (take_rows(table, rows) for table in (measurement.states, scaled, weights, known))
    return NoiseData(rows, times[rows], times[rows + 1] - times[rows], *tables)


def _spoiled_by_outages(study: Study, measurement: Measurement, known: Floats, belief: Belief | None) -> Bools:
    """The steps in which an outage hides a cause, or a column that may be one. At first any column may.

    An estimate errs the same way all through an outage. That hides the edge as hidden volatility would, or lets another
    column stand in, and no later round would learn of it. So suspicion is enough, if it outweighs the steps it costs.
    """
    gaps, usable = study.record.gaps, study.record.steps.usable
    if not gaps or not gaps.kriged.any():
        return np.zeros_like(usable)
    unknown, suspects, blurred = gaps.unknown.astype(float), ~study.knowledge.impossible, np.zeros_like(usable)
    if belief:
        costs = ratio(usable.T @ unknown, usable.sum(axis=0, dtype=float)[:, None])
        suspects = belief.chances > np.minimum(costs, _LIKELY)
        variances = belief.model.deviations(study.series.times, measurement.states) ** 2 + known
        blurred = _doubt_about_causes(belief.model, measurement, gaps.kriged) > _UNKNOWN_CAUSE * variances

    def if_enough_remain(spoiled: Bools, otherwise: Bools | bool, fewest: int) -> Bools:
        return np.where((usable & ~spoiled).sum(axis=0) >= fewest, spoiled, otherwise)

    blurred = if_enough_remain(blurred, False, MIN_STEPS)
    return if_enough_remain(blurred | (unknown @ suspects.T > 0), blurred, _FEWEST_CLEAR_STEPS)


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
