"""An ODE's solution at many rows, by Newton's method on all of its steps at once.

A Drift is fast on a batch and slow on one state, so this is far quicker than stepping from row to row.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dtbtrs

from scdkit.arrays import Floats
from scdkit.model.integration import integrate

_TOLERANCE = 1e-8  # of a state's size, in one step
_MOST_SUBSTEPS = 256
_NUDGE = 1e-7  # of a state's size
_MOST_ITERATIONS = 8  # on one window of rows; it is halved where they do not suffice


def solution(field: Callable[[Floats, Floats], Floats], times: Floats, guess: Floats, sizes: Floats) -> Floats:
    """(rows, states) from the guess's first row; NaN from where it diverges or is too stiff to follow."""
    states, done, window, substeps = guess.copy(), 0, len(times), 1
    while done < len(times) - 1:
        rows = slice(done, min(done + window, len(times) - 1) + 1)
        solved = _by_newton(field, times[rows], states[rows], sizes, substeps)
        if solved is not None and _resolved(field, times[rows], solved, sizes, substeps):
            states[rows], done, window = solved, rows.stop - 1, 2 * window
        elif solved is None and len(times[rows]) > 2:
            window = len(times[rows]) // 2
        elif substeps < _MOST_SUBSTEPS:
            states[rows], substeps = states[rows] if solved is None else solved, 2 * substeps
        else:
            states[done + 1 :] = np.nan
            break
    return states


def _resolved(
    field: Callable[[Floats, Floats], Floats], times: Floats, states: Floats, sizes: Floats, substeps: int
) -> bool:
    """At a kink in the physics a few steps never are, so the error is judged on average."""
    finer = integrate(field, times[:-1], states[:-1], np.diff(times), "rk4", 2 * substeps)
    return bool(np.mean(np.abs(finer - np.diff(states, axis=0)) / (sizes + np.abs(states[1:]))) < _TOLERANCE)


def _by_newton(
    field: Callable[[Floats, Floats], Floats], times: Floats, guess: Floats, sizes: Floats, substeps: int
) -> Floats | None:
    states, (steps, width) = guess.copy(), guess[1:].shape
    starts, durations = np.tile(times[:-1], width + 1), np.tile(np.diff(times), width + 1)
    nudges = np.vstack([np.zeros(width), np.diag(_NUDGE * sizes)])[:, None]
    for _ in range(_MOST_ITERATIONS):
        points = (states[:-1] + nudges).reshape(-1, width)
        ends = (points + integrate(field, starts, points, durations, "rk4", substeps)).reshape(width + 1, steps, width)
        # The corrections follow a linear recurrence, which is a banded triangular system.
        band = np.zeros((2 * width, steps, width))
        for column in range(width):
            band[width - column : 2 * width - column, :-1, column] = (ends[0] - ends[column + 1])[1:].T / (
                _NUDGE * sizes[column]
            )
        corrections = dtbtrs(band.reshape(2 * width, -1), (ends[0] - states[1:]).ravel(), uplo="L", diag="U")[0]
        states[1:] += (corrections := corrections.reshape(steps, width))
        if not np.isfinite(states).all():
            return None
        if (np.abs(corrections) < _TOLERANCE * (sizes + np.abs(states[1:]))).all():
            return states
    return None
