"""Testing the edges again, if the record refutes the model that they were found in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from scdkit.arrays import Bools, Floats
from scdkit.background.runs import constant_in_each_run
from scdkit.estimation.drift_background import FEWEST_STEPS
from scdkit.estimation.graph import Graph, arrows, no_surer_than
from scdkit.estimation.noise_stage import NoiseFinding
from scdkit.estimation.physics import Physics
from scdkit.interfaces.solver import Solver

EVEN = 0.5
OWN_PAST = "the effect's own past"


@dataclass(frozen=True, eq=False)
class Retest:
    """One channel's (p, p) edges: those that the solver `selected`, those `dropped`, and the `probabilities` now."""

    selected: Bools
    dropped: Bools
    probabilities: Floats

    @classmethod
    def of(cls, selected: Bools, given: Floats, log_odds: Floats | float = np.inf, threshold: float = EVEN) -> "Retest":
        return cls(selected, selected & (expit(log_odds) < threshold), np.minimum(given, expit(log_odds)))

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


def threshold_of(solver: Solver, graph: Graph) -> float:
    """The probability that an edge needs: the solver's option `threshold`, if it has one for probabilities."""
    threshold = solver.options().get("threshold") if graph.scores_are_probabilities else None
    return threshold if isinstance(threshold, float) and 0 < threshold < 1 else EVEN


def tested_edges(edges: Bools, physics: Physics, clocked: Bools) -> Bools:
    """A cause that only the clock or the run moves has no variation of its own to be tested by."""
    transitions = physics.measurement.transitions
    causes = ~clocked & ~constant_in_each_run(transitions.runs, transitions.filled)
    effects = transitions.usable.sum(axis=0) >= FEWEST_STEPS
    return np.asarray(edges & causes & effects[:, None] & ~np.eye(len(edges), dtype=bool))
