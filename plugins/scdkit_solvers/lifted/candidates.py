"""One variable's plausible supports, with and without the reactions, under a likelihood that suits its residuals."""

import threading
from dataclasses import dataclass

import numpy as np

from scdkit import Problem
from scdkit_solvers.lifted.basis import Basis, Columns
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.lifted.packing import coefficients_of, expanded
from scdkit_solvers.lifted.pooling import PoolSearch
from scdkit_solvers.lifted.scaling import ScaledResiduals
from scdkit_solvers.lifted.screening import Screen
from scdkit_solvers.lifted.selection import WINDOW

# All chosen on simulations.
_KEPT_WINDOW = WINDOW + 2  # wider than the search's, since the learned priors reorder the supports
_ADAPTATIONS, _LEADERS = 3, 3  # how often the likelihood is adapted, and how many best fits then start again
_NOTABLE_TAILS, _NOTABLE_WEIGHT = 0.025, 0.16  # changes in 1 / degrees and in log weight that are worth climbing again


@dataclass(frozen=True, eq=False)
class Candidates:
    """The plausible supports of one variable."""

    pool: Ints  # the places in the basis that were searched; the last is the intercept's
    columns: Columns  # of the pool
    depends: Bools  # (pool, p)
    parameters: Floats  # for each support, packed over the pool
    variances: Floats  # of the parameters
    has_reactions: Bools  # for each support
    evidence: Floats  # for each support, in logarithms
    addition_evidence: Floats  # for every basis column, predicted for adding it to the best support
    degrees: float
    weight: float
    spread_over_noise: float  # this and the next are as in `ScaledResiduals`
    reaction_unit: float


def find_candidates(
    problem: Problem,
    row: int,
    basis: Basis,
    residuals: ScaledResiduals,
    screen: Screen | None,
    stop: threading.Event,
) -> Candidates:
    allowed, required = basis.allowed[row], problem.required[row]
    searches = [PoolSearch(basis, residuals, False, allowed, required, problem.seed, stop)]
    if residuals.reaction_unit:
        assert problem.reaction_depends is not None
        uncovered = required & ~problem.reaction_depends[row]
        searches.append(PoolSearch(basis, residuals, True, allowed, uncovered, problem.seed, stop))
    for each in searches:
        each.start(screen)
    _adapt(searches)
    pool = np.unique(np.concatenate([each.pool for each in searches]))
    parts = []
    for each in searches:
        each.search.explore()
        scores, parameters, variances = each.search.plausible(_KEPT_WINDOW)
        evidence = scores - each.search.prior.by_size[np.count_nonzero(coefficients_of(parameters), axis=1)]
        evidence -= np.log(each.search.sample.floor_priors[1].spread)  # the one normaliser in which the searches differ
        spread_out = (expanded(values, pool.searchsorted(each.pool), len(pool)) for values in (parameters, variances))
        parts.append((*spread_out, np.full(len(scores), each.reactions), evidence))
    parameters, variances, has_reactions, evidence = map(np.concatenate, zip(*parts, strict=True))
    best = _best(searches)
    return Candidates(
        pool=pool,
        columns=basis.columns.some(pool),
        depends=basis.depends[pool],
        parameters=parameters,
        variances=variances,
        has_reactions=has_reactions,
        evidence=evidence,
        addition_evidence=best.predicted_gains(best.search.sample, best.search.best())[0],
        degrees=best.degrees,
        weight=best.weight,
        spread_over_noise=residuals.spread_over_noise,
        reaction_unit=residuals.reaction_unit or 1.0,
    )


def _best(searches: list[PoolSearch]) -> PoolSearch:
    return max(searches, key=lambda each: each.search.best_score())


def _adapt(searches: list[PoolSearch]) -> None:
    """Climb again for as long as the best fit's residuals call for other tails or less weight."""
    for other in searches[1:]:  # scores compare only under one likelihood
        if (other.degrees, other.weight) != (searches[0].degrees, searches[0].weight):
            other.climb_again(searches[0].degrees, searches[0].weight, _LEADERS)
    weight = 1.0
    for _ in range(_ADAPTATIONS):
        best = _best(searches)
        degrees, persistence = best.robustness(best.search.sample, best.search.best())
        weight = min(weight, 1 / persistence)
        if abs(1 / degrees - 1 / best.degrees) < _NOTABLE_TAILS and abs(np.log(weight / best.weight)) < _NOTABLE_WEIGHT:
            return
        for each in searches:
            each.climb_again(degrees, weight, _LEADERS)
