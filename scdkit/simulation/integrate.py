"""Stepping an SDE in which each variable has one shock."""

from collections.abc import Callable, Sequence

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DivergenceError, ScdkitError
from scdkit.series.time_series import TimeSeries

_STEPS_BETWEEN_CHECKS = 50


def integrate(
    change: Callable[[float, Floats], Floats],
    amplitude: Callable[[Floats], Floats],
    starts: Floats,
    names: Sequence[str],
    *,
    n: int,
    dt: float,
    rng: np.random.Generator,
    bound: float | None = None,
    substeps: int = 1,
    mixing: Floats | None = None,
    least: Floats | None = None,
    background: tuple[Floats, Floats] | None = None,
) -> TimeSeries:
    """One trajectory from each row of `starts`.

    `change(t, x)` is all of one substep from a batch of states but the shocks, `mixing` correlates those. A variable
    below `least` is read and recorded as `least`, but keeps its deficit: clipping it would raise the mean.
    `background` has, for each step, what it adds to every substep and the factor on its shocks.
    """
    bound = 1e12 * max(1.0, np.abs(starts).max()) if bound is None else bound
    h = dt / substeps
    first_shocks = rng.standard_normal((n, *starts.shape))  # those of later substeps might not fit in memory
    paths = np.empty((n + 1, *starts.shape))
    paths[0] = state = starts

    def advance(step: int, state: Floats) -> Floats:
        for substep in range(substeps):
            shock = np.sqrt(h) * (rng.standard_normal(state.shape) if substep else first_shocks[step])
            shock = shock if mixing is None else shock @ mixing
            seen = state if least is None else np.maximum(state, least)
            if background is not None:
                state, shock = state + background[0][step], shock * background[1][step]
            state = state + change(step * dt + substep * h, seen) + amplitude(seen) * shock
        return state

    def check(first: int, last: int) -> None:
        inside = np.abs(paths[first : last + 1]) <= bound
        if not inside.all():
            step, trajectory, column = np.argwhere(~inside)[0]
            raise DivergenceError(
                f"The simulation diverged: {names[column]!r} is {paths[first + step, trajectory, column]:.3g} at time "
                f"{(first + step) * dt:g} (step {first + step}). Try a smaller dt, more substeps, scheme='rk4', "
                "weaker weights or another seed; raise `bound` if such values are meant."
            )

    with np.errstate(all="ignore"):
        for first in range(0, n, _STEPS_BETWEEN_CHECKS):
            last = min(first + _STEPS_BETWEEN_CHECKS, n)
            for step in range(first, last):
                try:
                    paths[step + 1] = state = advance(step, state)
                except ScdkitError:
                    check(first, step)  # a plugin that chokes on a diverged state is not the cause
                    raise
            check(first, last)
    paths = paths if least is None else np.maximum(paths, least)
    times = np.tile(np.arange(n + 1) * dt, len(starts))
    return TimeSeries(np.concatenate(paths.swapaxes(0, 1)), times, names, lengths=[n + 1] * len(starts))
