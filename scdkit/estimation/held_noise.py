"""What the fitted noise would be if some of its causes stood still."""

from functools import cache

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.noise_data import NoiseData
from scdkit.model.sde import SDE


class HeldNoise:
    def __init__(self, model: SDE, data: NoiseData) -> None:
        assert model.noise is not None
        self._model, self._data, self._times, self._edges = model, data, data.times, model.noise.amplitude.edges()
        self._states = data.states.copy(order="F")
        self._median = cache(lambda column: np.median(data.states[:, column]))

    def variances(self, effect: int, moving: Bools) -> Floats:
        """(rows,), with every cause but these (p,) held at its median; 0 in the rows that have no step."""
        data, held = self._data, np.flatnonzero(self._edges[effect] & ~moving)
        self._states[:, held] = [self._median(cause) for cause in held]
        deviations = self._model.deviations_of(effect, self._times, self._states)
        self._states[:, held] = data.states[:, held]
        variances = np.zeros(len(data.transitions.runs))
        variances[data.rows] = np.where(np.isfinite(deviations), deviations, 0.0) ** 2
        return variances
