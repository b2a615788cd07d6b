"""Rao's score test of a candidate, with every fitted unknown allowed for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scdkit.arrays import Floats, Ints
from scdkit.estimation.state_space.candidates import Candidate
from scdkit.estimation.state_space.estimate import VAGUE, Estimate, Linearised
from scdkit.estimation.state_space.scoring import proposal
from scdkit.estimation.state_space.unknowns import Key
from scdkit.model.shock_law import GAUSSIAN

_STOOD_IN_FOR = 1e-6  # of a direction's information; with less left, the fitted unknowns already do its work
_START_COST = 2.0  # nats: a test at 5%, since a wrong start biases every parameter
_WINDOWS = (1 / 2, 3 / 4)  # powers of the number of cells; the longer sees a slow column follow slow volatility
_UNTESTED = ("memory", "frequency")  # they mean nothing under the null hypothesis
_ONE_SIDED = ("error", "ramp", "disturbance")


@dataclass(frozen=True, eq=False)
class Score:
    """What the data says of a candidate.

    Attributes:
        gain: The nats that adding it promises, or gave.
        cost: Its prior's, and Schwarz's for its unknowns.
        inflation: How much more its score varies than the model says, if more.
    """

    candidate: Candidate
    gain: float
    cost: float
    inflation: float = 1.0

    @property
    def evidence(self) -> float:
        """The log odds that it belongs in the model."""
        return self.gain / self.inflation - self.cost


class ScoreTest:
    def __init__(self, fit: Linearised) -> None:
        self._fit, self._estimate = fit.inside(), fit.estimate

    @cached_property
    def _residuals(self) -> Floats:
        """As they would be at the exact maximum."""
        fit = self._fit
        return (self._estimate.residuals - fit.information.fitted(*fit.reduced.solved(*fit.gradient))).ravel()

    def __call__(self, candidate: Candidate) -> Score:
        if candidate.lead.kind == "start":
            return self._of_starts(candidate)
        new = [key for key in candidate.keys if key not in self._estimate.point]
        cost = candidate.cost + len(new) * np.log(self._estimate.problem.weights.sum()) / 2
        return Score(candidate, -float(self._direction(candidate)[1] @ self._residuals) / 2, float(cost))

    def _of_starts(self, candidate: Candidate) -> Score:
        """They count as far as the readings determine them. Heavy tails would pass a wrong one off as an outlier."""
        gaussian = replace(self._estimate, degrees=np.full_like(self._estimate.degrees, GAUSSIAN))
        fit, widened = (
            replace(self._fit, estimate=gaussian),
            replace(gaussian, point={**gaussian.point, **candidate.keys}),
        )
        added = Linearised.of(widened, list(candidate.keys))
        both = Linearised(widened, fit.keys + added.keys, np.concatenate([fit.slopes, added.slopes], axis=-1))
        determined = both.information.leverages(both.reduced).sum() - fit.information.leverages(fit.reduced).sum()
        gain = proposal(both, VAGUE)[1] - proposal(fit, VAGUE)[1]
        return Score(candidate, gain, _START_COST * max(determined, 1.0))

    def inflation(self, candidate: Candidate, fitted: Estimate) -> float:
        """Judged after the candidate is fitted, since its own effect would pass for autocorrelation."""
        if candidate.lead.kind == "start":
            return 1.0
        direction = self._direction(candidate)[0]
        terms = (direction.reshape(-1, 2) * fitted.residuals[..., 0]).sum(axis=1)
        bounds, centred = fitted.problem.record.cell_bounds, (terms - terms.mean())[:, None]
        observed = max(long_run_variances(centred, bounds, len(terms) ** power)[0] for power in _WINDOWS)
        return max(float(observed / (direction @ direction or 1.0)), 1.0)

    def _direction(self, candidate: Candidate) -> tuple[Floats, Floats]:
        """How its scoring step would move the residuals: beyond what the fitted unknowns can do, and in all."""
        fit, estimate = self._fit, self._estimate
        keys = [key for key in candidate.keys if key not in estimate.point and key.kind not in _UNTESTED]
        if candidate.probes:
            level = Key("noise", candidate.state)
            keys = [*candidate.probes, *([] if estimate.filter.noise_variances[:, level.place].any() else [level])]
        widened = replace(estimate, point={**dict.fromkeys(keys, 0.0), **estimate.point, **_untested(candidate)})
        columns = np.stack([self._column(widened, key) for key in keys], axis=-1) * estimate.roots[..., None]
        norms = np.sqrt(np.einsum("cik,cik->k", columns, columns))
        columns /= np.where(norms > 0, norms, 1.0)
        novel = columns - fit.information.fitted(*fit.reduced.solved(*fit.information.moments(columns)))
        columns, novel = columns.reshape(-1, len(keys)), novel.reshape(-1, len(keys))
        sizes, axes = np.linalg.eigh(columns.T @ novel)
        kept = sizes > _STOOD_IN_FOR
        step = -axes[:, kept] @ (axes[:, kept].T @ (columns.T @ self._residuals) / sizes[kept])
        if keys[0].kind in _ONE_SIDED:
            step = np.maximum(step, 0)
        return novel @ step, columns @ step

    def _column(self, widened: Estimate, key: Key) -> Floats:
        if key.kind not in ("push", "cycle"):
            return widened.slope(key)
        found = self._estimate.filter
        pushes = key.detail.by_row if key.kind == "push" else widened.problem.wave(widened.point, key)
        moved = found.response(key.place, pushes) / np.sqrt(found.variances)
        return np.column_stack([moved, np.zeros_like(moved)])


def _untested(candidate: Candidate) -> dict[Key, float]:
    return {key: value for key, value in candidate.keys.items() if key.kind in _UNTESTED}


def long_run_variances(terms: Floats, bounds: Ints, window: float) -> Floats:
    """Of the sums of these (cells, n) terms, by Bartlett's window of so many cells, within each run."""
    length, variances = round(window), np.zeros(terms.shape[1])
    for own in np.split(terms, bounds[1:-1]):
        totals = np.cumsum(np.pad(own, [(length, length - 1), (0, 0)]), axis=0)
        variances += ((totals[length:] - totals[:-length]) ** 2).sum(axis=0) / length
    return variances
