"""The second test of the noise's edges."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.background.history import floored_log, noise_history
from scdkit.background.misfit import Equation
from scdkit.estimation.drift_background import FEWEST_STEPS, DriftBackground
from scdkit.estimation.noise_background import held_variances, noise_steps
from scdkit.estimation.noise_data import NoiseData
from scdkit.estimation.noise_stage import NoiseFinding
from scdkit.estimation.physics import Physics
from scdkit.estimation.retest import OWN_PAST, Retest, tested_edges
from scdkit.estimation.ties import noise_with_ties
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Component, stacked

_TYPICAL_SIZE = 0.53  # the geometric mean of the size of a standard normal
_WHOLE = np.array([True, False])  # of the two terms of an equation of the noise


class NoiseEquations:
    """Those of the variables that have causes in their noise. `required` edges are not tested.

    The response is the logarithm of each residual's size, which owes nothing to the fit. The terms are what the whole
    amplitude predicts of it, and what the amplitude does with some causes held still.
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
        self._tested, clock = tested_edges(edges, physics, of_drift.clocked), Clock.of(data.transitions)
        self._steps = noise_steps(clock, np.flatnonzero(self._tested.any(axis=1)), data, found)
        self._background = stacked(components, clock)

    def misfit_levels(self) -> Iterator[float]:
        if self._tested.any():
            whole, rest = self._whole, self._variances(~self._tested)
            for place in range(len(whole)):
                yield from self._equation(place, [whole[place], rest[place]]).misfit_levels(_WHOLE)

    def retested(self, threshold: float) -> Retest:
        """Any cause may hold the effect's own past volatility."""
        given, found = self._graph.chances, np.full(self._tested.shape, np.inf)
        for edge, equation in self._of_edges(self._tested):
            found[edge] = equation.log_odds(given[edge], _WHOLE, ~_WHOLE, echo=True)
        return Retest.of(self._graph.selected, given, found, threshold)

    def with_echoes(self, found: NoiseFinding) -> NoiseFinding:
        """As in the drift, where the effect pushes its cause."""
        echoes = self._tested & found.graph.selected & self._model.missing.edges().T
        for edge, equation in self._of_edges(echoes.copy()):
            echoes[edge] = equation.is_echo(_WHOLE, ~_WHOLE)
        return noise_with_ties(found, echoes, OWN_PAST)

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
