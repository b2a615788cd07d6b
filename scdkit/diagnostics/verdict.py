"""From a statistic for each variable to a Finding."""

from collections.abc import Sequence

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.phrases import joined
from scdkit.results.finding import Finding

LEVEL = 0.005  # the chance that a check objects to a true model, shared among the variables
FEWEST_STEPS = 40  # with fewer, a check passes nearly anything
_MOST_NAMES_SHOWN = 5


def not_checked(check: str, subject: str, reason: str, values: dict[str, float] | None = None) -> Finding:
    return Finding(check, True, f"Not checked {subject}: {reason}.", values or {}, checked=False)


def verdict(
    check: str,
    names: Sequence[str],
    values: Floats,
    failed: Bools,
    *,
    steps: float,
    subject: str,
    fine: str,
    doubt: str,
    each: str = "{name}",
    shown: Floats | None = None,
) -> Finding:
    """`doubt` has a place `{}` for the variables that failed, which are listed as `each` says. Its `value` is
    the statistic, or `shown` where another figure says more to a reader.

    `steps` is how many the best-observed variable gave the check, and `subject` completes "Not checked".
    """
    finite = {name: float(value) for name, value in zip(names, values, strict=True) if np.isfinite(value)}
    figures = zip(names, values if shown is None else shown, failed, strict=True)
    culprits = [each.format(name=name, value=value) for name, value, bad in figures if bad and name in finite]
    if culprits:
        return Finding(check, False, doubt.format(joined(culprits, _MOST_NAMES_SHOWN)), finite)
    if steps < FEWEST_STEPS:
        return not_checked(check, subject, f"that needs {FEWEST_STEPS} steps", finite)
    return Finding(check, True, fine, finite)
