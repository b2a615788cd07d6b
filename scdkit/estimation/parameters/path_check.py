"""Whether the parameters that predict one step also predict many.

If the model is right, both estimates aim at the same values. If it is wrong, one step sees the fast part of the motion
and the solved path the slow part, and each can be precise about a different answer.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.model.paths import restarted_solution
from scdkit.model.sde import SDE
from scdkit.phrases import joined
from scdkit.series.transitions import Transitions

_LONGEST, _SHORTEST = 64, 8  # rows in a piece of path; the work grows with them
_FEWEST_PIECES = 12  # for their scatter to give an error
_MOST_PARAMETERS = 12
_FOLLOWED = 0.5  # of the variance; a path that explains less is mostly noise, and least squares on it is biased
_FAR = 4.0  # standard errors
_MATERIAL = 0.25  # of the larger value
_MOST_STEPS = 8
_NUDGE = 1e-2  # standard errors


def path_cautions(
    model: SDE,
    values: Mapping[str, float],
    errors: Mapping[str, float],
    transitions: Transitions,
    states: Floats,
    moved: Sequence[int],
) -> Iterator[str]:
    """The path starts again from the (rows, p) filtered `states` in pieces, whose errors are then uncorrelated."""
    names = [name for name in values if errors[name] > 0]
    horizon = min(_LONGEST, int(np.count_nonzero(transitions.intervals)) // _FEWEST_PIECES)
    ages = (np.arange(len(states)) - transitions.first_rows) % max(horizon, 1)
    if not 0 < len(names) <= _MOST_PARAMETERS or ages.max() + 1 < _SHORTEST:
        return
    pinned = replace(model, pinned=tuple(np.setdiff1d(np.arange(states.shape[1]), moved).tolist()))
    rows, columns = np.nonzero(transitions.seen[:, moved] & (ages > 0)[:, None])
    cells, pieces = (rows, np.array(moved)[columns]), np.cumsum(ages == 0)[rows]
    spreads = np.array([states[:, column].std() or 1.0 for column in moved])[columns]

    def misfit(trial: Floats) -> Floats:
        try:
            changed = pinned.with_parameters(dict(zip(names, trial.tolist(), strict=True)))
        except ValueError:  # the drift's constructor has rules of its own
            return np.full(len(rows), np.nan)
        solved = restarted_solution(changed, transitions, states, horizon)
        return np.asarray((solved - transitions.series.values)[cells] / spreads)

    start, own = np.array([values[name] for name in names]), np.array([errors[name] for name in names])
    here, left = start, misfit(start)
    for _ in range(_MOST_STEPS if np.mean(left**2) < 1 - _FOLLOWED else 0):
        slopes = np.column_stack([misfit(trial) - left for trial in here + np.diag(_NUDGE * own)]) / _NUDGE
        if not np.isfinite(slopes).all():
            return
        weights = np.linalg.pinv(slopes) * own[:, None]
        step = -weights @ left
        scatter = np.sqrt([np.sum(np.bincount(pieces, each * (left + slopes @ (step / own))) ** 2) for each in weights])
        if not _disagree(start, here + step, np.hypot(own, scatter), 1 / 2).any():
            return
        while not (trial := misfit(here + step)) @ trial < left @ left and (np.abs(step) > own).any():
            step /= 2
        here, left = here + step, trial
        if (np.abs(step) < np.hypot(own, scatter)).all():
            break
    if here is not start and (far := _disagree(start, here, np.hypot(own, scatter), 1)).any():
        figures = [
            f"{names[j]} is {start[j]:.4g} ± {own[j]:.2g} by one step and {here[j]:.4g} ± {scatter[j]:.2g} by the path"
            for j in np.flatnonzero(far)
        ]
        yield (
            f"The one-step fit and the path solved over {horizon} rows disagree: {joined(figures)}. The model is wrong "
            "somewhere, so the standard errors mean little. A missing state, a delay or a slow sensor can do this."
        )


def _disagree(first: Floats, second: Floats, errors: Floats, share: float) -> Bools:
    """By this share of what would deserve a warning."""
    gaps = np.abs(first - second) / share
    return np.asarray((gaps > _FAR * errors) & (gaps > _MATERIAL * np.maximum(np.abs(first), np.abs(second))))
