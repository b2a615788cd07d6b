"""Testing the edges again, if the record refutes the model that they were found in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.special import expit

from scdkit.arrays import Bools, Floats, ratio
from scdkit.background.drift_steps import DriftSteps
from scdkit.background.history import drift_history, floored_log, noise_history
from scdkit.background.misfit import Equation
from scdkit.background.regression import Regression
from scdkit.background.runs import constant_in_each_run
from scdkit.estimation.drift_background import FEWEST_STEPS, DriftBackground, drift_steps
from scdkit.estimation.graph import arrows, no_surer_than
from scdkit.estimation.noise_background import held_variances, noise_steps
from scdkit.estimation.noise_data import NoiseData
from scdkit.estimation.noise_stage import NoiseFinding
from scdkit.estimation.physics import Physics
from scdkit.estimation.ties import drift_with_ties, noise_with_ties
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Component, stacked

_TYPICAL_SIZE = 0.53  # the geometric mean of the size of a standard normal
_OWN_PAST = "the effect's own past"
_WHOLE = np.array([True, False])  # of the two terms of an equation of the noise


@dataclass(frozen=True, eq=False)
class Retest:
    """One channel's (p, p) edges: those that the solver `selected`, those `dropped`, and the `probabilities` now."""

    selected: Bools
    dropped: Bools
    probabilities: Floats

    @classmethod
    def of(cls, selected: Bools, given: Floats, log_odds: Floats | float = np.inf) -> "Retest":
        return cls(selected, selected & (log_odds < 0), np.minimum(given, expit(log_odds)))

    @property
    def ruled_out(self) -> Bools:
        """From the next fit, in which another column would only take a dropped one's place."""
        return np.asarray((self.dropped | ~self.selected) & ~np.eye(len(self.selected), dtype=bool))

    def for_drift(self, physics: Physics) -> Physics:
        """No surer than this test makes it, and with a note of what was dropped."""
        solution = physics.solution
        assert solution is not None
        probabilities = no_surer_than(self.probabilities, solution.edge_probabilities, self.ruled_out)
        notes = [*solution.notes, *self._notes(physics.model.variables, "drift")]
        return replace(physics, solution=replace(solution, edge_probabilities=probabilities, notes=notes))

    def for_noise(self, found: NoiseFinding) -> NoiseFinding:
        graph, names = found.graph.no_surer_than(self.probabilities, self.ruled_out), found.noise.amplitude.variables
        return replace(found, graph=graph, notes=[*found.notes, *self._notes(names, "noise")])

    def _notes(self, names: Sequence[str], channel: str) -> Iterator[str]:
        if self.dropped.any():
            yield (
                f"The residuals show that the model is only an approximation. Left out of the {channel}, since chance "
                f"in this record or the effect's own past could explain as much: {arrows(names, self.dropped)}."
            )


def _tested(edges: Bools, physics: Physics, clocked: Bools) -> Bools:
    """A cause that only the clock or the run moves has no variation of its own to be tested by."""
    transitions = physics.measurement.transitions
    causes = ~clocked & ~constant_in_each_run(transitions.runs, transitions.filled)
    effects = transitions.usable.sum(axis=0) >= FEWEST_STEPS
    return np.asarray(edges & causes & effects[:, None] & ~np.eye(len(edges), dtype=bool))


class DriftEquations:
    """Those of the variables that have causes in their drift. `required` edges are not tested."""

    def __init__(self, physics: Physics, of_drift: DriftBackground, required: Bools) -> None:
        self._physics, self._selected = physics, physics.model.missing.edges() | required
        self._tested = tested = _tested(self._selected & ~required, physics, of_drift.clocked)
        self._equations: dict[int, tuple[Equation, Bools]] = {}
        clock, components = Clock.of(physics.measurement.transitions), of_drift.components
        if not tested.any():
            return
        steps = drift_steps(physics, clock, np.flatnonzero(tested.any(axis=1)))
        responses = steps.whitened().responses().without_rivals()
        if gaps := physics.measurement.transitions.gaps:  # a guess at a cause in an outage is no misfit of the model
            known = self._selected[steps.columns] @ gaps.unknown.T == 0
            responses = replace(responses, worth=responses.worth * (known | ~known.any(axis=1, keepdims=True)))
        regression = Regression(responses, components)
        moves = _moves_of_terms(physics)
        for place, effect in enumerate(steps.columns.tolist()):
            terms, depends = _terms(steps, place)
            table = np.vstack([ratio(moves[:, effect], steps.durations[place]), terms])
            if (errors := physics.measurement.filter.moving_averages.get(effect)) is not None:
                used = steps.durations[place] > 0
                table[:, used] = [errors.innovations_of(each - each.mean()) for each in table[:, used]]
            # In a flow a term changes within the step, so its coefficient is not its effect on the step.
            rates, terms = table[0], table[1:]
            indirect = Projection(terms, regression.precisions[place], clock.runs).residuals(rates)
            response = steps.innovations[place] + rates - indirect
            history = drift_history(clock, steps.states[:, effect])
            equation = Equation(response, terms, history, regression.projections[place], len(tested))
            self._equations[effect] = equation, depends

    def misfit_levels(self) -> Iterator[float]:
        for effect, (equation, depends) in self._equations.items():
            yield from equation.misfit_levels((depends & self._tested[effect]).any(axis=1))

    def retested(self) -> Retest:
        """A cause that fails leaves the regression, the weakest first: two may have hidden each other.

        It may hold the effect's own past if a path of edges leads back to it, or if the two form a product.
        """
        physics, measurement = self._physics, self._physics.measurement
        assert physics.solution is not None
        told = physics.model.drift.numerical_edges(measurement.transitions.series.times, measurement.states)
        reached = np.isfinite(shortest_path(np.ascontiguousarray(self._selected | told), unweighted=True))
        given, found = physics.solution.edge_probabilities, np.full(told.shape, np.inf)
        for effect, (equation, depends) in self._equations.items():
            kept, echoes = (
                np.ones(len(depends), dtype=bool),
                reached[:, effect] | depends[depends[:, effect]].any(axis=0),
            )
            while len(causes := np.flatnonzero(self._tested[effect] & depends[kept].any(axis=0))):
                for cause in causes:
                    own, others = kept & depends[:, cause], kept & ~depends[:, cause]
                    found[effect, cause] = equation.log_odds(given[effect, cause], own, others, echoes[cause])
                if found[effect, weakest := causes[found[effect, causes].argmin()]] >= 0:
                    break
                kept &= ~depends[:, weakest]
        return Retest.of(self._selected, given, found)

    def with_echoes(self, physics: Physics) -> Physics:
        """With both readings of each edge whose cause may only hand the effect's own past back to it."""
        edges = physics.model.missing.edges()
        echoes = self._tested & edges & edges.T
        for effect, cause in np.argwhere(echoes):
            equation, depends = self._equations[effect]
            echoes[effect, cause] = equation.is_echo(depends[:, cause], ~depends[:, cause])
        return drift_with_ties(physics, echoes, _OWN_PAST)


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


