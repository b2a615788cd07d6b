"""The steps from which the noise is fitted."""

from dataclasses import dataclass, fields, replace

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio, take_rows
from scdkit.estimation.measure import Measurement
from scdkit.estimation.study import Study, require_complete_steps
from scdkit.filtering.residuals import Residuals
from scdkit.interfaces.controls import Projection
from scdkit.interfaces.solver import Solver
from scdkit.model.background import Background
from scdkit.model.sde import SDE
from scdkit.model.shock_law import SCORING_DEGREES, log_t_density
from scdkit.registry.catalog import name_of
from scdkit.series.transitions import Transitions

_LIKELY = 0.5  # the probability at which a cause is worth any number of steps
_FEWEST_CLEAR_STEPS = 30  # fewer show no cause, so the spoiled ones are then kept


@dataclass(frozen=True, eq=False)
class NoiseData:
    """An entry for each row at which some variable starts a step. `Problem` says what the arrays mean.

    Attributes:
        scales: The background's factors, by which the residuals have been divided.
        projection: If given, the other columns are judged as causes by what it leaves of them.
    """

    transitions: Transitions
    rows: Ints
    states: Floats
    residuals: Floats
    weights: Floats | None = None
    known_variances: Floats | None = None
    scales: Floats | None = None
    projection: Projection | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def times(self) -> Floats:
        return self.transitions.series.times[self.rows]

    @property
    def durations(self) -> Floats:
        return self.transitions.intervals[self.rows]

    @property
    def present(self) -> Bools:
        return np.ones(self.residuals.shape, dtype=bool) if self.weights is None else self.weights > 0

    def log_densities(self, amplitudes: Floats) -> Floats:
        """(n, p), of each residual under these amplitudes, times its weight."""
        known = 0.0 if self.known_variances is None else self.known_variances
        deviations = np.maximum(np.hypot(amplitudes, np.sqrt(known)), np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            densities = log_t_density(self.residuals / deviations, SCORING_DEGREES) - np.log(deviations)
        return np.asarray(densities if self.weights is None else densities * self.weights)

    def over(self, background: Background | None) -> "NoiseData":
        """With the residuals over the background's scales."""
        if background is None or not background.noise.parts:
            return self
        return replace(self.times_scales(1 / (scales := take_rows(background.scales, self.rows))), scales=scales)

    def times_scales(self, scales: Floats) -> "NoiseData":
        known = None if self.known_variances is None else self.known_variances * scales**2
        return replace(self, residuals=self.residuals * scales, known_variances=known, scales=None)

    def some(self, chosen: Bools) -> "NoiseData":
        arrays = (getattr(self, field.name) for field in fields(self)[1:-1])
        return NoiseData(self.transitions, *(None if array is None else array[chosen] for array in arrays))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Belief:
    """What the round before says of whose errors matter to whom: its model, and each noise edge's probability."""

    model: SDE
    chances: Floats


def noise_data(solver: Solver, study: Study, measurement: Measurement, belief: Belief | None) -> NoiseData:
    residuals, noisy, transitions = (
        measurement.residuals,
        study.effects & ~measurement.noiseless,
        measurement.transitions,
    )
    if solver.residuals == "euler":
        residuals, noisy = (
            Residuals(transitions, replace(SDE.of(measurement.model.drift), scheme="euler")),
            study.effects,
        )
    if solver.weighs_steps and solver.residuals != "euler" and not measurement.is_exact:
        return _weighted(study, measurement, noisy, belief)
    rows = require_complete_steps(transitions.series, name_of(type(solver))).rows
    return NoiseData(transitions, rows, take_rows(transitions.filled, rows), take_rows(residuals.scaled, rows) * noisy)


def _weighted(study: Study, measurement: Measurement, noisy: Bools, belief: Belief | None) -> NoiseData:
    transitions = measurement.transitions
    values, known = measurement.residuals.values.copy(), measurement.residuals.propagated.copy()
    weights = transitions.usable.astype(float)
    for column, steps in measurement.filter.moving_averages.items():
        own = transitions.usable[:, column]
        values[own, column], added, weights[own, column] = steps.left_out()
        known[own, column] += added
    values = _unrelated_to_states(
        measurement, values, ratio(weights, known + measurement.filter.noise * transitions.durations)
    )
    known /= transitions.durations
    weights[_spoiled_by_outages(study, transitions, belief)] = 0
    if belief:
        known += _variance_from_causes(belief.model, measurement)
    rows = np.flatnonzero((weights[:, study.effects] if study.effects.any() else weights).any(axis=1))
    scaled = values / np.sqrt(transitions.durations) * (weights > 0) * noisy
    states, scaled, weights, known = (take_rows(table, rows) for table in (measurement.states, scaled, weights, known))
    return NoiseData(transitions, rows, states, scaled, weights, known)


def _unrelated_to_states(measurement: Measurement, values: Floats, precisions: Floats) -> Floats:
    """Less their regression on the smoothed states that share sensor errors with them, and of the same size.

    Those are the variable's own and its causes'. Residuals that are large where they are would show a noise edge.
    """
    transitions, model, errors = measurement.transitions, measurement.model, measurement.errors
    if not errors.any():
        return values
    values, states = values.copy(), measurement.states
    told = model.drift.numerical_edges(transitions.series.times, states)
    shared = (told | model.missing.edges() | np.eye(len(told), dtype=bool)) & (errors > 0)
    for column in np.flatnonzero(shared.any(axis=1) & precisions.any(axis=0)).tolist():
        own, weights, causes = values[:, column], precisions[:, column], states[:, shared[column]]
        causes = (causes - np.average(causes, axis=0, weights=weights)) / errors[shared[column]]
        # A state shares at most its error with the residual, and the ridge holds each coefficient to that.
        ridge = np.diag(np.average(causes**2, axis=0, weights=weights) ** 2 + 1) * weights.mean()
        left = own - causes @ np.linalg.solve((causes.T * weights) @ causes + ridge, (own * weights) @ causes)
        values[:, column] = left * np.sqrt(ratio(weights @ own**2, weights @ left**2))
    return values


def _spoiled_by_outages(study: Study, transitions: Transitions, belief: Belief | None) -> Bools:
    """The steps in which an outage hides a cause, or a column that may be one. At first any column may.

    An estimate errs the same way all through an outage. That hides the edge as hidden volatility would, or lets another
    column stand in, and no later round would learn of it. So suspicion is enough, if it outweighs the steps it costs.
    """
    gaps, usable = transitions.gaps, transitions.usable
    if not gaps or not gaps.unknown.any():
        return np.zeros_like(usable)
    unknown, suspects = gaps.unknown.astype(float), ~study.knowledge.impossible
    if belief:
        costs = ratio(usable.T @ unknown, usable.sum(axis=0, dtype=float)[:, None])
        suspects = belief.chances > np.minimum(costs, _LIKELY)
    spoiled = unknown @ suspects.T > 0
    return np.asarray(spoiled & ((usable & ~spoiled).sum(axis=0) >= _FEWEST_CLEAR_STEPS))


def _variance_from_causes(model: SDE, measurement: Measurement) -> Floats:
    """The variance of each amplitude that comes from not knowing the states exactly."""
    assert model.noise is not None
    amplitude, spreads = model.noise.amplitude, np.sqrt(measurement.filter.smoothed.variance)
    variances = np.zeros_like(spreads)
    for column in np.flatnonzero(spreads.any(axis=0) & amplitude.edges().any(axis=0)):
        rows = np.flatnonzero(spreads[:, column])
        above, below = measurement.states[rows], measurement.states[rows]
        above[:, column] += spreads[rows, column]
        below[:, column] -= spreads[rows, column]
        variances[rows] += np.nan_to_num((amplitude.at(above) - amplitude.at(below)) / 2, posinf=0, neginf=0) ** 2
    return variances * model.background.scales**2 if model.background else variances
