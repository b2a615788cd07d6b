"""Reading a record's residuals for what a forecast must carry: their memory, the states, and the terms' errors."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.filtering.residuals import Residuals
from scdkit.forecasting.memory import Memory
from scdkit.forecasting.persistence import Filtered, Persistence, Steps, fit_persistence
from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.forecasting.volatility import Volatility, fit_volatility
from scdkit.model.sde import SDE
from scdkit.model.shock_law import fitted_degrees
from scdkit.model.terms import Term
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions

_FEWEST_STEPS = 10  # for a memory to be sought, as for a model to be fitted
_LEAST_DEVIATION = 1e-6  # of a variable's residuals: where its noise vanishes, a step would weigh infinitely
_SAMPLED_ROWS = 32  # for a typical slope
_NUDGED_AT_ONCE = 32  # columns: a call of the drift for each would be slow, and one for all too large
_NUDGE = 1e-4  # of a column's spread
_LEAST_SLOPE = 1e-3  # keeps its logarithm finite
_FOLDS = 256  # columns of the terms' root, which then gives any variance within a tenth
_MOST_LEVERAGE = 0.9  # a step that alone decides a coefficient has no residual to enlarge
_STRAY = 4.0  # standard deviations
_COLLINEAR = 1e-13  # an eigenvalue of the features' correlation


@dataclass(frozen=True, eq=False)
class _Column:
    """One variable's steps, which start and end at these rows, filtered under its memory."""

    starts: Ints
    ends: Ints
    steps: Floats
    floor: float
    persistence: Persistence
    filtered: Filtered
    volatility: Volatility


