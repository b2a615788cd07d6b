"""From a statistic for each variable to a Finding."""

from collections.abc import Sequence

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.results.finding import Finding

LEVEL = 0.005  # the chance that a check objects to a true model, shared among the variables
_MOST_NAMES_SHOWN = 5


def verdict(
    check: str, names: Sequence[str], values: Floats, failed: Bools, *, fine: str, doubt: str, style: str = ".2f"
) -> Finding:
    """`doubt` has a place `{}` for the variables that failed, which are listed with their values."""
    finite = {name: float(value) for name, value in zip(names, values, strict=True) if np.isfinite(value)}
    culprits = [
        f"{name} ({finite[name]:{style}})" for name, bad in zip(names, failed, strict=True) if bad and name in finite
    ]
    if not culprits:
        return Finding(check, True, fine, finite)
    more = len(culprits) - _MOST_NAMES_SHOWN
    listed = ", ".join(culprits[:_MOST_NAMES_SHOWN]) + f" and {more} more" * (more > 0)
    return Finding(check, False, doubt.format(listed), finite)
