"""Whether the terms join the flow, as in nature, or are held across each step, as in an autoregression."""

import numpy as np

from scdkit_solvers.missing_physics.fit import Fit
from scdkit_solvers.missing_physics.objective import regressed

_TELLING = 4.0  # squared standard errors; a slighter bend in a variable's steps can make no term
_SHIFTED = 0.25  # of a coefficient; a term that holding would change by more may be there only to undo a bend
_SHORT_STEPS = 0.9  # correlation of successive rows; in longer steps a bend can stand in for a whole held term
_PLAIN = 50.0  # nats; a few held terms that the flow lacks could not make up so much


def is_in_doubt(flowing: Fit) -> bool:
    """Whether the flow's bends within a step could make or unmake a term, and the data does not plainly show them."""
    candidates, weights, record = flowing.candidates, flowing.weights, flowing.record
    acting = {i: equation for i, equation in flowing.equations.items() if equation.has_terms}
    bends = flowing.untold - flowing.unexplained - candidates.totals(acting, candidates.start)
    telling, evidence = False, 0.0
    for i, row in flowing.rows.items():
        # A discount may be the wrong kind of step's own doing, so it lessens the evidence and not the doubt.
        equation, discount = flowing.equations[i], row.objective.discount
        precisions = weights.precisions[i] * discount / row.objective.dispersion
        terms = candidates.instruments(equation.terms)
        shifts = regressed(bends[i], terms, precisions)
        beyond, visible = bends[i] - shifts @ terms, shifts**2 * (terms**2 @ precisions) > 1
        telling |= precisions @ beyond**2 > _TELLING
        telling |= (visible & (np.abs(shifts) > _SHIFTED * np.abs(equation.coefficients)))[1:].any()
        evidence += (precisions * beyond) @ (flowing.unexplained[i] + beyond / 2) / discount
    exact = not (record.incomplete or record.measured.any())  # or else the bends share errors with the residuals
    short = record.memories[candidates.effects].min() > _SHORT_STEPS
    return telling and not (exact and short and evidence > _PLAIN)


def advantage(held: Fit, flowing: Fit) -> float:
    """The log Bayes factor of the first fit's forecasts over the second's, by Schwarz's criterion.

    The gain in log-likelihood is the forecasts' difference times the mean of the two residuals. Taking that
    difference at the instruments keeps sensor error out of it.
    """
    record, weights, total = flowing.record, held.weights, 0.0
    differences = flowing.unexplained - held.unexplained
    if record.incomplete or record.measured.any():
        with np.errstate(invalid="ignore", over="ignore"):
            first, second = (
                fit.problem.change(fit.drift_terms(), fit.stepwise, record.past) for fit in (held, flowing)
            )
            differences = np.nan_to_num(record.rates(first - second), posinf=0.0, neginf=0.0)
    both = np.zeros((2, *differences.shape))
    for i in flowing.equations:
        residuals = weights.as_steps(i, np.array([held.unexplained[i], flowing.unexplained[i]]))
        both[:, i] = residuals - (residuals @ weights.precisions[i] / weights.precisions[i].sum())[:, None]
    both -= [weights.predicted(residuals) for residuals in both]
    for i, row in flowing.rows.items():
        precisions = weights.precisions[i]
        objective = min(row.objective, held.rows.get(i, row).objective, key=lambda each: each.discount)
        terms = held.equations[i].terms, flowing.equations[i].terms
        # What the terms of both could take up says only that one fit is further along.
        common = flowing.candidates.instruments(np.intersect1d(*terms))
        difference = differences[i] - regressed(differences[i], common, precisions) @ common
        variance = ((both[:, i] * precisions) ** 2).sum(axis=1).min() / precisions.sum()
        dispersion = variance * objective.discount + objective.resolution + 1e-200
        total += (precisions * difference) @ both[:, i].mean(axis=0) / dispersion
        total -= np.log(objective.steps) / 2 * (len(terms[0]) - len(terms[1]))
    # Each kind of step mixes the other's independent shocks, and a correlation costs at least two parameters.
    mixed = int(flowing.weights.shocks is not None) - int(held.weights.shocks is not None)
    return total + (mixed * np.log(record.counts.max()) if flowing.sharing and held.sharing else 0.0)
