"""One variable's plausible supports, and their probabilities."""

from dataclasses import replace

import numpy as np

from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.missing_physics.candidates import KINDS, OWN_LINEAR, Candidates, Equation
from scdkit_solvers.missing_physics.library import CONSTANT
from scdkit_solvers.missing_physics.objective import Objective, solve
from scdkit_solvers.missing_physics.search import plausible_supports, table_entries
from scdkit_solvers.missing_physics.wandering import wandering

_MOST_TERMS = 30
_STEPS_FOR_A_TERM = 4
_ONE_HOT = np.eye(KINDS)
_IMPLIED = 0.8  # the prior probability of a term that divides another in the support
_CREDIBLE = 0.02  # of the likeliest support's probability: the least that the chosen one may have


class Posterior:
    """The constant is in every support. `pool` and the arrays over terms leave it out.

    Attributes:
        pool: The terms that were weighed.
        members: (supports, pool), 1 for a term that is in.
        evidence: (supports,), log marginal likelihoods, but for the density of the effect sizes.
        sizes: (supports, pool), each term's effect in standard errors, had it been alone.
        holders, entries: For each term of each support, that support and the size's entry in the slab's table.
        kinds: (pool,), as the prior groups them.
        causes: The variables that the pool depends on.
        edges: (supports, causes), 1 for a variable that a support depends on.
        kind_counts: (supports, kinds), how many terms of each kind a support has, less those that divide another: a
            product brings them unless the origins are special.
        implied_counts: (supports,), how many those are.
        cause_counts: (supports,), how many causes other than the effect.
        wandering: From 0 to 1, how far the effect's mean reversion may be a random walk's illusion.
        weights: (supports,), the probabilities, which `Prior.weigh` sets.
    """

    def __init__(
        self,
        effect: int,
        pool: Ints,
        objective: Objective,
        candidates: Candidates,
        log_odds: Floats,
        slab: Floats,
        start: Ints,
    ) -> None:
        self.effect, self.pool, self.objective, self.kinds = effect, pool, objective, candidates.kinds(effect, pool)
        depends = candidates.depends(pool)
        gram, moments = objective.gram, objective.moments
        self._offsets = gram[0, 1:] / gram[0, 0]
        centred, scores = gram[1:, 1:] - np.outer(self._offsets, gram[0, 1:]), moments[1:] - self._offsets * moments[0]
        varying = centred.diagonal() > 1e-10 * gram.diagonal()[1:] + 1e-20 * gram[0, 0]
        scales = varying / np.sqrt(np.where(varying, centred.diagonal(), 1.0))
        correlations, scores = centred * scales * scales[:, None] + np.diag(~varying), scores * scales
        explained = scores @ solve(correlations, scores) if len(pool) else 0.0
        bits = 1 << np.arange(len(pool))
        self.evidence, coefficients, self.sizes = plausible_supports(
            correlations,
            scores,
            np.array([max(objective.steps - 1 - len(pool), 1) + explained, objective.steps - 1]),
            slab,
            np.where(varying, log_odds[self.kinds], -np.inf),
            bits @ depends[:, candidates.problem.required[effect]],
            _pairs(pool, candidates.lags),
            int(bits @ ((pool[:, None] == start).any(axis=1) & varying)),
            max(min(_MOST_TERMS, objective.steps // _STEPS_FOR_A_TERM), 1),
        )
        self._coefficients: Floats = coefficients * scales
        self.members: Floats = np.sign(self.sizes)
        self.holders, places = np.nonzero(self.sizes)
        self.entries = table_entries(self.sizes[self.holders, places], slab)
        self.evidence -= np.bincount(self.holders, slab[self.entries], len(self.evidence))
        self.causes: Ints = np.flatnonzero(depends.any(axis=0))
        self._depends = depends[:, self.causes]
        self.edges: Floats = np.sign(self.members @ self._depends)
        self.weights: Floats = np.zeros(len(self.evidence))
        self.kind_counts: Floats = self.members @ _ONE_HOT[self.kinds]
        self.implied_counts: Floats = np.zeros(len(self.evidence))
        if (divides := candidates.divisions(pool)).any():
            implied = np.sign(self.members @ divides)
            self.implied_counts = np.vecdot(self.members, implied)
            self.kind_counts -= (self.members * implied) @ _ONE_HOT[self.kinds]
            self.evidence += np.vecdot(implied, np.log(np.where(self.members, _IMPLIED, 1 - _IMPLIED)))
        self.cause_counts: Ints = (self.edges @ (self.causes != effect)).astype(np.int64)
        self._terms = np.concatenate([[CONSTANT], pool])
        self.wandering = 1.0
        if np.ptp(self.kind_counts[:, OWN_LINEAR]):  # or else it weighs on every support alike
            reversion = pool[self.kinds == OWN_LINEAR][0]
            if len(others := start[start != reversion]) > 1:
                self.wandering = wandering(candidates, reversion, others)

    def chosen(self, threshold: float = 0.5) -> Equation:
        """The likeliest support among the credible ones whose causes make the fewest expected errors.

        Under another threshold than one half it then loses or gains the causes that this asks for.
        """
        support = self.weights.argmax()
        if self.weights[support] <= 0.5:
            errors = self.edges @ (1 - 2 * self.weights @ self.edges)
            errors[self.weights < _CREDIBLE * self.weights[support]] = np.inf
            support = np.argmax(self.weights * (errors <= errors.min() + 1e-9))
        members = self.members[support] > 0
        if threshold != 0.5:
            wanted = self.weights @ self.edges > threshold
            chances = (self.weights @ self.members) * ~self._depends[:, ~wanted].any(axis=1)
            members &= chances > 0
            for cause in np.flatnonzero(wanted & ~self._depends[members].any(axis=0)):
                members[np.argmax(chances * self._depends[:, cause])] |= (chances * self._depends[:, cause]).any()
        inside = np.concatenate([[True], members])
        return Equation(self._terms[inside], self._with_constant(self._coefficients[support])[inside])

    def average(self) -> Equation:
        """The posterior mean."""
        return Equation(self._terms, self._with_constant(self.weights @ self._coefficients))

    def objective_on(self, terms: Ints) -> Objective | None:
        """The objective for these terms alone, if all were weighed."""
        places = np.nonzero(terms[:, None] == self._terms)[1]
        if len(places) < len(terms):
            return None
        return replace(
            self.objective, gram=self.objective.gram[places][:, places], moments=self.objective.moments[places]
        )

    def _with_constant(self, slopes: Floats) -> Floats:
        constant = self.objective.moments[0] / self.objective.gram[0, 0] - self._offsets @ slopes
        return np.concatenate([[constant], slopes])


def _pairs(pool: Ints, lags: int) -> Ints:
    """The masks of each delayed term together with the same feature of the present state."""
    places = {term: place for place, term in enumerate(pool.tolist())}
    pairs = ((place, places.get(term - term % lags)) for term, place in places.items() if term % lags)
    return np.array([1 << first | 1 << second for first, second in pairs if second is not None], dtype=np.int64)
