"""The dense filter, for a block of coupled columns: an extended Kalman filter around an estimate of their states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats, ratio
from scdkit.filtering.filter import Filter, Moments
from scdkit.model.observation import Observation
from scdkit.model.sde import SDE
from scdkit.series.transitions import Transitions

WIDEST = 40  # columns; the filter's time grows with the cube of their number
_DIFFUSE = 100.0  # times a column's variance: a prior that a reading overrules
_NUDGE = 1e-6  # of a state's size


class Block:
    """What no parameter changes. Arrays are (rows, its columns).

    Attributes:
        restarts: The cells that the past does not predict: a stretch's first, those in an outage, and those whose
            causes are in one.
        counted: The readings that end a step from an earlier one of their own, with no restart between.
    """

    def __init__(self, transitions: Transitions, columns: list[int], needs: Bools, observation: Observation) -> None:
        """`needs` (p, p) says whether the drift of i (row) reads j (column)."""
        self.transitions, self.columns, self.errors = transitions, columns, observation.errors[columns]
        self.error_variances = np.ascontiguousarray(observation.error_variances(transitions.filled)[:, columns])
        self.seen: Bools = np.ascontiguousarray(transitions.seen[:, columns])
        self.filled: Floats = np.ascontiguousarray(transitions.filled[:, columns])
        self._others = transitions.last_known()
        lost = transitions.gaps.kriged[:, columns] if transitions.gaps else np.zeros_like(self.seen)
        cut = lost | (lost @ needs[np.ix_(columns, columns)].T) | (transitions.intervals == 0)[:, None]
        self.restarts: Bools = lost | np.roll(cut, 1, axis=0)
        rows = np.arange(len(lost))[:, None]
        last_restart, last_seen = (np.maximum.accumulate(np.where(on, rows, -1)) for on in (self.restarts, self.seen))
        self.counted = self.seen & ~self.restarts & (last_restart <= np.roll(last_seen, 1, axis=0))

        self._means, variances = self.filled.mean(axis=0, where=self.seen), self.filled.var(axis=0, where=self.seen)
        variances = np.where(variances > 0, variances, self._means**2 + (self._means == 0))
        self.priors = np.where(self.seen, _DIFFUSE, 1.0) * variances
        self._reversions = self._mean_reversions(variances)
        low, high = self.filled.min(axis=0), self.filled.max(axis=0)
        margin = (high - low) / 2
        self._limits = np.where(low >= 0, np.maximum(low - margin, low / 10), low - margin), high + margin

    def _mean_reversions(self, variances: Floats) -> Floats:
        """The share of its distance from the mean that each column loses in a row: the drift that an input lacks."""
        both = self.seen[1:] & self.seen[:-1] & (self.transitions.intervals[:-1] > 0)[:, None]
        halves = ratio((np.diff(self.filled, axis=0) ** 2 * both).sum(axis=0), 2.0 * both.sum(axis=0))
        return ratio(halves - self.errors**2, variances - self.errors**2).clip(0, 1)

    def plausible(self, states: Floats) -> Floats:
        """Near the data's range, and of its sign: the drift need not be defined elsewhere."""
        return np.clip(states, *self._limits)

    def widened(self, states: Floats) -> Floats:
        """(rows, p), with the other columns beside these as they were last known."""
        wide = self._others.copy(order="F")
        wide[:, self.columns] = states
        return wide

    def changes(self, model: SDE | None, states: Floats) -> Floats:
        """How far a model moves these states by the next row. None stands for no drift."""
        if model is None:
            return np.zeros_like(states)
        changes = model.changes_along(self.transitions, self.widened(states))[:, self.columns]
        return np.where(np.roll(self.restarts, -1, axis=0), 0.0, changes)

    def transition_matrices(self, model: SDE | None, states: Floats) -> Floats:
        """(rows, effect, cause), how the next row moves with each."""
        base, width = self.changes(model, states), len(self.columns)
        matrices = np.tile(np.eye(width), (len(states), 1, 1))
        for cause in range(width):
            nudged, sizes = states.copy(), np.abs(states[:, cause])
            nudges = _NUDGE * (sizes + 1e-3 * (sizes.mean() or 1.0))
            nudged[:, cause] += nudges
            matrices[:, :, cause] += (self.changes(model, nudged) - base) / nudges[:, None]
        return matrices

    def linearised(self, model: SDE | None, reference: Floats, inputs: Bools) -> "Linearisation":
        """The `inputs`, which no model moves, revert to their means."""
        reversions = self._reversions * inputs
        matrices = np.roll(self.transition_matrices(model, reference) - np.diag(reversions), 1, axis=0)
        matrices[self.restarts] = 0
        following = reference + self.changes(model, reference) + reversions * (self._means - reference)
        expected = np.where(self.restarts, self.filled, np.roll(following, 1, axis=0))
        return Linearisation(self, reference, matrices, expected - reference)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The states' distances from `reference` follow `x[k] = matrices[k] @ x[k-1] + offsets[k] + noise`."""

    block: Block
    reference: Floats
    matrices: Floats
    offsets: Floats

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.matrices).all() and np.isfinite(self.offsets).all())

    def moved(self, extra: Floats) -> "Linearisation":
        """If the drift moved each row this much further by the time of the next."""
        return Linearisation(self.block, self.reference, self.matrices, self.offsets + np.roll(extra, 1, axis=0))


