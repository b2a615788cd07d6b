"""A plain function in the place of a Drift."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scdkit.arrays import Floats
from scdkit.interfaces.drift import Drift


@dataclass(frozen=True)
class FunctionDrift(Drift):
    """`f(t, x)` on one state, as scipy's solvers call it; a function that only takes a batch of states works too."""

    function: Callable[..., Any]

    def field(self, t: Floats, x: Floats) -> Floats:
        try:
            return np.array([self.function(time, state) for time, state in zip(t, x, strict=True)], dtype=float)
        except (IndexError, TypeError, ValueError) as error:
            try:
                return np.asarray(self.function(t, x), dtype=float)
            except Exception:
                raise error from None
