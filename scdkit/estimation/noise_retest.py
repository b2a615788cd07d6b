"""The second test of the noise's edges."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools
from scdkit.background.history import floored_log, noise_history
from scdkit.background.misfit import Equation
from scdkit.estimation.drift_background import FEWEST_STEPS, DriftBackground
from scdkit.estimation.held_noise import HeldNoise
from scdkit.estimation.noise_background import noise_steps
from scdkit.estimation.noise_data import NoiseData
from scdkit.estimation.noise_stage import NoiseFinding
from scdkit.estimation.physics import Physics
from scdkit.estimation.retest import OWN_PAST, Retest, tested_edges
from scdkit.estimation.ties import noise_with_ties
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Component, stacked

_TYPICAL_SIZE = 0.53  # the geometric mean of the size of a standard normal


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
        self._background, self._held = stacked(components, clock), HeldNoise(self._model, data)

    def misfit_levels(self) -> Iterator[float]:
        for effect in self._steps.columns.tolist():
            yield from self._equation(effect, ~self._tested[[effect]]).misfit_levels(np.array([True, False]))

    def retested(self, threshold: float) -> Retest:
        """Any cause may hold the effect's own past volatility."""
        given, found = self._graph.chances, np.full(self._tested.shape, np.inf)
        for edge, equation, whole, without in self._of_edges(self._tested):
            found[edge] = equation.log_odds(given[edge], whole, without, echo=True)
        return Retest.of(self._graph.selected, given, found, threshold)

    def with_echoes(self, found: NoiseFinding) -> NoiseFinding:
        """As in the drift, where the effect pushes its cause."""
        echoes = self._tested & found.graph.selected & self._model.missing.edges().T
        for edge, equation, whole, without in self._of_edges(echoes.copy()):
            echoes[edge] = equation.is_echo(whole, without)
        return noise_with_ties(found, echoes, OWN_PAST)

    def _of_edges(self, edges: Bools) -> Iterator[tuple[tuple[int, int], Equation, Bools, Bools]]:
        """With the masks of the equation's term for the whole amplitude, and for that without the edge's cause."""
        for effect in np.flatnonzero(edges.any(axis=1)).tolist():
            causes = np.flatnonzero(edges[effect])
            equation = self._equation(effect, np.arange(len(edges)) != causes[:, None])
            whole, *withouts = np.eye(1 + len(causes), dtype=bool)
            for cause, without in zip(causes.tolist(), withouts, strict=True):
                yield (effect, cause), equation, whole, without

    def _equation(self, effect: int, moving: Bools) -> Equation:
        """The whole amplitude's term, and one for each row of `moving`, which has the causes that are not held."""
        steps, place = self._steps, int(np.searchsorted(self._steps.columns, effect))
        variances = [self._held.variances(effect, each) for each in (np.ones_like(moving[0]), *moving)]
        sizes, weights = np.sqrt(steps.squares[place]), steps.weights[place]
        history = noise_history(steps.clock, steps.states[:, effect], sizes, weights)
        terms = floored_log(_TYPICAL_SIZE * np.sqrt(variances + steps.known[place]), sizes)
        projection = Projection(self._background, weights, steps.clock.runs)
        worth = weights[weights > 0].mean()
        return Equation(floored_log(sizes, sizes), terms, history, projection, len(self._tested), worth)
