"""Averaging: edge probabilities from each row's plausible supports, under a prior on graphs learned across rows."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, expit, logit

from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.candidates import Candidates
from scdkit_solvers.lifted.kernels import Bools, Floats
from scdkit_solvers.lifted.packing import coefficients_of

_NEAR_CERTAIN = 1e-9  # keeps log odds finite
# The rest were chosen on simulations.
_ROUNDS = 5
_MOST_UNEXPLORED = 0.01  # probability of a cause that is in no plausible support
# What is believed before the rows are seen, as a rate and the number of observations that it is worth.
_DENSITY, _SELF_LOOPS, _INTERCEPTS = (0.25, 4.0), (0.25, 2.0), (1 / 3, 1.5)
# How many observations it takes to move one row's, one column's, or the two-way rate from the graph's density.
_ROW_STRENGTH, _COLUMN_STRENGTH, _RECIPROCITY_STRENGTH = 12.0, 16.0, 2.0
_FURTHER_TERM_ODDS = 1 / 3  # for each term past the first that rests on the same cause


class SupportPosterior:
    """One variable's supports as sets of causes, with their current probabilities."""

    def __init__(self, candidates: Candidates, basis: Basis, allowed: Bools) -> None:
        self.candidates = candidates
        self.terms = coefficients_of(candidates.parameters) != 0
        self.has_intercept = self.terms[:, -1] | self.terms[:, basis.centres[candidates.pool] != 0].any(axis=1)
        depends, choices = basis.depends[candidates.pool], basis.depends[allowed].sum(axis=0)
        self.causes = np.flatnonzero(depends[self.terms.any(axis=0)].any(axis=0))
        counts = self.terms.astype(float) @ depends[:, self.causes]
        self.edges: Floats = np.minimum(counts, 1)
        further = (counts - self.edges).sum(axis=1) * np.log(_FURTHER_TERM_ODDS)
        self.evidence = candidates.evidence + further - self.edges @ np.log(choices[self.causes])
        self.possible = choices > 0
        gains = np.exp(np.minimum(candidates.addition_evidence[allowed], 0.0))
        self.unexplored_odds = gains @ basis.depends[allowed] / np.maximum(choices, 1)
        self.weights: Floats = np.zeros(len(self.evidence))

    def update(self, row: int, log_odds: Floats, density: float, intercept_rate: float) -> Floats:
        """The edge probabilities. `log_odds` are relative to the density, except for the self-loop's."""
        others = self.edges[:, self.causes != row].sum(axis=1)
        choices = np.count_nonzero(self.possible) - self.possible[row]
        present, absent = others + _ROW_STRENGTH * density, choices - others + _ROW_STRENGTH * (1 - density)
        scores = self.evidence + betaln(present, absent) + self.edges @ log_odds[self.causes]
        scores += self.has_intercept * logit(intercept_rate)
        weights = np.exp(scores - scores.max())
        self.weights = weights / weights.sum()
        # A cause in no plausible support is judged by the score test for adding it to the best one.
        odds = (
            self.unexplored_odds
            * np.exp(log_odds)
            * np.where(np.arange(len(log_odds)) == row, 1, present[0] / absent[0])
        )
        probabilities: Floats = np.minimum(odds, _MOST_UNEXPLORED)
        probabilities[self.causes] = np.minimum(self.weights @ self.edges, 1.0)
        return probabilities


def _rate(hits: ArrayLike, trials: ArrayLike, prior: tuple[float, float]) -> Floats:
    return np.asarray(np.add(hits, prior[0] * prior[1]) / np.add(trials, prior[1]))


def edge_probabilities(rows: Mapping[int, SupportPosterior], required: Bools) -> Floats:
    """(p, p). The prior learns the graph's density, how often each variable is a cause, and how often edges run both
    ways; each edge's prior comes from the other rows.
    """
    p = len(required)
    probabilities, possible, from_reverse = np.zeros((p, p)), np.zeros((p, p), dtype=bool), np.zeros((p, p))
    for i, row in rows.items():
        possible[i] = row.possible & ~required[i]
    loops, crossing = possible & np.eye(p, dtype=bool), possible & ~np.eye(p, dtype=bool)
    mutual = crossing & crossing.T
    log_odds = np.eye(p) * logit(_SELF_LOOPS[0])
    density, intercept_rate = _DENSITY[0], _INTERCEPTS[0]
    for _ in range(_ROUNDS):
        for i, row in rows.items():
            probabilities[i] = row.update(i, log_odds[i], density, intercept_rate)
        edges = probabilities * crossing
        density = float(_rate(edges.sum(), crossing.sum(), _DENSITY))
        intercept_rate = float(
            _rate(sum(row.weights @ row.has_intercept for row in rows.values()), len(rows), _INTERCEPTS)
        )
        as_cause = _rate(edges.sum(axis=0) - edges, crossing.sum(axis=0) - crossing, (density, _COLUMN_STRENGTH))
        reverse, belief = edges.T * mutual, (density, _RECIPROCITY_STRENGTH)
        with_reverse = _rate((edges * reverse).sum() / 2, reverse.sum() / 2, belief)
        without_reverse = _rate((edges * (mutual - reverse)).sum(), (mutual - reverse).sum(), belief)
        # The reverse edge's probability, without what it was told by this edge.
        reverse = expit(logit(np.clip(probabilities, _NEAR_CERTAIN, 1 - _NEAR_CERTAIN)) - from_reverse).T * mutual
        from_reverse = logit(reverse * with_reverse + (1 - reverse) * without_reverse) - logit(density)
        np.fill_diagonal(from_reverse, 0.0)
        log_odds = logit(as_cause) - logit(density) + from_reverse
        np.fill_diagonal(log_odds, logit(_rate(probabilities[loops].sum(), loops.sum(), _SELF_LOOPS)))
    return np.where(required, 1.0, probabilities)
