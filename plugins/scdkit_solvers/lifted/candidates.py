"""One variable's plausible supports: lift, round, select, and widen the pool of features if there are many."""

import threading
from dataclasses import dataclass
from itertools import product
from operator import itemgetter

import numpy as np

from scdkit import OptionError
from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.lifted.laplace import additions, fit
from scdkit_solvers.lifted.likelihood import Sample, workspace_for
from scdkit_solvers.lifted.objective import slab_correction, support_prior
from scdkit_solvers.lifted.packing import FLOORS, coefficients_of, expanded, log_moving_floor_of, restricted, support_of
from scdkit_solvers.lifted.robustness import degrees_of_freedom, persistence
from scdkit_solvers.lifted.rounding import ENTRY_COEFFICIENT, restarts_near, rounded_starts, with_high_floors
from scdkit_solvers.lifted.scaling import ScaledResiduals, standardised_squares
from scdkit_solvers.lifted.screening import Screen
from scdkit_solvers.lifted.selection import MOST_FEATURES, WINDOW, Search

_MOST_REQUIRED = 30  # leaves half of a mask's bits to the other features

# The rest were chosen on simulations.
NARROW = 32  # up to this many features are searched together, without screening
_SCREENED_POOL = 24  # features, unless the best fit needs more
_LIFTED_PATHS = 2
_KEPT_WINDOW = WINDOW + 2  # wider than the search's, since the learned prior reorders the supports
_ADAPTATIONS, _LEADERS = 3, 3  # how often the likelihood is adapted, and how many best fits then start again
_NOTABLE_TAILS, _NOTABLE_WEIGHT = 0.025, 0.85  # change in 1 / degrees, and ratio of weights, worth climbing again
_ATTEMPTS, _WIDENINGS, _NEWCOMERS = 3, 6, 12
_TERM_COST = 3.0  # roughly, in log prior probability, when there are many features
_HIGH_MOVING_FLOOR = -3.0  # in log c; a fit that needs 5% of the recent variance as its floor has missed the basin


@dataclass(frozen=True, eq=False)
class Candidates:
    """The plausible supports of one variable, best first."""

    pool: Ints  # the basis columns that were searched; the last is the intercept
    parameters: Floats  # for each support, packed over the pool
    evidence: Floats  # (supports,), in logarithms
    addition_evidence: Floats  # for every basis column, predicted for adding it to the best support
    degrees: float
    weight: float


