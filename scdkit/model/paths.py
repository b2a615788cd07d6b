"""Following the told physics alone for many steps."""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import ScdkitError
from scdkit.model.sde import SDE
from scdkit.model.terms import TermSum
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions

_LONGEST_HORIZON = 512  # rows; longer solutions take long, and a picture does not show them
_SHORTEST_HORIZON = 4
_FOLLOWED = 0.5  # share of the variance that a solution must explain, on average over its variables


def told_solution(model: SDE, series: TimeSeries, horizon: int | None) -> tuple[Floats, int]:
    """The told physics solved from the data, which has no gaps, and started again from it every `horizon` rows, and
    after each outage.

    Without a horizon, the longest over which the solution still follows the data. It is NaN for columns that the
    physics does not move, and where it diverges.
    """
    model, transitions = replace(model, missing=TermSum(model.variables), background=None), Transitions(series)
    moved = np.flatnonzero(np.nan_to_num(model.changes_along(transitions, series.values)).any(axis=0))
    if horizon is not None or not len(moved):
        return _solved(model, transitions, moved, horizon or 1), horizon or 1
    horizon, values = min(max(series.lengths), _LONGEST_HORIZON), series.values[:, moved]
    while True:
        solution = _solved(model, transitions, moved, horizon)
        with np.errstate(all="ignore"):
            explained = 1 - ((solution[:, moved] - values) ** 2).mean(axis=0) / values.var(axis=0)
        if explained.mean() >= _FOLLOWED or horizon <= _SHORTEST_HORIZON:
            return solution, horizon
        horizon = -(-horizon // 2)


def _solved(model: SDE, transitions: Transitions, moved: np.ndarray, horizon: int) -> Floats:
    states, times = transitions.series.values.copy(), transitions.series.times
    ages = (np.arange(len(times)) - transitions.first_rows) % horizon
    for age in range(1, ages.max() + 1):
        rows = np.flatnonzero(ages == age)
        start = states[rows - 1]
        try:
            ends_of_steps = start + model.change(
                times[rows - 1], start, times[rows] - times[rows - 1], lambda _: states
            )
        except ScdkitError:  # the drift refuses a state that has diverged
            ends_of_steps = np.full_like(start, np.nan)
        states[np.ix_(rows, moved)] = ends_of_steps[:, moved]
    solution = np.full_like(states, np.nan)
    solution[:, moved] = np.where(np.isfinite(states[:, moved]), states[:, moved], np.nan)
    return solution
