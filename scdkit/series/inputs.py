"""Columns that are set from outside, rather than moved by a system of their own."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions

_MOST_JUMPS = 0.2  # share of steps in which a step function moves: a weekly setting on daily rows passes
_ISOLATED = 0.7  # least share of its jumps after which it rests; a population that dies out moves and then stops
_MANY_JUMPS = 30  # this many, mostly of the smallest size, are counts or a coarse instrument


def constant_columns(series: TimeSeries) -> Bools:
    """Whether a column holds one value throughout, in all trajectories."""
    low, high = _ranges(series)
    return np.asarray(~(high > low))


def empty_columns(series: TimeSeries) -> Bools:
    """Whether a column has no reading at all, as that of an unmeasured state has none."""
    return np.asarray(np.isnan(series.values).all(axis=0))


def apparent_inputs(steps: Transitions) -> dict[int, str]:
    """The columns that look like inputs, each with what it looks like."""
    series, changes = steps.series, steps.moves
    low, high = _ranges(series)
    two_valued = ((series.values == low) | (series.values == high) | ~steps.seen).all(axis=0)
    restful = steps.mean(changes != 0) <= _MOST_JUMPS
    found = {}
    for column in np.flatnonzero((high > low) & (two_valued | restful)).tolist():
        own = changes[steps.usable[:, column], column]
        if len(own) and not own.any() and len(series.lengths) > 1:
            found[column] = "constant within each run"
        elif two_valued[column]:
            found[column] = "a flag"
        elif _is_step_function(own):
            found[column] = "a step function"
    return found


def _ranges(series: TimeSeries) -> tuple[Floats, Floats]:
    values = np.asfortranarray(series.values)
    return np.fmin.reduce(values), np.fmax.reduce(values)


def _is_step_function(changes: Floats) -> bool:
    jumps = np.flatnonzero(changes)
    if not len(jumps):
        return len(changes) > 0  # it moves only across outages
    sizes = np.abs(changes[jumps])
    is_lattice_walk = len(jumps) >= _MANY_JUMPS and np.median(sizes) < 1.5 * sizes.min() and _turns(changes[jumps])
    return not is_lattice_walk and bool(np.mean(np.diff(jumps, append=len(changes) + 1) > 1) >= _ISOLATED)


def _turns(jumps: Floats) -> bool:
    return bool(jumps.min() < 0 < jumps.max())
