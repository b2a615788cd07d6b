"""The noise of the chemical Langevin equation."""

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import OptionError
from scdkit.model.placement import PlacedDrift


class ReactionNoise:
    """One shock for each reaction, of variance `rate / system_size`, which moves all the species that take part.

    Attributes:
        least: (p,), 0 for a variable that reactions change, and minus infinity for the others.
    """

    def __init__(self, placed: PlacedDrift, system_size: float, starts: Floats) -> None:
        self._placed, self._system_size = placed, system_size
        stoichiometry, _ = self._reactions(np.zeros(len(starts)), starts)
        self.least: Floats = np.where(stoichiometry.any(axis=1), 0.0, -np.inf)
        for column in np.flatnonzero((starts < self.least).any(axis=0)):
            raise OptionError(f"Reactions change {placed.names[column]!r}, so it cannot start below zero.")

    def _reactions(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        declared = self._placed.drift.reactions(t, x[:, self._placed.columns])
        if declared is None:
            raise OptionError(f"The drift {self._placed.label} declares no reactions, so they can give no noise.")
        stoichiometry = np.zeros((x.shape[1], np.shape(declared[1])[1]))
        stoichiometry[self._placed.columns] = declared[0]
        return stoichiometry, np.abs(declared[1])

    def draw(self, t: Floats, x: Floats, duration: float, rng: np.random.Generator) -> Floats:
        stoichiometry, rates = self._reactions(t, x)
        return (np.sqrt(rates * duration / self._system_size) * rng.standard_normal(rates.shape)) @ stoichiometry.T
