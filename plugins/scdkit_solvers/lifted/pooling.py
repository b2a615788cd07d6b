"""Which features are searched together: all of them, or else a pool that screening starts and score tests widen."""

import threading
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from scdkit import OptionError
from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.lifted.laplace import additions, fit
from scdkit_solvers.lifted.likelihood import Sample, workspace_for
from scdkit_solvers.lifted.objective import slab_correction, support_prior
from scdkit_solvers.lifted.packing import (
    FLOORS,
    coefficients_of,
    expanded,
    log_floors_of,
    log_moving_floor_of,
    restricted,
    support_of,
)
from scdkit_solvers.lifted.robustness import GAUSSIAN, degrees_of_freedom, persistence
from scdkit_solvers.lifted.rounding import restarts_from_main_terms, restarts_near, rounded_starts, with_high_floors
from scdkit_solvers.lifted.scaling import ScaledResiduals, standardised_squares
from scdkit_solvers.lifted.screening import Screen
from scdkit_solvers.lifted.selection import MOST_FEATURES, WINDOW, Search

_MOST_REQUIRED = 30  # leaves half of a mask's bits to the other features

# The rest were chosen on simulations.
NARROW = 32  # up to this many features are searched together, without screening
_SCREENED_POOL = 24  # features, unless the best fit needs more
_LIFTED_PATHS, _FURTHER_PATHS = 2, 2  # always, and while the best fit leaves a misfit
_RAISED_FLOOR = -4.0  # in log c
_ATTEMPTS, _WIDENINGS, _NEWCOMERS = 3, 6, 12
_FEATURES_PER_LIFT = 16  # among few features the pools overlap, and lifting each again finds nothing new
_TERM_COST = 3.0  # roughly, in log prior probability, when there are many features
_HIGH_MOVING_FLOOR = -3.0  # in log c; a fit that needs 5% of the recent variance as its floor has missed the basin
_MISFIT_DEGREES, _MISFIT_PERSISTENCE = 5.0, 4.0  # as far as a missed basin alone takes the residuals


