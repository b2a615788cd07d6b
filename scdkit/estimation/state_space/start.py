"""Where the search starts: guesses at the unmeasured states, and noise enough for the filter to follow the data."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.state_space.estimate import Estimate
from scdkit.estimation.state_space.problem import Problem, initial_state, stated_starts
from scdkit.estimation.state_space.unknowns import Key, Point
from scdkit.filtering.extended import Path
from scdkit.filtering.record import Record
from scdkit.model.placement import PlacedDrift

FIRST_PASSES = 60  # from a path that is only a guess
_ERROR_SHARE = 0.1  # of the variance of a column's moves
_RESERVOIR = 10.0  # times the largest reading: a pool such as the susceptible, of which little shows at a time


def velocities(drift: PlacedDrift, record: Record) -> dict[int, int]:
    """By their places among the states, each position of a second-order equation and its velocity."""
    states = record.system.states
    place = {name: states.index(j) for name, j in zip(drift.mapping, drift.columns, strict=True) if j in states}
    return {place[name[:-1]]: own for name, own in place.items() if name.endswith("'") and name[:-1] in place}


def first_estimate(problem: Problem, unknown_errors: Bools, told: Point) -> Estimate | None:
    """Each start that nothing gives is tried at a few sizes in turn. None if the filter diverges from them all."""
    record, drift = problem.record, problem.drift_at(problem.told(told)[0])
    guess, unknown = record.table[:, record.system.states], ~record.measured[: record.width]
    runs = record.transitions.series.trajectory
    stated, initial = stated_starts(drift, record), initial_state(drift, record)
    for state in np.flatnonzero(unknown).tolist():
        guess[:, state] = stated[state][runs] if state in stated else initial[state]
    unknown &= np.isnan(guess[0])
    sizes, open_states = _sizes(record), np.flatnonzero(unknown).tolist()
    guess[:, unknown] = sizes[0]
    for position, velocity in velocities(drift, record).items():
        if velocity in open_states:
            open_states.remove(velocity)
            guess[:, velocity] = np.diff(guess[:, position], append=0.0) / np.where(
                record.clock.intervals > 0, record.clock.intervals, np.inf
            )

    def tried(states: Floats) -> tuple[float, Estimate | None, Floats]:
        estimate = _estimate(problem, {**told, **_guessed(problem, states, unknown, unknown_errors)}, states)
        return _misfit(estimate), estimate, states

    best = tried(guess)
    for state in open_states:
        for size in sizes[1:]:
            other = best[2].copy()
            other[:, state] = size
            best = min(best, tried(other), key=lambda each: each[0])
    return best[1]


def _sizes(record: Record) -> list[float]:
    """Those that an unmeasured state is likely to have."""
    readings = record.table[:, record.system.columns][:, record.measured]
    sizes = [readings[record.first_rows, 0].mean(), np.abs(readings).mean(), 1.0, _RESERVOIR * np.abs(readings).max()]
    return list(dict.fromkeys(float(size) for size in sizes if size))


def _guessed(problem: Problem, states: Floats, unknown: Bools, unknown_errors: Bools) -> Point:
    """A measured state's moves are all noise. An unmeasured one's are as large beside its size."""
    record, d = problem.record, problem.record.width
    squares = record.transitions.mean(record.transitions.moves**2)[record.system.columns]
    squares = np.where(squares > 0, squares, (_ERROR_SHARE * record.spreads) ** 2)
    levels = np.mean(record.table[:, record.system.columns] ** 2, axis=0)
    relative = np.mean(squares[levels > 0] / levels[levels > 0]) if levels.any() else _ERROR_SHARE
    moves = np.where(record.measured[:d], squares[:d], relative * np.mean(states**2, axis=0))
    still = velocities(problem.drift, record)
    return {
        **{Key("noise", i): moves[i] / record.clock.usual_step for i in range(d) if i not in still},
        **{Key("error", j, 0): _ERROR_SHARE * squares[j] for j in np.flatnonzero(unknown_errors).tolist()},
        **{Key("start", i): states[record.first_rows, i] for i in np.flatnonzero(unknown).tolist()},
    }


def _estimate(problem: Problem, point: Point, states: Floats) -> Estimate | None:
    grid = problem.record.grid
    found = problem.filter(point, guess := Path(states[grid.sources], states[grid.rows]), FIRST_PASSES)
    return Estimate.first(problem, point, found, guess) if found else None


def _misfit(estimate: Estimate | None) -> float:
    """Minus the log-likelihood of a cell, with all the variances scaled to fit."""
    if estimate is None:
        return np.inf
    return float(np.log(estimate.filter.variances).mean() + np.log(np.mean(estimate.filter.standardised**2))) / 2
