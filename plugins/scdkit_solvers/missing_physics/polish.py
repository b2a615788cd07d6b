"""The chosen terms as the dictionary writes them, refitted until the model's own change leaves no trace of them."""

from collections.abc import Mapping

import numpy as np

from scdkit import DriftTerm
from scdkit_solvers.lifted.kernels import Bools
from scdkit_solvers.missing_physics.candidates import Equation
from scdkit_solvers.missing_physics.equations import Expansion
from scdkit_solvers.missing_physics.fit import SETTLED, Fit

_MOST_ROUNDS = 10
_NOISELESS = 2.0  # the sharpness above which the search stopped for the limit of resolution, and not for noise


def polished_terms(fit: Fit, equations: Mapping[int, Equation]) -> list[DriftTerm]:
    constants = _drifting_steadily(fit, equations)
    fit = fit.copy()
    fit.equations = dict(equations)
    due = [i for i, equation in equations.items() if equation.has_terms or i in constants]
    kept: dict[int, Bools] = {}
    found: dict[int, list[DriftTerm]] = {}
    terms: list[DriftTerm] = []
    for repeat in range(_MOST_ROUNDS):
        moving = []
        for i in due:
            expansion = Expansion.of(equations[i].terms, fit.candidates)
            fresh = not repeat and i in fit.rows and i not in fit.stale
            objective = fit.rows[i].objective_on(expansion.terms) if fresh else None
            objective = objective or fit.objective(i, expansion.terms)
            coefficients, errors, kept[i] = expansion.sparse_fit(objective, kept.get(i))
            equation = expansion.standardised(coefficients)
            moved = objective.distance(equation.coefficients - fit.equations[i].on(expansion.terms))
            if moved * objective.sharpness > SETTLED or (not repeat and objective.sharpness > _NOISELESS):
                moving.append(i)
            fit.equations[i], found[i] = equation, expansion.drift_terms(i, coefficients, errors)
        terms = [term for part in found.values() for term in part]
        if not moving or fit.stepwise:
            break
        fit.integrate(terms)
        due = moving
    return terms


def _drifting_steadily(fit: Fit, equations: Mapping[int, Equation]) -> set[int]:
    """The effects with no terms whose mean rate stands out among the variables, as any term had to."""
    weights, found = fit.weights, set()
    totals = weights.precisions.sum(axis=1)
    scores = weights.residuals + weights.shared  # the others' shocks say nothing of a mean, having lost their own
    scores *= weights.precisions
    variances, means = np.vecdot(scores, scores), scores.sum(axis=1)
    for i, equation in equations.items():
        if not equation.has_terms:
            moment = means[i] + equation.coefficients[0] * totals[i]
            if moment**2 > variances[i] * np.log(fit.readings.counts[i] * len(equations) ** 2):
                found.add(i)
    return found
