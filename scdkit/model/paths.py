"""Following the told physics alone for many steps."""

from dataclasses import replace
from functools import partial

import numpy as np

from scdkit.arrays import Floats, Ints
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
    model = replace(model, pinned=tuple(np.setdiff1d(np.arange(len(model.variables)), moved).tolist()))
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


def _solved(model: SDE, transitions: Transitions, moved: Ints, horizon: int) -> Floats:
    values = transitions.series.values
    solution = np.full_like(values, np.nan)
    solution[:, moved] = restarted_solution(model, transitions, values, horizon)[:, moved]
    return np.where(np.isfinite(solution), solution, np.nan)


def restarted_solution(model: SDE, transitions: Transitions, states: Floats, horizon: int) -> Floats:
    """The drift solved from these states, and again every `horizon` rows. Pinned columns keep theirs."""
    solution, rows = states.copy(), np.arange(len(states))
    ages, times = (rows - transitions.first_rows) % horizon, transitions.series.times
    free = np.setdiff1d(np.arange(states.shape[1]), model.pinned)
    pushes = model.background.rates if model.background and model.background.drift.parts else None

    def earlier(starts: Ints, delay: int) -> Floats:
        sources = np.maximum(starts - delay, transitions.first_rows[starts])
        return np.where((delay <= ages[starts])[:, None], solution[sources], states[sources])

    for age in range(1, ages.max() + 1):
        starts = rows[ages == age] - 1
        try:
            steps = times[starts], solution[starts], transitions.intervals[starts], partial(earlier, starts)
            ends = solution[starts] + model.change(*steps, None if pushes is None else pushes[starts])
        except ScdkitError:  # the drift refuses a state that has diverged
            ends = np.full_like(solution[starts], np.nan)
        solution[np.ix_(starts + 1, free)] = ends[:, free]
    return solution