@dataclass(eq=False)
class PoolSearch:
    """The search of one variable's supports, either with the reactions' variance or without.

    Attributes:
        pool: The basis columns that are searched; the last is the intercept.
    """

    basis: Basis
    residuals: ScaledResiduals
    reactions: bool
    allowed: Bools  # for each basis column
    required: Bools  # for each variable
    seed: int
    stop: threading.Event
    degrees: float = GAUSSIAN
    weight: float = 1.0

    def start(self, screen: Screen | None) -> None:
        """Choose the pool and climb. `screen` is given where there are too many features to search together."""
        self.pool, self._starts = (np.flatnonzero(self.allowed), []) if screen is None else self._narrow_down(screen)
        sample, rng = self._sample(self.pool), np.random.default_rng(self.seed)
        if screen is None or self._is_misfit(sample, self._starts[0]):
            self._starts += self._lifted(sample, rng, _LIFTED_PATHS - len(self._starts) if self._is_orderly else 0)
        self.search = self._climb(self.pool, sample, self._starts)
        self.search.climb(restarts_from_main_terms(self.search.best(), self.reactions))
        if screen is not None:
            self.search.climb(restarts_near(self.search.best(), self.reactions))
            return
        for _ in range(_FURTHER_PATHS):
            if not self._is_misfit(sample, self.search.best()):
                break
            self.search.climb(self._lifted(sample, rng, 1))

    def climb_again(self, degrees: float, weight: float, leaders: int) -> None:
        """Under another likelihood, from the best few fits and the first starts."""
        self.degrees, self.weight = degrees, weight
        starts = [*self.search.plausible(np.inf).parameters[:leaders], *self._starts]
        self.search = self._climb(self.pool, self._sample(self.pool), starts)

    def robustness(self, sample: Sample, parameters: Floats) -> tuple[float, float]:
        """The degrees of freedom and the persistence that a fit's residuals show."""
        squares, own_shares = standardised_squares(sample, parameters)
        degrees = degrees_of_freedom(squares, self.residuals.weights)
        return degrees, persistence(squares, self.residuals.weights, own_shares, degrees)

    def _sample(self, pool: Ints) -> Sample:
        return self.residuals.sample(self.basis.values[pool], self.reactions, self.degrees, self.weight)

    def _lifted(self, sample: Sample, rng: np.random.Generator, paths: int) -> list[Floats]:
        silent = self.reactions or self.residuals.may_be_silent
        # Centred features start about zero, yet most amplitudes keep one sign for most of the time.
        near_constant = self.basis.is_linear and (paths > 1 or int(self.allowed.sum()) > NARROW)
        if self.residuals.are_steady_in(sample.features):  # no barrier then stands in the way of a plain climb
            paths = 0
        return rounded_starts(sample, rng, paths, near_constant=near_constant, silent=silent)

    def _is_misfit(self, sample: Sample, parameters: Floats) -> bool:
        """A fit in a false basin leaves its misfit to a floor or to the tails."""
        floor = log_moving_floor_of(parameters) if self.reactions else log_floors_of(parameters).max()
        squares, _ = standardised_squares(sample, parameters)
        return bool(floor > _RAISED_FLOOR) or degrees_of_freedom(squares, self.residuals.weights) < GAUSSIAN

    def _climb(self, pool: Ints, sample: Sample, starts: list[Floats]) -> Search:
        groups, choices = self.basis.depends[pool][:, self.required].T, int(np.count_nonzero(self.allowed))
        prior = support_prior(sample.features, choices, groups[groups.any(axis=1)], self.basis.floating[pool])
        return Search(sample, prior, self.stop).climb(starts)

    def _narrow_down(self, screen: Screen) -> tuple[Ints, list[Floats]]:
        """A pool that holds the best fit and its rivals, and that fit as a start."""
        attempts = []
        for attempt in range(_ATTEMPTS):
            attempts.append(self._widen(screen.pool(self.residuals, self.allowed, attempt), attempt))
            _, pool, best = max(attempts, key=itemgetter(0))
            if not self._has_missed_basin(best):
                break
        return pool, [best]

    @property
    def _is_orderly(self) -> bool:
        """Real residuals raise the floor and the tails as a missed basin does, and no other basin lowers them."""
        return self.degrees == GAUSSIAN and self.weight == 1

    def _has_missed_basin(self, parameters: Floats) -> bool:
        return log_moving_floor_of(parameters) >= _HIGH_MOVING_FLOOR and self._is_orderly

    def _widen(self, screened: Ints, attempt: int) -> tuple[float, Ints, Floats]:
        """Search a pool, then bring in the features that its best fit wants, until that stops changing."""
        needed, rng = self._required_columns(), np.random.default_rng([self.seed, attempt])
        pool, best = np.union1d(screened, needed), np.zeros(len(self.allowed) + FLOORS)
        for widening in range(_WIDENINGS):
            sample, start = self._sample(pool), restricted(best, pool)
            starts = [start, with_high_floors(coefficients_of(start), self.reactions)] if best.any() else []
            if not best.any() or (self._has_missed_basin(best) and widening < len(self.allowed) // _FEATURES_PER_LIFT):
                starts += self._lifted(sample, rng, 1)
            scores, leaders, _ = self._climb(pool, sample, starts).plausible(WINDOW)
            if attempt == widening == 0:
                self._allow_for_real_data(sample, leaders[0])
            previous, best = support_of(best), expanded(leaders[0], pool, len(self.allowed))
            _, gains = self.predicted_gains(sample, leaders[0])
            gains = np.where(self.allowed & (coefficients_of(best) == 0), gains, -np.inf)
            newcomers = np.argsort(-gains)[: min(_NEWCOMERS, np.isfinite(gains).sum())]
            wanted = [needed, support_of(best), newcomers, pool[coefficients_of(leaders).any(axis=0)], screened]
            size = max(_SCREENED_POOL, len(needed) + int(np.count_nonzero(best)) + _NEWCOMERS)
            pool = np.sort(list(dict.fromkeys(np.concatenate(wanted)))[: min(size, MOST_FEATURES)])
            if widening and np.array_equal(support_of(best), previous):
                break
        return scores[0], pool, restricted(best, pool)

    def _allow_for_real_data(self, sample: Sample, parameters: Floats) -> None:
        """Taken as Gaussian and independent, real residuals want dozens of terms, and the widening never settles."""
        degrees, persistence = self.robustness(sample, parameters)
        self.degrees = degrees if degrees < _MISFIT_DEGREES else GAUSSIAN
        self.weight = min(1.0, _MISFIT_PERSISTENCE / persistence)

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

    def predicted_gains(self, sample: Sample, parameters: Floats) -> Floats:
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
