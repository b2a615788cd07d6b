"""One variable from start to finish: lift, round, select, and widen the pool of features if there are many."""

import threading
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from scdkit import OptionError
from scdkit_solvers.lifted.basis import Basis, root_mean_square
from scdkit_solvers.lifted.compiler import kernel
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.lifted.likelihood import Row, additions, fit, slab_correction, workspace_for
from scdkit_solvers.lifted.robustness import GAUSSIAN, degrees_of_freedom, persistence
from scdkit_solvers.lifted.rounding import loosely, rounded_starts
from scdkit_solvers.lifted.selection import MOST_FEATURES, WINDOW, Prior, Search

NARROW = 32  # up to this many features are searched together, without screening
_MOST_REQUIRED = 30
_MEMORY = 0.9  # of the recent mean square, from one step to the next
_ADAPTATIONS = 4
_WIDENINGS, _NEWCOMERS = 8, 12


@dataclass(frozen=True, eq=False)
class Candidates:
    """The plausible supports of one row, best first."""

    pool: Ints  # the basis columns that were searched; the last is the intercept
    parameters: Floats  # (supports, pool + 2)
    evidence: Floats  # (supports,), in logarithms
    addition_evidence: Floats  # for every basis column, predicted for adding it to the best support
    degrees: float
    weight: float


def row_of(basis: Basis, columns: Ints, residuals: Floats, degrees: float = GAUSSIAN, weight: float = 1.0) -> Row:
    squares = (residuals / root_mean_square(residuals)) ** 2
    # An exact zero is a change too small to record. Taken at its word it would make the likelihood unbounded.
    squares = np.maximum(squares, squares[squares > 0].min() / 4)
    recent = _recent_mean(squares)
    quiet = np.partition(recent, len(recent) // 10)[len(recent) // 10]
    return Row(basis.values[columns], squares, np.array([recent, np.full_like(recent, quiet)]), degrees, weight)


@kernel
def _recent_mean(squares: Floats) -> Floats:
    means, level = np.zeros(len(squares)), 0.0
    for square in squares[:10]:
        level += square / 10
    for k in range(len(squares)):
        means[k], level = level, _MEMORY * level + (1 - _MEMORY) * squares[k]
    return means


def floor_of(row: Row, parameters: Floats) -> Floats:
    return np.exp(parameters[-2:]) @ row.floor_shapes


def standardised_squares(row: Row, parameters: Floats) -> Floats:
    return row.squares / ((parameters[:-2] @ row.features) ** 2 + floor_of(row, parameters))


@dataclass(frozen=True, eq=False)
class RowSolver:
    basis: Basis
    residuals: Floats
    allowed: Bools  # for each basis column
    required: Bools  # for each variable
    seed: int
    stop: threading.Event

    def solve(self, pairs: Ints | None) -> Candidates:
        """`pairs` are the screened ones, for a row with too many features to search together."""
        rng = np.random.default_rng(self.seed)
        if pairs is None:
            pool = np.flatnonzero(self.allowed)
            search = self._climb(pool, row_of(self.basis, pool, self.residuals), [], rng)
        else:
            pool, search = self._widen(pairs, rng)
        search.explore()
        scores, parameters = search.plausible(WINDOW + 2)
        sizes = np.count_nonzero(parameters[:, :-2], axis=1)
        gains = self._addition_evidence(search.row, parameters[0])
        return Candidates(pool, parameters, scores - search.prior.by_size[sizes], gains, *search.row[-2:])

    def _climb(self, pool: Ints, row: Row, starts: list[Floats], rng: np.random.Generator) -> Search:
        """Climb from the rounded starts, and again while the best fit's residuals call for another likelihood."""
        groups = [group for group in self.basis.depends[pool][:, self.required].T if group.any()]
        starts = [*starts, *rounded_starts(row.features, row.squares, rng)]
        for start in starts:
            for group in groups:
                if not start[:-2][group].any():
                    start[group.argmax()] = 0.01
        sizes, choices = np.arange(len(pool) + 2), np.count_nonzero(self.allowed)
        prior = Prior(
            by_size=betaln(sizes + 1, np.maximum(choices - sizes, 0) + 3),
            required=np.array([group @ (1 << np.arange(len(pool))) for group in groups], dtype=np.int64),
            gram=row.features @ row.features.T / len(row.squares),
        )
        for _ in range(_ADAPTATIONS):
            search = Search(row, prior, self.stop)
            search.climb(starts)
            leaders = search.plausible(np.inf)[1][:3]
            squares = standardised_squares(row, leaders[0])
            degrees = degrees_of_freedom(squares)
            weight = min(row.weight, 1 / persistence(squares, degrees))
            if abs(1 / degrees - 1 / row.degrees) < 0.025 and weight > 0.85 * row.weight:
                break
            row, starts = row._replace(degrees=degrees, weight=weight), [*leaders, *starts[-7:]]
        return search

    def _widen(self, pairs: Ints, rng: np.random.Generator) -> tuple[Ints, Search]:
        """Search the screened features, then bring in those that the best fit still wants, until it stops changing."""
        needed = self._required_columns()
        pool, best = np.union1d(pairs, needed), np.zeros(len(self.allowed) + 2)
        for _ in range(_WIDENINGS):
            places = np.append(pool, [-2, -1])
            starts = [best[places], loosely(best[pool])] if best.any() else []
            searched, search = pool, self._climb(pool, row_of(self.basis, pool, self.residuals), starts, rng)
            leaders, previous, best = search.plausible(WINDOW)[1], best != 0, np.zeros_like(best)
            best[places] = leaders[0]
            if np.array_equal(best != 0, previous):
                break
            gains = np.where(self.allowed & (best[:-2] == 0), self._addition_evidence(search.row, leaders[0]), -np.inf)
            newcomers = np.argsort(-gains)[: min(_NEWCOMERS, np.isfinite(gains).sum())]
            wanted = [
                needed,
                pool[leaders[0, :-2] != 0],
                newcomers,
                pool[leaders[:, :-2].any(axis=0)],
                pairs[:4].ravel(),
            ]
            pool = np.sort(list(dict.fromkeys(np.concatenate(wanted)))[:MOST_FEATURES])
        return searched, search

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

    def _addition_evidence(self, row: Row, parameters: Floats) -> Floats:
        support = np.flatnonzero(parameters[:-2])
        work = workspace_for(len(support), len(row.squares))
        _, covariance = fit(row, support, parameters[[*support, -2, -1]], work, -np.inf)
        return _evidence_of_additions(*additions(self.basis.values, work, covariance)[:2])


@kernel
def _evidence_of_additions(estimates: Floats, precisions: Floats) -> Floats:
    evidence = np.zeros(len(estimates))
    for j in range(len(estimates)):
        evidence[j] = (estimates[j] ** 2 * precisions[j] - np.log(precisions[j])) / 2
        evidence[j] += slab_correction(estimates[j], 1 / precisions[j])
    return evidence
