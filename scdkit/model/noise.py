"""The noise of the SDE: its size at each state, and the law of its shocks."""

from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.model.shock_law import ShockLaw
from scdkit.model.terms import TermSum


@dataclass(frozen=True)
class ReactionNoise:
    """`scale` times the variance that the told reactions give `effect`; on average `share` of all its variance."""

    effect: str
    causes: tuple[str, ...]
    scale: float
    share: float


@dataclass(frozen=True, eq=False)
class Noise:
    """Each variance is `amplitude² + floor`, plus the reactions' own.

    Attributes:
        floors: (p,), each variable's median floor.
        notable_floors: (p,), whether it is enough of the variance to be written.
    """

    amplitude: TermSum
    floors: Floats
    notable_floors: Bools
    reactions: tuple[ReactionNoise, ...]
    shocks: ShockLaw

    @property
    def reaction_scales(self) -> Floats:
        scales = {noise.effect: noise.scale for noise in self.reactions}
        return np.array([scales.get(name, 0.0) for name in self.amplitude.variables])

    def reaction_edges(self) -> Bools:
        causes, names = {noise.effect: set(noise.causes) for noise in self.reactions}, self.amplitude.variables
        edges = np.zeros((len(names),) * 2, dtype=bool)
        for effect, own in causes.items():
            edges[names.index(effect)] = [name in own for name in names]
        return edges

    def edges(self) -> Bools:
        return self.amplitude.edges() | self.reaction_edges()
