"""The prior, learned across the variables: how common each kind of term is, how large, and how many causes act."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, gammaln, logit

from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.missing_physics.candidates import CROSSING_LINEAR, KINDS, OWN_LINEAR, Candidates, describe
from scdkit_solvers.missing_physics.library import LINEAR, WIDER
from scdkit_solvers.missing_physics.posterior import Posterior
from scdkit_solvers.missing_physics.search import table_entries
from scdkit_solvers.missing_physics.sizes import SizeLaw

_ROUNDS = 6  # of expectation and maximisation, each time that supports have been found
# The terms of each kind that a variable is expected to have before any is seen, and how many variables that is worth.
_OWN_TERMS, _CROSSING_TERMS, _RATE_STRENGTH = 0.5, 1.0, 1.5
_NONLINEAR_SHARE, _UNASKED_SHARE = 0.3, 0.03  # of those numbers; unasked are the wider families, and lags not given
_UNASKED_STRENGTH = 8.0  # so that one such term among few variables does not open the door to the next
_OWN_DELAY = 4.0  # nats by which a variable's earlier row is at least less likely than its present, which it mimics
_HIGHEST_RATE, _SUREST_RATE = 0.4, 0.95  # of the terms of one kind, before and after learning
_SPURIOUS_REVERSION = 2.0  # nats: a random walk seems drawn to its own mean, by 1.5 standard errors on average
_COUNT_STRENGTH = 12.0  # variables that it takes to move the law of the number of causes from the binomial
_SMALL_TERMS = np.log(9)  # the log odds that a system has any term so small that chance could mimic it


class Prior:
    """What is believed of a variable's terms before its own steps are seen.

    Attributes:
        log_odds: (kinds + 1,), of one term of each kind; the last is for a term that is not allowed.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        delayed, families, crossing = describe(np.arange(KINDS))
        unasked = (families == WIDER) | (delayed & (candidates.problem.lags is None))
        self._expected = np.where(crossing, _CROSSING_TERMS, _OWN_TERMS)
        self._expected *= np.where(families == LINEAR, 1.0, _NONLINEAR_SHARE) * np.where(unasked, _UNASKED_SHARE, 1.0)
        self._strengths = np.where(unasked, _UNASKED_STRENGTH, _RATE_STRENGTH)
        self._found, self._variables = np.zeros(KINDS), 0
        self._sizes = SizeLaw()
        self.count_offers()

    @property
    def slab(self) -> Floats:
        return self._sizes.slab

    def count_offers(self) -> None:
        offered = sum(
            np.bincount(offer.kinds.ravel(), minlength=KINDS + 1)
            for offer in self._candidates.offers
            if not offer.paired
        )
        self._offered = np.maximum(np.asarray(offered)[:KINDS] / len(self._candidates.effects), 1e-9)
        self._set_odds()

    def log_odds_of_adding(self, sizes: Floats, kinds: Ints) -> Floats:
        """The posterior's, for terms that would have these z-scores if each were added alone."""
        return np.asarray(sizes**2 / 2 + self.slab[table_entries(sizes, self.slab)] + self.log_odds[kinds])

    def weigh(self, rows: Sequence[Posterior]) -> None:
        """Set the supports' probabilities, and learn from them, in turn."""
        lengths = [len(row.evidence) for row in rows]
        firsts, owners = np.cumsum([0, *lengths[:-1]]), np.repeat(np.arange(len(rows)), lengths)
        evidence = np.concatenate([row.evidence for row in rows])
        kinds = np.concatenate([row.kind_counts for row in rows])
        # The odds of mean reversion are those for a variable that wanders fully.
        evidence += _SPURIOUS_REVERSION * kinds[:, OWN_LINEAR] * np.array([1 - row.wandering for row in rows])[owners]
        implied = np.concatenate([row.implied_counts for row in rows])
        counts = np.concatenate([row.cause_counts for row in rows])
        holders = np.concatenate([row.holders + first for row, first in zip(rows, firsts, strict=True)])
        entries = np.concatenate([row.entries for row in rows])
        width = int(counts.max()) + 1
        cells, count_scores = owners * width + counts, np.zeros((len(rows), width))
        for _ in range(_ROUNDS):
            scores = evidence + kinds @ self.log_odds[:KINDS] + count_scores.ravel()[cells]
            # Were they free, a needless product would be a bargain for the lower powers that it brings.
            scores += implied * min(self.log_odds[CROSSING_LINEAR], 0.0)
            scores += np.bincount(holders, self.slab[entries], len(scores))
            weights = np.exp(scores - np.maximum.reduceat(scores, firsts)[owners])
            weights /= np.add.reduceat(weights, firsts)[owners]
            self._found, self._variables = weights @ kinds, len(self._candidates.effects)
            self._set_odds()
            self._sizes = self._sizes.learned(entries, weights[holders])
            laws = np.bincount(cells, weights, len(rows) * width).astype(float)
            count_scores = self._count_scores(laws.reshape(-1, width))
        # Among many large terms, a few of the size that chance gives would otherwise vouch for one another.
        large = np.log(self._sizes.chances_of_being_large() + 1e-300)
        all_large = weights * np.exp(np.bincount(holders, large[entries], len(weights)))
        totals = np.add.reduceat(all_large, firsts) + 1e-300
        some_small = expit(_SMALL_TERMS - np.log(totals).sum() - self._sizes.cost_of_small_terms())
        weights = some_small * weights + (1 - some_small) * all_large / totals[owners]
        for row, first, length in zip(rows, firsts, lengths, strict=True):
            row.weights = weights[first : first + length]

    def _set_odds(self) -> None:
        expected = np.minimum(self._expected, _HIGHEST_RATE * self._offered)
        terms = (self._found + self._strengths * expected) / (self._variables + self._strengths)
        self.log_odds: Floats = np.append(logit(np.minimum(terms / self._offered, _SUREST_RATE)), -np.inf)
        self.log_odds[OWN_LINEAR] -= _SPURIOUS_REVERSION
        own_delay = OWN_LINEAR + KINDS // 2
        self.log_odds[own_delay] = min(self.log_odds[own_delay], self.log_odds[OWN_LINEAR] - _OWN_DELAY)

    def _count_scores(self, laws: Floats) -> Floats:
        """(rows, counts), the log of how much more often the other rows have so many causes than chance would."""
        others, counts = max(len(self._candidates.problem.effects) - 1, 1), np.arange(laws.shape[1])
        totals = laws.sum(axis=0)
        totals[0] += self._variables - len(laws)  # those for which no term was worth weighing
        density = (totals @ counts + 0.5) / (self._variables * others + 1)
        choices = gammaln(others + 1) - gammaln(counts + 1) - gammaln(others - counts + 1)
        binomial = np.exp(choices + counts * np.log(density) + (others - counts) * np.log1p(-density))
        seen = np.maximum(totals - laws, 0.0)
        return np.asarray(np.log(_COUNT_STRENGTH + seen / np.maximum(binomial, 0.01)))
