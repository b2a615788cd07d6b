"""The drift's background in the loop: sought in what the physics leaves, which is then estimated again beside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.background.drift import drift_components
from scdkit.background.drift_effects import controls_of, effects_given_terms, final_effects, stand_ins
from scdkit.background.drift_steps import DriftSteps, TermValues
from scdkit.background.mutual import TRIANGLE, mutual_pushes
from scdkit.background.regression import Regression
from scdkit.background.search import clock_functions, revised
from scdkit.estimation.physics import Adjustment, Physics
from scdkit.estimation.scheme import log_evidence
from scdkit.estimation.study import Study
from scdkit.estimation.ties import drift_with_ties
from scdkit.filtering.residuals import Residuals
from scdkit.model.background import Background, Effects
from scdkit.model.components import Clock, Component, Driver, Runs, Shift, Trend, Wander
from scdkit.model.features import evaluate
from scdkit.model.sde import SDE
from scdkit.phrases import listed
from scdkit.progress import progress
from scdkit.series.transitions import Transitions

FEWEST_STEPS = 30  # for a variable to have a background; fewer cannot tell it from the variable's own motion


@dataclass(frozen=True, eq=False)
class DriftBackground:
    """The physics under the background that was found.

    Attributes:
        components: Those that served as controls; none if there is no background.
        columns: The variables that they may move.
        clocked: (p,), the columns that are functions of the clock alone.
        rivalled: (p, p), the edges that are left out though they explain as much as the background does.
    """

    physics: Physics
    components: Sequence[Component]
    columns: Ints
    clocked: Bools
    rivalled: Bools

    def for_noise(self, study: Study, required: Bools) -> Study:
        """A function of the clock has no causes in its noise either, but for those that the user requires."""
        return study.ruling_out(self.clocked[:, None] & ~required)

    def refitted(self, physics: Physics) -> Physics:
        """With the background's final coefficients and shares, given its present terms."""
        fit = partial(final_effects, components=self.components)
        return _with_effects(fit, self.columns, physics) if self.components else physics

    def weighed(self, physics: Physics, required: Bools) -> Physics:
        """With both readings of each rivalled edge in its probability and in the notes."""
        solution, names, selected = physics.solution, np.array(physics.model.variables), physics.model.missing.edges()
        assert solution is not None
        rivalled = (self.rivalled | (selected & self.clocked)) & ~required & ~np.eye(len(names), dtype=bool)
        if self.clocked.any():
            note = f"The clock alone gives {listed(names[self.clocked].tolist())}, so nothing else is a cause of it."
            physics = replace(physics, solution=replace(solution, notes=[*solution.notes, note]))
        return drift_with_ties(physics, rivalled, "a background that moves both columns")


Estimate = Callable[[Adjustment, Bools], Physics]


@progress("Seeking a background in the drift")
def with_drift_background(study: Study, plain: Physics, estimate: Estimate) -> DriftBackground:
    """`estimate(adjustment, clocked)` finds the physics anew; `plain` is that without any background."""
    p, clock, request = len(study.effects), Clock.of(study.transitions), study.background
    none = DriftBackground(plain, (), np.zeros(0, dtype=np.intp), np.zeros(p, dtype=bool), np.zeros((p, p), dtype=bool))
    enough = plain.measurement.transitions.usable.sum(axis=0) >= FEWEST_STEPS
    sought = plain.incomplete & ~plain.measurement.noiseless & enough
    if not (request.kinds and sought.any()):
        return none
    steps = drift_steps(plain, clock, np.flatnonzero(sought))
    components = _found(study, plain, steps) if request.drift is None else list(request.drift)
    if not components:
        return none
    clocked = clock_functions(clock, steps.states, components) & ~study.unused
    columns = np.flatnonzero(sought | (clocked & plain.incomplete))

    def beside(components: list[Component], start: Physics) -> DriftBackground:
        steps = drift_steps(start, clock, columns)
        controls, effects = controls_of(steps, Regression(steps.responses(), components), clocked)
        refit = partial(_with_effects, partial(effects_given_terms, components=components), columns)
        physics = estimate(Adjustment(Background(clock, effects, Effects.none(p)), controls, refit), clocked)
        found = DriftBackground(physics, components, columns, clocked, none.rivalled)
        return replace(found, physics=found.refitted(physics))

    found = beside(components, plain)
    if request.drift is not None:
        return found
    if not (kept := _still_needed(found, plain)):
        return none
    if len(kept) < len(components) or any(isinstance(each, Runs | Wander) for each in kept):  # whose law has moved
        found = beside(kept, found.physics)
    lost = plain.model.missing.edges() & ~found.physics.model.missing.edges() & ~np.eye(p, dtype=bool)
    steps = drift_steps(found.physics, clock, columns)
    return replace(found, rivalled=stand_ins(steps, found.components, lost & ~clocked[:, None]))


