"""The variance that a drift's reactions imply, under the chemical Langevin equation."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import PluginError
from scdkit.model.placement import PlacedDrift


def reaction_variances(drift: PlacedDrift, t: Floats, x: Floats) -> Floats | None:
    """`Σ ν² a(x)` on each column, for a system of size 1; None if the drift declares no reactions."""
    with np.errstate(all="ignore"):
        declared = drift.drift.reactions(t.copy(), x[:, drift.columns])
    if declared is None:
        return None
    changes, rates = (np.asarray(part, dtype=float) for part in declared)
    if changes.ndim != 2 or len(changes) != len(drift.columns) or rates.shape != (len(x), changes.shape[1]):
        raise PluginError(
            f"The reactions of {drift.label} have shapes {changes.shape} and {rates.shape}. They must be "
            f"(variables, reactions) and (states, reactions), for {len(drift.columns)} variables and {len(x)} states."
        )
    variances = np.zeros_like(x)
    variances[:, drift.columns] = np.abs(rates) @ (changes**2).T
    return variances


def reaction_dependence(drift: PlacedDrift, t: Floats, x: Floats) -> Bools:
    """(p, p), whether that variance of i (row) moves with j (column) at some of these states."""
    return drift.numerical_edges(t, x, lambda now, here: np.asarray(reaction_variances(drift, now, here)))
