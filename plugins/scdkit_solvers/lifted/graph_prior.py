"""The prior on edges, learned from the graph itself: its density, its frequent causes, and its motifs."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from scdkit_solvers.lifted.kernels import Bools, Floats

_NEAR_CERTAIN = 1e-9  # keeps log odds finite
_NEWTON_STEPS = 4
# The rest were chosen on simulations.
# What is believed before the rows are seen, as a rate and the number of observations that it is worth.
_DENSITY, _SELF_LOOPS = (0.25, 4.0), (0.25, 2.0)
_COLUMN_STRENGTH = 16.0  # how many observations it takes to move one cause's rate from the graph's density
_MOTIF_PRECISION = 1.0  # of the normal prior on what each motif adds to the log odds


def rate(hits: ArrayLike, trials: ArrayLike, prior: tuple[float, float]) -> Floats:
    return np.asarray(np.add(hits, prior[0] * prior[1]) / np.add(trials, prior[1]))


class GraphPrior:
    """`log_odds` are relative to the `density`, except on the diagonal. Each edge's come from the other edges."""

    def __init__(self, possible: Bools) -> None:
        diagonal = np.eye(len(possible), dtype=bool)
        self._loops, self._crossing = possible & diagonal, possible & ~diagonal
        self.density = _DENSITY[0]
        self.log_odds: Floats = diagonal * logit(_SELF_LOOPS[0])
        self._from_reverse: Floats = np.zeros(possible.shape)

    def learn(self, probabilities: Floats) -> None:
        crossing, edges = self._crossing, probabilities * self._crossing
        self.density = float(rate(edges.sum(), crossing.sum(), _DENSITY))
        if crossing.any():
            others = edges.sum(axis=0) - edges, crossing.sum(axis=0) - crossing
            as_cause = logit(rate(*others, (self.density, _COLUMN_STRENGTH)))
            motifs = self._motifs(edges)
            effects = _logistic_fit(motifs[crossing], as_cause[crossing], edges[crossing])
            self._from_reverse = motifs[..., 0] * effects[0]
            self.log_odds = as_cause + motifs @ effects - logit(self.density)
        np.fill_diagonal(self.log_odds, logit(rate(probabilities[self._loops].sum(), self._loops.sum(), _SELF_LOOPS)))

    def _motifs(self, edges: Floats) -> Floats:
        """For each edge, the centred chances of its reverse, of a two-step path beside it and of one back; then 1."""
        # The reverse edge's probability, without what it was told by this edge.
        reverse = expit(logit(np.clip(edges, _NEAR_CERTAIN, 1 - _NEAR_CERTAIN)) - self._from_reverse).T
        paths = 1 - np.exp(-edges @ edges)
        motifs = np.stack([reverse * self._crossing.T, paths, paths.T], axis=-1)
        return np.dstack([motifs - motifs[self._crossing].mean(axis=0), np.ones(edges.shape)])


def _logistic_fit(design: Floats, offsets: Floats, chances: Floats) -> Floats:
    effects = np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        fitted = expit(offsets + design @ effects)
        curvature = (design.T * fitted * (1 - fitted)) @ design + _MOTIF_PRECISION * np.eye(len(effects))
        step = np.linalg.solve(curvature, (chances - fitted) @ design - _MOTIF_PRECISION * effects)
        effects += step / max(1.0, np.abs(step).max())  # a full step overshoots where edges are rare
    return effects