def _still_needed(found: DriftBackground, plain: Physics) -> list[Component]:
    """The components, judged again: false edges hid part of them, and missing terms may have passed for some.

    A trend or a shift has no evidence but the fit, and improves any model that is a little wrong. So they stay only
    if the whole model is then better than the one in which the columns do all the work.
    """
    background = found.physics.model.background
    assert background is not None
    components, steps = list(found.components), drift_steps(found.physics, background.clock, found.columns)
    slow = [part for part in background.drift.parts if isinstance(part.component, Trend | Shift)]
    price = sum(np.count_nonzero(part.coefficients) + 1 for part in slow) * np.log(len(steps.states)) / 2
    if slow and log_evidence(found.physics.measurement.filter) - price < log_evidence(plain.measurement.filter):
        components = [each for each in components if not isinstance(each, Trend | Shift)]
    regression = Regression(steps.whitened().responses(), components)
    return list(revised(regression, steps.states, components).components)


def _found(study: Study, physics: Physics, steps: DriftSteps) -> list[Component]:
    @cache
    def untold() -> Floats:
        told = replace(physics.model, missing=physics.model.missing.with_terms(()))
        return _rates_left(told, physics.measurement.transitions, steps.states)

    mutual = mutual_pushes(physics.model.missing.terms, physics.model.variables)[0] >= TRIANGLE
    return drift_components(steps, study.background, untold, ~study.knowledge.impossible, mutual)


def _with_effects(fit: Callable[[DriftSteps], Effects], columns: Ints, physics: Physics) -> Physics:
    """With the background's coefficients fitted to its present terms."""
    if (background := physics.model.background) is None:
        return physics
    effects = fit(drift_steps(physics, background.clock, columns))
    return physics.under(replace(physics.model, background=replace(background, drift=effects)))


def with_drivers_followed(model: SDE, transitions: Transitions) -> Background:
    """The model's background on another record, with its drift's wander and drivers predicted from that one."""
    background = model.background
    assert background is not None
    clock, p = Clock.of(transitions), len(model.variables)
    wanders = (each for each in background.drift.components if isinstance(each, Wander))
    background = background.with_paths(clock, {each: each.following(clock, transitions.filled) for each in wanders})
    steady = Background(clock, background.drift.without(Driver), Effects.none(p))
    left = _rates_left(replace(model, background=steady), transitions, transitions.filled)
    left -= left.mean(axis=1, where=clock.intervals > 0, keepdims=True)
    drivers = (each for each in background.drift.components if isinstance(each, Driver))
    return background.with_paths(clock, {each: each.following(clock, left) for each in drivers})


def _rates_left(model: SDE, transitions: Transitions, states: Floats) -> Floats:
    """(p, rows), from each row to the next."""
    moves = np.diff(states, axis=0, append=0.0) - model.changes_along(transitions, states)
    return ratio(moves.T, transitions.intervals)


def drift_steps(physics: Physics, clock: Clock, columns: Ints) -> DriftSteps:
    """With the model's own background added back to its residuals."""
    residuals: Residuals = physics.measurement.residuals
    transitions, states, names = residuals.transitions, residuals.states, physics.model.variables
    added: Floats | float = 0.0
    if background := physics.model.background:
        added = transitions.totals(background.rates * transitions.intervals[:, None])
    terms: dict[int, list[TermValues]] = {column: [] for column in columns.tolist()}
    wanted = [(term, term.feature) for term in physics.solution.terms if term.feature] if physics.solution else []
    table = np.nan_to_num(evaluate([feature for _, feature in wanted], names, states).T, posinf=0, neginf=0)
    inexact, earlier = set(np.compress(residuals.errors > 0, names)), cache(transitions.earlier)
    for (term, feature), present in zip(wanted, table, strict=True):
        if term.effect in terms:
            values = as_read = present[earlier(term.lag - 1)] if term.lag > 1 else present
            if term.lag == 1 and inexact.intersection(feature.depends_on):
                values = present[earlier(1)]
            crossing, linear = tuple(feature.depends_on) != (names[term.effect],), feature.name in names
            variables = tuple(map(names.index, feature.depends_on))
            terms[term.effect].append(
                TermValues(values, as_read, term.coefficient, variables, term.lag > 1, crossing, linear)
            )
    durations = (transitions.durations * transitions.usable).T[columns]
    left = innovations = ratio((residuals.values + added).T[columns], durations)
    if physics.measurement.filter.moving_averages:
        innovations = ratio((physics.measurement.filter.step_innovations + added).T[columns], durations)
    measured = residuals.errors[columns] > 0
    return DriftSteps(clock, columns, states, left, innovations, durations, measured, list(terms.values()))
