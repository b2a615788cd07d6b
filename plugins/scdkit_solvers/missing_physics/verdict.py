"""What the fit says about the graph: each edge's probability."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.missing_physics.candidates import Equation
from scdkit_solvers.missing_physics.fit import Fit

_UNWEIGHED = 0.25  # the most that a score test alone may give an edge
_RESOLVED = 1e-3  # the search's probabilities are exact down to about this, and up to one less this
_UNDECIDED = 1e-3  # how far from the threshold an edge is put when the terms had to go against its probability
_RIDGE = 0.01  # keeps the shocks' correlation invertible under a conservation law
_SCEPTICISM = 20.0  # times p: the odds against a partial correlation that shows no sign of itself
_CLEAR = 0.15  # the partial correlation that is as likely to be an edge's as a hidden cause's


def edge_probabilities(fit: Fit, equations: Mapping[int, Equation], threshold: float) -> Floats:
    """(p, p), above the threshold exactly for the causes of the chosen terms."""
    candidates, offer = fit.candidates, fit.candidates.offers[0]
    probabilities, chosen, sizes = np.zeros((3, len(fit.responses), len(fit.responses)))
    tests = (fit.screen.test(other) for other in candidates.offers if other.features is offer.features)
    odds = sum(np.exp(np.minimum(fit.prior.log_odds_of_adding(test.sizes, test.offer.kinds), 0.0)) for test in tests)
    odds = odds @ candidates.library.depends[offer.features]
    probabilities[candidates.effects] = odds / (1 + odds / _UNWEIGHED)
    for i, row in fit.rows.items():
        found = np.minimum(row.weights @ row.edges, 1.0)
        probabilities[i, row.causes] = np.maximum(found, np.minimum(probabilities[i, row.causes], _RESOLVED))
        if equations[i].has_terms:
            chosen[i] = candidates.depends(equations[i].terms).any(axis=0)
            sizes[i] = ((row.weights @ row.sizes)[:, None] * candidates.depends(row.pool)).max(axis=0)
    probabilities += (1 - probabilities) * (1 - probabilities.T) * _within_a_step(fit)
    # Among the edges that are all but certain, the larger effect ranks first.
    margin = _UNDECIDED * threshold * (1 - threshold)
    sure = np.maximum(np.minimum(probabilities, 1 - _RESOLVED / (1 + sizes)), threshold + margin)
    return np.where(chosen, sure, np.minimum(probabilities, threshold - margin))


def _within_a_step(fit: Fit) -> Floats:
    """(p, p), the chance that an edge acts too fast to show but in the shocks' partial correlation.

    That has no direction, so each gets half. It counts as far as the pair forgets its state between two rows.
    """
    correlation, readings = fit.weights.correlation, fit.readings
    p, steps = len(correlation), np.maximum(readings.counts, 1.0)
    steps[list(fit.rows)] /= [row.objective.discount for row in fit.rows.values()]
    precision = np.linalg.inv(correlation + (_RIDGE + p / steps.max()) * np.eye(p))
    scales = np.sqrt(precision.diagonal())
    partial = np.abs(precision) / scales / scales[:, None] * (1 - np.eye(p))
    real = expit(partial**2 * np.minimum(steps, steps[:, None]) / 2 - np.log(_SCEPTICISM * p))
    forgetting = np.clip(
        1 - np.minimum(readings.transitions.autocorrelations, readings.transitions.autocorrelations[:, None]), 0, 1
    )
    return np.asarray(real * partial / (partial + _CLEAR) * forgetting / 2)
