"""What a drift leaves unexplained in each variable's own steps, and how errors in the states reach that."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.measurement.chain import Chain
from scdkit.measurement.gaps import Gaps
from scdkit.measurement.rounding import rounding_units
from scdkit.model.local import local_mean
from scdkit.model.sde import SDE
from scdkit.series.own_steps import OwnSteps
from scdkit.series.time_series import TimeSeries, rows_with_a_next

_MOST_BRIDGE_ROUNDS = 12  # each shrinks a bridge's error by about the drift's rate times the length of the gap
_SETTLED = 0.02  # of the residuals' size
_ARITHMETIC = 4  # units in the last place
_LEAST_NUDGE = 1e-6  # of a column's spread


class Record:
    """A series with its steps and gaps, which no model changes."""

    def __init__(self, series: TimeSeries) -> None:
        self.series, self.steps = series, OwnSteps(series)
        self.gaps = None if self.steps.complete else Gaps(series, self.steps)
        self.interpolated: Floats = np.asfortranarray(self.gaps.filled(series.values) if self.gaps else series.values)
        self.moves = self.steps.differences(self.interpolated)
        self.rounding = rounding_units(series.values)


class Residuals:
    """Arrays of shape (rows, p), filed as `OwnSteps` are.

    Attributes:
        states: The observations, with estimates in the missing cells.
        changes: How far the drift moves each row by the time of the next.
        values: Each step's move less the drift's, not yet divided by the root of its duration.
    """

    def __init__(self, record: Record, model: SDE) -> None:
        self.record, self.model, self.steps = record, model, record.steps
        self.states, self.changes = record.interpolated, self._changes_at(record.interpolated)
        self.values = record.moves - self.steps.totals(self.changes)
        if record.gaps and self.changes.any():
            self._follow_drift_across(record.gaps)
        self.values[np.abs(self.values) <= _ARITHMETIC * np.spacing(np.abs(self.states + record.moves))] = 0

    def with_errors(self, errors: Floats) -> "Residuals":
        """The same, under a model with these sensor errors."""
        changed = copy.copy(self)
        changed.model = replace(self.model, sensor_errors=errors)
        if ((errors > 0) != (self.model.sensor_errors > 0)).any():  # a change of size alone moves them little
            vars(changed).pop("_sensitivities", None)
        return changed

    def _follow_drift_across(self, gaps: Gaps) -> None:
        series = self.record.series
        for _ in range(_MOST_BRIDGE_ROUNDS):
            states = gaps.filled(series.values, self.changes)
            changes = self.model.changes_along(series, states)
            values = self.record.moves - self.steps.totals(changes)
            size, size_before = np.abs(values).sum(axis=0), np.abs(self.values).sum(axis=0)
            if not (size <= 2 * size_before + _SETTLED * np.abs(self.record.moves).sum(axis=0)).all():
                return  # the bridges diverge, or have left the drift's domain
            settled = (np.abs(values - self.values).sum(axis=0) <= _SETTLED * size).all()
            self.states, self.changes, self.values = states, changes, values
            if settled:
                return

    def _changes_at(self, states: Floats) -> Floats:
        series = self.record.series
        return self.model.drift.require_finite(self.model.changes_along(series, states), series.times)

    @cached_property
    def scaled(self) -> Floats:
        """Over the root of each duration, so that their size is the noise amplitude."""
        scaled: Floats = self.values / np.sqrt(self.steps.durations)
        return scaled

    def of(self, column: int) -> Floats:
        """One variable's scaled residuals, in order."""
        own: Floats = self.scaled[self.steps.usable[:, column], column]
        return own

    def joined(self, column: int) -> Bools:
        """For each of its steps, whether it starts where the one before it ends."""
        rows = np.flatnonzero(self.steps.usable[:, column])
        return np.asarray(rows == np.append(-1, self.steps.ends[rows[:-1], column])[: len(rows)])

    @cached_property
    def local_variances(self) -> Floats:
        """The mean square of `scaled` over neighbouring steps."""
        squares = local_mean(self.scaled**2)
        return (
            squares if self.steps.complete else squares / np.maximum(local_mean(self.steps.usable.astype(float)), 1e-3)
        )

    @cached_property
    def _sensitivities(self) -> tuple[Floats, Floats]:
        """The drift was evaluated at inexact states. By secants: the factor by which a step carries its own variable's
        error along, and the variance that the errors of the other columns add to it.
        """
        record, errors = self.record, self.model.sensor_errors
        variances = np.broadcast_to(errors**2, self.states.shape)
        if record.gaps:
            variances = record.gaps.variances(self.local_variances, variances)
        log_carries, spills = np.zeros((2, *self.states.shape))
        starts = rows_with_a_next(record.series)
        for column in np.flatnonzero(variances[starts].any(axis=0) & self.changes.any()):
            nudge = max(np.sqrt(variances[:, column].mean()), _LEAST_NUDGE * self.states[:, column].std())
            nudged, rows = self.states.copy(order="F"), starts[variances[starts, column] > 0]
            nudged[:, column] += nudge
            with np.errstate(all="ignore"):
                slopes = (self.model.changes_from(record.series, nudged, rows) - self.changes[rows]) / nudge
            slopes[~np.isfinite(slopes)] = 0
            log_carries[rows, column], slopes[:, column] = np.log(np.maximum(1 + slopes[:, column], 1e-3)), 0
            spills[rows] += slopes**2 * variances[rows, column, None]
        return np.exp(self.steps.totals(log_carries)), self.steps.totals(spills)

    @property
    def spills(self) -> Floats:
        return self._sensitivities[1]

    def chain(self, column: int, noise: Floats, error: float) -> Chain:
        """`noise` is the variance in a unit of time, for each of the variable's steps."""
        own, (carries, spills) = self.steps.usable[:, column], self._sensitivities
        variances = noise * self.steps.durations[own, column] + spills[own, column]
        return Chain(self.values[own, column], variances, carries[own, column], self.joined(column), error**2)
