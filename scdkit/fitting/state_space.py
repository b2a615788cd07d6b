"""The drift's variables as hidden states behind the observations, with the flow made linear around an estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.fitting import kalman
from scdkit.fitting.flow import Flow
from scdkit.fitting.innovations import Innovations
from scdkit.fitting.observations import Observations
from scdkit.model.placement import PlacedDrift

_VAGUE = 100.0  # times a column's variance: a prior that an observation overrules


class StateSpace:
    """What stays the same throughout a fit. Arrays are (rows, the drift's variables), about the step into each row.

    Attributes:
        fresh: The cells that the past does not predict: a trajectory's first, those in an outage, and those whose
            causes are in one.
        counted: The observations that end a step from an earlier observation of their own, with nothing fresh between.
    """

    def __init__(self, observations: Observations, drift: PlacedDrift, inputs: Bools, errors: Floats) -> None:
        self.observations, self.steps, self.columns = observations, observations.steps, drift.columns
        self.arrivals = self.steps.rows + 1
        self.seen: Bools = np.ascontiguousarray(observations.seen[:, self.columns])
        self.filled: Floats = np.ascontiguousarray(observations.filled[:, self.columns])
        lost = np.ascontiguousarray(observations.lost[:, self.columns])
        needs = drift.numerical_edges(self.steps.times, self.steps.start)[np.ix_(self.columns, self.columns)]
        self.fresh = np.ones_like(lost)
        self.fresh[self.arrivals] = lost[self.arrivals] | lost[self.steps.rows] | (lost[self.steps.rows] @ needs.T)
        rows = np.arange(len(lost))[:, None]
        last_fresh, last_seen = (np.maximum.accumulate(np.where(marks, rows, -1)) for marks in (self.fresh, self.seen))
        self.counted = self.seen & ~self.fresh & (last_fresh <= np.roll(last_seen, 1, axis=0))

        self.means, variances = self.filled.mean(axis=0, where=self.seen), self.filled.var(axis=0, where=self.seen)
        variances = np.where(variances > 0, variances, self.means**2 + (self.means == 0))
        self.priors = np.where(self.seen, _VAGUE, 1.0) * variances
        self.reversions = np.where(inputs, self._reversions(variances, errors), 0.0)
        low, high = self.filled.min(axis=0), self.filled.max(axis=0)
        margin = (high - low) / 2
        self._limits = np.where(low >= 0, np.maximum(low - margin, low / 10), low - margin), high + margin

    def _reversions(self, variances: Floats, errors: Floats) -> Floats:
        """The share of its distance from the mean that each column loses in a row: the drift that an input lacks."""
        both = self.seen[self.arrivals] & self.seen[self.steps.rows]
        squares = ((self.filled[self.arrivals] - self.filled[self.steps.rows]) ** 2 * both).sum(axis=0)
        halves = squares / np.maximum(both.sum(axis=0), 1) / 2
        shares: Floats = np.nan_to_num((halves - errors**2) / (variances - errors**2))
        return shares.clip(0, 1)

    def plausible(self, states: Floats) -> Floats:
        """Near the data's range, and of its sign: the drift need not be defined elsewhere."""
        return np.clip(states, *self._limits)

    def widened(self, states: Floats) -> Floats:
        """(steps, p), the state at each step's start with the other columns beside it."""
        wide = self.steps.start.copy()
        wide[:, self.columns] = states[self.steps.rows]
        return wide

    def changes(self, flow: Flow | None, states: Floats) -> Floats:
        """How far the step into each row moves these states. No flow stands for no drift."""
        changes = np.zeros_like(states)
        changes[self.arrivals] = self.reversions * (self.means - states[self.steps.rows])
        if flow:
            changes[self.arrivals] += flow.changes(self.steps, self.widened(states))
        return np.where(self.fresh, 0.0, changes)

    def linearised(self, flow: Flow | None, reference: Floats) -> "Linearisation":
        carries = np.zeros((*reference.shape, len(self.columns)))
        own = flow.carries(self.steps, self.widened(reference)) if flow else np.eye(len(self.columns))
        carries[self.arrivals] = own - np.diag(self.reversions)
        carries[self.fresh] = 0
        expected = np.where(self.fresh, self.filled, np.roll(reference, 1, axis=0) + self.changes(flow, reference))
        return Linearisation(reference, carries, expected - reference)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The states' distances from `reference` follow `x[k] = carries[k] @ x[k-1] + pushes[k] + noise`."""

    reference: Floats
    carries: Floats
    pushes: Floats

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.carries).all() and np.isfinite(self.pushes).all())


class Filtered:
    """One pass of the filter, given the covariance of each step's noise and the variance of each cell's error."""

    def __init__(self, space: StateSpace, model: Linearisation, noise: Floats, errors: Floats) -> None:
        self.space, self.model = space, model
        diagonal, own = np.arange(len(space.columns)), ~space.fresh
        noise = noise * own[:, :, None] * own[:, None, :]
        noise[:, diagonal, diagonal] += space.fresh * space.priors
        self._covariances, self.gains, self.variances = kalman.covariances(model.carries, noise, errors, space.seen)
        self._observed = space.filled - model.reference
        self.errors, before, after = self._forward(model.pushes)
        self.predicted, self.states = model.reference + before, model.reference + after

    def _forward(self, pushes: Floats) -> tuple[Floats, Floats, Floats]:
        return kalman.forward(self.model.carries, self.gains, self.space.seen, pushes, self._observed)

    def standardised(self, errors: Floats) -> Floats:
        """(steps, variables), in standard deviations of this pass; 0 where none is counted."""
        return np.where(self.space.counted, errors / np.sqrt(self.variances), 0.0)[self.space.arrivals]

    def errors_if_pushed(self, extra: Floats) -> Floats:
        """The innovations if each step moved this much further, with the same gains."""
        return self._forward(self.model.pushes + extra)[0]

    @cached_property
    def innovations(self) -> Innovations:
        counted, rows = self.space.counted, self.space.arrivals
        errors, variances = np.where(counted, self.errors, 0.0), np.where(counted, self.variances, np.inf)
        return Innovations(errors[rows], variances[rows], self.space.steps.durations)

    @property
    def log_likelihood(self) -> float:
        return float(self.innovations.log_likelihoods().sum())

    @cached_property
    def slopes(self) -> tuple[Floats, Floats, Floats, Floats]:
        transposed = np.ascontiguousarray(self.model.carries.transpose(0, 2, 1))
        return kalman.backward(transposed, self.gains, self.space.seen, self.errors, self.variances)

    def smoothed(self) -> Floats:
        states: Floats = self.predicted + np.einsum("kij,kj->ki", self._covariances, self.slopes[0])
        return states