@dataclass(frozen=True, eq=False)
class CandidateFinder:
    basis: Basis
    residuals: ScaledResiduals
    allowed: Bools  # for each basis column
    required: Bools  # for each variable
    seed: int
    stop: threading.Event

    def find(self, screen: Screen | None) -> Candidates:
        """`screen` is given where there are too many features to search together."""
        pool, starts = (np.flatnonzero(self.allowed), []) if screen is None else self._narrow_down(screen)
        sample = self.residuals.sample(self.basis.values[pool])
        starts += rounded_starts(sample, np.random.default_rng(self.seed), _LIFTED_PATHS - len(starts))
        search = self._climb(pool, sample, starts)
        if screen is not None:
            search.climb(restarts_near(search.best()))
        search = self._adapt(search, starts)
        search.explore()
        sample, (scores, parameters) = search.sample, search.plausible(_KEPT_WINDOW)
        evidence = scores - search.prior.by_size[np.count_nonzero(coefficients_of(parameters), axis=1)]
        gains, _ = self._predicted_gains(sample, parameters[0])
        return Candidates(pool, parameters, evidence, gains, sample.degrees, sample.weight)

    def _climb(self, pool: Ints, sample: Sample, starts: list[Floats]) -> Search:
        groups = self.basis.depends[pool][:, self.required].T
        groups = groups[groups.any(axis=1)]
        for start, group in product(starts, groups):
            if not coefficients_of(start)[group].any():
                start[group.argmax()] = ENTRY_COEFFICIENT
        prior = support_prior(sample.features, int(np.count_nonzero(self.allowed)), groups)
        return Search(sample, prior, self.stop).climb(starts)

    def _adapt(self, search: Search, starts: list[Floats]) -> Search:
        """Climb again for as long as the best fit's residuals call for heavier tails or less weight."""
        for _ in range(_ADAPTATIONS):
            sample, leaders = search.sample, search.plausible(np.inf)[1][:_LEADERS]
            squares = standardised_squares(sample, leaders[0])
            degrees = degrees_of_freedom(squares, self.residuals.weights)
            weight = min(sample.weight, 1 / persistence(squares, self.residuals.weights, degrees))
            if abs(1 / degrees - 1 / sample.degrees) < _NOTABLE_TAILS and weight > _NOTABLE_WEIGHT * sample.weight:
                break
            adapted = sample._replace(degrees=degrees, weight=weight)
            search = Search(adapted, search.prior, self.stop).climb([*leaders, *starts])
        return search

    def _narrow_down(self, screen: Screen) -> tuple[Ints, list[Floats]]:
        """A pool that holds the best fit and its rivals, and that fit as a start."""
        attempts = []
        for attempt in range(_ATTEMPTS):
            attempts.append(self._widen(screen.pool(self.residuals, self.allowed, attempt), attempt))
            _, pool, best = max(attempts, key=itemgetter(0))
            if log_moving_floor_of(best) < _HIGH_MOVING_FLOOR:
                break
        return pool, [best]

    def _widen(self, screened: Ints, attempt: int) -> tuple[float, Ints, Floats]:
        """Search a pool, then bring in the features that its best fit wants, until that stops changing."""
        needed, rng = self._required_columns(), np.random.default_rng([self.seed, attempt])
        pool, best = np.union1d(screened, needed), np.zeros(len(self.allowed) + FLOORS)
        for _ in range(_WIDENINGS):
            sample, start = self.residuals.sample(self.basis.values[pool]), restricted(best, pool)
            starts = [start, with_high_floors(coefficients_of(start))] if best.any() else []
            if not best.any() or log_moving_floor_of(best) >= _HIGH_MOVING_FLOOR:
                starts += rounded_starts(sample, rng, 1)
            scores, leaders = self._climb(pool, sample, starts).plausible(WINDOW)
            previous, best = support_of(best), expanded(leaders[0], pool, len(self.allowed))
            _, gains = self._predicted_gains(sample, leaders[0])
            gains = np.where(self.allowed & (coefficients_of(best) == 0), gains, -np.inf)
            newcomers = np.argsort(-gains)[: min(_NEWCOMERS, np.isfinite(gains).sum())]
            wanted = [needed, support_of(best), newcomers, pool[coefficients_of(leaders).any(axis=0)], screened]
            size = max(_SCREENED_POOL, len(needed) + int(np.count_nonzero(best)) + _NEWCOMERS)
            pool = np.sort(list(dict.fromkeys(np.concatenate(wanted)))[: min(size, MOST_FEATURES)])
            if np.array_equal(support_of(best), previous):
                break
        return scores[0], pool, restricted(best, pool)

    def _required_columns(self) -> Ints:
        """The intercept, and for each required parent its features with the fewest variables, as many as fit."""
        count = np.count_nonzero(self.required)
        if count > _MOST_REQUIRED:
            raise OptionError(f"lifted takes at most {_MOST_REQUIRED} required causes of one variable; got {count}.")
        simplest = np.argsort(self.basis.depends.sum(axis=1), kind="stable")
        usable = (self.basis.depends[:, self.required].T & self.allowed)[:, simplest]
        return np.concatenate(
            [[len(self.allowed) - 1], *(simplest[mask][: _MOST_REQUIRED // count] for mask in usable)]
        )

    def _predicted_gains(self, sample: Sample, parameters: Floats) -> Floats:
        support = support_of(parameters)
        work, own = workspace_for(len(support), len(sample.squares)), restricted(parameters, support)
        _, covariance = fit(sample, support, own, work, -np.inf)
        return _gains(own, covariance, *additions(self.basis.values, np.arange(len(self.allowed)), work, covariance))


@kernel
def _gains(parameters: Floats, covariance: Floats, estimates: Floats, precisions: Floats, shifts: Floats) -> Floats:
    """For each feature, the log evidence gained by adding it, and by the better of that and swapping it in."""
    gains = np.zeros((2, len(estimates)))
    for j in range(len(estimates)):
        added = (estimates[j] ** 2 * precisions[j] - np.log(precisions[j])) / 2
        gains[0, j] = gains[1, j] = added + slab_correction(estimates[j], 1 / precisions[j])
        for x in range(len(parameters) - FLOORS):
            variance = covariance[x, x] + shifts[j, x] ** 2 / precisions[j]
            loss = ((parameters[x] + shifts[j, x] * estimates[j]) ** 2 / variance + np.log(variance)) / 2
            gains[1, j] = max(gains[1, j], added - loss + _TERM_COST)
    return gains
