"""A graph with its evidence, as every kind of method hands it back, and the check on a plugin's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Bools, Floats, Ints
from scdkit.errors import PluginError
from scdkit.phrases import listed

Groups = Sequence[tuple[int, Sequence[int]]]  # each an effect, and causes that the data cannot tell apart


@dataclass(frozen=True, eq=False)
class Graph:
    """(p, p) arrays with effects in rows."""

    selected: Bools
    weights: Floats
    scores: Floats | None
    scores_are_probabilities: bool = False
    ambiguities: Groups = ()

    @property
    def chances(self) -> Floats:
        """Each edge's probability; 1 or 0 from a method that gives none."""
        if self.scores is not None and self.scores_are_probabilities:
            return self.scores
        return self.selected.astype(float)

    def no_surer_than(self, tested: Floats, ruled_out: Bools) -> "Graph":
        if self.scores is None or not self.scores_are_probabilities:
            return self
        return replace(self, scores=no_surer_than(tested, self.scores, ruled_out))

    def without(self, barred: Bools) -> "Graph":
        scores = None if self.scores is None else np.where(barred, min(self.scores.min(), 0.0), self.scores)
        return replace(self, selected=self.selected & ~barred, weights=self.weights * ~barred, scores=scores)


def arrows(names: Sequence[str], edges: Bools) -> str:
    """The (p, p) edges as they stand in a sentence."""
    return listed([f"{names[cause]} -> {names[effect]}" for effect, cause in np.argwhere(edges)])


def no_surer_than(tested: Floats, probabilities: Floats, ruled_out: Bools) -> Floats:
    """The probabilities of a fit that followed a test of the edges, which alone speaks for those that it ruled out."""
    capped = np.where(np.eye(len(tested), dtype=bool), probabilities, np.minimum(probabilities, tested))
    return np.where(ruled_out, tested, capped)


def union(noise: Graph, drift: Graph) -> Graph:
    """An edge of both kinds has its noise weight. The two kinds' evidence is taken as independent."""
    assert noise.scores is not None
    assert drift.scores is not None
    chances = noise.scores
    if not noise.scores_are_probabilities:  # keep their order, with the selected ones above one half
        chances = (noise.selected + (chances - chances.min()) / (np.ptp(chances) or 1.0)) / 2
    return Graph(
        noise.selected | drift.selected,
        np.where(noise.selected, noise.weights, drift.weights),
        chances + drift.scores - chances * drift.scores,
        noise.scores_are_probabilities,
        outermost([*noise.ambiguities, *drift.ambiguities]),
    )


def tied_causes(relations: Sequence[tuple[Ints, Floats]], depends: Bools, used: Bools, allowed: Bools) -> Groups:
    """The variables of each group of collinear features, for the rows that use one of them and may use all."""
    return [
        (row, np.flatnonzero(depends[members].any(axis=0)).tolist())
        for members, _ in relations
        for row in np.flatnonzero(used[:, members].any(axis=1) & allowed[:, members].all(axis=1)).tolist()
    ]


def outermost(ambiguities: Groups) -> Groups:
    """Without repeats, and without any group that lies within another."""
    groups = {(int(row), frozenset(map(int, causes))) for row, causes in ambiguities}
    return sorted(
        (row, sorted(group))
        for row, group in groups
        if len(group) > 1 and not any(row == other_row and group < other for other_row, other in groups)
    )


def checked_array(value: ArrayLike, shape: tuple[int, ...], what: str, method: str) -> Floats:
    array = np.array(value, dtype=float)
    if array.shape != shape:
        raise PluginError(f"{method} returned {what} of shape {array.shape}; expected {shape}.")
    if not np.isfinite(array).all():
        raise PluginError(f"{method} returned {what} with NaN or infinity.")
    return array
