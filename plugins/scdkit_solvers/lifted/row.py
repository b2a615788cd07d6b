"""One variable from start to finish: lift, round, select, and widen the pool of features if there are many."""

import threading
from dataclasses import dataclass
from itertools import product
from operator import itemgetter

import numpy as np
from scipy.special import betaln

from scdkit import OptionError
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.lifted.likelihood import Row, additions, fit, slab_correction, workspace_for
from scdkit_solvers.lifted.robustness import degrees_of_freedom, persistence
from scdkit_solvers.lifted.rounding import SEEDLING, loosely, rounded_starts, shaken
from scdkit_solvers.lifted.screening import Screen
from scdkit_solvers.lifted.selection import MOST_FEATURES, WINDOW, Prior, Search
from scdkit_solvers.lifted.target import Target, standardised_squares

NARROW = 32  # up to this many features are searched together, without screening
_MOST_REQUIRED = 30
_ADAPTATIONS = 3
_ATTEMPTS, _WIDENINGS, _NEWCOMERS = 3, 6, 12
_TERM_COST = 3.0  # roughly, in log prior probability, when there are many features
_LEANING = -3.0  # log of the moving floor's level


@dataclass(frozen=True, eq=False)
class Candidates:
    """The plausible supports of one row, best first."""

    pool: Ints  # the basis columns that were searched; the last is the intercept
    parameters: Floats  # (supports, pool + 2)
    evidence: Floats  # (supports,), in logarithms
    addition_evidence: Floats  # for every basis column, predicted for adding it to the best support
    degrees: float
    weight: float


@dataclass(frozen=True, eq=False)
class RowSolver:
    basis: Basis
    target: Target
    allowed: Bools  # for each basis column
    required: Bools  # for each variable
    seed: int
    stop: threading.Event

    def solve(self, screen: Screen | None) -> Candidates:
        """`screen` is given for a row with too many features to search together."""
        pool, starts = (np.flatnonzero(self.allowed), []) if screen is None else self._narrow_down(screen)
        row = self.target.row(self.basis.values[pool])
        starts += rounded_starts(row.features, row.squares, np.random.default_rng(self.seed), 2 - len(starts))
        search = self._climb(pool, row, starts)
        if screen is not None:
            search.climb(shaken(search.plausible(0)[1][0]))
        search = self._adapt(search, starts)
        search.explore()
        scores, parameters = search.plausible(WINDOW + 2)
        sizes = np.count_nonzero(parameters[:, :-2], axis=1)
        gains = self._predicted_gains(search.row, parameters[0])[0]
        return Candidates(pool, parameters, scores - search.prior.by_size[sizes], gains, *search.row[-2:])

    def _climb(self, pool: Ints, row: Row, starts: list[Floats]) -> Search:
        groups = self.basis.depends[pool][:, self.required].T
        groups = groups[groups.any(axis=1)]
        for start, group in product(starts, groups):
            if not start[:-2][group].any():
                start[group.argmax()] = SEEDLING
        sizes, choices = np.arange(len(pool) + 2), np.count_nonzero(self.allowed)
        prior = Prior(
            by_size=betaln(sizes + 1, np.maximum(choices - sizes, 0) + 3),
            required=groups @ (1 << np.arange(len(pool))),
            gram=row.features @ row.features.T / len(row.squares),
        )
        return Search(row, prior, self.stop).climb(starts)

    def _adapt(self, search: Search, starts: list[Floats]) -> Search:
        """Climb again for as long as the best fit's residuals call for heavier tails or less weight."""
        for _ in range(_ADAPTATIONS):
            row, leaders = search.row, search.plausible(np.inf)[1][:3]
            squares = standardised_squares(row, leaders[0])
            degrees = degrees_of_freedom(squares)
            weight = min(row.weight, 1 / persistence(squares, degrees))
            if abs(1 / degrees - 1 / row.degrees) < 0.025 and weight > 0.85 * row.weight:
                break
            adapted = row._replace(degrees=degrees, weight=weight)
            search = Search(adapted, search.prior, self.stop).climb([*leaders, *starts])
        return search

    def _narrow_down(self, screen: Screen) -> tuple[Ints, list[Floats]]:
        """A pool that holds the best fit and its rivals. A fit that leans on its moving floor has missed the basin."""
        attempts = []
        for attempt in range(_ATTEMPTS):
            attempts.append(self._widen(screen.pool(self.target.squares, self.allowed, attempt), attempt))
            _, pool, best = max(attempts, key=itemgetter(0))
            if best[-2] < _LEANING:
                break
        return pool, [best]

    def _widen(self, screened: Ints, attempt: int) -> tuple[float, Ints, Floats]:
        """Search a pool, then bring in the features that its best fit wants, until that stops changing."""
        needed, rng = self._required_columns(), np.random.default_rng([self.seed, attempt])
        pool, best = np.union1d(screened, needed), np.zeros(len(self.allowed) + 2)
        for _ in range(_WIDENINGS):
            row, places = self.target.row(self.basis.values[pool]), [*pool, -2, -1]
            starts = [best[places], loosely(best[pool])] if best.any() else []
            if not best.any() or best[-2] >= _LEANING:
                starts += rounded_starts(row.features, row.squares, rng, 1)
            scores, leaders = self._climb(pool, row, starts).plausible(WINDOW)
            previous, best = best != 0, np.zeros_like(best)
            best[places] = leaders[0]
            gains = np.where(self.allowed & (best[:-2] == 0), self._predicted_gains(row, leaders[0])[1], -np.inf)
            newcomers = np.argsort(-gains)[: min(_NEWCOMERS, np.isfinite(gains).sum())]
            wanted = [needed, np.flatnonzero(best[:-2]), newcomers, pool[leaders[:, :-2].any(axis=0)], screened]
            size = max(NARROW - 8, len(needed) + int(np.count_nonzero(best)) + _NEWCOMERS)
            pool = np.sort(list(dict.fromkeys(np.concatenate(wanted)))[: min(size, MOST_FEATURES)])
            if np.array_equal(best != 0, previous):
                break
        return scores[0], pool, best[[*pool, -2, -1]]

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

    def _predicted_gains(self, row: Row, parameters: Floats) -> Floats:
        support = np.flatnonzero(parameters[:-2])
        work, own = workspace_for(len(support), len(row.squares)), parameters[[*support, -2, -1]]
        _, covariance = fit(row, support, own, work, -np.inf)
        return _gains(own, covariance, *additions(self.basis.values, np.arange(len(self.allowed)), work, covariance))


@kernel
def _gains(parameters: Floats, covariance: Floats, estimates: Floats, precisions: Floats, shifts: Floats) -> Floats:
    """For each feature, the log evidence gained by adding it, and by the better of that and swapping it in."""
    gains = np.zeros((2, len(estimates)))
    for j in range(len(estimates)):
        added = (estimates[j] ** 2 * precisions[j] - np.log(precisions[j])) / 2
        gains[0, j] = gains[1, j] = added + slab_correction(estimates[j], 1 / precisions[j])
        for x in range(len(parameters) - 2):
            variance = covariance[x, x] + shifts[j, x] ** 2 / precisions[j]
            loss = ((parameters[x] + shifts[j, x] * estimates[j]) ** 2 / variance + np.log(variance)) / 2
            gains[1, j] = max(gains[1, j], added - loss + _TERM_COST)
    return gains
