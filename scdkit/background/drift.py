"""Finding the components of the drift's background."""

from collections.abc import Callable, Sequence

import numpy as np

from scdkit.arrays import Bools, Floats, ratio
from scdkit.background.cycles import widened
from scdkit.background.drift_drivers import can_have_drivers, found_drivers
from scdkit.background.drift_steps import DriftSteps
from scdkit.background.drivers import anomaly_projection, persistent_direction, shows_a_driver
from scdkit.background.joint_fit import term_price
from scdkit.background.regression import Regression, Responses
from scdkit.background.request import Request
from scdkit.background.runs import run_proposals
from scdkit.background.search import revised, selected
from scdkit.background.wander import best_wander
from scdkit.model.components import Component, Cycle, Shift, Wander

_FEWEST_STAND_INS = 3  # a driver reaches three columns
_NEEDLESS_TERMS = 3.0  # in terms' prices; true edges that are weak lose up to about two by chance
_JITTER = 1e-9  # of a Gram matrix's diagonal


def drift_components(
    steps: DriftSteps, request: Request, untold: Callable[[], Floats], allowed: Bools, mutual: bool
) -> list[Component]:
    """What the evidence asks for beside the terms.

    `untold` and `allowed` are as in `found_drivers`, and `mutual` says that the edges look like a hidden cause's.
    """
    levels, components = steps.states.T[steps.columns], []
    if steps.measured.any() and "runs" in request.kinds:
        # In short runs, a level that never changes passes for a slow state seen through sensor error.
        proposals = run_proposals(Regression(steps.as_exact().responses(), []), steps.states)
        components = [each.component for each in proposals if each.evidence > 0]
    regression = selected(
        Regression(steps.whitened().responses(own_past=True), components), request, steps.states, levels
    )
    if "shifts" in request.kinds and (shifts := _shifts_of_the_levels(steps, regression)):
        regression = Regression(regression.responses, [*regression.components, *shifts])
    regression = revised(regression, steps.states, regression.components[len(components) :])
    absorbed, drivers = mutual or _edges_track_one_process(steps, regression), []
    if "drivers" in request.kinds and can_have_drivers(steps) and (absorbed or _shows_a_driver(steps, regression)):
        drivers = found_drivers(steps, regression, untold(), allowed)
    if absorbed and not drivers:  # the edges may have absorbed something else, which then shows only without them
        alone = steps.whitened().without(lambda term: term.crossing).responses(own_past=True)
        regression = selected(Regression(alone, regression.components), request, steps.states, levels)
    found = [widened(each, steps.clock) if isinstance(each, Cycle) else each for each in regression.components]
    # The columns' past means follow anything slow, so they are tried last, and stand first to be dropped again.
    wander = _wander(steps, regression, found + drivers) if "trends" in request.kinds else None
    if wander and drivers:  # which may have stood in for it
        drivers = found_drivers(steps, Regression(regression.responses, [wander, *found]), untold(), allowed)
    return [*([wander] if wander else []), *found, *drivers]


def _shifts_of_the_levels(steps: DriftSteps, regression: Regression) -> Sequence[Component]:
    """Under several shifts a variable passes for a random walk, in whose rate none shows. In its level they do.

    So does any slow motion, which is why these are only candidates, to be judged together in the rates.
    """
    found, crossing = regression.components, sum(term.crossing for terms in steps.terms for term in terms)
    if crossing < _FEWEST_STAND_INS or not all(isinstance(each, Shift) for each in found):
        return ()
    levels, worth = steps.states.T[steps.columns], np.sign(steps.durations)
    responses = Responses(steps.clock, steps.columns, levels, worth, [], robust=False).without_rivals()
    wanted = Request(frozenset({"shifts"}))
    return selected(Regression(responses, found), wanted, steps.states, levels[:0]).components[len(found) :]


def _wander(steps: DriftSteps, regression: Regression, components: Sequence[Component]) -> Wander | None:
    """Delays can stand in for a past mean, so their terms are left out of this test."""
    if components or any(term.delayed for terms in steps.terms for term in terms):
        responses = steps.whitened().without(lambda term: term.delayed).responses(own_past=True)
        regression = Regression(responses, components, regression.precisions)
    return best_wander(regression, steps.states)


def _shows_a_driver(steps: DriftSteps, regression: Regression) -> bool:
    """Delayed causes can hide a driver altogether, so their terms are left out of this test."""
    if steps.measured.any() or any(term.delayed and term.crossing for terms in steps.terms for term in terms):
        responses = steps.without(lambda term: term.delayed and term.crossing).responses(own_past=True)
        regression = Regression(responses, regression.components, regression.precisions)
    return shows_a_driver(regression)


def _edges_track_one_process(steps: DriftSteps, regression: Regression) -> bool:
    """Edges can absorb a slow driver and leave no trace of it in the residuals. But then the slowest combination of the
    columns would do for them all.
    """
    if sum(term.crossing for terms in steps.terms for term in terms) < _FEWEST_STAND_INS:
        return False
    clock, levels, saved = steps.clock, steps.states.T[steps.columns], 0.0
    projection = anomaly_projection(regression.components, clock, np.ones(len(steps.states)))
    levels = projection.residuals(levels)
    levels = ratio(levels, levels.std(axis=1, keepdims=True))
    slowest = persistent_direction(clock, levels)[0] @ levels
    price = term_price(len(steps.states), len(levels))
    for terms, residuals, precisions in zip(steps.terms, regression.residuals, regression.precisions, strict=True):
        if any(crossing := [term.crossing for term in terms]):
            design = np.vstack([projection.residuals(np.array([term.values for term in terms])), slowest])
            gram, coefficients = (design * precisions) @ design.T, np.array([term.coefficient for term in terms])
            gram += np.diag(_JITTER * gram.diagonal() + np.finfo(float).tiny)
            inverse = np.linalg.inv(gram)
            before = coefficients**2 / np.linalg.inv(gram[:-1, :-1]).diagonal()
            after = (coefficients + (inverse @ design @ (precisions * residuals))[:-1]) ** 2 / inverse.diagonal()[:-1]
            saved += (np.minimum(before, price) - np.minimum(after, price))[crossing].sum()
    return bool(saved > _NEEDLESS_TERMS * price)