class NoiseEquations:
    """The same for the noise. The response is the logarithm of each residual's size, which owes nothing to the fit.

    The terms are what the whole amplitude predicts of it, and what the amplitude does with some causes held still.
    """

    def __init__(
        self,
        physics: Physics,
        of_drift: DriftBackground,
        required: Bools,
        components: Sequence[Component],
        data: NoiseData,
        found: NoiseFinding,
    ) -> None:
        self._model, self._data, self._graph = replace(physics.model, noise=found.noise), data, found.graph
        edges = found.noise.amplitude.edges() & ~found.noise.reaction_edges() & ~required
        edges &= (data.present.sum(axis=0) >= FEWEST_STEPS)[:, None] & np.any(data.residuals, axis=0)[:, None]
        self._tested, clock = _tested(edges, physics, of_drift.clocked), Clock.of(data.transitions)
        self._steps = noise_steps(clock, np.flatnonzero(self._tested.any(axis=1)), data, found)
        self._background = stacked(components, clock)

    def misfit_levels(self) -> Iterator[float]:
        if self._tested.any():
            whole, rest = self._whole, self._variances(~self._tested)
            for place in range(len(whole)):
                yield from self._equation(place, [whole[place], rest[place]]).misfit_levels(_WHOLE)

    def retested(self) -> Retest:
        """Any cause may hold the effect's own past volatility."""
        given, found = self._graph.chances, np.full(self._tested.shape, np.inf)
        for edge, equation in self._of_edges(self._tested):
            found[edge] = equation.log_odds(given[edge], _WHOLE, ~_WHOLE, echo=True)
        return Retest.of(self._graph.selected, given, found)

    def with_echoes(self, found: NoiseFinding) -> NoiseFinding:
        """As in the drift, where the effect pushes its cause."""
        echoes = self._tested & found.graph.selected & self._model.missing.edges().T
        for edge, equation in self._of_edges(echoes.copy()):
            echoes[edge] = equation.is_echo(_WHOLE, ~_WHOLE)
        return noise_with_ties(found, echoes, _OWN_PAST)

    def _of_edges(self, edges: Bools) -> Iterator[tuple[tuple[int, int], Equation]]:
        for cause in np.flatnonzero(edges.any(axis=0)).tolist():
            without = self._variances(np.ones_like(edges) & (np.arange(len(edges)) != cause))
            for place, effect in enumerate(self._steps.columns.tolist()):
                if edges[effect, cause]:
                    yield (effect, cause), self._equation(place, [self._whole[place], without[place]])

    @cached_property
    def _whole(self) -> Floats:
        return self._variances(np.ones_like(self._tested))

    def _variances(self, causes: Bools) -> Floats:
        return held_variances(self._model, self._data, causes)[self._steps.columns] + self._steps.known

    def _equation(self, place: int, variances: Sequence[Floats]) -> Equation:
        steps = self._steps
        sizes, weights = np.sqrt(steps.squares[place]), steps.weights[place]
        history = noise_history(steps.clock, steps.states[:, steps.columns[place]], sizes, weights)
        terms = floored_log(_TYPICAL_SIZE * np.sqrt(variances), sizes)
        projection = Projection(self._background, weights, steps.clock.runs)
        worth = weights[weights > 0].mean()
        return Equation(floored_log(sizes, sizes), terms, history, projection, len(self._tested), worth)
