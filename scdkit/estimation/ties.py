"""Edges that explain as much as something else does, so that the data cannot choose between the two."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.graph import arrows
from scdkit.estimation.noise_stage import NoiseFinding
from scdkit.estimation.physics import Physics

_FAVOURED = 2 / 3  # the probability of the reading that is reported


def drift_with_ties(physics: Physics, tied: Bools, rival: str) -> Physics:
    """With both readings of each of these (p, p) edges in its probability and in the notes."""
    solution, selected = physics.solution, physics.model.missing.edges()
    assert solution is not None
    if not tied.any():
        return physics
    notes = [*solution.notes, *_notes(physics.model.variables, tied, selected, "drift", rival)]
    probabilities = _between(solution.edge_probabilities, tied, selected)
    return replace(physics, solution=replace(solution, edge_probabilities=probabilities, notes=notes))


def noise_with_ties(found: NoiseFinding, tied: Bools, rival: str) -> NoiseFinding:
    graph, names = found.graph, found.noise.amplitude.variables
    if graph.scores_are_probabilities:
        graph = replace(graph, scores=_between(graph.chances, tied, graph.selected))
    return replace(found, graph=graph, notes=[*found.notes, *_notes(names, tied, graph.selected, "noise", rival)])


def _between(probabilities: Floats, tied: Bools, selected: Bools) -> Floats:
    both = np.where(selected, np.minimum(probabilities, _FAVOURED), np.maximum(probabilities, 1 - _FAVOURED))
    return np.where(tied, both, probabilities)


def _notes(names: Sequence[str], tied: Bools, selected: Bools, channel: str, rival: str) -> Iterator[str]:
    for edges, reading in ((tied & selected, "reported"), (tied & ~selected, "left out")):
        if edges.any():
            yield (
                f"In the {channel}, the data cannot tell {arrows(names, edges)} from {rival}: either explains as "
                f"much. The edge is {reading}."
            )