class BlockFilter(Filter):
    """`noise` (rows, w, w) is the covariance in a unit of time after each row, and `errors` (rows, w) the sensors'.

    A row's readings are taken one at a time, so each innovation is given those to its left too.

    Attributes:
        gains: (rows, reading, state), how far an innovation moves each state.
    """

    def __init__(self, system: Linearisation, noise: Floats, errors: Floats) -> None:
        from scdkit.filtering import kalman  # exact data need not wait for numba

        self._kalman, self.system, block = kalman, system, system.block
        diagonal, self._durations = np.arange(errors.shape[1]), np.roll(block.transitions.intervals, 1)[:, None]
        self._durations = self._durations * ~block.restarts
        steps = np.roll(noise, 1, axis=0) * self._durations[:, :, None] * ~block.restarts[:, None, :]
        steps[:, diagonal, diagonal] += block.restarts * block.priors
        self._covariances, self.gains, self._variances = kalman.covariances(system.matrices, steps, errors, block.seen)
        self._innovations, self._before, self._after = self._forward(system)
        self.innovations = np.where(block.counted, self._innovations, 0.0)
        self.variances = np.where(block.counted, self._variances, np.inf)

    def _forward(self, system: Linearisation) -> tuple[Floats, Floats, Floats]:
        readings = system.block.filled - system.reference
        return self._kalman.forward(system.matrices, self.gains, system.block.seen, system.offsets, readings)

    @cached_property
    def _backward(self) -> tuple[Floats, Floats]:
        transposed, seen = np.ascontiguousarray(self.system.matrices.transpose(0, 2, 1)), self.system.block.seen
        return self._kalman.backward(transposed, self.gains, seen, self._innovations, self._variances)

    @property
    def predicted(self) -> Moments:
        return Moments(self.system.reference + self._before, np.einsum("kii->ki", self._covariances))

    @property
    def filtered(self) -> Floats:
        return self.system.reference + self._after

    @property
    def smoothed(self) -> Moments:
        (scores, information), (means, variances), covariances = self._backward, self.predicted, self._covariances
        learned = np.vecdot(covariances @ information, covariances)
        return Moments(means + np.einsum("kij,kj->ki", covariances, scores), np.maximum(variances - learned, 0))

    def innovations_if_moved(self, extra: Floats) -> Floats:
        return np.where(self.system.block.counted, self._forward(self.system.moved(extra))[0], 0.0)

    def shock_scores(self) -> tuple[Floats, Floats]:
        """The log-likelihood's slope in the shocks after each row, in a unit of time, and its covariance."""
        (scores, information), roots = self._backward, np.sqrt(self._durations)
        information = information * roots[:, :, None] * roots[:, None, :]
        return np.roll(scores * roots, -1, axis=0), np.roll(information, -1, axis=0)

    def noise_scores(self) -> tuple[Floats, Floats]:
        scores, information = self.shock_scores()
        return scores**2, np.einsum("kii->ki", information)
