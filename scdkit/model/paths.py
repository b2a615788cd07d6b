"""Following the SDE for many steps: at random, or along the told physics alone."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DivergenceError, ScdkitError
from scdkit.model.background_paths import BackgroundPaths
from scdkit.model.sde import SDE
from scdkit.model.terms import TermSum
from scdkit.progress import progress
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions

_DIVERGED = 1e9  # times the size of a column's data
_LONGEST_HORIZON = 512  # rows; longer solutions take long, and a picture does not show them
_SHORTEST_HORIZON = 4
_FOLLOWED = 0.5  # share of the variance that a solution must explain, on average over its variables


def draw_paths(
    model: SDE,
    earlier: Floats,
    times: Floats,
    held: Mapping[int, Floats],
    count: int,
    seed: int,
    sizes: Floats,
    continuing: bool,
) -> Floats:
    """(count, times, p), from the last row of `earlier`. A held column keeps its value across each step.

    Every column draws its shocks, held or not, so that holding one changes no path upstream of it. `continuing`
    says whether the paths go on from the record's last row, which the background must know.
    """
    assert model.noise is not None
    rng, model = np.random.default_rng(seed), replace(model, pinned=tuple(held))
    background = BackgroundPaths(model.background, count, continuing, rng.spawn(1)[0]) if model.background else None
    past = earlier[np.maximum(np.arange(len(earlier) - model.longest_lag, len(earlier) - 1), 0)]
    rows = np.empty((len(past) + len(times), count, len(model.variables)))
    rows[: len(past)], rows[len(past)] = past[:, None], earlier[-1]
    pins = np.array(list(held.values())).reshape(len(held), len(times)).T
    rows[len(past)][:, list(held)] = pins[0]
    bounds = _DIVERGED * np.maximum(sizes, np.abs(rows[len(past), 0]))
    with np.errstate(all="ignore"), progress("Simulating", len(times) - 1) as advance:
        for step, (time, duration) in enumerate(zip(times, np.diff(times), strict=False)):
            now = len(past) + step
            window = rows[step : now + 1][::-1]
            t, durations = np.full(count, time), np.full(count, duration)
            shocks, pushes = model.noise.shocks.draw(count, rng), None
            if background:
                pushes, scales = background.at(time, duration)
                shocks *= scales
                background.observe(model.deviations(t, rows[now]) * shocks / np.sqrt(duration))
            state = model.step(t, rows[now], durations, window.__getitem__, shocks, pushes)
            state[:, list(held)] = 0
            if (lost := ~(np.abs(state) <= np.where(bounds > 0, bounds, _DIVERGED))).any():
                raise DivergenceError(
                    f"The forecast diverged: {model.variables[np.nonzero(lost)[1][0]]!r} left all bounds at step "
                    f"{step + 1} (time {times[step + 1]:g}), in {lost.any(axis=1).sum():,} of {count:,} paths. The "
                    "model is unstable or undefined there. Take fewer steps, or a start and holds nearer the data."
                )
            state[:, list(held)] = pins[step + 1]
            rows[now + 1] = state
            advance()
    return np.ascontiguousarray(rows[len(past) :].swapaxes(0, 1))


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
