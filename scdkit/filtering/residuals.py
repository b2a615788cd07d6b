"""What a drift leaves unexplained in each variable's own steps, and how errors in the states reach that."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio, take_rows
from scdkit.model.local import local_mean
from scdkit.model.observation import Observation
from scdkit.model.sde import SDE
from scdkit.series.gaps import Gaps
from scdkit.series.transitions import Transitions

_MOST_BRIDGE_ROUNDS = 12  # each shrinks a bridge's error by about the drift's rate times the length of the gap
_SETTLED = 0.02  # of the residuals' size
_ARITHMETIC = 4  # units in the last place
_LEAST_NUDGE = 1e-6  # of a column's spread
_LEAST_TRANSITION = 1e-3  # keeps its logarithm finite


class Residuals:
    """Arrays of shape (rows, p), filed as in `Transitions`.

    Attributes:
        states: The readings, with estimates in the missing cells.
        changes: How far the drift moves each row by the time of the next.
        values: Each step's move less the drift's, not yet divided by the root of its duration.
    """

    def __init__(self, transitions: Transitions, model: SDE) -> None:
        self.transitions, self.model, self.states = transitions, model, transitions.filled
        changes = model.changes_along(transitions, self.states)
        self.changes = model.drift.require_finite(changes, transitions.series.times)
        self.values = transitions.moves - transitions.totals(self.changes)
        if transitions.gaps and self.changes.any():
            self._follow_drift_across(transitions.gaps)
        self.values[np.abs(self.values) <= _ARITHMETIC * np.spacing(np.abs(self.states + transitions.moves))] = 0
        self._transition: dict[int, Floats] = {}

    def observed_by(self, observation: Observation) -> "Residuals":
        """The same, under a model with other sensor errors."""
        changed = copy.copy(self)
        changed.model = replace(self.model, observation=observation)
        if ((observation.errors > 0) != (self.errors > 0)).any():  # a change of size alone moves it little
            vars(changed).pop("propagated", None)
        return changed

    @property
    def errors(self) -> Floats:
        return self.model.observation.errors

    def _follow_drift_across(self, gaps: Gaps) -> None:
        transitions = self.transitions
        for _ in range(_MOST_BRIDGE_ROUNDS):
            states = gaps.filled(transitions.series.values, self.changes)
            changes = self.model.changes_along(transitions, states)
            values = transitions.moves - transitions.totals(changes)
            size, size_before = np.abs(values).sum(axis=0), np.abs(self.values).sum(axis=0)
            if not (size <= 2 * size_before + _SETTLED * np.abs(transitions.moves).sum(axis=0)).all():
                return  # the bridges diverge, or have left the drift's domain
            settled = (np.abs(values - self.values).sum(axis=0) <= _SETTLED * size).all()
            self.states, self.changes, self.values = states, changes, values
            if settled:
                return

    @property
    def scaled(self) -> Floats:
        """Over the root of each duration, so that their size is the noise amplitude."""
        scaled: Floats = self.values / np.sqrt(self.transitions.durations)
        return scaled

    def of(self, column: int) -> Floats:
        """One variable's scaled residuals, in order."""
        own = self.transitions.usable[:, column]
        return np.asarray(self.values[own, column] / np.sqrt(self.transitions.durations[own, column]))

    def joined(self, column: int) -> Bools:
        """For each of its steps, whether it starts where the one before it ends."""
        rows = np.flatnonzero(self.transitions.usable[:, column])
        return np.asarray(rows == np.append(-1, self.transitions.ends[rows[:-1], column])[: len(rows)])

    def local_variances(self) -> Floats:
        """The mean square of `scaled` over neighbouring steps."""
        return ratio(local_mean(self.scaled**2), local_mean(self.transitions.usable.astype(float)))

    def transition(self, column: int) -> Floats:
        """For each of a variable's steps, the slope of its end in its own start."""
        if column not in self._transition:
            self._transition[column] = self.transition_from(column, np.flatnonzero(self.transitions.usable[:, column]))
        return self._transition[column]

    def transition_from(self, column: int, starts: Ints) -> Floats:
        """The same, for the steps that start in these rows alone."""
        intervals, open_steps = self.transitions.intervals, np.zeros(len(self.states), dtype=np.intp)
        open_steps[starts] += 1
        open_steps[self.transitions.ends[starts, column]] -= 1
        rows, typical = np.flatnonzero(open_steps.cumsum()), np.abs(self.of(column)).mean() * np.sqrt(intervals.mean())
        return self._compounded(column, starts, rows, self._slopes(column, rows, typical)[:, column])

    @cached_property
    def propagated(self) -> Floats:
        """The variance that each residual has because the other columns' states are inexact."""
        variances, gaps = self.model.observation.error_variances(self.states), self.transitions.gaps
        if gaps:
            variances = gaps.variances(self.local_variances(), variances)
        propagated, starts = np.zeros_like(self.changes), np.flatnonzero(self.transitions.intervals)
        for column in np.flatnonzero(variances[starts].any(axis=0) & self.changes.any()).tolist():
            rows = starts[variances[starts, column] > 0]
            slopes = self._slopes(column, rows, np.sqrt(variances[:, column].mean()))
            if len(rows) == len(starts):
                own = np.flatnonzero(self.transitions.usable[:, column])
                self._transition[column] = self._compounded(column, own, rows, slopes[:, column])
            slopes[:, column] = 0
            propagated[rows] += slopes**2 * variances[rows, column, None]
        return self.transitions.totals(propagated)

    def _slopes(self, column: int, rows: Ints, nudge: float) -> Floats:
        """Of every variable's change from these rows in this one's state, by a secant."""
        if not self.changes.any():
            return np.zeros((len(rows), self.changes.shape[1]))
        nudged = self.states.copy(order="F")
        nudged[:, column] += (nudge := max(nudge, _LEAST_NUDGE * self.states[:, column].std()))
        with np.errstate(all="ignore"):
            slopes = (self.model.changes_from(self.transitions, nudged, rows) - take_rows(self.changes, rows)) / nudge
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _compounded(self, column: int, starts: Ints, rows: Ints, slopes: Floats) -> Floats:
        """Across the steps from `starts`, given the slopes of the changes from the rows that they pass through."""
        logs = np.zeros(len(self.states) + 1)
        logs[rows + 1] = np.log(np.maximum(1 + slopes, _LEAST_TRANSITION))
        totals = logs.cumsum()
        return np.asarray(np.exp(totals[self.transitions.ends[starts, column]] - totals[starts]))
