"""Fitting the told parameters together with the coefficients of the missing physics.

Where either would do, the told physics wins: a term goes once the parameters can stand in for it.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from scdkit.arrays import Bools, Floats
from scdkit.estimation.parameters.descent import FLAT
from scdkit.estimation.parameters.one_step import OneStepFit, fit_one_step
from scdkit.estimation.parameters.uncertainty import one_step_errors
from scdkit.estimation.parameters.vector import Parameters
from scdkit.estimation.physics import Physics
from scdkit.interfaces.drift_problem import DriftSolution
from scdkit.model.schemes import with_enough_substeps
from scdkit.model.sde import SDE
from scdkit.series.transitions import Transitions

_MOVED = 4.0  # squared standard errors; a smaller move of the parameters makes and unmakes no term
_TAKEN_OVER = 0.5  # the share of a term's evidence that the parameters must take for it to be theirs


def with_parameters_fitted(parameters: Parameters, physics: Physics, required: Bools | None = None) -> Physics:
    """From their values in the model. A term of a `required` edge stays."""
    start, transitions = parameters.within(physics.model), physics.measurement.transitions
    if (fit := _fitted(start, transitions)) is None:
        return physics
    solution, needless = physics.solution, _needless_terms(fit, required)
    if needless:
        missing = fit.model.missing
        kept = missing.with_terms(term for place, term in enumerate(missing.terms) if place not in needless)
        start = parameters.within(replace(physics.model, told=fit.model.told, missing=kept))
        if (fit := _fitted(start, transitions)) is None:
            return physics
    model, count = _with_standard_errors(fit), len(parameters.names)
    moved = fit.descent.jacobian[:, :count] @ (fit.descent.values - start.start)[:count]
    stale = solution is not None and bool(needless or moved @ moved > _MOVED)
    return replace(
        physics.under(model), solution=solution and _revised(solution, model, needless), fit=fit, stale=stale
    )


def _fitted(parameters: Parameters, transitions: Transitions) -> OneStepFit | None:
    """Once the fit is close, the error of integration may be all that is left, and call for more substeps."""
    fit = fit_one_step(parameters, transitions)
    if fit is None or fit.model.scheme == "euler":
        return fit
    finer = with_enough_substeps(fit.model, transitions, transitions.filled)
    return fit_one_step(parameters.within(finer), transitions) or fit if finer.substeps > fit.model.substeps else fit


def _needless_terms(fit: OneStepFit, required: Bools | None) -> dict[int, float]:
    """The probability of each, by its place in the model. The weakest goes first, by Schwarz's criterion."""
    count, places, terms = len(fit.parameters.names), fit.parameters.terms, fit.model.missing.terms
    norms = np.linalg.norm(fit.descent.jacobian, axis=0)
    directions = fit.descent.jacobian / np.where(norms > 0, norms, 1.0)
    gram, values = directions.T @ directions + FLAT * np.eye(len(norms)), fit.descent.values * norms
    cost, position = np.log(len(fit.filter.innovations)), {name: j for j, name in enumerate(fit.model.variables)}
    optional = np.ones(len(places), dtype=bool)
    if required is not None:
        edges = ((position[terms[k].effect], [position[cause] for cause in terms[k].causes]) for k in places)
        optional[:] = [not required[edge].any() for edge in edges]
    free, needless = np.ones(len(norms), dtype=bool), {}
    while len(own := np.flatnonzero(free[count:]) + count):
        covariance = np.linalg.inv(gram[np.ix_(free, free)])
        joint = values[own] ** 2 / covariance.diagonal()[count:]
        given_parameters = values[own] ** 2 / np.linalg.inv(gram[np.ix_(own, own)]).diagonal()
        joint[~optional[own - count] | (joint > _TAKEN_OVER * given_parameters)] = np.inf
        if joint[weakest := int(joint.argmin())] > cost:
            break
        column = covariance[:, count + weakest]
        values[free] -= column * values[own[weakest]] / column[count + weakest]
        free[own[weakest]], needless[places[own[weakest] - count]] = False, float(expit((joint[weakest] - cost) / 2))
    return needless


def _with_standard_errors(fit: OneStepFit) -> SDE:
    """Those of the terms allow for the parameters' uncertainty."""
    model, terms = fit.model, list(fit.model.missing.terms)
    if fit.parameters.terms:
        for place, error in zip(fit.parameters.terms, one_step_errors(fit)[len(fit.parameters.names) :], strict=True):
            terms[place] = replace(terms[place], standard_error=float(error) if np.isfinite(error) else None)
    return replace(model, missing=model.missing.with_terms(terms))


def _revised(solution: DriftSolution, model: SDE, needless: dict[int, float]) -> DriftSolution:
    kept = (term for place, term in enumerate(solution.terms) if place not in needless)
    terms = [
        replace(term, coefficient=fitted.coefficient, standard_error=fitted.standard_error)
        for term, fitted in zip(kept, model.missing.terms, strict=True)
    ]
    probabilities: Floats = solution.edge_probabilities.copy()
    for place, probability in needless.items():
        term = solution.terms[place]
        lost = (
            np.isin(model.variables, term.feature.depends_on if term.feature else ())
            & ~model.missing.edges()[term.effect]
        )
        probabilities[term.effect, lost] = probability
    return replace(solution, terms=terms, edge_probabilities=probabilities)
