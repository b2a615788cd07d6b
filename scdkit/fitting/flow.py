"""A drift with the scheme that carries it across a step."""

from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Floats
from scdkit.model.integration import Scheme
from scdkit.model.placement import PlacedDrift
from scdkit.series.steps import Steps

_NUDGE = 1e-6  # of a state's size
_MOST_SUBSTEPS = 64
_INTEGRATION_ERROR = 1e-3  # of a step's noise


@dataclass(frozen=True, eq=False)
class Flow:
    """States come with all p columns; answers have the drift's variables only."""

    drift: PlacedDrift
    scheme: Scheme
    substeps: int = 1

    def changes(self, steps: Steps, states: Floats) -> Floats:
        return self.drift.change(steps.times, states, steps.durations, self.scheme, self.substeps)[
            :, self.drift.columns
        ]

    def carries(self, steps: Steps, states: Floats) -> Floats:
        """(steps, effect, cause), how each step's end moves with its start."""
        base, width = self.changes(steps, states), len(self.drift.columns)
        carries = np.tile(np.eye(width), (len(steps), 1, 1))
        for cause, column in enumerate(self.drift.columns):
            nudged, sizes = states.copy(), np.abs(states[:, column])
            nudges = _NUDGE * (sizes + 1e-3 * (sizes.mean() or 1.0))
            nudged[:, column] += nudges
            carries[:, :, cause] += (self.changes(steps, nudged) - base) / nudges[:, None]
        return carries


def exact_flow(drift: PlacedDrift, steps: Steps, variances: Floats) -> Flow | None:
    """With the fewest Runge-Kutta substeps whose error is small beside these variances; None if it diverges."""

    def changes(substeps: int) -> Floats:
        scaled = Flow(drift, "rk4", substeps).changes(steps, steps.start) / np.sqrt(variances)
        return np.where(np.isinf(variances), 0.0, scaled)

    substeps, coarse = 1, changes(1)
    while substeps < _MOST_SUBSTEPS:
        fine = changes(2 * substeps)
        if (np.abs(fine - coarse).mean(axis=0) < _INTEGRATION_ERROR).all():
            break
        substeps, coarse = 2 * substeps, fine
    return Flow(drift, "rk4", substeps) if np.isfinite(coarse**2).all() else None
