"""Whether the terms join the flow, as in nature, or are held across each step, as in an autoregression."""

import numpy as np

from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.missing_physics.fit import Fit
from scdkit_solvers.missing_physics.objective import solve

_TELLING = 2.0  # squared standard errors; forecasts that are closer seldom overturn the flow's head start


def may_differ(flowing: Fit) -> bool:
    """Whether holding the same terms, with coefficients of their own, would forecast at all differently."""
    candidates, weights, total = flowing.candidates, flowing.weights, 0.0
    acting = {i: equation for i, equation in flowing.equations.items() if equation.has_terms}
    bends = flowing.untold - flowing.unexplained - candidates.totals(acting, candidates.start)
    for i, row in flowing.rows.items():
        bend = _beyond(bends[i], candidates.instruments(flowing.equations[i].terms), weights.precisions[i])
        total += weights.precisions[i] @ bend**2 / row.objective.dispersion
    return total > _TELLING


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
        difference = _beyond(differences[i], common, precisions)
        variance = ((both[:, i] * precisions) ** 2).sum(axis=1).min() / precisions.sum()
        dispersion = variance * objective.discount + objective.resolution + 1e-200
        total += (precisions * difference) @ both[:, i].mean(axis=0) / dispersion
        total -= np.log(objective.steps) / 2 * (len(terms[0]) - len(terms[1]))
    # Each kind of step mixes the other's independent shocks, and a correlation costs at least two parameters.
    mixed = int(flowing.weights.shocks is not None) - int(held.weights.shocks is not None)
    return total + (mixed * np.log(record.counts.max()) if flowing.sharing and held.sharing else 0.0)


def _beyond(rates: Floats, terms: Floats, precisions: Floats) -> Floats:
    """What a weighted regression on the terms leaves."""
    weighted = terms * precisions
    return np.asarray(rates - solve(weighted @ terms.T, weighted @ rates) @ terms)
