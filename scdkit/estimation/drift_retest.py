"""The second test of the drift's edges."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import shortest_path

from scdkit.arrays import Bools, Floats, ratio
from scdkit.background.drift_steps import DriftSteps
from scdkit.background.history import drift_history
from scdkit.background.misfit import Equation
from scdkit.background.regression import Regression
from scdkit.estimation.drift_background import DriftBackground, drift_steps
from scdkit.estimation.physics import Physics
from scdkit.estimation.retest import OWN_PAST, Retest, tested_edges
from scdkit.estimation.ties import drift_with_ties
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock


class DriftEquations:
    """Those of the variables that have causes in their drift. `required` edges are not tested."""

    def __init__(self, physics: Physics, of_drift: DriftBackground, required: Bools) -> None:
        self._physics, self._selected = physics, physics.model.missing.edges() | required
        self._tested = tested_edges(self._selected & ~required, physics, of_drift.clocked)
        self._components = of_drift.components

    def misfit_levels(self) -> Iterator[float]:
        for effect, equation, depends in self._equations(self._tested):
            yield from equation.misfit_levels((depends & self._tested[effect]).any(axis=1))

    def retested(self, threshold: float) -> Retest:
        """A cause that fails leaves the regression, the weakest first: two may have hidden each other.

        It may hold the effect's own past if a path of edges leads back to it, or if the two form a product.
        """
        physics, measurement = self._physics, self._physics.measurement
        assert physics.solution is not None
        told = physics.model.drift.numerical_edges(measurement.transitions.series.times, measurement.states)
        reached = np.isfinite(shortest_path(np.ascontiguousarray(self._selected | told), unweighted=True))
        given, found = physics.solution.edge_probabilities, np.full(told.shape, np.inf)
        for effect, equation, depends in self._equations(self._tested):
            kept = np.ones(len(depends), dtype=bool)
            echoes = reached[:, effect] | depends[depends[:, effect]].any(axis=0)
            while len(causes := np.flatnonzero(self._tested[effect] & depends[kept].any(axis=0))):
                for cause in causes:
                    own, others = kept & depends[:, cause], kept & ~depends[:, cause]
                    found[effect, cause] = equation.log_odds(given[effect, cause], own, others, echoes[cause])
                if found[effect, weakest := causes[found[effect, causes].argmin()]] >= 0:
                    break
                kept &= ~depends[:, weakest]
        return Retest.of(self._selected, given, found, threshold)

    def with_echoes(self, physics: Physics) -> Physics:
        """With both readings of each edge whose cause may only hand the effect's own past back to it."""
        edges = physics.model.missing.edges()
        echoes = self._tested & edges & edges.T
        for effect, equation, depends in self._equations(echoes.copy()):
            for cause in np.flatnonzero(echoes[effect]):
                echoes[effect, cause] = equation.is_echo(depends[:, cause], ~depends[:, cause])
        return drift_with_ties(physics, echoes, OWN_PAST)

    def _equations(self, edges: Bools) -> Iterator[tuple[int, Equation, Bools]]:
        """For each effect of these edges, with what its terms depend on. One at a time, as the histories are large."""
        for effect in np.flatnonzero(edges.any(axis=1)).tolist():
            steps, regression, moves = self._record
            place = int(np.searchsorted(steps.columns, effect))
            terms, depends = _terms(steps, place)
            table = np.vstack([ratio(moves[:, effect], steps.durations[place]), terms])
            if (errors := self._physics.measurement.filter.moving_averages.get(effect)) is not None:
                used = steps.durations[place] > 0
                table[:, used] = [errors.innovations_of(each - each.mean()) for each in table[:, used]]
            # In a flow a term changes within the step, so its coefficient is not its effect on the step.
            rates, terms = table[0], table[1:]
            indirect = Projection(terms, regression.precisions[place], steps.clock.runs).residuals(rates)
            response = steps.innovations[place] + rates - indirect
            history = drift_history(steps.clock, steps.states[:, effect])
            yield effect, Equation(response, terms, history, regression.projections[place], len(edges)), depends

    @cached_property
    def _record(self) -> tuple[DriftSteps, Regression, Floats]:
        transitions = self._physics.measurement.transitions
        steps = drift_steps(self._physics, Clock.of(transitions), np.flatnonzero(self._tested.any(axis=1)))
        responses = steps.whitened().responses().without_rivals()
        if transitions.gaps:  # a guess at a cause in an outage is no misfit of the model
            known = ~(self._selected[steps.columns] @ transitions.gaps.unknown.T)
            responses = replace(responses, worth=responses.worth * (known | ~known.any(axis=1, keepdims=True)))
        return steps, Regression(responses, self._components), _moves_of_terms(self._physics)


def _moves_of_terms(physics: Physics) -> Floats:
    """(rows, p), what the missing physics adds to each variable's own steps."""
    model, residuals = physics.model, physics.measurement.residuals
    told = replace(model, missing=model.missing.with_terms(()))
    return residuals.transitions.totals(residuals.changes - told.changes_along(residuals.transitions, residuals.states))


def _terms(steps: DriftSteps, place: int) -> tuple[Floats, Bools]:
    """One variable's terms and (terms, p) what they depend on; then any factor of a product that is not among them."""
    terms, own = steps.terms[place], np.eye(steps.states.shape[1], dtype=bool)
    depends = np.array([own[list(term.variables)].any(axis=0) for term in terms])
    linear = depends[[term.linear and not term.delayed for term in terms]].any(axis=0)
    factors = depends[depends.sum(axis=1) > 1].any(axis=0) & ~linear
    return np.vstack([*(term.as_read for term in terms), steps.states.T[factors]]), np.vstack([depends, own[factors]])
