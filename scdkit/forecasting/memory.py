"""What the residuals remember, and shocks that go on from it."""

from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Floats, Ints, ratio
from scdkit.forecasting.persistence import LARGEST_SHOCK
from scdkit.model.shock_law import ShockLaw

_FEWEST_DEGREES = 5  # of freedom of a variance; under it the cube root of a chi-square is far from normal
_LEAST_ROOT = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Memory:
    """Each variable's `Persistence` and `Volatility`, in arrays of shape (p,), and where they stood at each row.

    Attributes:
        usual_step: The duration that they count in.
        floors: A push is in units of the fitted noise over a usual step, or of this where that is smaller.
        passed: The share of a push that is still there at the end of a step.
        counts: The steps on which the size of the noise was fitted.
        freedom: Those less the terms of the drift.
        pushes: (rows, p), the mean of the push in the step from each row, given the rows up to it.
        push_variances: (rows, p), its variance.
        variances: (rows, p), the volatility in that step.
    """

    usual_step: float
    white: Floats
    size: Floats
    decay: Floats
    degrees: Floats
    level: Floats
    reaction: Floats
    lasting: Floats
    floors: Floats
    passed: Floats
    counts: Floats
    freedom: Floats
    pushes: Floats
    push_variances: Floats
    variances: Floats


class MemoryPaths:
    """Shocks and lasting pushes for a batch of paths, each of which goes on from one of the record's rows."""

    def __init__(self, memory: Memory, law: ShockLaw, rows: Ints, rng: np.random.Generator) -> None:
        self._memory, self._law, self._rng = memory, replace(law, degrees=memory.degrees), rng
        self._variances = memory.variances[rows]
        self._pushes = memory.pushes[rows]
        if self.has_pushes:
            normals = replace(ShockLaw.independent(len(memory.size)), correlation=law.correlation).draw(len(rows), rng)
            self._pushes += np.sqrt(memory.push_variances[rows] * self._variances) * normals
        # The noise's size is an estimate too: each path has its own, from the chi-square law by Wilson and Hilferty.
        freedom = np.maximum(memory.freedom, _FEWEST_DEGREES)
        roots = 1 - 2 / (9 * freedom) + np.sqrt(2 / (9 * freedom)) * rng.standard_normal((len(rows), 1))
        self._sizes = np.maximum(memory.counts / freedom, 1) / np.maximum(roots, _LEAST_ROOT) ** 3

    @property
    def has_pushes(self) -> bool:
        return bool(self._memory.size.any())

    def pushes(self, deviations: Floats) -> Floats:
        """(n, p) rates for the coming step, given the noise's standard deviations over a unit of time."""
        memory = self._memory
        units = np.hypot(deviations * np.sqrt(memory.usual_step), memory.floors)
        return np.asarray(self._pushes * units / (memory.usual_step * memory.passed))

    def shocks(self, durations: Floats) -> Floats:
        """(n, p) for the coming step. The pushes and the volatility then move on to the next."""
        memory, scales = self._memory, np.sqrt(self._variances * self._sizes)
        shocks = self._law.draw(len(durations), self._rng)
        squares = shocks**2
        if self.has_pushes:
            news, kept = (
                self._law.draw(len(durations), self._rng),
                memory.decay ** (durations[:, None] / memory.usual_step),
            )
            renewed = memory.size * (1 - kept**2)
            self._pushes = kept * self._pushes + np.sqrt(renewed) * scales * news
            squares += ratio(renewed, renewed + memory.white) * (news**2 - squares)
        kept_variances = (
            memory.lasting + memory.reaction * (np.minimum(squares, LARGEST_SHOCK**2) - 1)
        ) * self._variances
        self._variances = (1 - memory.lasting) * memory.level + kept_variances
        return np.asarray(np.sqrt(memory.white) * scales * shocks)
