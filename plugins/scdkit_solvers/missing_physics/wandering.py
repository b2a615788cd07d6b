"""How far a variable wanders as a random walk does, which makes it seem drawn to its own mean."""

import numpy as np

from scdkit_solvers.lifted.kernels import Ints
from scdkit_solvers.missing_physics.candidates import Candidates
from scdkit_solvers.missing_physics.objective import regressed

_STRETCHES = 10
_WALKING_SHARE = 0.5  # of the variance, between stretches: a walk has about 0.9, and over this if it seems drawn back


def wandering(candidates: Candidates, reversion: int, others: Ints) -> float:
    """From 0 to 1, for what the other terms, the constant among them, leave of the term `reversion`.

    The bias comes from slow swings that a variable's own shocks make. Where other terms account for those, as in a
    feedback loop, what is left to show the reversion is fast.
    """
    values = candidates.instruments(np.append(others, reversion))
    left = values[-1] - regressed(values[-1], values[:-1]) @ values[:-1]
    length = max(len(left) // _STRETCHES, 1)
    means = left[: len(left) // length * length].reshape(-1, length).mean(axis=1)
    return float(min(means.var() / (_WALKING_SHARE * left.var() + 1e-300), 1.0))