class Hindsight:
    """Each column is taken alone, so the time is linear in their number.

    Attributes:
        filtered: (rows, p), the states given the readings up to each row. A missing cell is as it was smoothed.
        deviations: (rows, p), their standard deviations in the cells that were read.
    """

    def __init__(self, model: SDE, readings: TimeSeries, smoothed: TimeSeries, inputs: Ints) -> None:
        assert model.noise is not None
        self._model, self._degrees, self._transitions = model, model.noise.shocks.degrees, Transitions(readings)
        self._residuals, seen = Residuals(self._transitions, model), self._transitions.seen
        self._usual = float(np.median(self._transitions.intervals[self._transitions.intervals > 0]))
        noise = np.nan_to_num(model.deviations(readings.times, smoothed.values))
        self._noise = noise * model.background.scales if model.background else noise
        self._errors = model.observation.error_variances(self._residuals.states)
        self._usable = self._transitions.usable & self._has_history()
        if gaps := self._transitions.gaps:  # the error of a guess across an outage lasts, and is no fault of the model
            self._usable &= ~(gaps.kriged.any(axis=1, keepdims=True) & (self._residuals.propagated > 0))
        moved = (self._usable.sum(axis=0) >= _FEWEST_STEPS) & (self._residuals.values * self._usable).any(axis=0)
        self._columns = {j: self._column(j) for j in np.setdiff1d(np.flatnonzero(moved), inputs).tolist()}
        self.filtered, self.deviations = np.where(seen, readings.values, smoothed.values), np.sqrt(self._errors) * seen
        for j, own in self._columns.items():
            self.filtered[own.ends, j] -= own.filtered.errors
            self.deviations[own.ends, j] = np.sqrt(own.filtered.error_variances)

    def _has_history(self) -> Bools:
        """(rows, p), whether the rows that a variable's delays read are in the stretch."""
        lags = dict.fromkeys(self._model.variables, 1)
        for term in self._model.missing.terms:
            lags[term.effect] = max(lags[term.effect], term.lag)
        ages = np.arange(len(self._noise)) - self._transitions.first_rows
        return np.asarray(ages[:, None] + 1 >= list(lags.values()))

    def _column(self, j: int) -> _Column:
        transitions, residuals, error = self._transitions, self._residuals, float(self._residuals.errors[j])
        starts = np.flatnonzero(self._usable[:, j])
        ends, durations = transitions.ends[starts, j], transitions.durations[starts, j]
        values = residuals.values[starts, j]
        noise, spread = self._noise[starts, j], float(np.sqrt(np.mean(values**2)))
        # A variable may be fitted with no noise, and still be missed by a little in every step.
        floor, lengths = error or spread * (not noise.any()), durations / self._usual
        steps = Steps(
            own=noise**2 * durations,
            known=residuals.propagated[starts, j] + (_LEAST_DEVIATION * spread) ** 2,
            loading=np.hypot(noise * np.sqrt(self._usual), floor) * lengths,
            length=lengths,
            slope=residuals.transition(j)[self._usable[transitions.usable[:, j], j]] if error else np.ones(len(starts)),
            joined=(starts == np.append(-1, ends[:-1])).astype(float),
            before=self._errors[starts, j],
            after=self._errors[ends, j],
        )
        table = np.array(steps)
        persistence = fit_persistence(values, table)
        filtered = persistence.filter(values, table)
        return _Column(starts, ends, table, floor, persistence, filtered, fit_volatility(filtered.shocks))

    def memory(self) -> Memory:
        model, (rows, p) = self._model, self.filtered.shape
        persistences, volatilities = [Persistence()] * p, [Volatility()] * p
        pushes, push_variances, variances = np.zeros((rows, p)), np.zeros((rows, p)), np.ones((rows, p))
        floors, degrees = np.zeros(p), self._degrees.copy()
        for j, own in self._columns.items():
            persistences[j], volatilities[j], floors[j] = own.persistence, own.volatility, own.floor
            push_variances[:, j] = own.persistence.size
            pushes[own.ends, j], push_variances[own.ends, j] = own.filtered.pushes, own.filtered.push_variances
            by_step = own.volatility.variances(own.filtered.shocks)
            variances[:, j] = by_step[own.ends.searchsorted(np.arange(rows), "right")]
            if own.volatility.reaction:  # what passed for heavy tails was in part that
                shocks = (own.filtered.shocks / np.sqrt(by_step[:-1]))[:, None]
                degrees[j] = fitted_degrees(shocks, np.ones(shocks.shape, dtype=bool))[0]
        white, size, decay = np.transpose(persistences)
        level, reaction, lasting = np.transpose(volatilities)
        counts = self._transitions.usable.sum(axis=0, dtype=float)
        terms = Counter(term.effect for term in model.missing.terms)
        return Memory(
            usual_step=self._usual,
            white=white,
            size=size,
            decay=decay,
            degrees=degrees,
            level=level,
            reaction=reaction,
            lasting=lasting,
            floors=floors,
            passed=self._passed,
            counts=counts,
            freedom=counts - [terms[name] for name in model.variables],
            pushes=pushes,
            push_variances=push_variances,
            variances=variances,
        )

    @cached_property
    def _passed(self) -> Floats:
        """(p,), how much of a steady rate a variable's own decay leaves by the end of a typical step."""
        model, transitions, (_, p) = self._model, self._transitions, self.filtered.shape
        if model.stepwise:
            return np.ones(p)
        rows, slopes = np.flatnonzero(transitions.intervals), np.ones(p)
        rows, nudges = rows[:: -(-len(rows) // _SAMPLED_ROWS)], _NUDGE * self.filtered.std(axis=0)

        def changes(rows: Ints, nudged: Floats | float) -> Floats:
            def earlier(delay: int) -> Floats:
                return np.asarray(self.filtered[transitions.earlier(delay)[rows]])

            return model.change(
                transitions.series.times[rows], earlier(0) + nudged, transitions.intervals[rows], earlier
            )

        base = changes(rows, 0.0)
        for columns in np.array_split(np.arange(p), -(-p // _NUDGED_AT_ONCE)):
            nudged = np.repeat(np.diag(nudges)[columns], len(rows), axis=0)
            moved = changes(np.tile(rows, len(columns)), nudged).reshape(len(columns), len(rows), p) - base
            slopes[columns] += ratio(
                np.nan_to_num(moved[range(len(columns)), :, columns]).mean(axis=1), nudges[columns]
            )
        return np.asarray(exprel(np.log(np.maximum(slopes, _LEAST_SLOPE))))

    def completed(self, given: Uncertainty) -> Uncertainty:
        """With every term that the fit did not cover, and the filtered states."""
        covered, lacking = set(given.terms), dict[int, list[Term]]()
        position = {name: j for j, name in enumerate(self._model.variables)}
        for term in self._model.missing.terms:
            if term.label not in covered and position[term.effect] in self._columns:
                lacking.setdefault(position[term.effect], []).append(term)
        root = np.vstack([np.zeros((0, _FOLDS)), *(self._root(j, terms) for j, terms in lacking.items())])
        labels = [term.label for terms in lacking.values() for term in terms]
        return replace(given.with_terms(labels, root), filtered=self.filtered)

    def _root(self, j: int, terms: list[Term]) -> Floats:
        """Of the sandwich covariance of one variable's coefficients, which trusts neither the noise's size nor its law.

        An estimate's error is a sum of uncorrelated terms, one for each step. All variables fold their steps into the
        same columns, so shocks that are correlated give errors that are too.
        """
        own, transitions, missing = self._columns[j], self._transitions, self._model.missing
        # The solver gives a stray step little weight, so here too its pull is bounded, as in Huber's estimator.
        deviations = np.sqrt(own.filtered.variances * np.maximum(np.abs(own.filtered.shocks) / _STRAY, 1))
        passed, design, shocks = self._passed[j], [], own.filtered.innovations / deviations
        for term in terms:
            rates = np.nan_to_num(missing.feature_at(term, self.filtered)[transitions.earlier(term.lag - 1)])
            moves = np.add.reduceat((rates * transitions.intervals), np.ravel([own.starts, own.ends], "F"))[::2]
            design.append(own.persistence.filter(moves * passed, own.steps).innovations / deviations)
        norms = np.linalg.norm(design, axis=1, keepdims=True)
        directions = ratio(design, norms)
        weights = np.linalg.pinv(directions @ directions.T, rcond=_COLLINEAR, hermitian=True) @ directions
        left_out = shocks / (1 - np.minimum((weights * directions).sum(axis=0), _MOST_LEVERAGE))
        return np.array([np.bincount(own.starts % _FOLDS, each, _FOLDS) for each in ratio(weights * left_out, norms)])
