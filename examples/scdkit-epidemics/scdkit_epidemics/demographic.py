from dataclasses import dataclass
from itertools import combinations
from typing import Annotated

import numpy as np
from annotated_types import Gt

import scdkit


@dataclass(frozen=True)
class Demographic(scdkit.Dictionary):
    """Square-root and saturating terms: events that occur at a rate r have noise of size sqrt(r).

    Args:
        pairs: Also `sqrt(x*y)`, for events that take two, such as an infection.
        half_saturation: The K in `x/(K+x)`, in the data's units.
    """

    api_version = 1
    pairs: bool = False
    half_saturation: Annotated[float, Gt(0)] = 0.1

    def features(self, variables):
        for x in variables:
            yield scdkit.Feature(f"sqrt({x})", [x], _root)
            yield scdkit.Feature(f"{x}/({self.half_saturation:g}+{x})", [x], self._saturating)
        for x, y in combinations(variables, 2) if self.pairs else ():
            yield scdkit.Feature(f"sqrt({x}*{y})", [x, y], lambda x, y: _root(x) * _root(y))

    def _saturating(self, x):
        return _count(x) / (self.half_saturation + _count(x))


def _root(x):
    return np.sqrt(_count(x))


def _count(x):
    """Noise can carry a small population just below zero."""
    return np.maximum(x, 0)
