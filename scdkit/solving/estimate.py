"""What either kind of method hands back to `discover`, and the check on a plugin's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Bools, Floats
from scdkit.errors import PluginError
from scdkit.model.noise import NoiseModel


@dataclass(frozen=True, eq=False)
class Estimate:
    """(p, p) arrays with effects in rows."""

    selected: Bools
    weights: Floats
    scores: Floats | None
    notes: Sequence[str]
    scores_are_probabilities: bool = False
    noise: NoiseModel | None = None
    ambiguities: Sequence[tuple[int, Sequence[int]]] = field(default=())  # an effect, and causes that look alike


def checked_array(value: ArrayLike, shape: tuple[int, ...], what: str, method: str) -> Floats:
    array = np.array(value, dtype=float)
    if array.shape != shape:
        raise PluginError(f"{method} returned {what} of shape {array.shape}; expected {shape}.")
    if not np.isfinite(array).all():
        raise PluginError(f"{method} returned {what} with NaN or infinity.")
    return array
