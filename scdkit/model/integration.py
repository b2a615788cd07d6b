"""Moving states along a vector field."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from scdkit.arrays import Floats

Scheme = Literal["euler", "rk4"]
Field = Callable[[Floats, Floats], Floats]


def integrate(field: Field, t: Floats, x: Floats, durations: Floats, scheme: Scheme, substeps: int = 1) -> Floats:
    """How far the field moves each state in its duration."""
    h = durations / substeps
    column, moved = h[:, None], np.zeros_like(x)
    with np.errstate(all="ignore"):
        for substep in range(substeps):
            now, here = (t + substep * h, x + moved) if substep else (t, x)
            slope = field(now, here)
            if scheme == "rk4":
                midway, half = now + h / 2, column / 2
                second = field(midway, here + half * slope)
                third = field(midway, here + half * second)
                slope = (slope + 2 * (second + third) + field(now + h, here + column * third)) / 6
            moved += column * slope
    return moved
