"""The chosen terms as the dictionary writes them, refitted until the model's own change leaves no trace of them."""

from collections.abc import Mapping

import numpy as np

from scdkit import DriftTerm
from scdkit_solvers.lifted.kernels import Bools
from scdkit_solvers.missing_physics.candidates import Equation
from scdkit_solvers.missing_physics.equations import Expansion
from scdkit_solvers.missing_physics.fit import SETTLED, Fit

_MOST_ROUNDS = 10


def polished_terms(fit: Fit, equations: Mapping[int, Equation]) -> list[DriftTerm]:
    fit, found, kept = fit.copy(), dict[int, list[DriftTerm]](), dict[int, Bools]()
    fit.equations = dict(equations)
    expansions = {i: Expansion.of(fit.equations[i].terms, fit.candidates) for i in fit.rows if _has_drift(fit, i)}
    due, terms = list(expansions), list[DriftTerm]()
    for _ in range(_MOST_ROUNDS):
        moving = []
        for i in due:
            expansion, row = expansions[i], fit.rows[i]
            objective = (None if i in found or i in fit.stale else row.objective_on(expansion.terms)) or fit.objective(
                i, expansion.terms
            )
            coefficients, errors, kept[i] = expansion.sparse_fit(objective, kept.get(i))
            equation = expansion.standardised(coefficients)
            step = equation.coefficients - fit.equations[i].on(expansion.terms)
            if objective.sharpness > 2 or (i in found and objective.distance(step) > SETTLED):
                moving += [i] if i not in found or objective.distance(step) * objective.sharpness > SETTLED else []
            fit.equations[i], found[i] = equation, expansion.drift_terms(i, coefficients, errors)
        terms, due = [term for part in found.values() for term in part], moving
        if not due or fit.stepwise:
            break
        fit.integrate(terms)
    return terms


def _has_drift(fit: Fit, effect: int) -> bool:
    """A constant alone must stand out among the variables, as any other term had to."""
    objective = fit.rows[effect].objective
    threshold = np.log(objective.steps) + 2 * np.log(len(fit.rows))
    return len(fit.equations[effect].terms) > 1 or bool(objective.moments[0] ** 2 > threshold * objective.gram[0, 0])
