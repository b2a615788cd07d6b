"""The drift's background beside the missing physics: as controls for it, and fitted given it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from scdkit.arrays import Bools, ratio
from scdkit.background.drift_steps import DriftSteps
from scdkit.background.effects import fitted_effects, moved_columns, with_shares
from scdkit.background.joint_fit import term_price
from scdkit.background.regression import Regression, Responses
from scdkit.interfaces.controls import Controls
from scdkit.model.background import Effects
from scdkit.model.components import Component, Cycle, Runs, Trend, Wander, level_variances, stacked

_LEVEL = 0.01  # at which the background must add to a column that would explain the same


def controls_of(steps: DriftSteps, regression: Regression, clocked: Bools) -> tuple[Controls, Effects]:
    """The components as controls for every variable, and their first estimate.

    But a column that is a function of the clock (`clocked`) has no other way to show its effects, so where it explains
    as much as a cycle or a trend does, it takes that one's place.
    """
    clock, columns, components, p = steps.clock, steps.columns, regression.components, len(clocked)
    used = _within_reach(steps, components)
    if clocked.any():
        rivals = [np.vstack([steps.states.T[clocked], steps.states[:, column]]) for column in columns]
        untold = steps.without(lambda _: True).unexplained
        beside = Regression(Responses(clock, columns, untold, steps.durations, rivals), components)
        replaceable = np.array([isinstance(each, Cycle | Trend) for each in components])
        used[replaceable] = (moved_columns(beside)[1] | clocked[columns])[replaceable]
    moved = moved_columns(Regression(steps.without(lambda term: term.crossing).responses(), components))[0]
    effects = fitted_effects(regression.responses, components, used & moved, regression.precisions, p)
    sizes = [len(each.regressors(clock)) for each in components]
    by_regressor, levels = np.ones((p, sum(sizes)), dtype=bool), np.zeros((p, len(clock.times)))
    by_regressor[columns] = np.repeat(used, sizes, axis=0).T
    for part in effects.parts:
        if isinstance(part.component, Runs):
            levels = part.along(clock) - part.along(clock).mean(axis=1, keepdims=True)
    variances = level_variances(components)
    controls = Controls(
        regressors=stacked(components, clock),
        used=by_regressor,
        runs=clock.runs,
        level_variances=np.zeros(p) if variances is None else variances,
        levels=levels,
    )
    return controls, effects


def _within_reach(steps: DriftSteps, components: Sequence[Component]) -> Bools:
    """(components, count). A wander is its columns' own, and concerns another variable only if that has causes."""
    reached = np.ones((len(components), len(steps.columns)), dtype=bool)
    caused = np.array([any(term.crossing for term in terms) for terms in steps.terms])
    for index, component in enumerate(components):
        if isinstance(component, Wander):
            reached[index] = caused | np.isin(steps.columns, component.columns)
    return reached


def effects_given_terms(steps: DriftSteps, components: Sequence[Component]) -> Effects:
    """Of every component on every variable within its reach."""
    regression = Regression(steps.responses().without_rivals(), components)
    moved = _within_reach(steps, components)
    return fitted_effects(regression.responses, components, moved, regression.precisions, steps.states.shape[1])


def final_effects(steps: DriftSteps, components: Sequence[Component]) -> Effects:
    """Given the terms. An effect has a share only if it is clear even with their coefficients free."""
    beside_terms = Regression(steps.responses(), components)
    responses, precisions = beside_terms.responses.without_rivals(), beside_terms.precisions
    alone = Regression(responses, components, precisions)
    moved, clear = moved_columns(alone)[0], moved_columns(beside_terms)[1]
    effects = fitted_effects(
        responses, components, (moved | clear) & _within_reach(steps, components), precisions, steps.states.shape[1]
    )
    used = steps.durations > 0
    variances = np.array([part.along(steps.clock)[steps.columns].var(axis=1, where=used) for part in effects.parts])
    left = (steps.unexplained - effects.along(steps.clock)[steps.columns]).var(axis=1, where=used)
    return with_shares(effects, steps.columns, ratio(variances, variances.sum(axis=0) + left) * clear)


def stand_ins(steps: DriftSteps, components: Sequence[Component], suspects: Bools) -> Bools:
    """(p, p), for each effect the one of its (p, p) suspects, if any, that explains as much as its background does."""
    bare = Regression(steps.responses(), [], Regression(steps.responses(), components).precisions)
    regressors, found = stacked(components, steps.clock), np.zeros_like(suspects)
    of_background = bare.gains(regressors).sizes[:, -1] if len(regressors) else np.zeros(len(steps.columns))
    for place, column in enumerate(steps.columns.tolist()):
        if not len(causes := np.flatnonzero(suspects[column])) or not of_background[place]:
            continue
        projection = bare.projections[place]
        novel = projection.residuals(steps.states.T[causes])
        weighted = novel * projection.precisions
        gains = ratio((weighted @ bare.residuals[place]) ** 2, np.vecdot(weighted, novel))
        price = term_price(len(steps.states), len(suspects))
        found[column, causes[gains.argmax()]] = gains.max() > max(
            of_background[place] - chdtri(len(regressors), _LEVEL), price
        )
    return found
