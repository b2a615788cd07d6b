"""Screening: a score test of every term on offer, and the pool of terms that each variable weighs next."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.missing_physics.candidates import KINDS, OWN_LINEAR, Candidates, Equation, Offer
from scdkit_solvers.missing_physics.columns import in_blocks
from scdkit_solvers.missing_physics.library import CONSTANT
from scdkit_solvers.missing_physics.posterior import Posterior
from scdkit_solvers.missing_physics.prior import Prior
from scdkit_solvers.missing_physics.search import LARGEST_POOL
from scdkit_solvers.missing_physics.weights import Weights

_COLLINEAR = 1e-9  # the share of a term's variance that the support must leave
_JITTER = 1e-11  # of a Gram matrix's diagonal, so that a collinear support has a factor
_LEADING_ROWS = 2  # of each effect in the stack, before its support's
_NEWCOMERS = 8  # to a pool in one round
_RIVALS, _RIVAL_NOVELTY = 6, 0.2  # more of them: terms so like the support that they could stand in for part of it
_EQUIVALENT = 1e-4  # the novelty under which a wider term may write the support more briefly
_WORTH_A_LOOK, _PROMISING = np.log(0.002), np.log(0.2)  # log posterior odds
_STAYS = 0.02  # the probability that keeps a term in the pool
_SUSPECTS = 6  # causes whose wider families one variable is offered, where not all can be
_STEPS_FOR_A_CANDIDATE = 3


@dataclass(frozen=True, eq=False)
class Scores:
    """Arrays of shape (effects, features) for one offer.

    Attributes:
        sizes: Of the z-score for adding the term to the support.
        novelties: The share of its variance that the support does not hold.
        products: With these effects' rows of the screen's stack; a paired offer's are the difference of two others'.
    """

    offer: Offer
    sizes: Floats
    novelties: Floats
    products: Floats


class Screen:
    """The residuals and supports of all the effects, stacked so that one product tests a whole offer."""

    def __init__(
        self, candidates: Candidates, weights: Weights, equations: Mapping[int, Equation], rows: Mapping[int, Posterior]
    ) -> None:
        self._candidates, self._supports = candidates, {i: equation.terms[1:] for i, equation in equations.items()}
        effects = candidates.effects
        self._precisions, residuals = weights.precisions[effects], weights.residuals[effects]
        self._totals = self._precisions.sum(axis=1) + 1e-300
        # Each effect's rows: its precisions, its scores, and its support less the constant, as a basis that is
        # orthonormal under the precisions, times those.
        blocks = [[CONSTANT, *equation.terms] for equation in equations.values()]
        self._bounds, self._stack = np.cumsum([0, *map(len, blocks)]), candidates.anomalies(np.concatenate(blocks))
        scores = self._precisions * (residuals - (np.vecdot(self._precisions, residuals) / self._totals)[:, None])
        for row in np.flatnonzero(np.diff(self._bounds) > _LEADING_ROWS):
            basis = self._stack[self._bounds[row] + _LEADING_ROWS : self._bounds[row + 1]]
            precisions = self._precisions[row]
            basis -= (basis @ precisions / self._totals[row])[:, None]
            weighted = basis * precisions
            gram = weighted @ basis.T
            gram += np.diag(_JITTER * (gram.diagonal() + self._totals[row]))
            np.matmul(np.linalg.inv(np.linalg.cholesky(gram)), weighted, out=basis)
            scores[row] -= (basis @ residuals[row]) @ basis
        discounts = np.array([rows[i].objective.discount if i in rows else 1.0 for i in equations])
        scores /= np.sqrt(discounts * np.vecdot(scores, scores) / self._totals + 1e-300)[:, None]
        self._stack[self._bounds[:-1]], self._stack[self._bounds[:-1] + 1] = self._precisions, scores
        self._tested: dict[Offer, Scores] = {}
        self._shortlists: dict[tuple[Offer, ...], Shortlist] = {}

    def shortlist(self, offers: list[Offer], prior: Prior) -> "Shortlist":
        """The prior changes only with the offers or the fit, and a new fit has a new screen."""
        if (key := tuple(offers)) not in self._shortlists:
            self._shortlists[key] = Shortlist(self, offers, self._candidates, prior)
        return self._shortlists[key]

    def test(self, offer: Offer) -> Scores:
        if offer in self._tested:
            return self._tested[offer]
        candidates = self._candidates
        first, last = np.searchsorted(candidates.effects, offer.effects[[0, -1]]) + np.array([0, 1])
        numbers, bounds = candidates.numbers(offer), self._bounds[first : last + 1]
        products, totals = np.empty((bounds[-1] - bounds[0], len(numbers))), np.empty((last - first, len(numbers)))
        for block in in_blocks(len(numbers), self._stack.shape[1]):
            values = candidates.anomalies(numbers[block])
            if offer.paired:
                values -= candidates.anomalies(numbers[block] - offer.delay)
            else:
                products[:, block] = self._stack[bounds[0] : bounds[-1]] @ values.T
            totals[:, block] = self._precisions[first:last] @ np.square(values, out=values).T
        if offer.paired:
            products = self.test(candidates.offers[offer.delay]).products - self.test(candidates.offers[0]).products
        starts, squares = bounds[:-1] - bounds[0], products**2
        varying = totals - squares[starts] / self._totals[first:last, None]
        squares[starts] = squares[starts + 1] = 0.0
        free = varying - np.add.reduceat(squares, starts)
        sizes = np.abs(products[starts + 1]) / np.sqrt(np.where(free > _COLLINEAR * totals, free, np.inf))
        offered = (varying > _COLLINEAR * totals) & (offer.kinds < KINDS)
        novelties = np.divide(free, varying, out=np.ones_like(free), where=offered)
        self._tested[offer] = Scores(offer, sizes, novelties, products)
        return self._tested[offer]

    def suspects(self) -> dict[int, Ints]:
        """For each effect, the causes of its terms and then of the best that it lacks, up to a few."""
        offer, found = self._candidates.offers[0], {}
        ranked = np.argsort(-self.test(offer).sizes * (offer.kinds < KINDS), axis=1, kind="stable")[:, :_SUSPECTS]
        for (i, support), others in zip(self._supports.items(), self._candidates.numbers(offer)[ranked], strict=True):
            causes = np.nonzero(self._candidates.depends(np.concatenate([support, others])))[1]
            found[i] = np.array(list(dict.fromkeys(causes.tolist()))[:_SUSPECTS], dtype=np.int64)
        return found


class Shortlist:
    """The terms that each effect might add, best first."""

    def __init__(self, screen: Screen, offers: list[Offer], candidates: Candidates, prior: Prior) -> None:
        self._candidates, self._base = candidates, screen.test(offers[0])
        self._numbers = candidates.numbers(offers[0])
        self._log_odds = prior.log_odds_of_adding(self._base.sizes, offers[0].kinds)
        # Every effect keeps the best few of the first offer, however poor; the others must be worth a look.
        best = np.argsort(-self._log_odds, axis=1, kind="stable")[:, :_NEWCOMERS]
        effects, terms = [np.repeat(candidates.effects, best.shape[1])], [self._numbers[best].ravel()]
        log_odds = [np.take_along_axis(self._log_odds, best, axis=1).ravel()]
        self._equivalents: dict[int, list[int]] = {i: [] for i in candidates.effects.tolist()}
        for offer in offers[1:]:
            scores = screen.test(offer)
            odds = prior.log_odds_of_adding(scores.sizes, offer.kinds)
            if not offer.delay:
                for row, place in zip(*np.nonzero(scores.novelties < _EQUIVALENT), strict=True):
                    self._equivalents[offer.effects[row]].append(int(offer.features[place]) * candidates.lags)
            rows, places = np.nonzero(odds > _WORTH_A_LOOK)
            effects.append(offer.effects[rows])
            terms.append(candidates.numbers(offer)[places])
            log_odds.append(odds[rows, places])
        self._best: dict[int, list[tuple[int, float]]] = {i: [] for i in candidates.effects.tolist()}
        order = np.argsort(-np.concatenate(log_odds), kind="stable")
        ranked = (np.concatenate(part)[order].tolist() for part in (effects, terms, log_odds))
        for i, term, score in zip(*ranked, strict=True):
            if len(self._best[i]) < _NEWCOMERS and score > -np.inf:
                self._best[i].append((term, score))

    def promises(self, effect: int, row: Posterior | None) -> bool:
        """Whether some term that has not been weighed might well belong."""
        return any(score > _PROMISING and not (row and term in row.pool) for term, score in self._best[effect])

    def pool(self, effect: int, support: Ints, previous: Posterior | None) -> Ints:
        """In order of need, since a short record has room for few."""
        place = int(np.searchsorted(self._candidates.effects, effect))
        newcomers, novelties = [term for term, _ in self._best[effect]], self._base.novelties[place]
        wanted = [*support[1:].tolist(), *self._required(effect, self._log_odds[place])]
        room = max(self._candidates.readings.counts[effect] // _STEPS_FOR_A_CANDIDATE, len(set(wanted)))
        wanted += self._numbers[self._base.offer.kinds[place] == OWN_LINEAR].tolist() + newcomers[:2]
        if previous:
            wanted += previous.pool[previous.weights @ previous.members > _STAYS].tolist()
        rivals = np.argsort(novelties, kind="stable")[: _RIVALS + len(support)]
        wanted += self._numbers[rivals[novelties[rivals] < _RIVAL_NOVELTY]].tolist()
        wanted += self._equivalents[effect][: _RIVALS + len(support)] + newcomers
        related = (part for term in wanted for part in self._candidates.family_of(term))
        pool = list(dict.fromkeys([*support[1:].tolist(), *related]))
        return np.array(pool[: min(room, LARGEST_POOL)], dtype=np.int64)

    def _required(self, effect: int, log_odds: Floats) -> list[int]:
        """The best term on each cause that is required."""
        if not (required := self._candidates.problem.required[effect]).any():
            return []
        serving = self._candidates.depends(self._numbers)[:, required].T & (log_odds > -np.inf)
        return [int(self._numbers[np.where(mask, log_odds, -np.inf).argmax()]) for mask in serving if mask.any()]
