"""What the fit says about the graph: each edge's probability, and the causes that cannot be told apart."""

from collections.abc import Mapping

import numpy as np

from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.missing_physics.candidates import Equation
from scdkit_solvers.missing_physics.fit import Fit

_UNWEIGHED = 0.02  # the most that a score test alone may give an edge
_RESOLVED = 1e-3  # the search's probabilities are exact down to about this, and up to one less this
_UNDECIDED = 1e-3  # how far from the threshold an edge is put when the terms had to go against its probability
_COLLINEAR = 1e-9  # an eigenvalue of the features' correlation
_MOST_COMPARED = 1000  # features


def edge_probabilities(fit: Fit, equations: Mapping[int, Equation], threshold: float) -> Floats:
    """(p, p), above the threshold exactly for the causes of the chosen terms."""
    candidates, offer = fit.candidates, fit.candidates.offers[0]
    probabilities, chosen, sizes = np.zeros((3, len(fit.responses), len(fit.responses)))
    odds = np.exp(np.minimum(fit.prior.log_odds_of_adding(fit.screen.test(offer).sizes, offer.kinds), 0.0))
    odds = odds @ candidates.library.depends[offer.features]
    probabilities[candidates.effects] = odds / (1 + odds / _UNWEIGHED)
    for i, row in fit.rows.items():
        found = row.weights @ row.edges
        probabilities[i, row.causes] = np.where(
            found > _RESOLVED, found, np.maximum(found, probabilities[i, row.causes])
        )
        if len(terms := equations[i].terms) > 1:
            chosen[i] = candidates.depends(terms).any(axis=0)
            sizes[i] = ((row.weights @ row.sizes)[:, None] * candidates.depends(row.pool)).max(axis=0)
    # Among the edges that are all but certain, the larger effect ranks first.
    margin = _UNDECIDED * threshold * (1 - threshold)
    sure = np.maximum(np.minimum(probabilities, 1 - _RESOLVED / (1 + sizes)), threshold + margin)
    return np.where(chosen, sure, np.minimum(probabilities, threshold - margin))


def ambiguities(fit: Fit, equations: Mapping[int, Equation]) -> list[tuple[int, list[int]]]:
    """For each effect, the groups of variables whose features are exactly collinear with some that it uses."""
    candidates, offer = fit.candidates, fit.candidates.offers[0]
    if not fit.has_terms or len(offer.features) > min(_MOST_COMPARED, len(fit.record.history) / 2):
        return []
    values = candidates.library.values(offer.features, candidates.start)
    values -= values.mean(axis=1, keepdims=True)
    gram = values @ values.T
    varying = gram.diagonal() > _COLLINEAR * values.shape[1]
    scales = np.sqrt(gram.diagonal()[varying])
    spectrum, vectors = np.linalg.eigh(gram[np.ix_(varying, varying)] / scales / scales[:, None])
    idle = vectors[:, spectrum < _COLLINEAR]
    if not idle.size:
        return []
    depends = candidates.library.depends[offer.features[varying]]
    groups, found = (np.abs(idle @ idle.T) > np.sqrt(_COLLINEAR)) @ depends, set()
    for i, equation in equations.items():
        used = ~(depends & ~candidates.depends(equation.terms).any(axis=0)).any(axis=1)
        for group in groups[used] & fit.problem.allowed[i]:
            if group.sum() > 1:
                found.add((i, tuple(np.flatnonzero(group).tolist())))
    return [(i, list(group)) for i, group in sorted(found)]
