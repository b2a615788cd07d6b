"""The background's future: cycles go on, drivers are simulated, and trends and shifts may go either way."""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Floats, Ints, ratio
from scdkit.model.background import Background, Effects, scales_of
from scdkit.model.components import Clock, Driver, Shift, Trend, Wander

_MOST_PERSISTENT = 0.999  # of a driver across one step; it then still has a variance to return to
_FORGOTTEN_AFTER = 4  # time constants


class BackgroundPaths:
    """b and s for a batch of paths, one step after another.

    Each path is of the run of one of the record's `rows`, and starts with the drivers where they were there. It knows
    the trends and shifts up to its time in `known_until`.
    """

    def __init__(self, background: Background, rows: Ints, known_until: Floats, rng: np.random.Generator) -> None:
        self._background, self._known_until, self._rng = background, known_until, rng
        clock, count = background.clock, len(rows)
        self._runs, self._drivers = clock.runs[rows], {driver: driver.path[rows] for driver in background.drivers}
        for driver in background.drivers:
            if driver.error:
                self._drivers[driver] += driver.error * rng.standard_normal(count)
        self._persistence = {driver: _persistence(driver, clock) for driver in background.drivers}
        self._channels = (background.drift, background.noise)
        self._wander_rates = np.array([_wander_rates(effects, clock) for effects in self._channels])[:, None]
        self._wander = np.zeros((2, count, len(background.drift.constants)))
        for part in background.drift.parts:
            if isinstance(part.component, Wander):
                self._wander[0] += part.along(clock).T[rows]

    def at(self, times: Floats, durations: Floats) -> tuple[Floats, Floats]:
        """(count, p) each: b and s in the step from these times."""
        clock, totals = Clock(times, self._runs, durations), self._wander.copy()
        known = replace(clock, times=np.minimum(times, self._known_until))
        for total, effects in zip(totals, self._channels, strict=True):
            total += effects.without(Driver | Wander | Trend | Shift).along(clock).T
            for part in effects.parts:
                if isinstance(part.component, Driver):
                    total += np.outer(self._drivers[part.component], part.coefficients)
                elif isinstance(part.component, Trend | Shift):
                    total += part.along(known).T
        unknown = (durations * (times >= self._known_until))[:, None]
        self._wander += np.sqrt(self._wander_rates * unknown) * self._rng.standard_normal(self._wander.shape)
        return totals[0], scales_of(totals[1])

    def observe(self, rates: Floats) -> None:
        """Move the drivers on, given the (count, p) noise of a step over its duration.

        The fitted noise holds the unforeseen part of each driver of the drift, so that noise is what moves it.
        """
        for driver, values in self._drivers.items():
            persistence = self._persistence[driver]
            if driver.memory:
                shocks = np.sqrt(1 - persistence**2) * self._rng.standard_normal(len(values))
            elif driver in self._background.drift.components:
                shocks = rates @ driver.weights.sum(axis=0)
            else:
                shocks = driver.path.std() * np.sqrt(1 - persistence**2) * self._rng.standard_normal(len(values))
            self._drivers[driver] = persistence * values + shocks


def _persistence(driver: Driver, clock: Clock) -> float:
    """The slope of its prediction in that of the step before."""
    if driver.memory:
        return float(np.exp(-clock.usual_step / driver.memory))
    before = clock.discounted_past(driver.path, 0.0)
    return float(np.clip(before @ driver.path / (before @ before or 1.0), -_MOST_PERSISTENT, _MOST_PERSISTENT))


def _wander_rates(effects: Effects, clock: Clock) -> Floats:
    """(p,), the variance in a unit of time of a random walk that moves as much as the slow parts did."""
    squares = np.zeros(len(effects.constants))
    for part in effects.parts:
        if isinstance(trend := part.component, Trend):
            times = np.linspace(trend.start, trend.end, trend.degree + 1)
            knots = Clock(times, np.zeros(len(times), dtype=np.intp), np.zeros(len(times)))
            squares += (np.diff(part.along(knots)) ** 2).sum(axis=1)
        elif isinstance(part.component, Shift):
            squares += part.coefficients[:, 0] ** 2
        elif isinstance(part.component, Wander):
            # From one row to the next a mean hardly moves, so it is read once it has forgotten its last value.
            stride = min(round(_FORGOTTEN_AFTER / (1 - max(part.component.decays))), len(clock.times) // 2)
            moves, durations = np.diff(part.along(clock)[:, ::stride]), np.diff(clock.times[::stride])
            linked = np.diff(clock.runs[::stride]) == 0
            squares += ratio(moves**2 @ linked * clock.span, np.full(len(squares), durations @ linked))
    return squares / clock.span
