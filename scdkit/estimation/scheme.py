"""Choosing how the drift crosses a step: as a flow, by single Euler or Runge-Kutta steps, or with its terms held.

Nature integrates exactly, but simulated and discrete systems do not. A mismatch would pass for noise that depends on
the state, or for missing physics.
"""

from collections.abc import Sequence

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.filtering.columns import ColumnFilter
from scdkit.model.local import local_mean
from scdkit.model.sde import SDE
from scdkit.series.rounding import ARITHMETIC

_DISCRETE_COST = 2.0  # nats; with fitted coefficients one scheme can mimic another, and a flow's are the physics
_OWN_SHARE = 0.05  # of a shock's variance is taken to be its own, even where a conservation law says that none is
_CORRELATED, _TYPICAL_CORRELATION = 0.1, 0.3  # the prior chance that two shocks are correlated, and how much


def likeliest(candidates: Sequence[ColumnFilter], fitted: bool = True) -> int:
    """The place of the model with the most evidence. All are of one record, and `fitted` to it unless wholly told."""
    if len(candidates) == 1:
        return 0
    with np.errstate(over="ignore", invalid="ignore"):
        evidence = [log_evidence(each) - fitted * _cost_of_scheme(each.residuals.model) for each in candidates]
    return int(np.nan_to_num(evidence, nan=-np.inf).argmax())


def _cost_of_scheme(model: SDE) -> float:
    return _DISCRETE_COST * ((model.scheme == "euler") + bool(model.missing.terms and model.stepwise))


def log_evidence(filtered: ColumnFilter) -> float:
    """Schwarz's criterion, for innovations that are Gaussian with their local variance and one correlation matrix."""
    residuals, model, transitions = filtered.residuals, filtered.residuals.model, filtered.residuals.transitions
    innovations, usable, roots = residuals.values, transitions.usable, np.sqrt(transitions.durations)
    if filtered.moving_averages:  # predicted from readings, a model would gain by coefficients that are too small
        starts = filtered.filtered
        predicted = starts + transitions.totals(model.changes_along(transitions, starts))
        innovations = (transitions.at_ends(residuals.states) - predicted) * usable
    sizes = np.abs(transitions.filled).mean(axis=0)
    units = np.where(sizes > 0, ARITHMETIC * sizes, 1.0) * roots / roots.mean(axis=0)
    variances, steps = local_mean((innovations / units) ** 2) + 1, int(usable.any(axis=1).sum())
    weights = usable / units / np.sqrt(variances)
    correlation = _correlation(innovations * weights)
    shrunk = (1 - _OWN_SHARE) * correlation + _OWN_SHARE * np.eye(len(sizes))
    evidence = -((np.log(variances) * usable).sum() + steps * np.linalg.slogdet(shrunk)[1]) / 2
    evidence -= len(model.missing.terms) * np.log(steps) / 2
    if model.missing.terms and not model.stepwise:  # a flow passes shocks on within a step, which correlates them
        passed_on = model.missing.at(residuals.states + innovations / 2) - model.missing.at(residuals.states)
        correlation = _correlation(np.nan_to_num(innovations - passed_on * transitions.durations) * weights)
    return float(evidence - _cost_of(correlation, steps))


def _correlation(shocks: Floats) -> Floats:
    products = shocks.T @ shocks
    correlation = ratio(products, np.sqrt(np.outer(products.diagonal(), products.diagonal())))
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _cost_of(correlation: Floats, steps: int) -> float:
    """What the likelihood loses by averaging each pair's correlation over its prior, instead of fitting it."""
    squares, widening = (
        steps * correlation[np.triu_indices_from(correlation, 1)] ** 2,
        1 + steps * _TYPICAL_CORRELATION**2,
    )
    slab = np.log(_CORRELATED) - (np.log(widening) + squares / widening) / 2
    return -float(np.logaddexp(np.log1p(-_CORRELATED) - squares / 2, slab).sum())
