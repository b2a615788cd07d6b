"""Choosing the components that the clock and the runs give, by forward selection and backward elimination."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats, positive_medians
from scdkit.background.cycles import cycle_proposals, refined, widened
from scdkit.background.regression import Proposal, Regression
from scdkit.background.request import Request
from scdkit.background.runs import run_proposals
from scdkit.background.trends import shift_proposals, trend_proposals
from scdkit.background.wander import best_wander
from scdkit.interfaces.controls import NOTHING_ELSE, Projection
from scdkit.model.components import Clock, Component, Cycle, Runs, Shift, Trend, Wander, stacked

_OWN_MOTION = 0.01  # of a column's squared steps; with less beside the clock, it is a function of the clock
_MOST_COMPONENTS = 20  # a record that asks for more is no sum of a few


def selected(regression: Regression, request: Request, states: Floats, levels: Floats) -> Regression:
    """With every further component that the evidence asks for. `levels` are as in `cycle_proposals`."""
    responses, count = regression.responses, len(regression.components)
    for _ in range(_MOST_COMPONENTS):
        best = max(_proposals(regression, request, states, levels), key=lambda each: each.evidence, default=None)
        if best is None or best.evidence <= 0:
            break
        components = [*regression.components, best.component]
        # What is left of a function of the clock is rounding, which is full of lines.
        unfinished = ~clock_functions(regression.clock, states, components)[responses.columns, None]
        regression = Regression(replace(responses, worth=responses.worth * unfinished), components)
    return regression if len(regression.components) == count else Regression(responses, regression.components)


def clock_functions(clock: Clock, states: Floats, components: Sequence[Component]) -> Bools:
    """(p,), the columns that these cycles and trends leave nothing of, such as the length of the day."""
    smooth = [each for each in components if isinstance(each, Cycle | Trend)]
    if not smooth:
        return np.zeros(states.shape[1], dtype=bool)
    at_rows = replace(clock, intervals=np.zeros(len(states)))
    smooth = [widened(each, clock) if isinstance(each, Cycle) else each for each in smooth]
    left = Projection(stacked(smooth, at_rows), np.ones(len(states)), clock.runs).residuals(states.T)
    moves, own = (np.diff(table)[:, clock.intervals[:-1] > 0] ** 2 for table in (states.T, left))
    variances, unit = left.var(axis=1), positive_medians(moves)
    # In a rounded column the typical move is the unit, and what is left is under half of it.
    no_motion = (own.sum(axis=1) < _OWN_MOTION * moves.sum(axis=1)) | (variances < unit / 4)
    return np.asarray(no_motion & (variances < NOTHING_ELSE * states.var(axis=0)))


def _proposals(regression: Regression, request: Request, states: Floats, levels: Floats) -> Iterator[Proposal]:
    if "runs" in request.kinds:
        yield from run_proposals(regression, states)
    if "cycles" in request.kinds:
        yield from cycle_proposals(regression, request.periods, levels)
    if "trends" in request.kinds:
        yield from trend_proposals(regression)
    if "shifts" in request.kinds:
        yield from shift_proposals(regression)


def revised(regression: Regression, states: Floats, components: Sequence[Component]) -> Regression:
    """Each of these fitted again beside the others, or dropped if they have made it needless."""
    for component in components:
        regression = others = regression.without(component)
        if again := _refitted(component, others, states):
            regression = Regression(others.responses, [*others.components, again], others.precisions)
    return regression


def _refitted(component: Component, others: Regression, states: Floats) -> Component | None:
    if isinstance(component, Wander):
        return best_wander(others, states)
    if isinstance(component, Shift | Runs):
        proposals = shift_proposals(others) if isinstance(component, Shift) else run_proposals(others, states)
        return next((each.component for each in proposals if each.evidence > 0), None)
    evidence = others.gains(component.regressors(others.clock)).evidence
    if not evidence.any():
        return None
    if isinstance(component, Trend):
        return replace(component, degree=int(evidence.argmax()) + 1)
    return refined(others, component) if isinstance(component, Cycle) and not component.known else component
