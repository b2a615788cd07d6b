"""Averaging: edge probabilities from each row's plausible supports, under a prior on graphs learned across rows."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy.special import betaln, logit

from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.candidates import Candidates
from scdkit_solvers.lifted.graph_prior import GraphPrior, rate
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.lifted.packing import coefficients_of
from scdkit_solvers.lifted.sizes import CouplingSizes, SystemSize

# All chosen on simulations.
_ROUNDS = 4
_TEMPER = 0.85  # the search fits only the best supports, whose plain weights are too sure in dense graphs
_MOST_UNEXPLORED = 0.01  # probability of a cause that is in no plausible support
# What is believed before the rows are seen, as a rate and the number of observations that it is worth.
_INTERCEPTS, _REACTIONS = (1 / 3, 1.5), (0.5, 1.0)
_ROW_STRENGTH = 24.0  # how many observations it takes to move one row's rate from the graph's density
_FURTHER_TERM_ODDS = 1 / 3  # for each term past the first that rests on the same cause


class SupportPosterior:
    """One variable's supports as sets of causes, with their current probabilities.

    Causes and edges here are the amplitude's. The reactions' edges come all together, and are no choice of graph.
    """

    def __init__(self, candidates: Candidates, basis: Basis, row: int) -> None:
        self.candidates, self.is_linear, self._row, allowed = candidates, basis.is_linear, row, basis.allowed[row]
        self.terms = coefficients_of(candidates.parameters) != 0
        self.intercept_choices = _intercept_choices(self.terms, candidates.pool, basis)
        depends, choices = candidates.depends, basis.depends[allowed].sum(axis=0)
        self.causes = np.flatnonzero(depends[self.terms.any(axis=0)].any(axis=0))
        counts = self.terms.astype(float) @ depends[:, self.causes]
        self.edges: Floats = np.minimum(counts, 1)
        further = (counts - self.edges).sum(axis=1) * np.log(_FURTHER_TERM_ODDS)
        self.evidence = candidates.evidence + further - self.edges @ np.log(choices[self.causes])
        self.possible = choices > 0
        gains = np.exp(np.minimum(candidates.addition_evidence[allowed], 0.0))
        self.unexplored_odds = gains @ basis.depends[allowed] / np.maximum(choices, 1)
        self.weights: Floats = np.zeros(len(self.evidence))
        # Of the causes other than the variable itself: how many each support has, and how many each count leaves out.
        self._sizes = (self.edges @ (self.causes != row)).astype(np.int64)
        self._counts = np.arange(len(self.causes) + 1)
        self._left_out = np.maximum(np.count_nonzero(self.possible) - self.possible[row] - self._counts, 0)

    def update(self, log_odds: Floats, density: float, learned: Floats) -> Floats:
        """The edge probabilities. `log_odds` are relative to the density, except for the self-loop's.

        `learned` is the rest of each support's learned log prior.
        """
        present, absent = self._counts + _ROW_STRENGTH * density, self._left_out + _ROW_STRENGTH * (1 - density)
        scores = self.evidence + betaln(present, absent)[self._sizes] + self.edges @ log_odds[self.causes] + learned
        size = self._sizes[scores.argmax()]
        weights = np.exp(_TEMPER * (scores - scores.max()))
        self.weights = weights / weights.sum()
        # A cause in no plausible support is judged by the score test for adding it to the best one.
        odds = self.unexplored_odds * np.exp(log_odds)
        own = odds[self._row]
        odds *= present[size] / absent[size]
        odds[self._row] = own
        probabilities: Floats = np.minimum(odds, _MOST_UNEXPLORED)
        probabilities[self.causes] = np.minimum(self.weights @ self.edges, 1.0)
        return probabilities

    def chances(self, depends: Bools, reaction_depends: Bools) -> Floats:
        """The probability of each cause, reactions included, if the pool's features depend on these variables."""
        edges = self.terms[:, :-1].astype(float) @ depends + np.outer(self.candidates.has_reactions, reaction_depends)
        return np.asarray(self.weights @ (edges > 0))


def _intercept_choices(terms: Bools, pool: Ints, basis: Basis) -> Floats:
    """(supports, 2): whether each chose to have an intercept, and whether it chose not to. Some have no choice."""
    floating, centred = basis.floating[pool], (basis.columns.centres[pool] != 0) & (not basis.is_linear)
    free = ~terms[:, floating].any(axis=1) & ~floating[:-1].all()
    shifted = terms[:, -1] | terms[:, centred].any(axis=1)
    return np.column_stack([free & shifted, free & ~shifted]).astype(float)


class _TermPriors:
    """What is learned across variables about the terms: how often each kind is used, and how large it is."""

    def __init__(self, rows: Mapping[int, SupportPosterior], p: int) -> None:
        self._rows = rows
        self._bounds = np.cumsum([0, *(len(row.weights) for row in rows.values())]).tolist()
        candidates = {i: row.candidates for i, row in rows.items()}
        self._with_reactions = [row for row in rows.values() if row.candidates.has_reactions.any()]
        self._sizes: list[CouplingSizes | SystemSize] = []
        if all(row.is_linear for row in rows.values()):
            self._sizes.append(CouplingSizes(candidates, p))
        if self._with_reactions:
            self._sizes.append(SystemSize(candidates))

    def first(self) -> dict[int, Floats]:
        return {i: row.intercept_choices @ _log_chances(_INTERCEPTS[0]) for i, row in self._rows.items()}

    def learned(self) -> dict[int, Floats]:
        """For each row's supports, in logarithms."""
        rows = self._rows
        shifted, unshifted = np.sum([row.weights @ row.intercept_choices for row in rows.values()], axis=0)
        intercepts = _log_chances(float(rate(shifted, shifted + unshifted, _INTERCEPTS)))
        reacting = sum(row.weights @ row.candidates.has_reactions for row in self._with_reactions)
        reactions = logit(rate(reacting, len(self._with_reactions), _REACTIONS))
        weights = np.concatenate([row.weights for row in rows.values()])
        ratios = sum((prior.log_ratios(weights) for prior in self._sizes), np.zeros(len(weights)))
        by_row = (ratios[start:end] for start, end in pairwise(self._bounds))
        return {
            i: own + row.intercept_choices @ intercepts + row.candidates.has_reactions * reactions
            for (i, row), own in zip(rows.items(), by_row, strict=True)
        }


def _log_chances(chance: float) -> Floats:
    return np.log([chance, 1 - chance])


def edge_probabilities(rows: Mapping[int, SupportPosterior], required: Bools) -> Floats:
    """(p, p), of the amplitudes' causes. The rows and the priors that they teach are updated by turns."""
    if not rows:
        return required.astype(float)
    p = len(required)
    probabilities, possible = np.zeros((p, p)), np.zeros((p, p), dtype=bool)
    for i, row in rows.items():
        possible[i] = row.possible & ~required[i]
    graph, terms = GraphPrior(possible), _TermPriors(rows, p)
    for turn in range(_ROUNDS):
        if turn:
            graph.learn(probabilities)
        learned = terms.learned() if turn else terms.first()
        for i, row in rows.items():
            probabilities[i] = row.update(graph.log_odds[i], graph.density, learned[i])
    return np.where(required, 1.0, probabilities)
