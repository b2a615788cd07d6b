"""A result's edges by kind, as its summaries and pictures tell them apart."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.results.result import Result

_CERTAIN = 1 - 1e-12  # nearer to 1, what a probability leaves is mostly rounding


@dataclass(frozen=True, eq=False)
class EdgeKinds:
    """(p, p) arrays with effects in rows. A required edge is not among those that were found.

    Attributes:
        noise: The noise edges that were found, or a baseline's edges.
        reactions: Those of them that are the told reactions' own noise.
        drift: The drift edges that were found, plain decay apart. In the noise channel, the couplings.
        decay: The graph's drift edges that say only that a variable decays in proportion to itself. Nearly every
            variable of a stable system does, so they would drown the findings.
        required: The edges that are in the graph because the user required them.
        noise_scores: The evidence for each noise edge, or a baseline's edge, where the result has it; else None or NaN.
        drift_scores: The probability of each drift edge, if the result has it.
    """

    noise: Bools
    reactions: Bools
    drift: Bools
    decay: Bools
    required: Bools
    noise_scores: Floats | None
    drift_scores: Floats | None

    @classmethod
    def of(cls, result: Result) -> Self:
        graph, edges = result.adjacency.to_numpy(), result.edges
        noise, reactions, drift, required = np.zeros((4, *graph.shape), dtype=bool)
        noise[graph] = edges.kind != "drift" if "kind" in edges else True
        drift[graph] = edges.kind != "noise" if "kind" in edges else False
        reactions[graph], required[graph] = edges.get("in_reactions", False), edges.get("required", False)
        decay = drift & np.diag(decays_plainly(result)) & ~required
        if result.channel == "noise" and result._model:
            drift = result._model.missing.edges() & ~np.eye(len(graph), dtype=bool)
        else:
            drift &= ~decay & ~required
        return cls(noise & ~required, reactions & ~required, drift, decay, required, *_scores(result))


def decays_plainly(result: Result) -> Bools:
    """For each variable, whether its only part in its own missing physics is a negative multiple of its value."""
    plain: dict[str, bool] = {}
    for term in result._model.missing.terms if result._model else ():
        if term.effect in term.causes:
            is_decay = term.feature == term.effect and term.lag == 1 and term.coefficient < 0
            plain[term.effect] = plain.get(term.effect, True) and is_decay
    return np.array([plain.get(name, False) for name in result.variables])


def _scores(result: Result) -> tuple[Floats | None, Floats | None]:
    scores, drift = None if result.scores is None else result.scores.to_numpy(), result._drift_probabilities
    if result.channel == "drift":
        return None, scores
    if result.channel != "both" or scores is None or drift is None:
        return scores, drift
    if result._noise_scores is not None:
        return result._noise_scores, drift
    # An older file has only the chance of at least one kind, n + d - n d. A certain drift edge hides its n.
    drift = np.minimum(drift, scores)
    return np.divide(scores - drift, 1 - drift, out=np.full(drift.shape, np.nan), where=drift < _CERTAIN), drift
